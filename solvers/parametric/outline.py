"""The stable set of two parameters as polygons, for plots."""

import numpy as np

from solvers.parametric.family import Array, Family


def stable_outline(family: Family, extent: Array) -> Array:
    """Corners of the stable set within ±``extent``, from a grid. A row of NaN ends each polygon."""
    from contourpy import contour_generator

    side = int(np.clip(1000 / family.states, 15, 141))
    x, y = (np.linspace(-half, half, side) for half in extent)
    excess = np.array([family.excess(np.c_[x, np.full(side, height)]) for height in y])
    pieces, _ = contour_generator(x, y, excess, fill_type="OuterOffset").filled(excess.min() - 1, 0.0)
    return np.vstack([np.zeros((0, 2)), *(np.r_[piece, piece[:1], [[np.nan] * 2]] for piece in pieces)])
