"""Random loops with blocks: sampled perturbations bound the peak from below, and the H∞ norm from above."""

import numpy as np

from tests.campaign import systems
from tests.campaign.mu import shape


def lower_bound(rng, system, blocks):
    matrices = systems.responses(system)
    radii = [
        np.abs(np.linalg.eigvals(matrices @ systems.perturbation(rng, blocks, True))).max() for _ in range(4)
    ]
    sizes = [systems.first_unstable(system, systems.perturbation(rng, blocks, False)) for _ in range(4)]
    low = max(*radii, 1 / min(sizes))
    # A defective zero eigenvalue comes out as a root of the rounding error.
    return low if low > 1e-3 * systems.norm(system) else 0.0


def case(rng):
    blocks = systems.blocks(rng)
    system = systems.stable(rng, rng.integers(1, 7), *shape(blocks))
    high = systems.norm(system)
    low = high if [block["type"] for block in blocks] == ["full"] else lower_bound(rng, system, blocks)
    if rng.random() < 0.04:
        system.A[...] += (0.01 - systems.excess(system.A, False)) * np.eye(system.nstates) + np.eye(
            system.nstates
        )
        low = high = np.inf
    problem = {"kind": "robust-stability", "system": systems.table(rng, system), "blocks": blocks}
    return problem, low * (1 - systems.SLACK), high * (1 + systems.SLACK) + 1e-12
