"""Certificates written by earlier releases. Every later one must accept them as they are."""

from pathlib import Path

import pytest

import certify
from certify.kinds import KINDS

FIXTURES = sorted((Path(__file__).parent / "fixtures").rglob("*.cert.json"))


def test_every_kind_has_one():
    assert {certify.Certificate.load(path).kind for path in FIXTURES} == set(KINDS)


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_it_is_accepted_and_written_again_whole(path):
    certificate = certify.Certificate.load(path)
    assert certify.check(certificate).reason == ""
    assert certificate.to_json() == path.read_text(encoding="utf-8")
