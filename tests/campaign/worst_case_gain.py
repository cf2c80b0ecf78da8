"""Random loops with free channels: sampled perturbations from below, and the small-gain bound from above."""

import control
import numpy as np

from tests.campaign import systems
from tests.campaign.mu import shape


def case(rng):
    blocks = systems.blocks(rng, 2) if rng.random() < 0.7 else []
    outputs, inputs = shape(blocks)
    system = systems.stable(
        rng, rng.integers(1, 7), outputs + rng.integers(1, 3), inputs + rng.integers(1, 3)
    )
    low = high = systems.norm(system[outputs:, inputs:])
    if blocks:
        bound = rng.uniform(0.2, 1.3) / max(systems.norm(system[:outputs, :inputs]), 1e-3)
        blocks = [block | {"bound": bound} for block in blocks]
        room = 1 - bound * systems.norm(system[:outputs, :inputs])
        through = systems.norm(system[outputs:, :inputs]) * systems.norm(system[:outputs, inputs:])
        high = high + bound * through / room if room > 0 else np.inf
        for _ in range(4):
            gain = np.zeros((system.ninputs, system.noutputs))
            gain[:inputs, :outputs] = bound * systems.perturbation(rng, blocks, False)
            closed = control.feedback(system, control.ss([], [], [], gain), 1)[outputs:, inputs:]
            low = max(low, systems.norm(closed) if systems.excess(closed.A, closed.dt) < 0 else np.inf)
    problem = {"kind": "worst-case-gain", "system": systems.table(rng, system), "blocks": blocks}
    return problem, max(0, low * (1 - systems.SLACK) - 1e-9), high * (1 + systems.SLACK) + 1e-12
