import os
import subprocess
from pathlib import Path


def test_a_folder_is_checked_in_order_and_the_worst_outcome_is_the_status(command, certificate):
    certificate("out/a.cert.json")
    assert command("check out")[0] == 0
    certificate("out/b.cert.json", 2, forged={"verdict": "robust"})
    status, printed = command("check out --jobs 2")
    assert status == 1
    assert [line.split()[:2] for line in printed.splitlines()] == [
        ["out/a.cert.json:", "holds"],
        ["out/b.cert.json:", "REJECTED:"],
        ["1", "of"],
    ]
    Path("out/c.cert.json").write_text('{"format": 1, "kind": "mu"')
    status, printed = command("check out --jobs 1")
    assert status == 2
    assert "out/c.cert.json: is not valid JSON" in printed


def test_a_certificate_must_be_about_the_given_problem(command, certificate, problem):
    certificate("c.json")
    assert command(f"check c.json --problem {problem('same.json', name='renamed')}")[0] == 0
    assert command(f"check c.json --problem {problem('other.json', 0.6)}") == (
        1,
        "c.json: REJECTED: the certificate is about another problem\n",
    )


def test_a_check_that_does_not_end_is_stopped(command):
    os.mkfifo("c.json")
    status, printed = command("check c.json --time-limit 0.5")
    assert status == 1
    assert "not proved within 0.5 s; raise --time-limit" in printed


def test_a_certificate_can_come_through_a_pipe(start, certificate):
    process = start("-m", "certify", "check", "/dev/stdin", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert "holds (proved)" in process.communicate(Path(certificate("c.json")).read_text())[0]


def test_neither_the_command_nor_its_worker_loads_a_search(start, certificate, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    process = start("-m", "certify", "check", certificate("c.json"), stderr=subprocess.PIPE)
    loaded = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in process.communicate()[1].splitlines()
    }
    assert process.returncode == 0
    assert "flint" in loaded
    assert not loaded & {"solvers", "scipy", "cvxpy", "pyomo", "matplotlib", "rich", "h5py"}
