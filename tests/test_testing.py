import pytest

from certify import Certificate, check
from certify.testing import assert_robust


def design(gain):
    return {"kind": "mu", "matrix": gain, "blocks": [{"type": "real", "name": "mass"}]}


def test_a_robust_design_passes_and_so_does_its_certificate():
    certificate = assert_robust(design(0.5))
    assert assert_robust(certificate).upper < 1


def test_a_failure_shows_the_worst_case_and_still_saves(tmp_path):
    with pytest.raises(AssertionError, match=r"(?s)the verdict is not-robust.*mass = 0\.5"):
        assert_robust(design(2), save=tmp_path / "c.json")
    assert check(tmp_path / "c.json")


def test_a_certificate_is_not_taken_at_its_word():
    document = assert_robust(design(0.5)).document
    with pytest.raises(AssertionError, match="does not hold"):
        assert_robust(Certificate(document | {"problem": design(2)}))
    with pytest.raises(AssertionError, match="undecided"):
        assert_robust(Certificate(document | {"upper": "inf", "gap": 1, "verdict": "undecided"}))


def test_a_numerical_result_passes_only_by_choice():
    numerical = Certificate(assert_robust(design(0.5)).document | {"assurance": "numerical"})
    with pytest.raises(AssertionError, match="not proved"):
        assert_robust(numerical)
    assert assert_robust(numerical, allow_numerical=True) is numerical
