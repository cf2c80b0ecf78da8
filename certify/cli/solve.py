"""``certify solve``."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from certify.api.solve import TIME_LIMIT, TOL, require_solvers, solve
from certify.checker.claim import VERDICTS
from certify.model.errors import InputError
from certify.summary import bracket_text


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, found '{text}'")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def add_settings(parser: argparse.ArgumentParser) -> None:
    """The flags that ``read_settings`` turns into the keywords of ``certify.solve``."""
    parser.add_argument("--tol", type=float, default=TOL, metavar="R", help="relative gap to aim for (1e-3)")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, metavar="S", help="seconds (60)")
    parser.add_argument("--method", metavar="M", help="one of the kind's methods")
    parser.add_argument(
        "--option", type=_option, action="append", default=[], metavar="KEY=VALUE", help="a method's setting"
    )


def read_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings = {name: getattr(arguments, name) for name in ("tol", "time_limit", "method")}
    return settings | {"options": dict(arguments.option)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="a TOML or JSON file, or a shipped problem's name")
    parser.add_argument("-o", "--output", metavar="CERT", help="write the certificate here")
    parser.add_argument(
        "--json", action="store_true", help="print the certificate, less problem and evidence"
    )
    add_settings(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the result as PNG, SVG or PDF")
    parser.add_argument("--require", type=str.lower, choices=VERDICTS, help="exit with 1 on another verdict")


@contextmanager
def _live_bracket() -> Iterator[Callable[[float, float, str], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("starting")
        yield lambda lower, upper, doing: display.update(
            task, description=f"{bracket_text(lower, upper)} {doing}"
        )


def _require_writable(path: str, problem: str) -> None:
    """Refuse before the search an output that could not be kept after it."""
    if os.path.isdir(path) or not os.path.isdir(Path(path).parent):
        raise InputError("cannot be written: it is a folder, or its folder does not exist", file=path)
    if os.path.exists(path) and os.path.exists(problem) and os.path.samefile(path, problem):
        raise InputError("is the problem file; choose another name for the output", file=path)


def run(arguments: argparse.Namespace) -> int:
    require_solvers()
    for path in filter(None, (arguments.output, arguments.plot)):
        _require_writable(path, arguments.problem)
    if arguments.plot:
        from certify.plotting import plot_format

        plot_format(arguments.plot)
    with _live_bracket() as progress:
        certificate = solve(arguments.problem, **read_settings(arguments), progress=progress)
    if arguments.output:
        certificate.save(arguments.output)
    print(json.dumps(certificate.brief(), indent=2, allow_nan=False) if arguments.json else certificate)
    if arguments.plot:
        certificate.plot(arguments.plot)
    if arguments.require not in (None, certificate.verdict):
        print(f"certify: required {arguments.require}, but it is {certificate.verdict}", file=sys.stderr)
        return 1
    return 0
