"""Loops for the tests of conic sectors, and answers about them that share no code with the product."""

import math

import numpy as np

HOLD = {"hold": "zoh"}


def tf(num, den):
    return {"num": [float(x) for x in num], "den": [float(x) for x in den]}


def ring(*stages, question="cone"):
    return {"kind": "sampled", "question": question, "stages": list(stages)}


def uncertainty(weight):
    return {"uncertainty": "complex", "weight": weight}


PERIOD = 0.031416
PLANT, PREFILTER = tf([150], [1, 4, 3]), tf([2500], [1, 70, 2500])
DIGITAL = tf(0.80498 * np.poly([0.90993] * 2), np.poly([0.9875, 0.47744])) | {"dt": PERIOD}


def single_rate(*extra, question="cone"):
    """Section 5.1 of Dailey's thesis."""
    return ring(PLANT, *extra, PREFILTER, {"sample": PERIOD}, DIGITAL, HOLD, question=question)


def disturbed(question="cone"):
    """The same loop in the general form, from a disturbance at the plant's input to its output."""
    measured = [float(x) for x in np.polymul(PLANT["den"], PREFILTER["den"])]
    plant = {"num": [[[150]] * 2, [[-150 * 2500]] * 2], "den": [[PLANT["den"]] * 2, [measured] * 2]}
    controllers = [{"system": DIGITAL, "sample": PERIOD}]
    return {"kind": "sampled", "question": question, "plant": plant, "controllers": controllers}


def two_rates(*extra, second=0.1 / math.pi, question="cone"):
    """Section 5.3, by default with unrelated clocks."""
    lowpass, compensator = tf([3600], [1, 100, 3600]), tf([312, 624, 312], [1, 60, 900, 0])
    first = [tf([1], [1, 0.4, 1]), *extra, lowpass, {"sample": 0.05}, HOLD]
    return ring(*first, compensator, lowpass, {"sample": second}, HOLD, question=question)


def value(system, points):
    return np.polyval(system["num"], points) / np.polyval(system["den"], points)


def hold(frequencies, period):
    """The zero-order hold over its period."""
    return -np.expm1(-1j * frequencies * period) / (1j * frequencies * period)


def optimal_radius(plant, period, base, terms=300):
    """The radius of section 3.4 for a plant behind a sampler and a hold, by its plain series."""
    places = base[:, None] + 2 * np.pi / period * np.arange(-terms, terms + 1)
    gain = value(plant, 1j * places) * hold(places, period)
    closed = abs(gain / (1 + gain))
    return np.sqrt(closed.sum(axis=1) ** 2 - (closed**2).sum(axis=1))


def _random_filter(rng, order):
    corner = 10 ** rng.uniform(0, 1.2)
    if order == 2:
        return tf([corner**2], [1, 2 * 10 ** rng.uniform(-1.3, 0) * corner, corner**2])
    return tf([corner], [1, corner])


def random_ring(rng, question="cone", *extra):
    """One to three samplers with related rates and any offsets. Some read a hold; some loops are unstable."""
    pole = rng.choice([-0.2, 0, 0.5, 1])
    stages = [tf([10 ** rng.uniform(-0.5, 0.9)], [1, pole]), *extra, _random_filter(rng, rng.integers(1, 3))]
    count = rng.integers(1, 4)
    for position in range(count):
        steps = int(rng.choice([1, 2, 3, 4, 6]))
        stages.append({"sample": f"{steps}/20", "offset": f"{rng.integers(steps)}/20"})
        if rng.random() < 0.5:
            poles = [rng.choice([1, rng.uniform(-0.6, 0.9)])]
            stages.append(tf(np.poly([rng.uniform(0.6, 0.98)]), np.poly(poles)) | {"dt": f"{steps}/20"})
        stages.append(HOLD)
        if position < count - 1 and rng.random() < 0.6:
            stages.append(_random_filter(rng, 1))
    return ring(*stages, question=question)
