"""Uncertain models built in Python, and the answers in the user's terms."""

import json
import math

import control
import numpy as np
import pytest
from scipy import signal

import certify
from certify import InputError, block, diag, feedback, s, series, ultidyn, umatrix, ureal, uss, utf, z

k, m = ureal("k", 10, (6, 14)), ureal("m", 2, percent=20)
VALUES, POINT = {"k": 7.0, "m": 2.25}, 0.3 + 1.1j
G = control.tf([1, 2], [1, 3, 5])
P = control.ss([[-1, 2], [0, -3]], [[1, 0], [1, 1]], [[1, 1], [0, 2]], [[0, 0], [0.5, 0]])
g, p, I = G(POINT), P(POINT), np.eye(2)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (k / (m * s**2 + 0.5 * s + k), 7 / (2.25 * POINT**2 + 0.5 * POINT + 7)),
        (k / (m * control.tf("s") ** 2 + k), 7 / (2.25 * POINT**2 + 7)),
        (utf([k], [m, 0.5, k]), 7 / (2.25 * POINT**2 + 0.5 * POINT + 7)),
        (uss([[0, 1], [-k / m, -1]], [[0], [1 / m]], [[1, 0]]), 1 / (2.25 * (POINT**2 + POINT) + 7)),
        (1 - (k - m) - -m * -2 + (-k) ** 2 - k**-1 + k / (m / 3), 1 - 4.75 - 4.5 + 49 - 1 / 7 + 7 / 0.75),
        (G * k - G + (G - m), 7 * g - 2.25),
        (k * signal.lti([1, 2], [1, 3, 5]), 7 * g),
        (np.float64(2) * k * np.ones((2, 1)), [[14], [14]]),
        (np.array([[k, 1], [0, m]]) @ (k * P), np.array([[7, 1], [0, 2.25]]) @ p * 7),
        (series(P, diag(k, G)), np.diag([7, g]) @ p),
        (feedback(P * k, block([[0, m], [G, 0]])), np.linalg.solve(I + 7 * p @ [[0, 2.25], [g, 0]], 7 * p)),
        (control.feedback(k * G, m, 1), 7 * g / (1 - 7 * 2.25 * g)),
        (block([[block([[k, m]]), 1], [P, np.ones((2, 1))]]), np.block([[7, 2.25, 1], [p, np.ones((2, 1))]])),
        ((k * P + m)[1, :], (7 * p + 2.25 * I)[1:]),
        (k * control.tf([1], [1, 0.5], 0.1) / z, 7 / (POINT + 0.5) / POINT),
    ],
    ids=lambda value: "",
)
def test_substituting_gives_the_system_at_those_values(model, expected):
    system = model.substitute({name: VALUES[name] for name in model.statement["uncertain"]})
    assert system(POINT, squeeze=False) == pytest.approx(np.atleast_2d(expected))
    assert model.shape == np.atleast_2d(expected).shape


def test_the_statement_is_that_of_a_problem_file():
    plant = k * control.tf([1], [1, 1], name="lag")
    assert json.loads(json.dumps((plant / (1 + plant)).statement)) == {
        "system": "G1/(1 + G1)",
        "uncertain": {"k": {"type": "real", "nominal": 10, "range": [6, 14]}},
        "systems": {"lag": {"num": [[[1]]], "den": [[[1, 1]]]}, "G1": "k*lag"},
    }


def test_long_and_deep_models_can_be_stated():
    ladder = k
    for _ in range(60):
        ladder = 1 / (1 + ladder)
    assert pytest.approx((math.sqrt(5) - 1) / 2) == ladder.nominal.D
    assert pytest.approx(3010) == sum([1] * 3000, k).nominal.D


def test_objects_and_text_share_one_problem():
    problem = {"kind": "worst-case-gain", "system": [[k / s**0, "G1"]], "systems": {"G1": m * G}}
    model = certify.load_problem(problem).model
    assert (model.system.states, model.free) == (2, (1, 2))


def test_an_uncertain_matrix_has_one_name_for_each_entry_that_varies():
    A = umatrix("A", [[0, 1], [-4, -1]], percent=[[10, 0], [25, 50]])
    assert list(A.statement["uncertain"]) == ["A_2_1", "A_2_2"]
    assert uss(A, [0, 1], [1, 0]).substitute({"A_2_1": -5})(0) == pytest.approx(0.2)


