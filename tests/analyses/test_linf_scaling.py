"""The least scaled norm against closed forms and brute force."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import certify
from tests.campaign.linf import FOUR_TAPS, TWO_TAPS, disguised, ltv, perron_root, state_space
from tests.campaign.linf_scaling import l1_norms, responses

FEW = {"starts": 20}


def solved(system, sizes, augment=None, time_limit=120, **settings):
    certificate = certify.linf_scaling(
        system, ltv(*sizes), augment, time_limit=time_limit, options=FEW, **settings
    )
    assert certify.check(json.loads(certificate.to_json())) and certificate.assurance == "proved"
    return certificate


def test_the_tree_rises_above_the_structured_norm_and_stays_below_every_scaling():
    certificate = solved(FOUR_TAPS, (2,), tol=0.1)
    assert certify.linf(FOUR_TAPS, ltv(2)).upper < certificate.lower and certificate.gap <= 0.1
    assert (
        certificate.upper <= l1_norms(FOUR_TAPS, np.random.default_rng(0).normal(size=(50_000, 2, 2))).min()
    )
    assert certificate.verdict == "undecided" and certificate.reported["nodes"] > 2
    assert certificate.plot().axes[0].get_title() == "Branch and bound"


def test_blocks_that_are_coupled_one_way_are_taken_apart():
    taps = np.zeros((2, 3, 3))
    taps[:, :2, :2], taps[:, :2, 2], taps[:, 2, 2] = TWO_TAPS, 50, 1
    certificate = solved(taps, (2, 1), tol=0.1)
    assert certificate.lower <= 2 + 2**0.5 <= certificate.upper <= 3.44 and certificate.gap <= 0.1


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2,), (2, 1)])
def test_independent_and_triangular_systems_need_no_tree(sizes):
    rng = np.random.default_rng(0)
    taps = rng.normal(size=(3, sum(sizes), sum(sizes)))
    taps = np.triu(taps) if max(sizes) > 1 else taps
    certificate = solved(disguised(rng, taps, sizes), sizes)
    assert certificate.gap <= 1e-3 and "nodes" not in certificate.reported
    assert certificate.lower <= perron_root(taps) * (1 + 1e-9) <= certificate.upper * (1 + 2e-9)


def test_an_augmented_problem_gives_a_bracket_at_the_time_limit():
    certificate = solved(TWO_TAPS, (2,), 1, time_limit=2)
    assert certificate.lower <= 3.31005 and 3.31 <= certificate.upper <= 4.001
    assert certificate.reported["stopped"] == "time-limit" and "augmented by [1]" in certificate.quantity


def test_an_unstable_system_and_one_with_no_loop():
    for norm in ("l1", "l2"):
        unstable = solved({"num": [1], "den": [1, -2], "dt": 1}, (1,), norm=norm)
        assert unstable.lower == np.inf and unstable.verdict == "not-robust"
        assert solved({"num": [2], "den": [1, 0], "dt": 1}, (1,), norm=norm).verdict == "undecided"
        assert solved(np.triu(FOUR_TAPS, 1), (2,), norm=norm).upper == 0


def test_l2_agrees_with_a_direct_search():
    taps = np.random.default_rng(0).normal(size=(3, 3, 3))
    samples = responses(taps, 1024)

    def peak(x):
        D = np.array([[np.exp(x[0]), x[1], 0], [0, np.exp(x[2]), 0], [0, 0, 1]])
        return np.linalg.norm(np.linalg.solve(D, samples @ D), 2, axis=(1, 2)).max()

    direct = minimize(peak, [0.1, 0.1, 0.1], method="Nelder-Mead").fun
    certificate = solved(taps, (2, 1), norm="l2")
    assert certificate.gap <= 1e-3 and certificate.upper == pytest.approx(direct, rel=1e-3)
    assert certificate.lower <= direct * (1 + 1e-4)


@pytest.mark.parametrize("system", [TWO_TAPS, FOUR_TAPS, state_space(np.random.default_rng(1), 2, 0.7)])
def test_augmenting_gains_nothing_in_l2(system):
    plain, larger = (solved(system, (2,), augment, norm="l2") for augment in (0, 2))
    assert max(plain.gap, larger.gap) <= 1e-3
    assert plain.lower <= larger.upper and larger.lower <= plain.upper


def test_l2_of_a_triangular_system_is_its_largest_diagonal_gain():
    rng = np.random.default_rng(0)
    taps = np.triu(rng.normal(size=(3, 2, 2)))
    certificate = solved(disguised(rng, taps, (2,)), (2,), norm="l2")
    assert certificate.gap <= 1e-3
    assert certificate.upper == pytest.approx(abs(responses(taps)[:, [0, 1], [0, 1]]).max(), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"augment": -1}, "augment: must be a whole number"),
        ({"augment": [1, 1]}, "augment: expected 1 entries"),
        ({"norm": "l3"}, "norm: unknown value"),
        ({"norm": "l2", "system": np.ones((600, 2, 2))}, "norm: l2 needs a state-space form"),
        ({"blocks": [{"type": "complex", "size": 2}]}, "type ltv, not complex"),
        ({"system": {"num": [1], "den": [1, 1]}, "blocks": ltv(1)}, "system: is continuous"),
        ({"system": np.ones((1, 4, 3)), "performance": True}, "performance: a scaling needs exactly one"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(certify.InputError, match=message):
        certify.linf_scaling(**{"system": TWO_TAPS, "blocks": ltv(2)} | change)
