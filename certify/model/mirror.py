"""Stable systems with the modulus of an unstable one, on the imaginary axis or the unit circle.

A pole beyond that boundary is mirrored in it, which keeps the modulus. A pole on it is moved, and the factor
that this costs is returned.
"""

from dataclasses import dataclass, replace

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from certify.model import balls
from certify.model.matrices import Array
from certify.model.statespace import StateSpace

# Results are kept, so they must be finer than the checker's finest precision.
BITS = 768
# Pole placement loses bits in proportion to the number of states.
_BITS_PER_STATE = 128


@dataclass(frozen=True)
class Poles:
    """The roots of a monic polynomial, sorted by side.

    ``boundary`` holds, with their powers, the monic irreducible factors that have a root on the boundary.
    ``inside`` (stable) and ``outside`` hold the roots of the other factors, repeated as often as they occur.
    """

    boundary: list[tuple[fmpq_poly, int]]
    inside: list[acb]
    outside: list[acb]

    @property
    def stable(self) -> bool:
        return not (self.boundary or self.outside)


def denominator(system: StateSpace) -> fmpq_poly:
    """det(sI − A) of an exact system."""
    return balls.rational_matrix(system.A).charpoly()


def numerator(system: StateSpace) -> fmpq_poly:
    """The transfer function of an exact scalar system, times its ``denominator``."""
    shifted = replace(system, A=system.A - balls.product(system.B, system.C))
    return denominator(shifted) + denominator(system) * (system.D[0, 0] - 1)


def _touches_boundary(factor: fmpq_poly, discrete: bool) -> bool:
    """Whether an irreducible polynomial has a root on the boundary. The answer is exact."""
    variable, degree = fmpq_poly([0, 1]), factor.degree()
    if discrete:
        terms = enumerate(factor.coeffs())
        factor = sum(c * (1 + variable) ** k * (1 - variable) ** (degree - k) for k, c in terms)
        if factor.degree() < degree:
            return True
    # f(s) = even(s²) + s odd(s²). The isolated roots that are real come back exactly real.
    even, odd = (fmpq_poly(factor.coeffs()[start::2]) for start in (0, 1))
    return factor[0] == 0 or any(
        root.imag == 0 and root.real < 0 for root, _ in even.gcd(odd).complex_roots()
    )


def sort_poles(polynomial: fmpq_poly, discrete: bool) -> Poles:
    """Raises ArithmeticError for a root too near the boundary for the working precision."""
    poles = Poles([], [], [])
    for factor, power in polynomial.factor()[1]:
        if _touches_boundary(factor, discrete):
            poles.boundary.append((factor / factor.leading_coefficient(), power))
            continue
        for root, _ in factor.complex_roots():
            excess = abs(root) - 1 if discrete else root.real
            if excess.contains(0):
                raise ArithmeticError("a pole is too near the stability boundary to tell its side")
            (poles.inside if excess < 0 else poles.outside).extend([root] * power)
    return poles


def stand_in(factor: fmpq_poly, pole: fmpq) -> fmpq_poly:
    """The monic polynomial that takes the place of a boundary factor: all its roots are at ``pole``."""
    return fmpq_poly([-pole, 1]) ** factor.degree()


def _injection(row: StateSpace, roots: list[acb]) -> Array:
    """Ackermann's gain L, for which A + LC has these eigenvalues."""
    rows = [row.C * arb(1)]
    for _ in range(row.states - 1):
        rows.append(balls.product(rows[-1], row.A))
    start = balls.solve(np.vstack(rows), balls.identity(row.states)[:, -1:])
    gain = balls.zeros(row.states, 1)
    for coefficient in reversed(acb_poly.from_roots(roots).coeffs()):
        gain = balls.product(row.A, gain) - start * coefficient.real
    return gain


def stabilised(row: StateSpace, pole: fmpq) -> tuple[StateSpace, Poles]:
    """A stable S, and the poles of ``row``, which is exact and observable and has one output.

    On the boundary |row| = |S| Π |g/f|ᵐ entry by entry, over the boundary factors fᵐ, with g the
    ``stand_in`` at the stable ``pole``. Output injection multiplies the row by the ratio of the old
    denominator to the new one.
    """
    with ctx.workprec(BITS + _BITS_PER_STATE * row.states):
        poles = sort_poles(denominator(row), row.discrete)
        if poles.stable:
            return row, poles
        images = [1 / root if row.discrete else -root for root in poles.outside]
        moved = [acb(pole)] * sum(factor.degree() * power for factor, power in poles.boundary)
        gain = _injection(row, poles.inside + images + moved)
        result = replace(row, A=row.A + balls.product(gain, row.C), B=row.B + balls.product(gain, row.D))
        if row.discrete:
            # On the unit circle |z − 1/λ̄| = |z − λ|/|λ|.
            for image in images:
                result = result.scaled(abs(image))
        return result, poles
