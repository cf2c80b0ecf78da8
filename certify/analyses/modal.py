"""Finding the bases in which the checker proves a system stable and expands it accurately."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.analyses.scalings import search_structure
from certify.checker.modal import MOST_BASES, Modal, expand
from certify.checker.outcome import Rejected
from certify.model.balls import midpoint
from certify.model.matrices import Array
from certify.model.peak import Peak
from certify.model.statespace import StateSpace
from solvers.common.budget import Budget
from solvers.frequency.loop import Loop
from solvers.frequency.modal import first_basis, next_basis
from solvers.frequency.response import Response

# How ill-conditioned a split between clusters may be. Later ones are for systems on which the first fails.
_LIMITS = (1e4, 1e9, 1e1)
_ACCURATE = 1e-9


@dataclass(frozen=True)
class Expanded:
    """A system after some changes of basis. It has a ``response`` if it is proved stable there."""

    modal: Modal
    bases: list[Array]
    clusters: list[int]
    response: Response | None = None
    error: float = np.inf

    def evidence(self) -> dict[str, Any]:
        return {"bases": self.bases, "clusters": self.clusters}

    def loop(self, peak: Peak) -> Loop:
        assert self.response is not None
        return Loop(self.response, search_structure(peak.structure), np.array(peak.fixed))


def _relative_error(response: Response, error: Array) -> float:
    """The largest error beside its entry's size. A zero entry borrows a size from its row and column."""
    corners = response.corners
    sizes = np.abs(response([0, np.inf, *corners.real, *np.abs(corners)])).max(axis=0)
    if not sizes.any():
        return 0.0
    borrowed = 1e-4 * np.outer(sizes.max(axis=1) / sizes.max(), sizes.max(axis=0))
    sizes = np.maximum(sizes, borrowed)
    return float((error[sizes > 0] / sizes[sizes > 0]).max())


def _changed(before: Expanded, basis: Array, clusters: list[int]) -> Expanded:
    modal, bases = before.modal.changed(basis), [*before.bases, basis]
    try:
        expansion = expand(modal, clusters)
    except (Rejected, ZeroDivisionError):
        return Expanded(modal, bases, clusters)
    poles = [np.array(list(map(complex, cluster))) for cluster in expansion.clusters]
    terms = midpoint(expansion.terms).reshape(-1, modal.D.nrows(), modal.D.ncols())
    response = Response(poles, terms, modal.discrete)
    return Expanded(modal, bases, clusters, response, _relative_error(response, midpoint(expansion.error)))


def expansions(system: StateSpace, budget: Budget) -> Iterator[Expanded]:
    """Ever more laborious expansions, until one is accurate."""
    start, (A, B, C, _) = Expanded(Modal.of(system), [], []), system.floats()
    for limit in _LIMITS:
        with suppress(ArithmeticError, ValueError):
            first = _changed(start, *first_basis(A, B, C, limit))
            yield first
            for balanced in (False, True):
                current = first
                for _ in range(MOST_BASES - 1):
                    if current.error <= _ACCURATE or budget.expired():
                        return
                    state = midpoint(current.modal.A)
                    before, current = (
                        current,
                        _changed(current, *next_basis(state, current.clusters, limit, balanced)),
                    )
                    yield current
                    if _ACCURATE < current.error < np.inf and current.error > before.error / 10:
                        break
                if current.error <= _ACCURATE:
                    return


def best_expansion(system: StateSpace, budget: Budget) -> Expanded | None:
    """The most accurate expansion found, or None if the system was not proved stable."""
    stable = [found for found in expansions(system, budget) if found.response]
    return min(stable, key=lambda found: found.error, default=None)
