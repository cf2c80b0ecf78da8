import control
import numpy as np
import pytest

import certify
from certify.model.interval_plant import unit

GOOD = {"kind": "interval-plant", "num": [1], "den": [1, 0, [-20, -0.5]]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"den": [1, [3, 2]]}, r"den\[1\]: the interval \[3, 2\] is reversed"),
        ({"num": [[2, 1]]}, r"num\[0\]: .*reversed"),
        ({"gain": [2, 1]}, "gain: .*reversed"),
        ({"den": [[-1, 1], 1]}, r"den\[0\]: the leading coefficient's interval \[-1, 1\] holds zero"),
        ({"den": [0, [0, 1], 1]}, r"den\[1\]: the leading coefficient's interval \[0, 1\] holds zero"),
        ({"den": [0]}, "holds zero"),
        ({"den": []}, "den: at least one coefficient"),
        ({"den": [1, [1, 2, 3]]}, r"den\[1\]: expected a number or an interval"),
        ({"num": [1, 1, 1, 1]}, "num: the plant is improper"),
        ({"controller": {"num": [1, 0], "den": [1]}}, "controller.num: .*improper"),
        ({"controller": {"num": [1], "den": [1, 0], "dt": 0.1}}, "controller: must be continuous"),
        ({"controller": [[1, 2]]}, "controller: .*one input and one output"),
        ({"controller": {"num": [1], "den": [1] * 40}}, "controller: the closed loop has order 41"),
        ({"controller": 1, "unit": {"num": [1], "den": [2]}}, "unit: .*not both"),
        ({"unit": {"num": [1], "den": [2]}}, "unit: gives an improper controller"),
        ({"unit": {"num": [1], "den": [0]}}, "unit.den: the denominator is zero"),
        ({"unit": {"num": [1], "den": [2]}, "den": [1, 1]}, "unit: .*two different plants"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(certify.InputError, match=message):
        certify.load_problem(GOOD | change)


@pytest.mark.parametrize(
    "controller",
    [
        "(3*s + 6)/(s + 5)",
        {"zeros": [-2], "poles": [-5], "gain": 3},
        {"A": -5, "B": 1, "C": -9, "D": 3},
        control.tf([3, 6], [1, 5]),
    ],
)
def test_a_controller_may_be_written_in_any_form(controller):
    problem = certify.load_problem(GOOD | {"controller": controller})
    assert unit.doubles(problem.controller) == {"num": [3, 6], "den": [1, 5]}


@pytest.mark.parametrize(("gain", "count"), [(1, 32), ([1, 2], 80)])
def test_the_number_of_edges_does_not_grow_with_the_coefficients(gain, count):
    problem = certify.load_problem(
        GOOD | {"num": np.tile([1, 2], (9, 1)), "den": [[1, 2]] * 12, "gain": gain}
    )
    assert len(problem.edges()) == count
