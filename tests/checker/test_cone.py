"""Altered cone certificates are rejected."""

import copy
import subprocess
import sys

import pytest

import certify
from certify.checker.claim import Bracket
from tests.cone_loops import HOLD, ring, single_rate, tf, two_rates, uncertainty


def solved(problem):
    return certify.solve(problem, tol=0.1, time_limit=600).document


@pytest.fixture(scope="module")
def criterion():
    return solved(single_rate())


@pytest.fixture(scope="module")
def robust():
    return solved(two_rates(uncertainty(0.3), question="robust-stability"))


def restated(document, side, bound, evidence=None):
    """A copy that claims another bound, with its gap and verdict made to agree."""
    forged = copy.deepcopy(document)
    forged[side] = bound
    forged["evidence"][side] = copy.deepcopy(evidence or forged["evidence"][side]) | {"bound": bound}
    bracket = Bracket(float(forged["lower"]), float(forged["upper"]))
    return forged | {"gap": bracket.gap, "verdict": bracket.verdict(certify.load_problem(forged["problem"]))}


def reason(document):
    result = certify.check(document)
    assert not result
    return result.reason


def test_true_certificates_hold(criterion, robust):
    assert certify.check(criterion)
    assert certify.check(robust)


def test_an_upper_bound_below_the_peak(criterion):
    assert "criterion reaches" in reason(restated(criterion, "upper", criterion["lower"] * 0.9999))


def test_a_lower_bound_above_the_peak(criterion):
    assert "is only" in reason(restated(criterion, "lower", criterion["upper"] * 1.0001))


def test_a_witness_beyond_the_cutoff(criterion):
    forged = copy.deepcopy(criterion)
    forged["evidence"]["lower"]["witnesses"]["balanced"]["frequency"] = 1e9
    assert "beyond the cutoff" in reason(forged)


def test_a_witness_so_near_zero_that_rounding_decides():
    true = solved(ring(tf([2], [1, 1, 0]), {"uncertainty": "real", "weight": 0.5}, {"sample": 0.1}, HOLD))
    forged = restated(true, "lower", 2 * true["upper"])
    forged["evidence"]["lower"]["witnesses"]["sums"]["frequency"] = 1e-300
    assert "too far below the grid" in reason(forged)


def test_a_hidden_undamped_mode_beyond_the_cutoff(criterion):
    hidden = {"A": [[-1, 0, 0], [0, 0, 300], [0, -300, 0]], "B": [[0.1], [0], [0]], "C": [[1, 0, 0]]}
    forged = restated(criterion | {"problem": ring(hidden, {"sample": 0.5}, HOLD)}, "lower", 0.0)
    evidence = {"rule": "balanced", "octaves": 2, "inflation": 1}
    assert "too near, the axis" in reason(restated(forged, "upper", 0.9, evidence))


def test_an_altered_verdict_or_assurance(criterion):
    assert "verdict" in reason(criterion | {"verdict": "undecided"})
    assert "assurance is numerical" in reason(criterion | {"assurance": "proved"})


@pytest.mark.parametrize(("octaves", "inflation"), [(0, 1), (0, 1e-9), (3, 1e-3), (3, 1e9)])
def test_no_choice_of_evidence_hides_the_tail(criterion, octaves, inflation):
    evidence = {"rule": "balanced", "octaves": octaves, "inflation": inflation}
    assert "criterion reaches" in reason(restated(criterion, "upper", criterion["lower"] * 0.99, evidence))


def test_an_unstable_centre_has_no_upper_bound(criterion):
    unstable = ring(tf([0.5], [1, -1]), {"sample": 0.01}, HOLD)
    forged = restated(restated(criterion | {"problem": unstable}, "lower", 0.0), "upper", 1e6)
    assert "centre is unstable" in reason(forged)


def test_a_loop_too_large_to_test_is_not_called_infinite():
    infinite = solved(ring(tf([0.5], [1, -1]), {"sample": 0.01}, HOLD))
    assert certify.check(infinite)
    assert "too many aliases" in reason(infinite | {"problem": ring(tf([1e12], [1, 1]), {"sample": 1}, HOLD)})


def test_a_fallback_bound_that_is_too_good(robust):
    assert "must stay below 1" in reason(restated(robust, "upper", robust["upper"] * 0.9))


def test_a_fallback_bound_of_zero(robust):
    assert "positive and finite" in reason(restated(robust, "upper", 0.0))


def test_a_fallback_on_the_unsafe_side(robust):
    assert "only the safe side" in reason(
        restated(robust, "lower", robust["upper"], robust["evidence"]["upper"])
    )


def test_a_rate_of_decay_must_be_enough_and_true():
    stable = solved(two_rates(question="stability"))
    for decay, expected in ((1e-30, "too slow"), (0.5, "centre is unstable")):
        forged = copy.deepcopy(stable)
        forged["evidence"]["upper"]["cone"]["decay"] = decay
        assert expected in reason(forged)


def test_checking_loads_no_search(criterion, tmp_path):
    certify.Certificate(criterion).save(tmp_path / "cone.json")
    script = (
        "import sys, certify; assert certify.check(sys.argv[1]); "
        "assert not {'scipy', 'solvers', 'cvxpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "cone.json"], check=True)
