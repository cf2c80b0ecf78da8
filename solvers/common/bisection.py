"""Bisection on a level that is either attained, with a witness, or not."""

import math
from collections.abc import Callable
from typing import TypeVar

from solvers.common.budget import Budget

Witness = TypeVar("Witness")
_STEPS = 200


def bisect(
    attempt: Callable[[float], Witness | None],
    good: float,
    bad: float,
    tol: float,
    budget: Budget | None = None,
) -> tuple[float, Witness | None]:
    """The level nearest ``bad`` at which ``attempt`` gave a witness, to the relative width ``tol``.

    The ends are finite, in either order, and are not tried. With no success the result is (good, None).
    Positive ends are split geometrically.
    """
    best = None
    for _ in range(_STEPS):
        if abs(good - bad) <= tol * max(abs(good), abs(bad)) or (budget and budget.expired()):
            break
        level = math.sqrt(good) * math.sqrt(bad) if min(good, bad) > 0 else (good + bad) / 2
        witness = attempt(level)
        if witness is None:
            bad = level
        else:
            good, best = level, witness
    return good, best
