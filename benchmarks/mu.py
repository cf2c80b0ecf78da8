"""μ beside SLICOT's AB13MD and dkpy, in CPU time on one thread: ``python -m benchmarks.mu [TABLE...]``."""

import resource
import warnings

import numpy as np
import slycot

import certify
from benchmarks.common import main, row, table, timed
from tests.campaign.mu import case, gaussian


def scalars(size, real):
    return [[-1, 0]] * real + [[1, 0]] * (size - real)


def ab13md(matrix, real):
    size = len(matrix)
    return slycot.ab13md(matrix, np.ones(size, int), np.array([1] * real + [2] * (size - real)))[0]


def sweep():
    table(
        "n",
        "real blocks",
        "matrices",
        "AB13MD, ms each",
        "`mu_sweep`, ms each",
        "ratio",
        "loosest",
        "tightest",
    )
    for size, count in ((8, 200), (16, 30), (32, 8)):
        for real in (0, size // 2):
            stack = gaussian(np.random.default_rng(size + real), count, size, size)
            theirs, slow = timed(lambda stack=stack, real=real: [ab13md(matrix, real) for matrix in stack])
            ours, fast = timed(certify.mu_sweep, stack, scalars(size, real), lower=False)
            excess = ours.upper / theirs - 1
            times = (f"{1e3 * seconds / count:.3g}" for seconds in (slow, fast))
            row(
                size,
                real,
                count,
                *times,
                f"{slow / fast:.0f}",
                f"{excess.max():+.1e}",
                f"{excess.min():+.1e}",
            )


def dkpy_seconds(matrix):
    import dkpy

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        blocks = [dkpy.ComplexFullBlock(1, 1)] * len(matrix)
        return f"{timed(dkpy.SsvLmiBisection(n_jobs=None).compute_ssv, matrix[:, :, None], blocks)[1]:.3f}"


def single():
    table("n", "real blocks", "proved certificate, s", "its check, s", "gap", "AB13MD, s", "dkpy, s")
    for size, real in ((8, 0), (8, 4), (16, 0), (16, 8)):
        matrix = gaussian(np.random.default_rng(size + real), size, size)
        found, solving = timed(certify.mu, matrix, scalars(size, real), time_limit=600)
        times = (f"{seconds:.3f}" for seconds in (solving, timed(certify.check, found)[1]))
        peer = f"{timed(ab13md, matrix, real)[1]:.3f}"
        row(size, real, *times, f"{found.gap:.1e}", peer, "" if real else dkpy_seconds(matrix))


def large():
    table(
        "n", "real blocks", "`mu_sweep`, s", "certificate, no branching, s", "its check, s", "gap", "peak MB"
    )
    matrix = gaussian(np.random.default_rng(128), 128, 128)
    for real in (0, 64):
        blocks = scalars(128, real)
        sweeping = timed(certify.mu_sweep, [matrix], blocks, lower=False)[1]
        found, solving = timed(certify.mu, matrix, blocks, time_limit=600, options={"branch": False})
        times = (f"{seconds:.1f}" for seconds in (sweeping, solving, timed(certify.check, found)[1]))
        row(128, real, *times, f"{found.gap:.1e}", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


def random(count=1000):
    table("problems", "contradicted", "gap over 1e-3", "of those, with lower bound 0", "s in all")
    contradicted, wide, empty, seconds = 0, 0, 0, 0.0
    for seed in range(count):
        problem, low, high = case(np.random.default_rng(seed))
        found, solving = timed(certify.solve, problem, time_limit=20)
        seconds += solving
        contradicted += found.upper < low or found.lower > high
        wide += found.gap > 1e-3
        empty += found.gap == 1
    row(count, contradicted, wide, empty, f"{seconds:.0f}")


if __name__ == "__main__":
    certify.mu([[1, 2], [3, 4j]], scalars(2, 1))  # so that no table times an import
    main(sweep, single, large, random)
