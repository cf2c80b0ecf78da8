import math

import control
import numpy as np
import pytest

import certify
from tests.campaign.interval_plant import all_stable, minimum_phase, sampled_margin

SURFACE = [1], [1, 0, [-20, -0.5]]
THESIS = {"num": [200 / 14.5, 200], "den": [1 / 200, 1]}


def solved(problem=None, **fields):
    certificate = certify.solve({"kind": "interval-plant", **(problem or {}), **fields}, time_limit=600)
    assert certify.check(certificate)
    return certificate


def test_the_thesis_controller_fails_where_its_static_gain_is_cancelled():
    certificate = solved(num=SURFACE[0], den=SURFACE[1], controller=THESIS)
    assert certificate.lower <= (200 - 10.25) / 9.75 <= certificate.upper
    assert certificate.controller == THESIS
    assert certificate.reported["worst_case"]["den"] == pytest.approx([1, 0, -200])
    assert all(certificate.reported["unit_conditions"].values())


def test_the_tracking_claim_fails_at_the_top_of_the_range_only():
    for k, holds in ((1, True), (10, False)):
        error = certify.interval_plant([1], [1, 0, -k], THESIS, options={"band": 1}).reported[
            "tracking_error"
        ]
        loop = control.tf(THESIS["num"], THESIS["den"]) * control.tf([1], [1, 0, -k])
        assert error == pytest.approx(abs(1 / (1 + loop(1j))))
        assert (error < 0.05) == holds


def test_a_margin_of_exactly_one_is_not_robust():
    certificate = solved(num=[1], den=[1, [0, 2], 0], controller=1)
    assert (certificate.upper, certificate.verdict) == (1, "not-robust")
    assert certificate.reported["critical_frequency"] == pytest.approx(1)


def test_a_conditionally_stable_gain_is_caught_between_its_stable_ends():
    problem = {"num": [1, 2, 4], "den": np.polymul([1, 10, 24, 0], [1, 1.4, 1]).tolist(), "gain": [10, 130]}
    one = {"num": [1], "den": [1]}
    assert all_stable(problem, one, 1, steps=2)
    certificate = solved(problem, controller=one)
    # The root locus leaves the left half-plane from about 15.6 to 67.5.
    assert certificate.upper == pytest.approx((70 - 67.513) / 60, rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_many_uncertain_coefficients_agree_with_all_the_edges_of_the_box(seed):
    rng = np.random.default_rng(seed)
    den = [sorted(value * rng.uniform(0.8, 1.2, 2)) for value in np.poly(-rng.uniform(0.5, 3, 3))]
    problem = {
        "num": np.sort(rng.normal(size=(2, 2))).tolist(),
        "den": den,
        "gain": [0.5, 1] if seed % 2 else 1,
    }
    controller = {"num": [0.5, rng.normal(), 1], "den": [1, 0.8, 2]}
    certificate = solved(problem, controller=controller)
    assert 0 < certificate.lower <= sampled_margin(problem, controller) <= 1.002 * certificate.upper


def test_degenerate_loops():
    assert solved(num=[[1, 2]], den=[1, 1], controller=0).lower == math.inf
    assert solved(num=[1], den=[1, 1], controller=1).lower == math.inf
    assert solved(num=[[1, 2]], den=[1, -5], controller=1).upper == 0
    # The first loop is ill-posed where 1 + PC vanishes at infinity; the second hides a pole at 1.
    assert solved(num=[[-0.5, 0.5], 1], den=[1, 1], controller=1).upper == 2
    assert solved(num=[[1, 2]], den=[1, -1], controller={"num": [1, -1], "den": [1, 1]}).upper == 0


def assert_designed(problem):
    certificate = solved(problem)
    controller = certificate.controller
    assert certificate.verdict == "robust"
    assert len(controller["num"]) <= len(controller["den"])
    assert all_stable(problem, controller, 1, steps=101)
    return controller


def test_our_controller_for_the_surface_has_first_order_and_less_gain_than_the_thesis():
    controller = assert_designed({"num": SURFACE[0], "den": SURFACE[1]})
    assert len(controller["den"]) == 2
    assert controller["num"][0] < 200 * 200 / 14.5


@pytest.mark.parametrize("uncertain", ["num", "den", "gain"])
@pytest.mark.parametrize("seed", range(3))
def test_unstable_minimum_phase_families_get_a_controller(uncertain, seed):
    problem = minimum_phase(np.random.default_rng(seed), uncertain)
    assert len(assert_designed(problem)["den"]) <= len(problem["den"]) - len(problem["num"]) + 2


@pytest.mark.parametrize(
    "problem",
    [
        {"num": [[1, 2], [3, 5]], "den": [[1, 1.2], [-1, 1], [-3, -1], [2, 4]]},
        {"num": [1, -2], "den": [1, -1], "gain": [1, 3]},
        {"num": [[1, 2]], "den": [1, [1, 3], [1, 2]]},
        {"num": [[1, 2]], "den": [1]},
    ],
)
def test_other_families_get_a_controller(problem):
    assert_designed(problem)


def test_the_threshold_is_the_margin_to_design_for():
    assert solved(num=SURFACE[0], den=SURFACE[1], threshold=50).lower > 50


@pytest.mark.parametrize(
    ("problem", "limit"),
    [
        ({"num": [1, [-3, 1]], "den": [1, 0, -2]}, (math.sqrt(2) - 1) / 2),
        ({"num": [1], "den": [1, -1], "gain": [-1, 3]}, 0.5),
        ({"num": [1, [-3, -1.5]], "den": [1, [-2, -1]]}, 0.6),
        ({"num": [1, -1, 1], "den": [1, 0, 0, 1], "gain": [1, 2]}, 0),
    ],
)
def test_where_parity_fails_no_controller_exists(problem, limit):
    certificate = solved(problem)
    assert (certificate.verdict, certificate.controller) == ("not-robust", None)
    assert certificate.lower <= limit <= certificate.upper == pytest.approx(limit, rel=1e-5)


def test_a_failed_search_is_undecided():
    certificate = certify.interval_plant(*SURFACE, options={"max_order": 0})
    assert (certificate.verdict, certificate.controller) == ("undecided", None)
    assert "found no controller" in str(certificate)
    assert certify.check(certificate)
    assert certify.interval_plant(*SURFACE, time_limit=0).verdict == "undecided"


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("1/(s-1)", "2/(s-1)", True),
        ("1/(s-1)", "-1/(s-1)", False),
        ("1/(s+1)", "-1/(s+1)", True),
        # With the zero plant this is strong stabilisability: no lone real pole between real zeros.
        (0, "(s-1)/((s-2)*(s+1))", False),
        (0, "(s-2)/((s-1)*(s+1))", True),
        (0, "(s-1)/((s-2)*(s-3))", True),
        ("s/(s-1)", "-s/(s-1)", False),
        (0, "1/(s-1)", True),
        (0, {"num": [1, -1], "den": [1, 0, -1]}, False),
    ],
)
def test_the_parity_test(first, second, expected):
    assert certify.simultaneously_stabilisable(first, second) is expected


