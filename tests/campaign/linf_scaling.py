"""Random scaling problems, with intervals from invariants below and from a search by sampling above."""

import numpy as np
from scipy.linalg import block_diag

from tests.campaign.linf import SLACK, by_signs, disguised, ltv, perron_root


def l1_norms(taps, scalings):
    """‖D⁻¹MD‖₁ for a stack of D."""
    return abs(np.linalg.inv(scalings)[:, None] @ taps @ scalings[:, None]).sum(axis=(1, 3)).max(axis=1)


def responses(taps, count=2048):
    return np.fft.rfft(taps, count, axis=0)


def _energy_case(rng, taps, sizes):
    samples = responses(taps, 512)
    scalings = (block_diag(*(np.eye(p) + 0.5 * rng.normal(size=(p, p)) for p in sizes)) for _ in range(10))
    high = min(np.linalg.norm(np.linalg.solve(D, samples @ D), 2, axis=(1, 2)).max() for D in scalings)
    return abs(np.linalg.eigvals(samples)).max() * (1 - SLACK), high * (1 + 1e-3)


def case(rng):
    kind = rng.choice(["independent", "triangular", "energy", "tree"], p=[0.35, 0.3, 0.3, 0.05])
    sizes = {"independent": [1] * rng.integers(1, 5), "tree": [2]}.get(kind, [2, 1][: rng.integers(1, 3)])
    taps = rng.normal(size=(rng.integers(1, 3 if kind == "tree" else 4), sum(sizes), sum(sizes)))
    problem = {"kind": "linf-scaling", "blocks": ltv(*sizes)}
    if kind == "energy":
        problem |= {"norm": "l2", "augment": int(rng.integers(2))}
        return problem | {"system": {"taps": taps}}, *_energy_case(rng, taps, sizes)
    if kind == "tree":
        high = l1_norms(taps, rng.normal(size=(20_000, 2, 2))).min()
        return (
            problem | {"system": {"taps": taps}},
            by_signs(rng, taps, sizes) * (1 - SLACK),
            high * (1 + SLACK),
        )
    taps = np.triu(taps) if kind == "triangular" else taps
    value = perron_root(taps)
    return (
        problem | {"system": {"taps": disguised(rng, taps, sizes)}},
        value * (1 - SLACK),
        value * (1 + SLACK),
    )
