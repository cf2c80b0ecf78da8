import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import certify
from certify.cli.main import main


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capfd):
    """Run a command line here, and give its exit status and all that it printed."""

    def command(line):
        return main(line.split()), "".join(capfd.readouterr())

    return command


@pytest.fixture
def start():
    """Start Python with this checkout on its path. What is still running at the end is killed."""
    started = []

    def start(*words, **keywords):
        environment = os.environ | {"PYTHONPATH": str(Path(certify.__file__).parents[1])}
        started.append(subprocess.Popen([sys.executable, *words], env=environment, text=True, **keywords))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def problem():
    """Write a problem whose answer is ``value``: μ of a matrix with one full block is its norm."""

    def problem(path, value=0.5, **fields):
        statement = {"kind": "mu", "matrix": [[0, value], [value / 2, 0]], "blocks": [[2, 2]], **fields}
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(json.dumps(statement))
        return path

    return problem


@pytest.fixture
def certificate(problem):
    """Write the certificate of such a problem, with some of its top-level keys forged."""

    def certificate(path, value=0.5, forged=(), **fields):
        document = certify.solve(problem("problem.json", value, **fields), time_limit=600).document
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(json.dumps(document | dict(forged)))
        return path

    return certificate
