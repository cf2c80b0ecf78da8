"""A real scheduler and its workers, started here on loopback."""

import json
import socket
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import certify

distributed = pytest.importorskip("distributed")
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def scheduler(start):
    process = start(
        "-m",
        "distributed.cli.dask_scheduler",
        *LOOPBACK,
        "--port",
        "0",
        "--scheduler-file",
        "dask.json",
        **QUIET,
    )
    with distributed.Client(scheduler_file="dask.json", timeout=300, set_as_default=False) as client:
        yield process, client


def start_worker(start, address, folder):
    """A worker in a folder of its own, where the problems' paths mean nothing."""
    Path(folder).mkdir()
    flags = *LOOPBACK, "--nthreads", "1", "--no-nanny", "--local-directory", "."
    return start("-m", "distributed.cli.dask_worker", address, *flags, cwd=folder, **QUIET)


def test_a_batch_survives_a_worker_killed_midway(start, scheduler, problem):
    _, client = scheduler
    address = client.scheduler.address
    doomed, _ = (start_worker(start, address, folder) for folder in ("first", "second"))
    client.wait_for_workers(2, timeout=300)
    files = [problem(f"in/p{k}.json", 1 + k) for k in range(20)]
    files.append(problem("in/data.json", matrix={"file": "m.csv"}))
    Path("in/m.csv").write_text("1,2\n3,4")
    batch = start("-m", "certify", "batch", "in", "-o", "out", "--scheduler", address, "--jobs", "1", **QUIET)
    # Its child process appears when it takes its first problem, and needs a while to answer.
    while not psutil.Process(doomed.pid).children() and batch.poll() is None:
        time.sleep(0.01)
    assert batch.poll() is None
    doomed.kill()
    assert batch.wait(600) == 0
    assert len(client.nthreads()) == 1
    for file in files:
        assert certify.check(f"out/{Path(file).stem}.cert.json", file)


def test_a_cluster_with_no_workers_is_given_up(command, scheduler, problem):
    address = scheduler[1].scheduler.address
    status, printed = command(f"batch {problem('p.json')} -o out --scheduler {address} --kill-after 6")
    assert status == 1
    assert "no workers for 6 s" in printed
    assert json.loads(Path("out/summary.json").read_text())[0]["status"] == "not-run"


def test_an_address_where_nothing_listens_is_named(command, problem, monkeypatch):
    monkeypatch.setattr("certify.pipeline.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        status, printed = command(f"batch {problem('p.json')} -o out --scheduler {address}")
    assert status == 2
    assert f"no Dask scheduler answers at {address}" in printed
