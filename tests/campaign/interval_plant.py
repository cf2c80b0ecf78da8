"""Random interval plants under a controller, with intervals from every edge of the box of coefficients."""

import itertools
import math

import numpy as np


def intervals(coefficients):
    return np.array([np.broadcast_to(entry, 2) for entry in coefficients], float)


def members(problem, factor, steps):
    """Plants on all the edges of the box, which knows nothing of Kharitonov's choice among them."""
    box = intervals([*problem["num"], *problem["den"], problem.get("gain", 1)])
    centre, half = box.mean(axis=1), factor * np.ptp(box, axis=1) / 2
    free = np.flatnonzero(half)
    points = [np.zeros(len(box))]
    for axis, signs in itertools.product(free, itertools.product((-1, 1), repeat=len(free))):
        if signs[list(free).index(axis)] > 0:
            edge = np.zeros((steps, len(box)))
            edge[:, free], edge[:, axis] = signs, np.linspace(-1, 1, steps)
            points += list(edge)
    num, den, gain = np.split(centre + half * np.array(points), [len(problem["num"]), -1], axis=1)
    return num * gain, den


def all_stable(problem, controller, factor, steps=9):
    loops = np.array(
        [
            np.polyadd(np.convolve(num, controller["num"]), np.convolve(den, controller["den"]))
            for num, den in zip(*members(problem, factor, steps), strict=True)
        ]
    )
    if not ((loops > 0).all() or (loops < 0).all()):
        return False
    companions = np.tile(np.eye(loops.shape[1] - 1, k=-1), (len(loops), 1, 1))
    companions[:, :1] = -loops[:, None, 1:] / loops[:, None, :1]
    return bool((np.linalg.eigvals(companions).real < 0).all())


def sampled_margin(problem, controller):
    """An upper bound on the margin, which is close unless an edge fails between two samples."""
    if not all_stable(problem, controller, 0):
        return 0.0
    low, high = 1e-8, 1e8
    for _ in range(22):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if all_stable(problem, controller, middle) else (low, middle)
    return high if high < 1e8 else math.inf


def minimum_phase(rng, uncertain):
    """An unstable, minimum-phase family with an uncertain "num" coefficient, "den" coefficient or "gain"."""
    poles = int(rng.integers(2, 6))
    zeros, speed = int(rng.integers(max(1, poles - 3), poles + 1)), 10 ** rng.uniform(-2, 2)
    den = np.poly(speed * np.r_[rng.uniform(0.2, 5), 3 * rng.normal(size=poles - 1)]).tolist()
    num = (np.poly(-speed * rng.uniform(0.2, 5, zeros)) * 10 ** rng.uniform(-2, 2)).tolist()
    problem = {"kind": "interval-plant", "num": num, "den": den}
    if uncertain == "num":
        num[-1] = [0.1 * num[-1], 1.5 * num[-1]]
    elif uncertain == "den":
        index = rng.integers(1, poles + 1)
        den[index] = [den[index] - 5 * abs(den[index]), den[index] + 5 * abs(den[index])]
    else:
        problem["gain"] = [1, rng.uniform(3, 100)]
    return problem


def case(rng):
    poles = int(rng.integers(1, 5))
    speed = 10.0 ** rng.choice([0, 0, -4, 4])
    den = np.poly(-speed * rng.uniform(-0.1, 3, poles))
    num = np.atleast_1d(np.poly(speed * rng.normal(size=rng.integers(poles + 1))))
    coefficients = [*(num * speed ** (len(den) - len(num))).tolist(), *den.tolist(), 1.0]
    for index in rng.choice(len(coefficients), rng.integers(1, 4), replace=False):
        value = coefficients[index]
        coefficients[index] = sorted([value * rng.uniform(0.3, 1), value * rng.uniform(1, 2)])
    lead = int(rng.integers(2))
    controller = {
        "num": [0.3 * rng.normal(), speed * rng.normal()][: lead + 1],
        "den": [1, 3 * speed][: lead + 1],
    }
    problem = {
        "kind": "interval-plant",
        "num": coefficients[: len(num)],
        "den": coefficients[len(num) : -1],
        "gain": coefficients[-1],
        "controller": controller,
    }
    high = sampled_margin(problem, controller)
    # A loop of order two at most is stable where its coefficients have one sign, so the corners decide.
    return problem, min(high, 1e7) * (1 - 1e-4) * (poles + lead <= 2), high * (1 + 1e-6)
