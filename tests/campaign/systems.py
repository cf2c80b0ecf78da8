"""Random stable systems, exact disguises for them, and what python-control and plain NumPy say of them."""

import control
import numpy as np
from scipy.linalg import block_diag, expm

SLACK = 1e-6


def stable(rng, states, outputs, inputs):
    """Dense, lightly damped, with repeated poles or with widely spread ones; continuous or discrete."""
    style = rng.integers(5)
    if style == 0:
        rates = 10 ** rng.uniform(-1, 1, (states + 1) // 2)
        A = block_diag(
            *(rate * np.array([[-(d := 10 ** rng.uniform(-3, -1)), 1], [-1, -d]]) for rate in rates)
        )
    elif style == 1:
        A = np.triu(rng.normal(size=(states, states)), 1) - np.eye(states)
    elif style == 2:
        A = -np.diag(10 ** rng.uniform(-3, 3, states))
    else:
        A = rng.normal(size=(states, states))
        A -= (np.linalg.eigvals(A).real.max() + rng.uniform(0.05, 1)) * np.eye(states)
    B = rng.normal(size=(len(A), inputs)) * np.sqrt(np.abs(A.diagonal()) + 1e-3)[:, None]
    C, D = rng.normal(size=(outputs, len(A))), rng.normal(size=(outputs, inputs)) * rng.choice([0, 0, 0.3, 3])
    if rng.random() < 0.2:
        B, C = B * (rng.random(B.shape) < 0.6), C * (rng.random(C.shape) < 0.6)
    turn = np.linalg.qr(rng.normal(size=A.shape))[0] if rng.random() < 0.5 else np.eye(len(A))
    A, B, C = turn.T @ A @ turn, turn.T @ B, C @ turn
    return control.ss(expm(A / 2), B, C, D, 0.5) if rng.random() < 0.3 else control.ss(A, B, C, D)


def table(rng, system):
    """The system as a problem states it: often with its states and its time in other units, exactly."""
    A, B, C, D = system.A, system.B, system.C, system.D
    if rng.random() < 0.4:
        units = 2.0 ** rng.integers(-20, 21, len(A))
        A, B, C = A * units / units[:, None], B / units[:, None], C * units
    if system.dt:
        return {"A": A, "B": B, "C": C, "D": D, "dt": system.dt}
    time = 2.0 ** rng.choice([0, 0, -30, 40])
    return {"A": A * time, "B": B * time, "C": C, "D": D}


def _responses_at(system, grid):
    points = np.exp(1j * np.minimum(grid * system.dt, np.pi)) if system.dt else 1j * grid
    shifted = points[:, None, None] * np.eye(system.nstates) - system.A
    return system.D + system.C @ np.linalg.solve(shifted, system.B[None])


def _grid(system, count):
    poles = np.log(system.poles() + 1e-300) / system.dt if system.dt else system.poles()
    return np.unique([0, *np.abs(poles.imag), *np.geomspace(1e-4, 1e4, count)])


def responses(system, count=200):
    return _responses_at(system, _grid(system, count))


def norm(system):
    """The H∞ norm by ``linfnorm``, or by a grid refined at its peak where ``linfnorm`` misses that peak."""
    if not (system.B.any() and system.C.any()):
        return np.linalg.norm(system.D, 2)
    grid = _grid(system, 200)
    for _ in range(5):
        gains = np.linalg.norm(_responses_at(system, grid), 2, axis=(1, 2))
        best = gains.argmax()
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 17)
    return max(float(control.linfnorm(system, 1e-10)[0]), float(gains.max()))


def excess(A, discrete):
    poles = np.linalg.eigvals(A)
    return (np.abs(poles) - 1 if discrete else poles.real).max(axis=-1)


def first_unstable(system, direction):
    """The least k on a fine scale at which k·direction is seen to destabilise, or infinity."""

    def unstable(sizes):
        deltas = sizes[:, None, None] * direction
        gains = deltas @ np.linalg.inv(np.eye(system.noutputs) - system.D @ deltas)
        closed = system.A + system.B @ gains @ system.C
        return excess(closed, system.dt) > 1e-11 * np.abs(closed).max(axis=(1, 2))

    sizes = np.geomspace(0.99, 1e3, 80) / (norm(system) or 1)
    for _ in range(4):
        if not (found := np.flatnonzero(unstable(sizes))).size:
            return np.inf
        sizes = np.linspace(sizes[max(found[0] - 1, 0)], sizes[found[0]], 16)
    return sizes[-1]


def blocks(rng, most=3):
    found = []
    for kind in rng.choice(["real", "real", "complex", "full"], rng.integers(1, most + 1)):
        size = rng.choice([1, 1, 2], 2).tolist()
        found.append({"type": str(kind), "size": size if kind == "full" else size[0]})
    return found


def perturbation(rng, blocks, phases):
    """A Δ with every block of norm 1: real throughout, or with ``phases`` complex and zero on real blocks."""
    parts = []
    for block in blocks:
        draw = rng.normal(size=np.broadcast_to(block["size"], 2))
        draw = draw + 1j * rng.normal(size=draw.shape) if phases else draw
        draw = draw if block["type"] == "full" else draw[0, 0] * np.eye(len(draw))
        parts.append(draw / np.linalg.norm(draw, 2) * (not phases or block["type"] != "real"))
    return block_diag(*parts)
