"""Interval plants in CPU time on one thread: ``python -m benchmarks.interval_plant [TABLE...]``."""

import numpy as np

import certify
from benchmarks.common import main, row, table, timed
from tests.campaign.interval_plant import all_stable, minimum_phase, sampled_margin

PATIENCE = 600


def margins():
    """The proved margin beside bisection on samples of every edge of the box, where that is affordable."""
    table(
        "uncertain coefficients",
        "margin",
        "gap",
        "solve, s",
        "check, s",
        "sampled margin",
        "sampled, s",
        "ratio",
    )
    controller = {"num": [0.3, 0.2], "den": [1, 2]}
    for order in (2, 4, 10, 20):
        den = [[0.95 * value, 1.05 * value] for value in np.poly(-np.geomspace(0.3, 3, order))]
        problem = {"kind": "interval-plant", "num": [[0.5, 1], [1, 2]], "den": den, "controller": controller}
        certificate, solving = timed(certify.solve, problem, time_limit=PATIENCE)
        holds, checking = timed(certify.check, certificate)
        assert holds
        peer = ("", "", "")
        if order <= 4:
            margin, seconds = timed(sampled_margin, problem, controller)
            peer = f"{margin:.5g}", seconds, solving / seconds
        row(order + 3, f"{certificate.lower:.5g}", certificate.gap, solving, checking, *peer)


def designs():
    """Unstable minimum-phase families of 2 to 5 poles and relative degree up to 3."""
    table("uncertain", "families", "proved", "stable on samples", "highest order", "median, s", "longest, s")
    for uncertain in ("num", "den", "gain"):
        problems = [minimum_phase(np.random.default_rng(seed), uncertain) for seed in range(20)]
        certificates, times = zip(
            *(timed(certify.solve, p, time_limit=PATIENCE) for p in problems), strict=True
        )
        proved = [
            (p, c.controller) for p, c in zip(problems, certificates, strict=True) if c.verdict == "robust"
        ]
        sampled = sum(all_stable(problem, controller, 1, steps=201) for problem, controller in proved)
        order = max(len(controller["den"]) - 1 for _, controller in proved)
        row(uncertain, len(problems), len(proved), sampled, order, np.median(times), max(times))


if __name__ == "__main__":
    main(margins, designs)
