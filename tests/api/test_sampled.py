"""Responses between the samples."""

import math
from fractions import Fraction

import numpy as np
import pytest

import certify
from tests import sampled_loops as loops
from tests.cone_loops import HOLD, tf, two_rates

RING = [{"sample": 0.1}, HOLD, tf([1], [1, 1])]


@pytest.mark.parametrize("frequency", [None, 7.0])
@pytest.mark.parametrize("seed", range(8))
def test_responses_agree_with_event_by_event_simulation(seed, frequency):
    sections = loops.random_sections(np.random.default_rng(seed))
    width = len(sections[0].digital[3])

    def reference(time):
        return np.eye(width)[:, -1:] * (1.0 if frequency is None else math.sin(frequency * time))

    times = [Fraction(100 * k + 1, 970) for k in range(12)]
    simulator = loops.Simulator(sections, state=0.0)
    expected = [simulator.run(time, reference).output().real.ravel() for time in times]
    stages = loops.stages_of(sections)
    found = certify.sampled_response(stages, list(map(float, times)), frequency=frequency, channel=width - 1)
    assert found.outputs == pytest.approx(np.array(expected), rel=1e-8, abs=1e-10)


def test_at_a_sampling_instant_the_value_is_the_new_one():
    outputs = certify.sampled_response([{"sample": 0.1}, 0.5, HOLD], [0, 0.1, 0.2, 0.3]).outputs
    assert outputs.ravel() == pytest.approx([0.5, 0.25, 0.375, 0.3125])


def test_clocks_need_not_be_related():
    response = certify.sampled_response(two_rates(question="stability"), 40)
    assert (response.times[-1], response.outputs[-1, 0]) == pytest.approx((40, 1), abs=1e-2)


def test_the_general_form_is_driven_through_its_free_channels():
    assert certify.sampled_response("sampled-gain-fast", [60]).outputs[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("loop", "arguments", "field"),
    [
        (RING, {"times": [1, 0.5]}, "times"),
        (RING, {"times": -1}, "times"),
        (RING, {"times": 1e9}, "times"),
        (RING, {"times": 1, "channel": 1}, "channel"),
        (RING, {"times": 1, "frequency": 0}, "frequency"),
        (RING[1:] + RING[:1], {"times": 1}, "stages"),
        ("doyle-four-blocks", {"times": 1}, "kind"),
    ],
)
def test_bad_arguments_are_named(loop, arguments, field):
    with pytest.raises(certify.InputError) as caught:
        certify.sampled_response(loop, **arguments)
    assert caught.value.field == field
