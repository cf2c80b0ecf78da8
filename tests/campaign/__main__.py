"""The long soundness campaign: ``python -m tests.campaign``. Exits with 1 on any fault."""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

from threadpoolctl import threadpool_limits

from tests.campaign.trial import GENERATORS, TOL, trial


def _row(name, records):
    solved = [record for record in records if "gap" in record]
    counts = [
        len(records),
        sum(record["forgeries"] for record in records),
        sum(len(record["faults"]) for record in records),
        sum(record["gap"] > TOL for record in solved),
        sum(record["verdict"] == "undecided" for record in solved),
    ]
    seconds = [sum(record[step] for record in solved) for step in ("solve", "check")]
    return f"| {name} | {' | '.join(map(str, counts))} | {seconds[0]:.0f} | {seconds[1]:.0f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("generators", nargs="*", default=GENERATORS, help=", ".join(GENERATORS))
    parser.add_argument("--problems", type=int, default=500, help="for each generator")
    parser.add_argument("--forgeries", type=int, default=5, help="for each problem")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.problems)
    print("| Kind | Problems | Forgeries | Faults | Wider than 1e-3 | Undecided | Solve, s | Check, s |")
    print("| --- " * 8 + "|")
    records = []
    with ProcessPoolExecutor(arguments.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for generator in arguments.generators:
            found = list(pool.map(trial, repeat(generator), seeds, repeat(arguments.forgeries)))
            print(_row(generator.replace("_", "-"), found), flush=True)
            records += found
    print(_row("all", records), end="\n\n")
    wide = [record for record in records if record.get("gap", 0) > TOL]
    for (generator, reason), count in Counter((r["generator"], r["reason"][:70]) for r in wide).most_common():
        alike = [r for r in wide if r["generator"] == generator and r["reason"].startswith(reason)]
        examples = ", ".join(f"{r['seed']} ({r['gap']:.1g})" for r in alike[:8])
        print(f"{count} wide, {generator}: {reason}; seeds (gaps) {examples}")
    for record in records:
        for fault in record["faults"]:
            print(f"FAULT {record['generator']} seed {record['seed']}: {fault}")
    return any(record["faults"] for record in records)


if __name__ == "__main__":
    raise SystemExit(main())
