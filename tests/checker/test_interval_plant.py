"""Each proof about an interval plant accepts a true claim, and rejects a false one beside it."""

import math

import pytest

import certify
from certify.checker.outcome import Rejected
from tests.evidence import proved_bound

# s + 5 − 2 ± factor, so the margin is 3.
LOOP = {"num": [1], "den": [1, [-3, -1]], "controller": 5}
# The zero −1 ± 2·factor meets the pole 2 at the factor 1/2.
ZERO = {"num": [1, [-3, 1]], "den": [1, -1, -2]}
# 1 ± 2·factor, which is Hurwitz on both sides of the ill-posed loop.
STATIC = {"num": [[-2, 2]], "den": [1], "controller": 1}
BOTH = {"num": [[1, 3]], "den": [1, 1], "gain": [1, 3], "controller": 1}


def prove(side, problem, bound, **evidence):
    return proved_bound(side, {"kind": "interval-plant", **problem}, bound, evidence)


def test_true_bounds_are_accepted():
    assert prove("lower", LOOP, math.nextafter(3, 0)) < 3
    assert prove("upper", LOOP, 3.0, edge=[[0, 0, 0, 0], [0, 0, -1, 0]]) == 3
    assert prove("lower", BOTH | {"controller": 0}, math.inf) == math.inf
    assert prove("lower", LOOP | {"controller": None}, 2.0, controller=5) == 2
    assert prove("upper", ZERO, 0.5, edge=[[0] * 6, [0, -1, 0, 0, 0, 0]]) == 0.5


@pytest.mark.parametrize(
    ("side", "problem", "bound", "evidence", "reason"),
    [
        ("lower", LOOP, 3.0, {}, "not stable on every edge"),
        ("lower", LOOP, 4.0, {"controller": 50}, "not stable on every edge"),
        ("lower", LOOP | {"controller": None}, 4.0, {"controller": 5}, "not stable on every edge"),
        ("lower", STATIC, 1.0, {}, "not stable on every edge"),
        ("lower", LOOP, math.inf, {}, "depends on an uncertain coefficient"),
        ("upper", LOOP, 2.99, {"edge": [[0, 0, 1, 0], [0, 0, -1, 0]]}, "stable on the edge"),
        ("upper", LOOP, 1.0, {"edge": [[0, 0, 1, 0], [0, 0, -3, 0]]}, "leaves the intervals"),
        ("upper", BOTH, 3.0, {"edge": [[1, 0, 0, -1], [-1, 0, 0, 1]]}, "both the gain and num"),
        ("upper", ZERO, 0.49, {"edge": [[0] * 6, [0, -1, 0, 0, 0, 0]]}, "pass the parity test"),
    ],
)
def test_forged_bounds_are_rejected(side, problem, bound, evidence, reason):
    with pytest.raises(Rejected, match=reason):
        prove(side, problem, bound, **evidence)


def test_a_pair_of_plants_needs_one_sign_in_the_parity_test():
    assert certify.simultaneously_stabilisable("1/(s - 1)", "2/(s - 1)")
    assert not certify.simultaneously_stabilisable("1/(s - 1)", "-1/(s - 1)")


def test_a_certificate_cannot_be_moved_to_another_controller():
    designed = certify.interval_plant(LOOP["num"], LOOP["den"]).document
    assert not certify.check(designed | {"controller": {"num": [0.0], "den": [1.0]}})
    assert not certify.check({key: value for key, value in designed.items() if key != "controller"})
    given = certify.interval_plant(**LOOP).document
    with pytest.raises(certify.InputError, match="not the controller that the problem states"):
        certify.check(given | {"controller": {"num": [50.0], "den": [1.0]}})


def test_a_poor_controller_does_not_show_that_no_design_exists():
    design = {"kind": "interval-plant", **LOOP, "controller": None}
    moved = certify.interval_plant(**LOOP | {"controller": 0}).document | {"problem": design}
    assert moved["verdict"] == "not-robust"
    assert "the verdict of this bracket is undecided" in certify.check(moved, problem=design).reason
    assert certify.check(moved | {"verdict": "undecided"}, problem=design)
