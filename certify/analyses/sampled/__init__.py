"""Sampled-data loops: lifting where the clocks allow it, and conic sectors where they do not."""

from certify.analyses import cone
from certify.analyses.chart import Chart
from certify.analyses.cone import fallback
from certify.analyses.lopsided import analyse_about_nominal, as_proved
from certify.analyses.robust_stability import report_margin
from certify.analyses.run import Run
from certify.analyses.sampled import gain, margins, robust, stability
from certify.analyses.sampled.plots import lifted_charts
from certify.model.fields import Field
from certify.model.sampled import SampledProblem
from certify.model.sampled.filtering import nonzero

METHODS = ("lifting", "cone")
OPTIONS = ()

_ANALYSES = {
    "stability": stability.analyse,
    "gain-phase-margin": margins.analyse,
    "robust-stability": robust.analyse,
    "gain": gain.analyse,
}


def _note_timing(problem: SampledProblem, run: Run) -> None:
    network = problem.network
    run.report(common_period=float(network.period), events=network.events)
    if not all(controller.held for controller in network.controllers):
        run.note("a sampler has no hold after it, so its samples act as impulses")
    if nonzero(network.plant.D[network.ports[0][0], network.ports[-1][1]]):
        run.note(
            "the last hold feeds straight through to the first sampler, which acts first and so reads the "
            "value held before that instant"
        )


def analyse(problem: SampledProblem, run: Run) -> None:
    if problem.question == "cone":
        cone.analyse(problem, run)
        return
    lifted = run.method == "lifting" and problem.liftable
    if lifted:
        _note_timing(problem, run)
    elif run.method == "lifting":
        run.note(
            "the common period has too many events to lift, so the cone test is used; "
            'if the periods are related, write them exactly, such as "1/30"'
        )
    analyse_about_nominal(problem, run, _ANALYSES[problem.question] if lifted else fallback.analyse)
    if problem.question == "robust-stability":
        report_margin(run)


def charts(problem: SampledProblem, certificate: Field) -> list[Chart]:
    if problem.question == "cone" or not certificate["reported"].has("common_period"):
        return cone.charts(problem, certificate)
    return lifted_charts(as_proved(problem, certificate), certificate)
