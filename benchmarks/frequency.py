"""Peaks over frequency beside AB13MD on a grid: ``python -m benchmarks.frequency [TABLE...]``."""

import control
import numpy as np
import slycot
from scipy.linalg import block_diag

import certify
from benchmarks.common import apart, main, row, table, timed
from tests.campaign import systems
from tests.campaign.mu import by_ab13md
from tests.loops import destabilised, random_loop


def modes(states, channels):
    """Modes of 10% damping from 0.1 to 10 rad/s, in a dense basis."""
    rng = np.random.default_rng(states + channels)
    rates = 10 ** rng.uniform(-1, 1, states // 2)
    A = block_diag(*(rate * np.array([[-0.1, 1], [-1, -0.1]]) for rate in rates))
    B = np.repeat(rates, 2)[:, None] * rng.normal(size=(states, channels))
    turn = np.linalg.qr(rng.normal(size=A.shape))[0]
    return control.ss(turn.T @ A @ turn, turn.T @ B, rng.normal(size=(channels, states)) @ turn, 0)


def on_grid(system, real):
    matrices = np.moveaxis(system(1j * np.geomspace(1e-2, 1e2, 1000)), -1, 0)
    types = np.array([1] * real + [2] * (system.ninputs - real))
    return max(slycot.ab13md(matrix, np.ones(len(types), int), types)[0] for matrix in matrices)


def speed():
    table("Channels", "Real", "AB13MD grid, s", "Search and proof, s", "Ratio", "Gap", "Grid peak / lower")
    for channels, real in ((8, 0), (8, 4), (16, 0), (16, 8)):
        system, blocks = modes(40, channels), [[-1, 0]] * real + [[1, 0]] * (channels - real)
        peak, slow = timed(on_grid, system, real)
        certificate, fast = timed(certify.robust_stability, system, blocks)
        row(channels, real, slow, fast, slow / fast, certificate.gap, f"{peak / certificate.lower:.4f}")


def _at_size(states):
    certify.worst_case_gain(modes(2, 1))
    certificate, solving = timed(certify.robust_stability, modes(states, 4), [[1, 0]] * 4)
    return solving, timed(certify.check, certificate)[1], len(certificate.to_json()) / 1e6, certificate.gap


def growth():
    table("States", "Search and proof, s", "Check, s", "Certificate, MB", "Gap", "Memory, MB")
    for states in (20, 200):
        figures, memory = apart(_at_size, states)
        row(states, *figures, memory)


def agreement():
    table("Systems", "Contradict `linfnorm`", "Contradict AB13MD", "Not destabilised", "Wider than 1e-3")
    counts = np.zeros(4, int)
    for seed in range(300):
        system, blocks = random_loop(seed)
        norm, certificate = certify.worst_case_gain(system), certify.robust_stability(system, blocks)
        peer = systems.norm(system)
        wrong = not norm.lower * (1 - 1e-7) - 1e-12 <= peer <= norm.upper * (1 + 1e-7) + 1e-12
        # AB13MD's value bounds μ from above, and is μ for up to three full blocks.
        matrices = systems.responses(system, 100)
        exact = all(block["type"] == "full" or block == {"type": "complex", "size": 1} for block in blocks)
        above = (
            exact and max(by_ab13md(matrix, blocks) for matrix in matrices) > certificate.upper * 1.001 + 1e-9
        )
        below = stays = False
        if certificate.lower > 1e-9:
            at = float(certificate.reported["critical_frequency"])
            matrix = (
                system.D
                if at == np.inf
                else system(np.exp(1j * at * system.dt) if system.dt else 1j * at, squeeze=False)
            )
            freed = [block | {"type": block["type"].replace("real", "complex")} for block in blocks]
            below = by_ab13md(matrix, freed) < certificate.lower * (1 - 1e-6)
            stays = not destabilised(system, certificate, 1.001)
        found = [
            wrong or certificate.lower > peer * (1 + 1e-7) + 1e-12,
            above or below,
            stays,
            certificate.gap > 1e-3,
        ]
        counts += found
    row(300, *counts)


if __name__ == "__main__":
    main(speed, growth, agreement)
