"""Gain, phase and gain-phase margins, in all loops at once and in one at a time."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from flint import acb

from certify.analyses.peak import analyse_peak
from certify.analyses.run import Run
from certify.analyses.sampled.loops import search_loop
from certify.analyses.sampled.stability import instability, nominally_stable
from certify.checker.sampled.margins import first_obstacle, guardian_degree
from certify.model import limits
from certify.model.matrices import Array
from certify.model.sampled import SampledProblem
from certify.model.sampled.hybrid import Hybrid
from certify.model.sampled.margins import DISC, ENDS, FALL, INDEPENDENT, MATRIX_SHAPES, PHASE, RISE
from solvers.common.bisection import bisect
from solvers.sampled.gains import FARTHEST, critical_frequency, first_crossing, nearest_gain
from solvers.sampled.loop import Loop

_ATTEMPTS = 4
# The most samples in a period for which separate gains, one repeated block for each loop, are bracketed.
_INDEPENDENT_SAMPLES = 12
_SCANS = {
    RISE: 1 + np.concatenate([[0], np.geomspace(1e-3, FARTHEST, 120)]),
    FALL: np.concatenate([np.linspace(0, 0.9, 46), 1 - np.geomspace(0.09, 1e-7, 40)]),
    PHASE: np.linspace(0, 180 - 1e-5, 91),
}


def _alphas(shape: str, sizes: Array) -> Array:
    if shape == PHASE:
        return np.asarray(np.expm1(1j * np.radians(sizes)))
    return sizes - 1 if shape == RISE else -sizes


def _size(shape: str, alpha: complex) -> float:
    return math.degrees(abs(cmath.phase(1 + alpha))) if shape == PHASE else abs(alpha) + (shape == RISE)


@dataclass
class _Search:
    run: Run
    shape: str
    opened: Hybrid
    loop: Loop

    @property
    def slacks(self) -> list[float]:
        """How far from the estimate to claim a bound, nearest first."""
        return sorted({min(max(self.run.tol / 4, 1e-13), 1e-7), max(self.run.tol / 4, 1e-10)})

    def nearest(self, seeds: list[complex]) -> complex | None:
        if self.shape == DISC:
            return nearest_gain(self.loop, seeds[-1] if seeds else None)
        beside = [_size(self.shape, seed) * (1 + step) for seed in seeds for step in (0, 1e-9, 1e-6, 1e-3)]
        scan = np.union1d(
            _SCANS[self.shape], [size for size in beside if size < ENDS.get(self.shape, math.inf)]
        )
        size = first_crossing(self.loop, lambda sizes: _alphas(self.shape, sizes), scan)
        return None if size is None else complex(_alphas(self.shape, np.array(size)))

    def offer_unstable(self, alpha: complex) -> None:
        for slack in (*self.slacks, 1e-2):
            bound = _size(self.shape, alpha) * (1 + slack)
            beyond = (
                alpha * (1 + slack / 2)
                if self.shape == DISC
                else complex(_alphas(self.shape, np.array(bound)))
            )
            found = instability(self.opened, acb(beyond))
            if isinstance(found, dict):
                frequency = critical_frequency(self.loop, beyond)
                gain = 1 + (beyond if frequency >= 0 else beyond.conjugate())
                reported = {
                    "critical_frequency": abs(frequency),
                    "worst_case": {"gain": gain if gain.imag else gain.real},
                }
                if self.run.offer_upper(bound, {"alpha": beyond, **found}, **reported):
                    return

    def offer_small_gain(self, size: float) -> None:
        """The margin against gains that may also vary from sample to sample."""
        least = float(self.shape == RISE)

        def attempt(reach: float) -> bool | None:
            return self.run.offer_lower(least + reach, {"small_gain": True}) or None

        if not attempt((size - least) * (1 - self.slacks[-1])):
            bisect(attempt, 0.0, min(size - least, 1e3), max(self.run.tol / 2, 1e-6), self.run.budget)
        self.run.stop("the loop is too large for the exact test, so the lower bound is by small gain")

    def close(self) -> None:
        run, seeds = self.run, []
        if self.shape in ENDS:
            run.offer_upper(ENDS[self.shape], {})
        for _ in range(_ATTEMPTS):
            alpha = self.nearest(seeds)
            if alpha is not None:
                self.offer_unstable(alpha)
            size = ENDS.get(self.shape, FARTHEST) if alpha is None else _size(self.shape, alpha)
            if guardian_degree(self.opened, self.shape) > limits.GUARDIAN_DEGREE:
                return self.offer_small_gain(size)
            slacks = self.slacks if alpha is not None else [0.0, *self.slacks]
            if any(run.offer_lower(size * (1 - slack), {}) for slack in slacks):
                return run.stop("no gain makes the loop unstable") if alpha is None else None
            obstacle = first_obstacle(self.opened, self.shape, size * (1 - self.slacks[-1]))
            if obstacle is None or run.budget.expired():
                break
            seeds.append(obstacle.alpha)
        return self.offer_small_gain(size) if not run.lower else None


def _bracket(run: Run) -> None:
    problem = cast(SampledProblem, run.problem)
    if problem.margin.shape in MATRIX_SHAPES:
        analyse_peak(problem.lifted_gains(), run, margin=True)
    else:
        opened = problem.opened()
        _Search(run, problem.margin.shape, opened, search_loop(opened)).close()


def _classical(run: Run) -> dict[str, Any]:
    """The gain and phase margins of all loops at once, as an engineer quotes them."""
    rise, fall, phase = (run.parts[shape].lower for shape in (RISE, FALL, PHASE))
    gains = [1 - fall, rise if run.parts[RISE].upper < math.inf else math.inf]
    decibels = [20 * math.log10(gain) if gain > 1e-5 else -math.inf for gain in gains]
    if rise and phase:
        run.note(
            f"gain margin {decibels[0]:.4g} dB to {decibels[1]:+.4g} dB, phase margin {phase:.4g} degrees"
        )
    return {"gain_margin": gains, "gain_margin_db": decibels, "phase_margin": phase}


def analyse(problem: SampledProblem, run: Run) -> None:
    if not nominally_stable(problem, run, problem.opened()):
        return
    _bracket(run)
    parts = problem.margins
    if sum(problem.network.firings[owner] for owner, _ in problem.loops) > _INDEPENDENT_SAMPLES:
        parts.pop(INDEPENDENT, None)
    for name in parts:
        if not run.budget.expired():
            _bracket(run.part(name, 0.8))
    if PHASE in run.parts:
        run.report(**_classical(run))
