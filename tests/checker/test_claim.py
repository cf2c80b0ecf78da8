"""What a certificate says around its evidence: each derived field is proved again."""

import math
from functools import reduce

import numpy as np
import pytest

import certify
from certify.checker.claim import Bracket
from tests.campaign.forgery import copy


@pytest.fixture(scope="module")
def document():
    return certify.solve("satellite-disk-margin").document


def with_bracket(claim, lower=1.0, upper=1.0):
    bracket = Bracket(claim["lower"] * lower, claim["upper"] * upper)
    return claim | {"lower": bracket.lower, "upper": bracket.upper, "gap": bracket.gap}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"kind": "mu"}, "of kind disk-margin"),
        ({"quantity": "gain"}, "quantity must be"),
        ({"threshold": 0.01}, "threshold is"),
        ({"gap": 0.0}, "gap of this bracket"),
        ({"verdict": "not-robust"}, "verdict of this bracket"),
        ({"assurance": "certain"}, "assurance is"),
        ({"evidence": {}}, "proves the lower bound 0"),
    ],
)
def test_a_changed_field_is_rejected(document, change, reason):
    assert reason in certify.check(document | change).reason


def test_a_bracket_may_be_widened_but_not_narrowed(document):
    assert certify.check(with_bracket(document, 0.5, 2))
    assert "proves the lower bound" in certify.check(with_bracket(document, lower=1 + 1e-15)).reason
    assert "proves the upper bound" in certify.check(with_bracket(document, upper=1 - 1e-15)).reason


def test_each_part_is_proved_too(document):
    forged = copy(document)
    forged["parts"]["loop 1"] = with_bracket(forged["parts"]["loop 1"], 2, 2)
    assert not certify.check(forged)
    forged["parts"] = {"loop 3": document["parts"]["loop 1"]}
    with pytest.raises(certify.InputError, match="no part named"):
        certify.check(forged)


def test_the_certificate_must_be_about_the_problem_asked_for(document):
    assert certify.check(document, "satellite-disk-margin")
    assert "another problem" in certify.check(document, document["problem"] | {"skew": 1}).reason


@pytest.mark.parametrize(
    ("name", "bracket", "verdict"),
    [
        ("doyle-four-blocks", (0.5, 1.0), "undecided"),
        ("doyle-four-blocks", (0.5, 0.99), "robust"),
        ("doyle-four-blocks", (1.0, math.inf), "not-robust"),
        ("satellite-disk-margin", (0.0, 1.0), "undecided"),
        ("satellite-disk-margin", (0.0, 0.0), "not-robust"),
        ("linf-scaling-two-taps", (3.0, 4.0), "undecided"),
    ],
)
def test_robust_needs_a_strict_inequality(name, bracket, verdict):
    assert Bracket(*bracket).verdict(certify.load_problem(name)) == verdict


def nested(depth):
    return reduce(lambda inner, _: {"re": inner}, range(depth), 1.0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({1: 2}, "a key must be text"),
        ({"evidence": {"lower": {1: 2}}}, "evidence.lower: a key must be text"),
        ({"lower": np.zeros(2)}, "lower: expected JSON data"),
        ({"kind": 10**5000}, "kind: is too large"),
        ({"evidence": nested(2000)}, "nested more than"),
        ({"problem": {"kind": "mu", "matrix": nested(35), "blocks": [1, 0]}}, "matrix.re: expected a real"),
    ],
)
def test_data_that_no_reader_expects_is_an_input_error(document, change, cause):
    with pytest.raises(certify.InputError, match=cause):
        certify.check(document | change)


# Read in s this loop is stable. Read in z it closes with a pole at −2.5.
LOOP = {"num": [1], "den": [1, 1.5]}


@pytest.mark.parametrize(
    "problem",
    [
        {"kind": "disk-margin", "loop": LOOP},
        {"kind": "disk-margin", "loop": "G", "systems": {"G": LOOP}},
        {"kind": "disk-margin", "plant": LOOP | {"dt": 1}, "controller": 1},
        {"kind": "elementwise", "plant": LOOP, "controller": 1, "weights": 0.1},
    ],
)
def test_a_certificate_is_not_taken_for_a_problem_with_another_time_base(problem):
    certificate = certify.solve(problem)
    with pytest.raises(certify.InputError, match="mixed sample times"):
        certify.check(certificate, problem | {"dt": 0.1})