@pytest.mark.parametrize("uncertain", ["num", "den", "gain"])
def test_the_parametrisation_goes_both_ways_and_theorem_6_2_decides(uncertain):
    outcomes = set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        family = {"num": [1.0, -1.0], "den": [1.0, 3.0, 2.0], "gain": None}
        family[uncertain] = {"num": [1, [-1, 2]], "den": [1, [0.5, 3], 2], "gain": [0.5, 2]}[uncertain]
        controller = {"num": rng.normal(size=2).tolist(), "den": [1.0, rng.uniform(0, 3)]}
        unit = certify.unit_from_controller(controller=controller, **family)
        assert certify.controller_from_unit(unit=unit, **family) == controller
        conditions = certify.unit_conditions(unit=unit, **family)
        assert conditions.interpolation and conditions.degree and conditions.properness
        assert bool(conditions) == all_stable(family | {"gain": family["gain"] or 1}, controller, 1, steps=41)
        outcomes.add(bool(conditions))
    assert outcomes == {True, False}


def failed_conditions(num, den, top, bottom, gain=None):
    conditions = certify.unit_conditions(num, den, {"num": top, "den": bottom}, gain=gain)
    return {name for name, holds in vars(conditions).items() if not holds}


def test_each_condition_can_fail():
    # The printed unit (6.62), inverted, passes Theorem 6.2, but its rounding spoils the degree condition.
    assert failed_conditions(*SURFACE, [1, 200, 2758, 39900], [1, 200, 2739, 36000]) == {
        "degree",
        "properness",
    }
    assert failed_conditions(*SURFACE, [1, 200, 2758, 39900], [1, 200, "5477/2", 36000]) == set()
    # For k/(s − 1) with k in [1, 2], M must be 2 at the pole and 1 at infinity.
    assert failed_conditions([1], [1, -1], [1, 3], [1, 1], [1, 2]) == set()
    assert failed_conditions([1], [1, -1], [1, 4], [1, 1], [1, 2]) == {"interpolation"}
    assert failed_conditions([1], [1, -1], [1, -1 / 2], [1, -3 / 4], [1, 2]) == {"unit", "interval"}
    assert failed_conditions([1], [1], [2], [1], [1, 2]) == {"properness"}
    assert failed_conditions([1], [1], [1, 1, 3, 1, 1], [1, 10, 300, 1e3, 1e4], [1, 2]) == {"interval"}


@pytest.mark.parametrize(
    "problem",
    [
        {"num": SURFACE[0], "den": SURFACE[1], "controller": THESIS},
        {"num": [[-1, 1]], "den": [1, -1]},
        {"num": [[1, 2]], "den": [1], "controller": 0},
    ],
)
def test_every_kind_of_answer_has_a_plot(problem):
    assert solved(problem).plot().axes
