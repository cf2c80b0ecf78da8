"""The response of a loop between its samples, exact up to rounding."""

import numpy as np
from scipy.linalg import block_diag, expm

from solvers.common.arrays import Array
from solvers.common.system import System


def simulate(
    flow: System,
    jumps: list[System],
    events: list[tuple[float, int]],
    source: System,
    times: Array,
    rounding: float,
) -> Array:
    """The output at increasing ``times``, from rest at time 0 and after any event within ``rounding``.

    ``events`` gives the time of each, in order, and its place in ``jumps``. The input is w = C·exp(At)·B of
    ``source``.
    """
    n, extra = len(flow.A), len(source.A)

    def joined(system: System, own: Array) -> Array:
        matrix = block_diag(system.A, own)
        matrix[:n, n:] = system.B @ source.C
        return np.asarray(matrix)

    rates, updates = joined(flow, source.A), [joined(jump, np.eye(extra)) for jump in jumps]
    output = np.hstack([flow.C, flow.D @ source.C])
    state, now, done = np.concatenate([np.zeros(n), source.B.ravel()]), 0.0, 0
    values = np.zeros((len(times), len(output)))
    for time, owner in [*events, (np.inf, 0)]:
        upto = int(np.searchsorted(times, time - rounding))
        if upto > done:
            elapsed = np.maximum(times[done:upto, None, None] - now, 0)
            values[done:upto] = expm(elapsed * rates) @ state @ output.T
        if upto == len(times):
            break
        state, now, done = updates[owner] @ expm((time - now) * rates) @ state, time, upto
    return values
