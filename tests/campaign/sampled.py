"""Random sampled loops, against event-by-event simulation, alias sums and fast sampling."""

import math

import numpy as np

from tests import sampled_loops as loops
from tests.cone_loops import HOLD, tf

SLACK = 1e-6


def _rescaled(rng, sections):
    """The same loop, now and then in badly scaled states."""
    if rng.random() < 0.3:
        A, B, C, D = sections[-1].analog
        units = 2.0 ** rng.integers(-20, 21, len(A))
        sections[-1].analog = A * units[:, None] / units, B * units[:, None], C / units, D
    return loops.stages_of(sections)


def _stability(rng):
    sections = loops.random_sections(rng)
    radius = loops.simulated_radius(sections)
    return (
        loops.ring("stability", *_rescaled(rng, sections)),
        radius * (1 - SLACK) - 1e-7,
        radius * (1 + SLACK) + 1e-7,
    )


def _first_unstable(sections, directions, sizes):
    unstable = (
        s for s in sizes if any(loops.simulated_radius(sections, 1 + s * d) > 1 + SLACK for d in directions)
    )
    return next(unstable, math.inf)


def _margin(rng):
    sections = loops.random_sections(rng, most=2)
    high = _first_unstable(sections, np.exp(1j * np.linspace(0, np.pi, 5)), [0, *np.geomspace(0.2, 20, 12)])
    return loops.ring("gain-phase-margin", *_rescaled(rng, sections)), 0.0, high


def _real(rng):
    sections = loops.random_sections(rng, most=2, width=1)
    size = _first_unstable(sections, (-1, 1), [0, *np.geomspace(0.2, 20, 25)])
    problem = loops.ring("robust-stability", *loops.stages_of(sections), {"uncertainty": "real"})
    return problem, 1 / size if size else math.inf, math.inf


def _analog(rng):
    period, poles = float(rng.choice([0.05, 0.2, 0.5])), -rng.uniform(0.3, 8, rng.integers(1, 4))
    loop = tf([rng.uniform(0.1, 0.9) * np.prod(-poles)], np.poly(poles))
    weight = tf(rng.uniform(0.1, 1, 2), [1, rng.uniform(0.5, 5)])
    peak = loops.alias_sum_peak(loop, weight, period, terms=1000)
    stages = {"sample": period}, HOLD, {"uncertainty": "complex", "weight": weight}, loop
    return loops.ring("robust-stability", *stages), peak * (1 - SLACK), peak * 1.01


def _gain(rng):
    plant, controller, period = loops.random_plant(rng), rng.normal() * 0.5, float(rng.choice([0.1, 0.4]))
    gain = loops.fast_sampled_gain(plant, controller, period, 30)
    return loops.general("gain", plant, controller, period), gain * 0.95, gain * 1.05


def _cone(rng):
    """The criterion reaches 1 if a constant gain within the uncertainty makes the loop unstable."""
    sections = loops.random_sections(rng, most=2, width=1)
    size = _first_unstable(sections, (-1, 1), [0, *np.geomspace(0.2, 20, 25)])
    extra = [{"uncertainty": "real", "weight": float(size)}] if 0 < size < math.inf else []
    return loops.ring("cone", *loops.stages_of(sections), *extra), float(size < math.inf), math.inf


def case(rng):
    # The cone test takes seconds on loops with so little filtering, so it is drawn half as often.
    draws = [_stability, _margin, _real, _analog, _gain] * 2 + [_cone]
    return draws[rng.integers(len(draws))](rng)
