"""Kalman's decomposition in several symbols: removing the channels that no input reaches or no output sees.

A change of basis among the copies of one symbol commutes with Δ, whatever the symbols are. So the function
is unchanged, and det(I − AΔ) is the product of that of the part kept and those of the parts removed.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import nmod_mat

from certify.model import balls
from certify.model.fractional.effort import Effort, words
from certify.model.fractional.lft import Lft, Symbol, diagonal_of
from certify.model.matrices import Array
from certify.model.realisation import PRIME, echelon_basis

Pack = Callable[[Array], Any]


def _modular(matrix: Array) -> nmod_mat:
    numerators, denominator = balls.rational_matrix(matrix).numer_denom()
    return nmod_mat(numerators, PRIME) * pow(int(denominator), PRIME - 2, PRIME)


def _from_residues(matrix: Array) -> nmod_mat:
    return nmod_mat(*matrix.shape, matrix.ravel().tolist(), PRIME)


def _walk(A: Any, B: Any, symbols: Sequence[Symbol], pack: Pack, most: int) -> Array:
    """Signals z = AΔz + Bu, one to a row, under a new random Δ and u at each step."""
    rng, size = np.random.default_rng(0), len(symbols)
    _, owner = np.unique([symbol.name for symbol in symbols], return_inverse=True)
    scalar = all(symbol.side == 1 for symbol in symbols)
    signals = [np.zeros(size, object)]
    for _ in range(size):
        if scalar:
            w = signals[-1] * rng.integers(1, most, size)[owner].astype(object)
        else:
            delta = diagonal_of(
                symbols, lambda symbol: rng.integers(1, most, (symbol.side,) * 2).astype(object)
            )
            w = np.where(delta == 0, 0, delta) @ signals[-1]
        u = rng.integers(1, most, (B.ncols(), 1)).astype(object)
        signals.append(balls.unpack(A * pack(w[:, None]) + B * pack(u))[:, 0])
    return np.array(signals[1:], object)


def _across_copies(signals: Array, form: Lft, symbol: Symbol) -> Array:
    """The vectors, with one entry for each copy of ``symbol``, that the rows of ``signals`` hold."""
    own = signals[:, form.channels(symbol)]
    copies = own.shape[1] // symbol.side
    return own.reshape(len(own), copies, symbol.side).transpose(0, 2, 1).reshape(-1, copies)


def _surely_reachable(form: Lft) -> bool:
    """A quick sufficient test: a rank that is full modulo a prime is full."""
    signals = _walk(_modular(form.system.A), _modular(form.system.B), form.symbols, _from_residues, PRIME)
    spans = (_across_copies(signals, form, symbol) for symbol in set(form.symbols))
    return all(_from_residues(span).rank() == span.shape[1] for span in spans)


def _span(signals: Array, form: Lft) -> tuple[Array, list[int]]:
    """An echelon basis, with its pivots, of the least space that holds ``signals`` and that every Δ keeps."""
    rows: dict[int, Array] = {}
    for symbol in set(form.symbols):
        at = np.reshape(form.channels(symbol), (-1, symbol.side))
        for vector, pivot in zip(*echelon_basis(_across_copies(signals, form, symbol)), strict=True):
            for channels in at.T:
                row = rows[int(channels[pivot])] = balls.zeros(1, len(form.symbols))
                row[0, channels] = vector
    pivots = sorted(rows)
    return np.vstack([balls.zeros(0, len(form.symbols)), *(rows[pivot] for pivot in pivots)]), pivots


def _reachable_space(form: Lft, effort: Effort) -> tuple[Array, list[int]]:
    A, B, size = form.system.A, form.system.B, len(form.symbols)
    effort.spend(np.count_nonzero(A != 0) * size**2 * words(A) // 4)
    # The walk nearly always spans the space, at the cost of one elimination. The loop makes sure.
    walk = _walk(balls.rational_matrix(A), balls.rational_matrix(B), form.symbols, balls.rational_matrix, 64)
    basis, pivots = _span(np.vstack([B.T, walk]), form)
    while True:
        grown, more = _span(np.vstack([basis, balls.product(basis, A.T)]), form)
        if more == pivots:
            return basis, pivots
        basis, pivots = grown, more


def _reachable_part(form: Lft, effort: Effort) -> tuple[Lft, list[Lft]]:
    size = len(form.symbols)
    effort.spend(150 * size + 4 * form.matrix.size)
    if not size or _surely_reachable(form):
        return form, []
    basis, pivots = _reachable_space(form, effort)
    rest = sorted(set(range(size)).difference(pivots))
    matrix, A = form.matrix, form.system.A
    rows = matrix[pivots + list(range(size, len(matrix)))]
    kept = np.hstack([balls.product(rows[:, :size], basis.T), rows[:, size:]])
    removed = A[np.ix_(rest, rest)] - balls.product(basis.T[rest], A[np.ix_(pivots, rest)])
    return (
        Lft.of(kept, [form.symbols[index] for index in pivots], form.clock),
        [Lft.of(removed, [form.symbols[index] for index in rest], form.clock)],
    )


def decompose(form: Lft, effort: Effort) -> tuple[Lft, list[Lft]]:
    """The least form of the same function of symbols that do not commute, and the parts left out."""
    reached, unreached = _reachable_part(form, effort)
    seen, unseen = _reachable_part(reached.transposed(), effort)
    return seen.transposed(), unreached + [part.transposed() for part in unseen]


def degree(form: Lft, symbol: Symbol, effort: Effort) -> int:
    """The McMillan degree in a scalar ``symbol`` at random values of the others: no form has fewer copies.

    It is taken modulo a prime, and only says whether a better form is worth seeking.
    """
    at, size = form.channels(symbol), len(form.symbols)
    effort.spend(300 * len(at) + 8 * form.matrix.size)
    rng = np.random.default_rng(1)
    values = diagonal_of(form.symbols, lambda other: balls.exact(rng.integers(1, PRIME, (other.side,) * 2)))
    values[at, at] = balls.rational(0)
    delta, matrix = _modular(values), form.matrix
    loop = _modular(balls.identity(size)) - delta * _modular(form.system.A)
    if loop.det() == 0:
        return len(at)
    closed = balls.unpack(
        _modular(matrix) + _modular(matrix[:, :size]) * loop.solve(delta * _modular(matrix[:size]))
    )
    A, B, C = map(_from_residues, (closed[np.ix_(at, at)], closed[at, size:], closed[size:, at]))
    reached, seen = (
        _from_residues(_walk(square, side, [symbol] * len(at), _from_residues, PRIME))
        for square, side in ((A, B), (A.transpose(), C.transpose()))
    )
    return int((seen * reached.transpose()).rank())
