"""``certify schema``."""

import argparse
from importlib.resources import files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("document", type=str.lower, choices=("problem", "certificate"))


def run(arguments: argparse.Namespace) -> int:
    print((files("certify") / "schemas" / f"{arguments.document}.schema.json").read_text("utf-8"), end="")
    return 0
