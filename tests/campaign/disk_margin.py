"""Random loops: the norm of S + (σ − 1)/2 bounds the margin from below, and each loop alone from above."""

import control
import numpy as np

from tests.campaign import systems


def case(rng):
    size, skew = rng.integers(1, 4), float(rng.choice([0, 0, 1, -1, 2.5]))
    loop = systems.stable(rng, rng.integers(1, 6), size, size)
    loop = loop * (rng.uniform(0.2, 2.5) / max(systems.norm(loop), 1e-3))
    sensitivity = control.feedback(control.ss([], [], [], np.eye(size), loop.dt), loop)
    shifted = sensitivity + (skew - 1) / 2 * np.eye(size)
    low = high = 0.0
    if systems.excess(sensitivity.A, loop.dt) < 0:
        with np.errstate(divide="ignore"):
            low = 1 / np.float64(systems.norm(shifted) + 1e-12)
            high = 1 / np.float64(max(systems.norm(shifted[index, index]) for index in range(size)))
    problem = {"kind": "disk-margin", "loop": systems.table(rng, loop), "skew": skew}
    return problem, low * (1 - systems.SLACK), high * (1 + systems.SLACK)
