"""Every example in the README, the docs and the public docstrings runs, and every link leads somewhere."""

import doctest
import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import certify
from certify.cli.main import main
from certify.files.library import library

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_commands(text, capsys):
    """Run the lines that call certify. pip's are run by CI itself, and a cluster's by its own test."""
    for words in (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()):
        if words[:1] == ["certify"] and "--scheduler" not in words:
            capsys.readouterr()
            redirected = words[-2:-1] == [">"]
            assert main(words[1 : -2 if redirected else None]) == 0, words
            if redirected:
                Path(words[-1]).write_text(capsys.readouterr().out, encoding="utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the files that the pages suppose a user to have."""
    monkeypatch.chdir(tmp_path)
    pitch = library()["third-order-disk-margin"].read_bytes()
    certificate = certify.solve("third-order-disk-margin")
    for name in ("designs", "certificates"):
        Path(name).mkdir()
    for place in (".", "designs"):
        Path(place, "pitch.toml").write_bytes(pitch)
    for place in (".", "certificates"):
        certificate.save(Path(place, "pitch.cert.json"))
    frequencies = np.geomspace(0.01, 100, 200)
    values = np.polyval([1, 2], 1j * frequencies) / np.polyval([1, 3, 8, 9, 3], 1j * frequencies)
    table = np.c_[frequencies, values.real, values.imag]
    np.savetxt("measured.csv", table, delimiter=",", header="frequency,real,imag", comments="")


@each_page
def test_examples_run(page, folder, capsys):
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            run_commands(text, capsys)
        elif language == "toml" and "kind" in (problem := tomllib.loads(text)):
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")
            assert certify.check(certify.solve(problem))


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "path", sorted((ROOT / "certify" / "api").glob("[a-z]*.py")), ids=lambda path: path.stem
)
def test_docstring_examples_run(path):
    assert (
        doctest.testmod(import_module(f"certify.api.{path.stem}"), extraglobs={"certify": certify}).failed
        == 0
    )
