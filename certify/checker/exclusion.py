"""Zero exclusion: a polynomial p(s, q) has no root s = jω for any q in a region.

A tree cuts the frequencies and the parameters into cells. On each, Taylor's expansion about the centre
shows that the values of p lie in an open half-plane. Its linear part is bounded exactly, so the error is of
second order in the cell's width.

The expansions are in IEEE doubles, with this bound on their rounding. A Taylor coefficient is a sum of
products, each of which meets at most K roundings, so all the errors together are at most
K·2⁻⁵³/(1 − K·2⁻⁵³) times |p|(|centre| + half-width), where |p| has the moduli of p's coefficients.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from certify.checker.outcome import require
from certify.checker.tree import Box, leaves
from certify.model import balls
from certify.model.affine import Factor
from certify.model.fields import Field
from certify.model.matrices import Array
from certify.model.monomials import Monomials

# Above the relative error of a sum of 2²⁰ terms.
_SUMS = 2.0**-31
# Above the error of norms and sums over the parameters, which are at most 64 numbers within [−1, 1].
_NORMS = 2.0**-36
# Above all that underflow can lose: 2⁻¹⁰⁷⁴ an operation, magnified at most 2 to the total degree, 160.
_UNDERFLOW = 2.0**-850
_ENTRIES = 2**16
# The product of a tree's leaves and its polynomial's terms.
WORK = 2**30


def _geometry(boxes: Array) -> tuple[Array, Array]:
    """Centres and half-widths, one column for each box, such that centre ± half-width covers the box."""
    low, high = boxes.T
    centre = (low + high) / 2
    return centre, np.nextafter(np.maximum(high - centre, centre - low), math.inf)


@dataclass(frozen=True, eq=False)
class Sheet:
    """f(t, x) = Σ cₖ(x)(jt)ᵏ on t in [0, 1] and x in the unit ball of the norm of this ``order``."""

    monomials: Monomials
    coefficients: Array
    order: float

    @property
    def exponents(self) -> Array:
        return self.monomials.exponents

    @property
    def root(self) -> Box:
        return ((0.0, 1.0), *[(-1.0, 1.0)] * (self.exponents.shape[1] - 1))

    def expand(self, boxes: Array) -> tuple[Array, Array]:
        """Taylor coefficients on each box, rescaled to [−1, 1] along every axis, and their total error."""
        step = max(4, _ENTRIES // len(self.coefficients))
        pieces = [self._expand(boxes[start : start + step]) for start in range(0, len(boxes), step)]
        terms, errors = zip(*pieces, strict=True)
        return np.hstack(terms), np.hstack(errors)

    def _expand(self, boxes: Array) -> tuple[Array, Array]:
        centre, half = _geometry(boxes)
        real = np.repeat(self.coefficients[:, None], len(boxes), axis=1)
        for axis in range(1, len(centre)):
            self.monomials.shift(real, axis, centre[axis])
        terms = real * np.array([1, 1j, -1, -1j])[self.exponents[:, :1] % 4]
        self.monomials.shift(terms, 0, centre[0])
        terms *= self.monomials.evaluate(half)
        # Two roundings in each pass of Horner's rule, one for each degree in rescaling, a few more in
        # reading and projecting; doubled for the error of this estimate itself.
        roundings = 3 * self.exponents.max(axis=0).sum() + 8
        size = np.abs(self.coefficients) @ self.monomials.evaluate(np.abs(centre) + half)
        return terms, roundings * 2.0**-52 * size + _UNDERFLOW

    def distance(self, boxes: Array) -> Array:
        """A lower bound on ‖x‖ over each box, but for a relative error below 2⁻⁴⁰."""
        nearest = np.clip(0.0, boxes[:, 1:, 0], boxes[:, 1:, 1])
        return np.asarray(np.linalg.norm(np.where(np.abs(nearest) < 2.0**-400, 0, nearest), self.order, 1))

    def half_space(self, boxes: Array) -> tuple[Array, Array]:
        """w and c such that w·δ ≤ c wherever centre + δ·half-width lies in the region.

        This is Hölder's inequality v·x ≤ ‖v‖*, with v the centre (ball), its signs (diamond) or 0 (box).
        """
        centre, half = (part[1:] for part in _geometry(boxes))
        if self.order == 2:
            normal, reach = centre, np.linalg.norm(centre, axis=0)
        else:
            normal, reach = np.sign(centre) * (self.order == 1), np.ones(len(boxes))
        return normal * half, reach - (normal * centre).sum(axis=0) + _NORMS

    def least(self, terms: Array, boxes: Array, angles: Array) -> Array:
        """A lower bound on cos·Re f + sin·Im f over each box within the region, before the terms' error.

        ``angles`` has a column for each box, and any number of rows.
        """
        values = np.cos(angles)[:, None] * terms.real + np.sin(angles)[:, None] * terms.imag
        sizes, linear = np.abs(values), slice(2, 1 + self.exponents.shape[1])
        drop = sizes[:, linear].sum(axis=1)
        if self.order != math.inf:
            # −g·δ ≤ λc + Σ|gᵢ + λwᵢ| for any λ ≥ 0. The best λ is 0 or cancels one of the terms.
            slopes, (normal, room) = values[:, linear], self.half_space(boxes)
            ratios = np.divide(-slopes, normal, out=np.zeros_like(slopes), where=np.abs(normal) > 2.0**-60)
            for weight in np.moveaxis(np.maximum(ratios, 0), 1, 0):
                tilted = np.abs(slopes + weight[:, None] * normal).sum(axis=1)
                drop = np.minimum(drop, weight * room + tilted)
        rest = sizes[:, 1] + sizes[:, linear.stop :].sum(axis=1)
        return np.asarray(values[:, 0] - drop - rest - _SUMS * sizes.sum(axis=1))


def _sheet(terms: dict[tuple[int, ...], fmpq], order: float) -> Sheet:
    monomials = Monomials(terms, len(next(iter(terms))))
    largest, coefficients = max(map(abs, terms.values())), np.zeros(len(monomials.rows))
    for exponent, value in terms.items():
        # Python rounds a quotient of integers correctly.
        coefficients[monomials.rows[exponent]] = int(value.p * largest.q) / int(value.q * largest.p)
    return Sheet(monomials, coefficients, order)


def sheets(factor: Factor, radius: float, frequency_exponent: int, order: float) -> tuple[Sheet, Sheet]:
    """The factor at q = radius·x, below and above the frequency ω₀ = 2^exponent: ω = ω₀t and ω = ω₀/t."""
    size, frequency, degree = balls.rational(radius), fmpq(2) ** frequency_exponent, len(factor) - 1
    low = {
        (power, *map(int, exponent)): value * size ** int(sum(exponent)) * frequency**power
        for power, coefficient in enumerate(factor)
        for exponent, value in coefficient.terms()
    }
    high = {(degree - power, *rest): value for (power, *rest), value in low.items()}
    return _sheet(low, order), _sheet(high, order)


def prove_excluded(sheet: Sheet, tree: Field, reach: float) -> None:
    """Prove that the sheet has no zero with ‖x‖ < ``reach``, which is at most 1.

    A leaf is the angle of its half-plane's inward normal, or null for a cell that lies beyond ``reach``.
    """
    cells = list(leaves(tree, sheet.root))
    require(len(cells) * len(sheet.coefficients) <= WORK, f"{tree.path}: the tree is too large to check")
    beyond = np.array([box for box, leaf in cells if leaf.value is None]).reshape(-1, len(sheet.root), 2)
    require(
        (sheet.distance(beyond) * (1 - _NORMS) >= reach).all(),
        f"{tree.path}: a cell with no half-plane reaches into the region",
    )
    boxes = np.array([box for box, leaf in cells if leaf.value is not None])
    angles = np.array([leaf.number() for _, leaf in cells if leaf.value is not None])
    step = max(4, 8 * _ENTRIES // len(sheet.coefficients))
    for start in range(0, len(boxes), step):
        batch = slice(start, start + step)
        terms, error = sheet.expand(boxes[batch])
        require(
            (sheet.least(terms, boxes[batch], angles[None, batch]) > 2 * error).all(),
            f"{tree.path}: the polynomial may vanish on a cell",
        )
