"""The first few seeds of the soundness campaign."""

import pytest

from tests.campaign.trial import GENERATORS, trial


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("seed", range(6))
def test_no_false_bracket_no_forgery_accepted_and_no_traceback(generator, seed):
    assert trial(generator, seed, forgeries=4)["faults"] == []
