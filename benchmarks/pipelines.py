"""Batches, the shipped library and the start of ``certify check``. Run as ``python -m benchmarks.pipelines``.

Name sections to run only those: start, scaling, workers, library. It needs POSIX, for ``os.wait4``.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from certify.workers import cores


@dataclass(frozen=True)
class Usage:
    """Processor time includes the workers'. Memory is the largest resident size seen, in MiB."""

    seconds: float
    processor: float
    parent_memory: float
    worker_memory: float


def python(*words: object, watch_memory: bool = False) -> Usage:
    start, memory = time.perf_counter(), [0.0, 0.0]
    with psutil.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG if watch_memory else 0))[0]:
            with suppress(psutil.Error):
                for role, member in [(0, process), *((1, child) for child in process.children())]:
                    memory[role] = max(memory[role], member.memory_info().rss / 2**20)
            time.sleep(0.1)
    _, status, usage = ended
    if status:
        raise SystemExit(f"failed: python {' '.join(map(str, words))}")
    return Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, *memory)


def small_problems(folder: Path, count: int) -> Path:
    """μ of random complex 3×3 matrices with three scalar blocks."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    for index in range(count):
        matrix = dict(zip(("re", "im"), rng.normal(size=(2, 3, 3)).tolist(), strict=True))
        problem = {"kind": "mu", "matrix": matrix, "blocks": [[1, 0]] * 3}
        (folder / f"p{index}.json").write_text(json.dumps(problem))
    return folder


def batch(problems: Path, jobs: int, *, watch_memory: bool = False) -> Usage:
    with tempfile.TemporaryDirectory() as output:
        return python("-m", "certify", "batch", problems, "-o", output, "-j", jobs, watch_memory=watch_memory)


def heading(*columns: str) -> None:
    print("", f"| {' | '.join(columns)} |", "|" + " --- |" * len(columns), sep="\n")


def start(scratch: Path) -> None:
    certificate = scratch / "small.cert.json"
    python("-m", "certify", "solve", small_problems(scratch / "one", 1) / "p0.json", "-o", certificate)
    pairs = [(python("-m", "certify", "check", certificate), python("-c", "import cvxpy")) for _ in range(7)]
    heading("Median of 7", "`certify check`, s", "`import cvxpy`, s", "Ratio")
    for clock, label in (("seconds", "wall"), ("processor", "processor")):
        ours, theirs = (
            statistics.median(getattr(run, clock) for run in runs) for runs in zip(*pairs, strict=True)
        )
        print(f"| {label} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def scaling(scratch: Path) -> None:
    heading(
        "Problems, one worker", "Wall, s", "Processor, s", "Processor, ms each", "Parent, MiB", "Worker, MiB"
    )
    for count in (100, 1000):
        used = batch(small_problems(scratch / str(count), count), 1, watch_memory=True)
        times = f"{used.seconds:.1f} | {used.processor:.1f} | {1e3 * used.processor / count:.1f}"
        print(f"| {count} | {times} | {used.parent_memory:.0f} | {used.worker_memory:.0f} |")


def workers(scratch: Path) -> None:
    problems = small_problems(scratch / "shared", 1000)
    runs = {jobs: batch(problems, jobs) for jobs in (1, 2)}
    heading("Workers, 1,000 problems", "Wall, s", "Processor, s", "Speed-up")
    for jobs, used in runs.items():
        print(
            f"| {jobs} | {used.seconds:.1f} | {used.processor:.1f} | {runs[1].seconds / used.seconds:.2f} |"
        )


def library(scratch: Path) -> None:
    from certify.files.library import library as shipped

    output = scratch / "library"
    runs = {
        "batch": python("-m", "certify", "batch", *shipped(), "-o", output),
        "check": python("-m", "certify", "check", output),
    }
    heading(f"The library: {len(shipped())} problems, {cores()} workers", "Wall, s", "Processor, s")
    for command, used in runs.items():
        print(f"| `certify {command}` | {used.seconds:.1f} | {used.processor:.1f} |")
    rows = sorted(json.loads((output / "summary.json").read_text()), key=lambda row: -row["seconds"])
    print("\nSlowest:", ", ".join(f"{Path(row['file']).stem} {row['seconds']:.1f} s" for row in rows[:5]))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (start, scaling, workers, library)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or sections:
            sections[name](Path(folder))
