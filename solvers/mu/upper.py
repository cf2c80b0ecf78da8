"""Upper bounds on μ by D,G scalings, for a stack of matrices of shape (k, outputs, inputs)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from solvers.common.budget import Budget
from solvers.mu.balance import balance
from solvers.mu.centre import centred
from solvers.mu.interior import FLOOR, attained, minimise
from solvers.mu.scalings import Scalings
from solvers.mu.structure import Array, Block, Structure
from solvers.mu.terms import Terms, terms_of

TOL = 2e-5
# The Newton system holds the square of the number of terms for each matrix.
_MOST_TERMS = 2100
_CHUNK_ENTRIES = 2**16


@lru_cache(maxsize=32)
def _affordable(structure: Structure) -> tuple[Structure, list[list[slice]]]:
    """The structure with very long repetitions cut into pieces, and where each block's pieces lie."""
    for longest in range(max(block.order for block in structure), 0, -1):
        cuts = [
            [slice(first, min(first + longest, block.order)) for first in range(0, block.order, longest)]
            for block in structure
        ]
        pieces = tuple(
            block if block.kind == "full" else Block(block.kind, *[piece.stop - piece.start] * 2)
            for block, cut in zip(structure, cuts, strict=True)
            for piece in cut
        )
        if sum(piece.order**2 * (5 if piece.kind == "real" else 3) for piece in pieces) <= _MOST_TERMS:
            break
    return Structure(pieces), cuts


def _joined(found: Scalings, structure: Structure, cuts: list[list[slice]]) -> Scalings:
    """The scalings of the pieces as block-diagonal scalings of the whole blocks."""
    if len(found.D) == len(structure):
        return found
    whole = Scalings.identity(found.bound, structure)
    whole.stalled[:] = found.stalled
    real_cuts = [cuts[index] for index in structure.real]
    for targets, places, pieces in ((whole.D, cuts, iter(found.D)), (whole.G, real_cuts, iter(found.G))):
        for target, cut in zip(targets, places, strict=True):
            for piece in cut:
                target[:, piece, piece] = next(pieces)
    return whole


def _in_chunks(
    search: Callable[[Terms, Array, Array], Scalings],
    matrices: ArrayLike,
    structure: Structure,
    level: ArrayLike,
) -> Scalings:
    stack = np.asarray(matrices, complex)
    levels = np.broadcast_to(np.asarray(level, float), len(stack))
    pieces, cuts = _affordable(structure)
    terms = terms_of(pieces)
    result = Scalings.identity(np.full(len(stack), np.inf), pieces)
    finite = np.flatnonzero(np.isfinite(stack).all(axis=(1, 2)))
    size = max(1, _CHUNK_ENTRIES // len(terms.rows) ** 2)
    with np.errstate(all="ignore"):
        for first in range(0, len(finite), size):
            chunk = finite[first : first + size]
            result.put(chunk, search(terms, stack[chunk], levels[chunk]))
    return _joined(result, structure, cuts)


def upper_bounds(
    matrices: ArrayLike,
    structure: Structure,
    tol: float = TOL,
    enough: ArrayLike = 0.0,
    budget: Budget | None = None,
) -> Scalings:
    """Scalings whose bounds are within about the relative ``tol`` of the least that any D and G give.

    A matrix may stop once its bound is below ``enough``, which is one level or one for each matrix. A
    matrix that is not finite gets an infinite bound. When ``budget`` runs out the bounds are looser.
    """

    def search(terms: Terms, stack: Array, levels: Array) -> Scalings:
        balanced = balance(stack, terms.structure)
        goal = np.maximum((levels / balanced.unit) ** 2, FLOOR)
        point = minimise(terms, balanced.matrices, 2 * tol, goal, budget)
        square = attained(terms, point)
        stalled = ~(point.promise <= 2 * tol) & (square > goal)
        return balanced.restore(Scalings(np.sqrt(square), *terms.unpack(point.x), stalled), terms.structure)

    return _in_chunks(search, matrices, structure, enough)


def centres(
    matrices: ArrayLike,
    structure: Structure,
    level: ArrayLike,
    tol: float = TOL,
    budget: Budget | None = None,
) -> Scalings:
    """Scalings far inside the set that proves μ < ``level``, so that they hold for nearby matrices too.

    ``level`` is positive and finite, one for all or one for each matrix. Where it was reached, the bound
    is below it; elsewhere the result is that of ``upper_bounds``.
    """

    def search(terms: Terms, stack: Array, levels: Array) -> Scalings:
        balanced = balance(stack, terms.structure, levels)
        goal = (levels / balanced.unit) ** 2
        point = minimise(terms, balanced.matrices, 2 * tol, goal, budget)
        square = attained(terms, point)
        inside = square < goal
        stalled = ~(point.promise <= 2 * tol) & ~inside
        if inside.any():
            centre = centred(terms, point.take(inside), goal[inside], budget)
            point.x[inside], square[inside] = centre.x, attained(terms, centre)
        return balanced.restore(Scalings(np.sqrt(square), *terms.unpack(point.x), stalled), terms.structure)

    return _in_chunks(search, matrices, structure, level)
