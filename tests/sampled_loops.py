"""Sampled loops for tests, and answers about them that share no code with the product."""

import math
from dataclasses import dataclass
from fractions import Fraction

import control
import numpy as np
from scipy.linalg import expm

from tests.cone_loops import HOLD, tf

INTEGRATOR = tf([1], [1, 0])
PERIODS = [Fraction(1, 10), Fraction(3, 20), Fraction(1, 5), Fraction(3, 10)]


def ring(question, *stages, **rest):
    return {"kind": "sampled", "question": question, "stages": list(stages), **rest}


def integrator_loop(question, *extra, period=0.5, **rest):
    """x⁺ = (1 − kT) x under a gain k."""
    return ring(question, {"sample": period}, HOLD, *extra, INTEGRATOR, **rest)


def real(nominal, low, high):
    return {"type": "real", "nominal": nominal, "range": [low, high]}


def table(system):
    return {name: np.asarray(matrix).tolist() for name, matrix in zip("ABCD", system, strict=True)}


@dataclass
class Section:
    """A sampler, a discrete system, perhaps a hold, and a continuous system."""

    period: Fraction
    offset: Fraction
    digital: tuple
    held: bool
    analog: tuple

    def stages(self):
        sampler = {"sample": str(self.period), "offset": str(self.offset)}
        A, _, _, D = self.digital
        digital = table(self.digital) | {"dt": str(self.period)} if len(A) else D.tolist()
        analog = [table(self.analog)] if len(self.analog[0]) else []
        return [sampler, digital, *[HOLD] * self.held, *analog]


def _section(rng, width, bare):
    period, held = PERIODS[rng.integers(4)], bare or rng.random() < 0.8
    order = rng.integers(0, 2)
    digital = (
        rng.uniform(-0.7, 0.7, (order, order)),
        *(rng.normal(size=shape) * 0.5 for shape in ((order, width), (width, order), (width, width))),
    )
    if bare:
        analog = np.zeros((0, 0)), np.zeros((0, width)), np.zeros((width, 0)), np.eye(width)
    else:
        n = rng.integers(1, 4)
        A = rng.normal(size=(n, n)) * 2
        A -= (np.linalg.eigvals(A).real.max() + rng.uniform(-0.2, 3)) * np.eye(n)
        through = rng.normal(size=(width, width)) * 0.3 * (held and rng.random() < 0.2)
        analog = A, rng.normal(size=(n, width)) * (2 if held else 0.4), rng.normal(size=(width, n)), through
    return Section(period, period * Fraction(int(rng.choice([0, 0, 1, 3])), 4), digital, held, analog)


def random_sections(rng, most=3, width=None):
    """One to three samplers, with offsets, impulses, feedthrough and samplers that read a hold."""
    width, count = width or int(rng.integers(1, 3)), int(rng.integers(1, most + 1))
    return [_section(rng, width, index < count - 1 and rng.random() < 0.25) for index in range(count)]


def stages_of(sections):
    return [stage for section in sections for stage in section.stages()]


def common_period(sections):
    return Fraction(math.lcm(*(int(section.period * 20) for section in sections)), 20)


class Simulator:
    """Runs a ring event by event, on as many initial states at once as ``state`` has columns."""

    def __init__(self, sections, state=None, gain=1.0):
        self.sections, self.gain, self.now = sections, np.reshape(gain, (-1, 1)), Fraction(0)
        sizes = [
            len(each)
            for section in sections
            for each in (section.digital[0], section.digital[3], section.analog[0])
        ]
        self.parts = np.split(
            (np.eye(sum(sizes)) if state is None else np.full((sum(sizes), 1), state)) + 0j,
            np.cumsum(sizes)[:-1],
        )
        self.next = [section.offset for section in sections]

    def output(self, index=-1):
        _, held, analog = self.parts[3 * (index % len(self.sections)) :][:3]
        _, _, C, D = self.sections[index].analog
        return C @ analog + D @ held

    def _flow(self, until):
        for index, section in enumerate(self.sections):
            A, B, _, _ = section.analog
            whole = np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], sum(B.shape)))])
            both = np.vstack([self.parts[3 * index + 2], self.parts[3 * index + 1]])
            self.parts[3 * index + 2] = (expm(whole * float(until - self.now)) @ both)[: len(A)]
        self.now = until

    def _fire(self, index, reference):
        section, digital = self.sections[index], self.parts[3 * index]
        sample = self.output(index - 1) if index else self.gain * (reference(float(self.now)) - self.output())
        A, B, C, D = section.digital
        self.parts[3 * index], control = A @ digital + B @ sample, C @ digital + D @ sample
        if section.held:
            self.parts[3 * index + 1] = control
        else:
            self.parts[3 * index + 1] = 0 * control
            self.parts[3 * index + 2] = self.parts[3 * index + 2] + section.analog[1] @ control
        self.next[index] += section.period

    def run(self, until, reference=lambda time: 0.0):
        """Up to just before ``until``."""
        while min(self.next) < until:
            self._flow(min(self.next))
            self._fire(self.next.index(self.now), reference)
        self._flow(until)
        return self


