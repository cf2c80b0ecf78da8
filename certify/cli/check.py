"""``certify check``."""

import argparse
import sys

from certify.api.check import check
from certify.api.problems import load_problem
from certify.certificate import Certificate
from certify.model.errors import InputError
from certify.model.problem import Problem
from certify.summary import bracket_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificates", nargs="+", metavar="CERT", help="certificate files")
    parser.add_argument("--problem", metavar="FILE", help="the problem that each must be about")


def _check_file(path: str, problem: Problem | None) -> int:
    try:
        certificate = Certificate.load(path)
        result = check(certificate, problem)
    except InputError as error:
        print(f"certify: error: {error.within(path)}", file=sys.stderr)
        return 2
    if not result:
        print(f"{path}: REJECTED: {result.reason}")
        return 1
    claim = f"{certificate.quantity} in {bracket_text(certificate.lower, certificate.upper)}"
    print(f"{path}: holds ({certificate.assurance}): {claim}, {certificate.verdict}")
    return 0


def run(arguments: argparse.Namespace) -> int:
    problem = load_problem(arguments.problem) if arguments.problem else None
    return max(_check_file(path, problem) for path in arguments.certificates)
