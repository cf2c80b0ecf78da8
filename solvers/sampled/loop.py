"""A periodic loop whose state flows between events and jumps at them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from solvers.common.arrays import Array, spectral_radii
from solvers.common.system import System

_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Loop:
    """Event e applies ``jumps[owners[e]]`` at ``times[e]``; the state then flows for ``waits[e]``."""

    flow: System
    jumps: tuple[System, ...]
    owners: Array
    times: Array
    waits: Array

    @property
    def period(self) -> float:
        return float(self.waits.sum())

    @cached_property
    def transitions(self) -> Array:
        """The flow's state map after each event."""
        waits, which = np.unique(self.waits, return_inverse=True)
        return np.asarray(expm(waits[:, None, None] * self.flow.A))[which]

    def closed(self, centre: Array, factors: Array) -> "Loop":
        jumps = tuple(jump.closed(centre, factors) for jump in self.jumps)
        return replace(self, flow=self.flow.closed(centre, factors), jumps=jumps)

    def select(self, outputs: Array, inputs: Array) -> "Loop":
        jumps = tuple(jump.select(outputs, inputs) for jump in self.jumps)
        return replace(self, flow=self.flow.select(outputs, inputs), jumps=jumps)

    def state_maps(self, alphas: Array) -> Array:
        """The map over one period for each α, with w = αz in the jumps of a tapped loop."""
        jumps = [
            jump.A + alphas[:, None, None] * (jump.B @ jump.C) if alphas.any() else jump.A
            for jump in self.jumps
        ]
        state = np.broadcast_to(np.eye(len(self.flow.A)), (len(alphas), *self.flow.A.shape))
        for owner, transition in zip(self.owners, self.transitions, strict=True):
            state = transition @ (jumps[owner] @ state)
        return state

    def multipliers(self, alpha: complex = 0.0) -> Array:
        """The eigenvalues of the map over one period."""
        return np.linalg.eigvals(_finite(self.state_maps(np.array([alpha])))[0])

    def radii(self, alphas: Array) -> Array:
        return spectral_radii(_finite(self.state_maps(alphas)))


def _finite(maps: Array) -> Array:
    """Maps that overflowed, replaced by ones with very large eigenvalues."""
    good = np.isfinite(maps).all(axis=(-2, -1), keepdims=True)
    return np.where(good, maps, _HUGE * np.eye(maps.shape[-1]))
