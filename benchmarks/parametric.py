"""Stability radii in CPU time on one thread: ``python -m benchmarks.parametric [TABLE...]``."""

import numpy as np

import certify
from benchmarks.common import apart, main, row, table, timed
from certify.analyses.parametric.bounds import COMPARED
from tests.campaign.parametric import ORDERS, corners, directions, edge_family, excess, family, first_crossing

PATIENCE = 600


def methods():
    """Each method's proved radius, and in brackets its seconds."""
    A0, A = family(np.random.default_rng(0), 5, 3)
    problems = ["guardian-box", "guardian-lqg", {"kind": "parametric", "A0": A0, "A": A}]
    certify.solve("guardian-lqg", method="common-lyapunov")  # Importing cvxpy is no part of a method's time.
    table("method", "the paper's example, box", "LQG loop", "random, 5 states, 3 parameters, box")
    for method in ("auto", *COMPARED):
        runs = [timed(certify.solve, problem, method=method, time_limit=PATIENCE) for problem in problems]
        row(f"`{method}`", *(f"{certificate.lower:.5g} ({seconds:.2f})" for certificate, seconds in runs))


def _interval(states):
    A0, A = family(np.random.default_rng(states), states, 1)
    certificate, solving = timed(certify.parametric, A0, A, time_limit=PATIENCE)
    holds, checking = timed(certify.check, certificate)
    assert holds
    return certificate.parts["increase"].lower, certificate.gap, solving, checking


def line():
    """Both ends, proved, beside one end from the eigenvalues of the Kronecker sum in floating point."""
    table("states", "gap", "solve, s", "check, s", "peak MB", "Kronecker, s", "ratio", "difference")
    for states in (5, 50):
        (end, gap, solving, checking), memory = apart(_interval, states)
        A0, A = family(np.random.default_rng(states), states, 1)
        expected, peer = timed(first_crossing, A0, A[0])
        row(states, gap, solving, checking, round(memory), peer, solving / peer, abs(end / expected - 1))


def _sweep_row(label, families, region, discrete):
    gaps, times, checks, contradicted = [], [], [], 0
    for A0, A in families:
        certificate, seconds = timed(certify.parametric, A0, A, region, discrete or None, time_limit=PATIENCE)
        holds, checking = timed(certify.check, certificate)
        rng = np.random.default_rng(0)
        rays = directions(rng, len(A), region, 2000)
        inside = certificate.lower * np.vstack([rays, rays * rng.random((len(rays), 1))])
        worst = np.array(list(certificate.reported["worst_case"].values()))
        contradicted += not (
            holds and excess(A0, A, inside, discrete).max() < 0 < excess(A0, A, worst, discrete) + 1e-9
        )
        gaps, times, checks = [*gaps, certificate.gap], [*times, seconds], [*checks, checking]
    row(label, region, len(gaps), max(gaps), np.median(times), max(times), max(checks), contradicted)


def sweep():
    """Seeded families of 8 states and 4 parameters of full rank, against 4,000 sampled points each."""
    table(
        "families",
        "region",
        "count",
        "worst gap",
        "median, s",
        "longest, s",
        "longest check, s",
        "contradicted",
    )
    for discrete in (False, True):
        for region in ORDERS:
            families = [family(np.random.default_rng(seed), 8, 4, discrete) for seed in range(6)]
            _sweep_row("discrete" if discrete else "continuous", families, region, discrete)
    families = [edge_family(np.random.default_rng(seed), 8, 4) for seed in range(6)]
    assert all(
        excess(A0, A, 0.7 * corners(4)).max() < 0 < excess(A0, A, [0, 0.7, 0.7, 0.7]) for A0, A in families
    )
    _sweep_row("stable corners, unstable edge", families, "box", False)


if __name__ == "__main__":
    main(methods, line, sweep)
