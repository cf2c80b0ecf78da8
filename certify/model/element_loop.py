"""A loop with uncertain plant elements, as an interconnection with one complex scalar for each.

With element b = (i, j) off by rᵦδᵦ and Q = K(I + PK)⁻¹, the scalars see Mₐᵦ = −Q[jₐ, iᵦ] rᵦ. The radii rᵦ stand
outside the loop, so any unstable pole of theirs would be a mode that nothing can move. But μ depends only on
|rᵦ| on the boundary, and is unchanged by a diagonal similarity. So poles beyond the boundary are mirrored,
and poles on it are shifted between the two sides of Q until zeros of Q cancel them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np
from flint import ctx, fmpq, fmpq_poly

from certify.model import balls
from certify.model.blocks import Block, Structure
from certify.model.interconnection import Interconnection
from certify.model.matrices import Array
from certify.model.mirror import BITS, Poles, denominator, numerator, sort_poles, stabilised, stand_in
from certify.model.realisation import companion
from certify.model.statespace import StateSpace, diagonal


@dataclass(frozen=True, eq=False)
class Row:
    """The uncertain elements in one row of the plant. The radius of each is |its scale × its weight|.

    ``scales`` has one output, and an input for each element. It and the ``weights`` are observable.
    """

    index: int
    columns: tuple[int, ...]
    scales: StateSpace
    weights: tuple[StateSpace, ...]

    @property
    def factors(self) -> list[StateSpace]:
        """The scales and the weights, of which one stands for all if they are the same."""
        shared = all(weight is self.weights[0] for weight in self.weights)
        return [self.scales, *(self.weights[:1] if shared else self.weights)]

    def factors_of(self, place: int) -> tuple[StateSpace, StateSpace]:
        return self.scales.select([0], [place]), self.weights[place]


@dataclass(frozen=True, eq=False)
class Reduction:
    """``model`` has the problem's value as its peak of μ, or is None where that is proved infinite.

    ``unstable_radii`` tells whether some radius has a pole that is not stable.
    """

    model: Interconnection | None
    unstable_radii: bool = False


def elements_of(rows: Sequence[Row]) -> list[tuple[int, int]]:
    """Row and column of each uncertain element, counted from 0, in the order of the blocks."""
    return [(row.index, column) for row in rows for column in row.columns]


def element_name(row: int, column: int, letter: str = "p") -> str:
    return f"{letter}{row + 1}{',' * (max(row, column) >= 9)}{column + 1}"


def _order(polynomial: fmpq_poly, factor: fmpq_poly) -> float:
    """How often ``factor`` divides ``polynomial``."""
    if polynomial.is_zero():
        return math.inf
    quotient, rest = divmod(polynomial, factor)
    return 1 + _order(quotient, factor) if rest.is_zero() else 0


def _powers(closed_map: StateSpace, rows: Sequence[Row], factor: fmpq_poly) -> tuple[Array, Array] | None:
    """The power m of ``factor`` in each radius's denominator, and the least x ≥ m with no pole in f⁻ˣ M fˣ.

    There is no such x only if the product of M around some cycle has a pole at the roots of f. Around a
    shortest such cycle, every other term of the principal minor has a pole of lower order, so the minor is
    unbounded. A minor of order k is at most μᵏ, so μ is unbounded too.
    """
    elements = elements_of(rows)
    radii = [row.factors_of(place) for row in rows for place in range(len(row.columns))]
    poles = np.array([_order(denominator(scale) * denominator(weight), factor) for scale, weight in radii])
    zeros = np.array([_order(numerator(scale) * numerator(weight), factor) for scale, weight in radii])
    pairs = product({column for _, column in elements}, (row.index for row in rows))
    of_map = {(j, i): _order(numerator(closed_map.select([j], [i])), factor) for j, i in pairs}
    orders = np.array([[of_map[j, i] for i, _ in elements] for _, j in elements]) + zeros - poles
    shifts = poles
    for _ in elements:
        needed = np.maximum(shifts, (shifts[:, None] - orders).max(axis=0))
        if np.array_equal(needed, shifts):
            return poles.astype(int), shifts.astype(int)
        shifts = needed
    return None


def _at_matrix(polynomial: fmpq_poly, matrix: Array) -> Array:
    value = balls.zeros(*matrix.shape)
    for coefficient in reversed(polynomial.coeffs()):
        value = balls.product(value, matrix) + balls.identity(len(matrix)) * coefficient
    return value


def _shifted(system: StateSpace, factor: fmpq_poly, pole: fmpq, left: Array, right: Array) -> StateSpace:
    """diag(g/f)^left · system · diag(f/g)^right, given that it has no pole at a root of f = ``factor``.

    For a scalar l with l(∞) = 1, l·C(sI − A)⁻¹B differs from C l(A)(sI − A)⁻¹B only by terms with the poles
    of l. Those cancel, so the left factor needs no states.
    """
    spare = stand_in(factor, pole)
    system = system @ diagonal(*(companion([factor ** int(n)], spare ** int(n), system.clock) for n in right))
    ratio = balls.solve(_at_matrix(factor, system.A), _at_matrix(spare, system.A))
    C = system.C.copy()
    for power in range(max(left)):
        C[left > power] = balls.product(C[left > power], ratio)
    return replace(system, C=C)


def _spare_pole(loop: StateSpace) -> fmpq:
    """A stable pole on the loop's own time scale: near the geometric mean of its poles, or z = 0."""
    if loop.discrete:
        return fmpq(0)
    size = denominator(loop)[0]
    return -(fmpq(2) ** ((size.p.bit_length() - size.q.bit_length()) // max(loop.states, 1)))


def _stable_radii(row: Row, pole: fmpq) -> tuple[StateSpace, Sequence[Poles]]:
    """The row's radii with their poles made stable, and the poles that they had."""
    (scales, *weights), poles = zip(*(stabilised(factor, pole) for factor in row.factors), strict=True)
    return weights[0] @ scales if len(weights) == 1 else scales @ diagonal(*weights), poles


def _boundary_factors(poles: Sequence[Poles]) -> list[fmpq_poly]:
    return list({str(factor): factor for each in poles for factor, _ in each.boundary}.values())


def reduce_elements(closed_map: StateSpace, rows: Sequence[Row]) -> Reduction:
    """The reduction for Q = ``closed_map``. It keeps every state of Q, and adds only stable ones."""
    elements = elements_of(rows)
    structure = Structure(tuple(Block("complex", 1, 1, element_name(*element)) for element in elements))
    reads = [column for _, column in elements]
    pole = _spare_pole(closed_map)
    radii, by_row = zip(*(_stable_radii(row, pole) for row in rows), strict=True)
    poles = list(chain(*by_row))
    unstable = not all(each.stable for each in poles)
    with ctx.workprec(BITS):
        if unstable and not sort_poles(denominator(closed_map), closed_map.discrete).stable:
            # Left exact, so that a marginal loop too can be proved not stable.
            bare = closed_map.select(reads, [index for index, _ in elements])
            return Reduction(Interconnection(bare, structure), unstable)
        system = -closed_map.select(reads, [row.index for row in rows]) @ diagonal(*radii)
        for factor in _boundary_factors(poles):
            powers = _powers(closed_map, rows, factor)
            if powers is None:
                return Reduction(None, unstable)
            system = _shifted(system, factor, pole, powers[1], powers[1] - powers[0])
    return Reduction(Interconnection(system, structure), unstable)