def simulated_radius(sections, gain=1.0):
    """The spectral radius over the common period, with one gain, or one a channel, at the first sampler."""
    simulator = Simulator(sections, gain=gain)
    for index, section in enumerate(sections):
        simulator.parts[3 * index + 1] *= section.held
    return max(abs(np.linalg.eigvals(np.vstack(simulator.run(common_period(sections)).parts))))


def alias_sum_peak(loop, weight, period, terms=4000):
    """The peak of Σ|Wₖtₖ| / |1 + Σtₖ| for an analog ``loop`` behind one sampler and a hold."""
    discrete = control.c2d(control.tf(loop["num"], loop["den"]), period)

    def value(angles):
        s = 1j * (angles[:, None] + 2 * np.pi * np.arange(-terms, terms + 1)) / period
        aliases = (
            np.polyval(loop["num"], s) / np.polyval(loop["den"], s) * np.expm1(-s * period) / (s * period)
        )
        weights = np.polyval(weight["num"], s) / np.polyval(weight["den"], s)
        return abs(weights * aliases).sum(axis=1) / abs(1 + discrete(np.exp(1j * angles)))

    angles = np.geomspace(1e-4, np.pi, 60)
    for _ in range(3):
        best = value(angles).argmax()
        angles = np.linspace(angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)], 15)
    return value(angles).max()


def fast_sampled_gain(plant, controller, period, steps):
    """The H∞ norm with w held, and z sampled, ``steps`` times a period; it tends to the L2 gain.

    ``plant`` is from [w; u] to [z; y], with one u and one y, and ``controller`` is a static gain.
    """
    A, B, C, D = control.ssdata(control.c2d(control.ss(*plant), period / steps))
    n, inputs = len(A), B.shape[1] - 1
    unit = np.eye(n + inputs * steps)
    state, outputs = unit[:n], []
    held = controller * C[-1:] @ state
    for step in range(steps):
        both = np.vstack([unit[n + step * inputs :][:inputs], held])
        outputs.append((C @ state + D @ both)[:-1])
        state = A @ state + B @ both
    outputs = np.vstack(outputs)
    if max(abs(np.linalg.eigvals(state[:, :n]))) >= 1:
        return math.inf
    return control.linfnorm(control.ss(state[:, :n], state[:, n:], outputs[:, :n], outputs[:, n:], period))[0]


def general(question, plant, controller, period, **rest):
    controllers = [{"system": controller, "sample": period}]
    return {
        "kind": "sampled",
        "question": question,
        "plant": table(plant),
        "controllers": controllers,
        **rest,
    }


def random_plant(rng):
    """From [w; u] to [z; y], with no direct path to y."""
    n, inputs, outputs = rng.integers(1, 4), rng.integers(2, 4), rng.integers(2, 4)
    A = rng.normal(size=(n, n))
    A -= (np.linalg.eigvals(A).real.max() + rng.uniform(0.1, 1.5)) * np.eye(n)
    D = rng.normal(size=(outputs, inputs)) * 0.5 * (rng.random((outputs, inputs)) < 0.3)
    D[-1] = 0
    return A, rng.normal(size=(n, inputs)), rng.normal(size=(outputs, n)), D
