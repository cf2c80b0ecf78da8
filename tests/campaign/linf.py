"""Random ℓ∞ problems, with intervals from closed forms, from constant signs and from the Perron root."""

import numpy as np
from scipy.linalg import block_diag

SLACK = 1e-7
TWO_TAPS = np.array([[[1.0, 1], [-1, 1]], [[-1, 1], [1, -1]]])
FOUR_TAPS = np.array(
    [
        [[2.3, 3.4], [-1.9, 0.7]],
        [[-1.3, 0.5], [2.0, -0.6]],
        [[1.9, 2.9], [1.2, 4.6]],
        [[0.2, -3.3], [3.8, 4.8]],
    ]
)


def ltv(*sizes):
    return [{"type": "ltv", "size": int(size)} for size in sizes]


def radius(matrix):
    return float(abs(np.linalg.eigvals(matrix)).max())


def orthogonal(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


def disguised(rng, taps, sizes, condition=3.0):
    """The taps in a random basis of each block, which leaves the structured norm as it is."""
    parts = (orthogonal(rng, p) * condition ** np.linspace(0, 1, p) @ orthogonal(rng, p) for p in sizes)
    basis = block_diag(*parts)
    return np.linalg.solve(basis, taps @ basis)


def badly_scaled(rng, taps):
    scales = 10.0 ** rng.uniform(-8, 8, taps.shape[1])
    return taps * scales / scales[:, None] * 10.0 ** rng.uniform(-12, 12)


def state_space(rng, size, decay):
    states = rng.integers(1, 6)
    A, B, C, D = (
        rng.normal(size=shape) for shape in ((states,) * 2, (states, size), (size, states), (size,) * 2)
    )
    return {"A": A * decay / radius(A), "B": B, "C": C, "D": D * rng.integers(2), "dt": 1}


def impulse(system, count=1500):
    if "taps" in system:
        return np.asarray(system["taps"])
    taps, state = [system["D"]], system["B"]
    for _ in range(count):
        taps.append(system["C"] @ state)
        state = system["A"] @ state
    return np.array(taps)


def _hidden_blocks(rng, taps, sizes):
    levels = rng.integers(2, size=taps.shape[1])
    return disguised(rng, taps * (levels[:, None] <= levels), sizes)


def _defective(rng, taps, sizes):
    return disguised(rng, np.triu(taps, 1) + taps[:, :1, :1] * np.eye(taps.shape[1]), sizes)


_FINITE = {
    "dense": lambda rng, taps, sizes: taps,
    "static": lambda rng, taps, sizes: taps[:1],
    "whole numbers": lambda rng, taps, sizes: np.round(taps),
    "sparse": lambda rng, taps, sizes: taps * (rng.random(taps.shape) < 0.4),
    "reducible": lambda rng, taps, sizes: np.triu(taps),
    "nearly reducible": lambda rng, taps, sizes: (
        np.triu(taps) + np.tril(taps, -1) / 10.0 ** rng.integers(2, 14)
    ),
    "reducible in another basis": _hidden_blocks,
    "defective": _defective,
    "one range": lambda rng, taps, sizes: taps[:1, :, :1] * taps[:, :1],
    "near the identity": lambda rng, taps, sizes: np.eye(taps.shape[1]) + taps / 10.0 ** rng.integers(1, 4),
    "badly scaled": lambda rng, taps, sizes: badly_scaled(rng, taps),
    "ill-conditioned": lambda rng, taps, sizes: disguised(rng, taps, sizes, 1e4),
}
FAMILIES = (*_FINITE, "infinite response")


def random_system(rng, family, sizes):
    size = sum(sizes)
    if family not in _FINITE:
        return state_space(rng, size, rng.uniform(0.3, 0.97))
    return {"taps": _FINITE[family](rng, rng.normal(size=(rng.integers(1, 7), size, size)), sizes)}


def perron_root(taps):
    return radius(abs(taps).sum(axis=0))


def by_signs(rng, taps, sizes):
    """A lower bound: each δ is a sum of signed delays, one for each tap and each block that it feeds."""
    owners = np.repeat(range(len(sizes)), sizes)
    signs = rng.choice([-1, 1], (50, len(taps), len(sizes), len(sizes)))[:, :, owners[:, None], owners]
    return max(map(radius, (signs * taps).sum(axis=1)))


def closed_form(rng, sizes):
    """Taps with a known structured norm."""
    size, count = sum(sizes), rng.integers(1, 6)
    taps, kind = rng.normal(size=(count, size, size)), rng.integers(3)
    if kind == 0:
        # Signs aside, these keep a cone, and then the independent bound is attained.
        return disguised(rng, abs(taps) * rng.choice([-1, 1], (count, 1, 1)), sizes), perron_root(taps)
    if kind == 1 or len(sizes) > 1:
        return disguised(rng, np.triu(taps), sizes), abs(taps).sum(axis=0).diagonal().max()
    gains = taps[:, 0, 0]
    return disguised(rng, np.array([gain * orthogonal(rng, size) for gain in gains]), sizes), abs(gains).sum()


def case(rng):
    sizes = rng.integers(1, 3, rng.integers(1, 4))
    problem = {"kind": "linf", "blocks": ltv(*sizes)}
    if rng.random() < 0.4:
        taps, value = closed_form(rng, sizes)
        return problem | {"system": {"taps": taps}}, value * (1 - SLACK), value * (1 + SLACK)
    family = rng.choice(FAMILIES)
    system = random_system(rng, family, sizes)
    taps = impulse(system)
    # Eigenvalues that are nearly repeated, or that cancel, come out with few correct digits.
    error = 1e-2 if family in ("defective", "ill-conditioned") else 1e-4
    floor = 1e-4 * perron_root(taps) * (family != "ill-conditioned")
    low = max(by_signs(rng, taps, sizes) * (1 - error) - floor, 0)
    return problem | {"system": system}, low, perron_root(taps) * (1 + error)
