"""The default search: bodies from outside and policies from inside, refined together."""

from collections.abc import Iterator

import numpy as np

from solvers.common.budget import Budget
from solvers.linf.policies import Growth, improve, thin_out
from solvers.linf.polytopes import MOST_REPETITIONS, Polytopes, first_directions, refinements
from solvers.linf.taps import Array, Sizes

_SEEDED_STEPS = 3
_COLD_STEPS = 25
_COLD_COUNTS = (16, 64, 256, 1024, 4096)
# From this many repetitions, polytopes have too few facets to seed a good policy.
_MANY = 5
_MOST_PICKS = 2_000_000


def _policy(
    taps: Array,
    directions: list[Array],
    points: list[Array],
    steps: int,
    limits: tuple[float, int],
    budget: Budget,
) -> Iterator[Growth]:
    """The improved policy. A flat one is proved by a dense eigenvalue enclosure, so it must be small."""
    if sum(map(len, points)) * len(taps) * len(points) > _MOST_PICKS:
        return
    growth, directions = improve(taps, directions, points, steps, budget)
    if growth and growth.flat:
        fewer = improve(taps, *thin_out(growth, directions, *limits), _SEEDED_STEPS, budget)[0]
        small = sum(x.size for x in growth.points) <= limits[1] // 4
        growth = growth if small and not (fewer and abs(fewer.value) >= abs(growth.value)) else fewer
    if growth:
        yield growth


def _seeds(found: Polytopes) -> tuple[list[Array], list[Array]]:
    """Each facet, weighted, with the middle of the face that it touches."""
    directions, points = [], []
    for body, masses in zip(found.bodies, found.masses, strict=True):
        faces, sums = abs(body.bases) - 1, np.zeros(body.facets.shape)
        np.add.at(sums, faces, np.sign(body.bases)[:, :, None] * body.vertices[:, None])
        directions.append(body.facets * masses[:, None])
        points.append(sums / np.bincount(faces.ravel())[:, None])
    return directions, points


def findings(
    taps: Array, sizes: Sizes, tol: float, side: int, budget: Budget
) -> Iterator[Polytopes | Growth]:
    """Upper and lower bounds, as a rule ever closer, for taps in a basis that makes P about round.

    ``side`` limits the order of Ξ for a flat policy. The search ends with the budget or at its size limits.
    """
    rng, limits = np.random.default_rng(1), (tol / 2, side)
    outer = refinements(taps, sizes, tol / 10, budget) if max(sizes) <= MOST_REPETITIONS else iter(())
    cold = iter(_COLD_COUNTS if max(sizes) >= _MANY else ())
    try:
        while True:
            found, count = next(outer, None), next(cold, None)
            if found:
                yield found
                yield from _policy(taps, *_seeds(found), _SEEDED_STEPS, limits, budget)
            if count:
                units = [first_directions(size, count if size > 1 else 1, rng) for size in sizes]
                yield from _policy(taps, [u / len(u) for u in units], units, _COLD_STEPS, limits, budget)
            if not (found or count):
                return
    except TimeoutError:
        return
