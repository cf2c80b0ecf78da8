import csv
import errno
import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

import certify


def summary(folder="out"):
    return {row["file"]: row for row in json.loads(Path(folder, "summary.json").read_text())}


def statuses():
    return {file: row["status"] for file, row in summary().items()}


def test_a_bad_file_costs_that_problem_alone_and_equal_stems_are_kept_apart(command, problem):
    problem("in/a/x.json", 0.5), problem("in/b/x.json", 2), problem("in/y.json")
    problem("in/bad.json", blocks=[[3, 3]])
    status, printed = command("batch in absent.toml -o out --jobs 2")
    assert status == 1
    assert "in/bad.json: FAILED: blocks: sizes do not match" in printed
    assert "absent.toml: FAILED: cannot be read" in printed
    assert sorted(os.listdir("out")) == [
        "a-x.cert.json",
        "b-x.cert.json",
        "summary.csv",
        "summary.json",
        "y.cert.json",
    ]
    for file in ("in/a/x.json", "in/b/x.json", "in/y.json"):
        assert certify.check(Path("out", summary()[file]["certificate"]), file)
    assert summary()["in/b/x.json"]["verdict"] == "not-robust"


def test_a_name_that_looks_like_a_formula_stays_text(command, problem):
    problem("p.json", 2, name='=1+1;"x"')
    assert command("batch p.json -o out")[0] == 0
    with open("out/summary.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert row["name"] == "'" + summary()["p.json"]["name"] == '\'=1+1;"x"'
    assert float(row["lower"]) <= 2 <= float(row["upper"])
    assert command("batch p.json -o out --require robust")[0] == 1


def test_a_second_run_keeps_only_what_is_unchanged_and_holds(command, problem):
    for name in ("same", "edited", "forged", "cut", "broken"):
        problem(f"in/{name}.json")
    problem("in/data.json", matrix={"file": "m.csv"})
    Path("in/m.csv").write_text("1,2\n3,4")
    assert command("batch in -o out --jobs 1")[0] == 0
    before = Path("out/same.cert.json").stat()
    problem("in/edited.json", 0.6), problem("in/broken.json", kind="none")
    Path("in/m.csv").write_text("1,2\n3,5")
    Path("out/cut.cert.json").write_text("{")
    forged = Path("out/forged.cert.json")
    forged.write_text(forged.read_text().replace('"robust"', '"undecided"'))
    Path("out/.same.cert.json.0123456789ab.tmp").write_text("{")
    assert command("batch in -o out --jobs 1")[0] == 1
    solved = {f"in/{name}.json": "solved" for name in ("edited", "forged", "cut", "data")}
    assert statuses() == solved | {"in/same.json": "kept", "in/broken.json": "failed"}
    assert Path("out/same.cert.json").stat().st_mtime_ns == before.st_mtime_ns
    assert not [name for name in os.listdir("out") if name.startswith((".", "broken"))]
    command("batch in/same.json -o out --tol 0.01")
    assert statuses() == {"in/same.json": "solved"}


def test_a_hang_costs_that_problem_alone(command, problem):
    os.mkfifo("stuck.toml")
    status, printed = command(f"batch stuck.toml {problem('p.json')} -o out --jobs 1 --kill-after 8")
    assert status == 1
    assert "stuck.toml: FAILED: no answer after 8 s" in printed
    assert statuses() == {"stuck.toml": "failed", "p.json": "solved"}


@pytest.fixture
def stuck_batch(start, problem):
    """A batch that has answered a.json, and whose worker now waits on the pipe b.toml."""
    os.mkfifo("b.toml")
    words = (
        "-m",
        "certify",
        "batch",
        problem("a.json"),
        "b.toml",
        problem("c.json"),
        "-o",
        "out",
        "--jobs",
        "1",
    )
    process = start(*words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    with open("b.toml", "w"):
        assert process.stdout.readline().startswith("a.json: [")
        (worker,) = psutil.Process(process.pid).children()
        yield process, worker


def test_a_killed_worker_costs_its_problem_alone(stuck_batch):
    process, worker = stuck_batch
    worker.kill()
    assert "b.toml: FAILED: its worker died (signal 9" in process.communicate()[1]
    assert process.returncode == 1
    assert statuses() == {"a.json": "solved", "b.toml": "failed", "c.json": "solved"}


def test_a_killed_batch_leaves_no_worker_and_resumes(stuck_batch, command):
    process, _ = stuck_batch
    process.kill()
    # The worker holds the same standard error, so this returns only once it has gone too.
    process.communicate(timeout=300)
    assert os.listdir("out") == ["a.cert.json"]
    assert command("batch a.json c.json -o out --jobs 1")[0] == 0
    assert statuses() == {"a.json": "kept", "c.json": "solved"}


def test_ctrl_c_writes_the_summary_so_far(stuck_batch):
    process, _ = stuck_batch
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "certify: interrupted\n"
    assert process.returncode == 130
    assert statuses() == {"a.json": "solved", "b.toml": "not-run", "c.json": "not-run"}


def test_a_full_disk_leaves_no_part_of_a_file(command, problem, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    status, printed = command(f"batch {problem('p.json')} -o out")
    assert status == 1
    assert "p.json: FAILED: out/p.cert.json: cannot be written: No space left" in printed
    assert os.listdir("out") == []


def test_an_input_is_never_written_over(command, problem):
    assert command(f"batch {problem('summary.json')} -o .")[0] == 2
    assert command("batch summary.json -o summary.json")[0] == 2
    assert certify.load_problem("summary.json").kind == "mu"
