"""Uncertain models stated as expressions: ``python -m benchmarks.uncertain``."""

from itertools import product

import control
import numpy as np

import certify
from benchmarks.common import main, row, table, timed
from certify import block, diag, s, ureal, uss
from tests.expressions import substitution_error

PAIRS = {
    "uncertain-de-gaston-safonov": "de-gaston-safonov",
    "uncertain-oscillator": "damped-oscillator",
    "uncertain-distillation": "distillation-performance",
    "uncertain-distillation-stability": "distillation-stability",
    "uncertain-op-amp": "linf-op-amp-3",
}


def forms():
    table("Problem", "As an expression", "As M and Δ", "Reading, s")
    for expression, matrix in PAIRS.items():
        problem, seconds = timed(certify.load_problem, expression)
        brackets = (certify.solve(each, time_limit=600) for each in (problem, matrix))
        row(expression, *(f"[{each.lower:.6g}, {each.upper:.6g}]" for each in brackets), seconds)


def chain(count, form):
    """From the force on the first mass, which a spring ties to a wall, to the position of the last."""
    masses = [ureal(f"m{n + 1}", value, percent=10) for n, value in enumerate((1, 1.5, 0.8, 1.2)[:count])]
    springs = [ureal(f"k{n + 1}", value, percent=10) for n, value in enumerate((10, 15, 8, 12)[:count])]
    if form == "ladder":
        plant, load = 1, 0
        for mass, spring in reversed(list(zip(masses[1:], springs[1:], strict=True))):
            load = load + mass * s**2 + 0.1 * s
            share = spring / (spring + load)
            plant, load = plant * share, load * share
        return plant / (masses[0] * s**2 + 0.1 * s + springs[0] + load)
    unit = np.eye(count)
    stretch = unit - np.eye(count, k=-1)
    M, K = diag(*masses), stretch.T * diag(*springs) * stretch
    if form == "inverse":
        return unit[-1:] * (M * s**2 + 0.1 * s + K) ** -1 * unit[:, :1]
    A = block([[0 * unit, unit], [-(M**-1) * K, -0.1 * M**-1]])
    return uss(A, block([[0 * unit[:, :1]], [M**-1 * unit[:, :1]]]), np.eye(2 * count)[[count - 1]])


def stiff_controller(plant):
    """An observer-based controller, rolled off at 1,000 rad/s."""
    A, B, C = plant.A, plant.B, plant.C
    F = control.lqr(A, B, 10 * C.T @ C, 1, method="scipy")[0]
    L = control.lqe(A, B, C, 1e4, 1, method="scipy")[0]
    return control.ss(A - B @ F - L @ C, L, F, 0) * control.tf([1000], [1, 1000])


def chains():
    table(
        "Masses",
        "Written as",
        "States",
        "Channels",
        "Poles, rad/s",
        "Margin",
        "Gap",
        "Reading, s",
        "Solving, s",
    )
    for count in (3, 4):
        controller = stiff_controller(chain(count, "state space").nominal)
        for form in ("state space", "inverse", "ladder") if count == 3 else ("ladder",):
            loop = chain(count, form) * controller
            problem, reading = timed(certify.load_problem, {"kind": "robust-stability", "loop": loop})
            certificate, solving = timed(certify.solve, problem, time_limit=60)
            system = problem.model.system
            poles = np.abs(np.linalg.eigvals(system.floats()[0]))
            span = f"{poles.min():.2g} to {poles.max():.0f}"
            margin = f"{1 / certificate.lower:.5g}"
            row(count, form, system.states, system.shape[0], span, margin, certificate.gap, reading, solving)


def asymmetric_case(seed):
    """A loop with three asymmetric ranges, and the least factor at which a corner of them is unstable."""
    rng = np.random.default_rng(seed)
    nominal = rng.uniform([0.5, 0.8, 1], [2, 1.5, 3])
    deviations = rng.uniform(0.02, 0.5, (3, 2)) * [-1, 1] * nominal[:, None]
    deviations[0, rng.integers(2)] *= rng.random() > 0.2
    k, a, b = (ureal(*each[:2], plusminus=each[2]) for each in zip("kab", nominal, deviations, strict=True))
    factors = np.geomspace(0.01, 100, 20_000)
    k0, a0, b0 = (nominal + factors[:, None, None] * np.array(list(product(*deviations)))).T
    # Routh's test on (s + 1)(s + a)(s + b) + k.
    second, first, constant = 1 + a0 + b0, a0 + b0 + a0 * b0, a0 * b0 + k0
    stable = ((second > 0) & (constant > 0) & (second * first > constant)).all(axis=0)
    return k / ((s + 1) * (s + a) * (s + b)), factors[stable.argmin()]


def asymmetric():
    table("Loops with asymmetric ranges", "Contradicted by a corner", "Gap above 1e-3", "Median solve, s")
    wrong, wide, times = 0, 0, []
    for seed in range(30):
        loop, corner = asymmetric_case(seed)
        certificate, seconds = timed(certify.robust_stability, loop=loop)
        wrong += 1 / certificate.upper > corner
        wide += certificate.gap > 1e-3
        times.append(seconds)
    row(30, wrong, wide, float(np.median(times)))


def substitution():
    errors = [error for seed in range(300) if (error := substitution_error(seed)) is not None]
    table("Random expressions", "Refused as singular", "Largest relative error")
    row(300, 300 - len(errors), float(max(errors)))


if __name__ == "__main__":
    main(forms, chains, asymmetric, substitution)
