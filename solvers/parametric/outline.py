"""The stable set of two parameters as polygons, for plots."""

from typing import Any

import numpy as np

from solvers.common.arrays import Array
from solvers.parametric.family import Family


def stable_outline(family: Family, low: Array, high: Array) -> Array:
    """The stable set between two corners, from a grid. A row of NaN ends each polygon."""
    from contourpy import contour_generator

    side = int(np.clip(1000 / family.states, 15, 141))
    x, y = np.linspace(low, high, side).T
    excess = np.array([family.excess(np.c_[x, np.full(side, height)]) for height in y])
    pieces: Any = contour_generator(x, y, excess, fill_type="OuterOffset").filled(
        min(excess.min(), 0) - 1, 0.0
    )[0]
    return np.vstack([np.zeros((0, 2)), *(np.r_[piece, piece[:1], [[np.nan] * 2]] for piece in pieces)])