@pytest.mark.parametrize("period", [0, 0.1])
def test_samples_lie_within_the_ranges_and_bounds(period):
    lag = control.tf([1], [1, 0.5], period)
    model = diag(k, ultidyn("d", bound=0.3), ultidyn("D", (1, 2), bound=2), lag)
    samples, points = model.sample(8), np.exp(1j * np.arange(4)) if period else 1j * np.arange(4)
    assert len({float(sample.D[0, 0]) for sample in samples}) == 8
    for sample in samples:
        response = sample(points)
        assert sample.dt == period and 6 <= sample.D[0, 0] <= 14
        assert np.all(abs(sample.poles()) < 1 if period else sample.poles().real < 0)
        assert abs(response[1, 1]).max() <= 0.3 and np.linalg.norm(response[2, 2:4], axis=0).max() <= 2


def test_the_worst_case_put_back_has_a_pole_at_the_critical_frequency():
    plant = k / (m * s**2 + s + k) * (1 + ultidyn("d", weight=(s + 0.2) / (s + 10)))
    loop = plant * (2 + 1 / s + 0.5 * s) / (0.05 * s + 1)
    certificate = certify.robust_stability(loop=loop, time_limit=300)
    poles = feedback(loop).substitute(certificate).poles()
    assert min(abs(poles - 1j * certificate.reported["critical_frequency"])) < 1e-5
    assert certificate.gap <= 1e-3 and certify.check(certificate)


def test_the_answer_is_in_the_users_terms():
    certificate = certify.robust_stability(loop=ureal("k", 4, plusminus=3.2) / (s + 1) ** 3, tol=1e-5)
    assert certificate.reported["worst_case"] == {"k": pytest.approx(8)}
    assert "of the stated uncertainty; unstable at k = 8, at 1.7321 rad/s" in str(certificate)
    assert certificate.lower <= 0.8 <= certificate.upper


def test_worst_case_gain_covers_exactly_an_asymmetric_range():
    certificate = certify.worst_case_gain(1 / (s + ureal("a", 2, (0.5, 2.5))))
    assert certificate.lower <= 2 <= certificate.upper <= 2.003
    assert certificate.reported["worst_case"] == {"a": pytest.approx(0.5)}


def test_a_disk_margin_reads_expressions():
    written = certify.disk_margin(
        plant="G", controller=5, systems={"G": "5/(s^3 + 10*s^2 + 10*s + 10)"}, at="inputs"
    )
    built = certify.disk_margin(25 / (s**3 + 10 * s**2 + 10 * s + 10))
    assert [written.upper, built.upper] == pytest.approx([0.45809] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ureal("k", 1), "uncertain.k: give exactly one of"),
        (lambda: ureal("my k", 1, percent=1), "a name is letters"),
        (lambda: ureal(3, 1, percent=1), "name: expected text"),
        (lambda: ultidyn("d", bound=0), "uncertain.d.bound: must be positive"),
        (lambda: ultidyn("d", 2, varying=True), "are scalar"),
        (lambda: umatrix("A", np.eye(2)), "exactly one of percent, plusminus"),
        (lambda: umatrix("A", np.eye(2), percent=[1, 2, 3]), "percent: is 1x3, but must be 2x2"),
        (lambda: (k + ureal("k", 1, percent=1)).nominal, "two different uncertain quantities"),
        (lambda: k * math.nan, "must be finite"),
        (lambda: k**0.5, "exponent: must be a whole number"),
        (lambda: k + np.eye(2), "not added to each entry"),
        (lambda: k * object(), "cannot be used here"),
        (lambda: block([k, m]), "a list of rows"),
        (lambda: k.feedback(1, 0), "sign: must be -1 or 1"),
        (lambda: k.substitute({"kk": 1}), "values.kk: unknown name; did you mean 'k'"),
        (lambda: k.substitute({"k": [1, 2]}), "values.k: must be 1x1"),
        (lambda: (k * s).nominal, "improper"),
        (lambda: k.substitute(certify.mu([[1]], [[1, 0]])), "no worst case"),
    ],
)
def test_bad_models_name_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_block_entry_may_start_with_a_matrix():
    gains = umatrix("A", [[1, 2], [3, 4]], percent=10)
    assert block([[gains * 2 + I, I]]).nominal.D.tolist() == [[3, 4, 1, 0], [6, 9, 0, 1]]
