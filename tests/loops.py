"""Independent judgements of a robust-stability certificate."""

import control
import numpy as np

import certify
from tests.campaign import systems
from tests.campaign.mu import shape


def random_loop(seed):
    rng = np.random.default_rng(seed)
    blocks = systems.blocks(rng)
    return systems.stable(rng, rng.integers(1, 7), *shape(blocks)), blocks


def destabilised(system, certificate, growth):
    """Whether the loop is unstable, or past ill-posed, with the worst perturbation times ``growth``."""
    delta = growth * certify.worst_perturbation(certificate)
    if (systems.responses(system, 5) != system.D).any() or delta.nstates:
        return bool(systems.excess(control.feedback(system, delta, 1).A, system.dt) > 0)
    # A static gain and a constant have no poles between them.
    return bool(np.linalg.det(np.eye(system.noutputs) - system.D @ delta.D) < 0)
