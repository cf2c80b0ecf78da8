"""The stability radius of A₀ + Σ qᵢAᵢ."""

from certify.analyses.parametric import bounds
from certify.analyses.parametric.cells import close_gap
from certify.analyses.parametric.line import exact_interval
from certify.analyses.parametric.plots import charts as charts
from certify.analyses.parametric.search import Search
from certify.analyses.parametric.unbounded import stable_everywhere
from certify.analyses.run import Run
from certify.model.parametric import ParametricProblem

METHODS = ("auto", *bounds.METHODS, "compare")
OPTIONS = ("alpha",)


def _default(search: Search) -> None:
    run = search.run
    if search.family.parameters == 1 and search.exact.factors is not None:
        exact_interval(search)
        return
    search.find_unstable()
    if not search.bounded and stable_everywhere(search):
        return
    bounds.balanced_lyapunov(search)
    if search.exact.factors is None:
        run.stop("the characteristic polynomial is too large to expand, so only Lyapunov bounds were tried")
    elif not run.done:
        close_gap(search)
    for method in ("common-lyapunov", "parameter-lyapunov"):
        if not run.done and (search.bounded or not run.lower) and bounds.affordable(search, method):
            bounds.apply(search, method)


def analyse(problem: ParametricProblem, run: Run) -> None:
    bounds.fixed_alpha(run)
    search = Search.of(problem, run)
    if search.nominally_unstable():
        run.note("A0 itself " + ("decays more slowly than is required" if problem.decay else "is not stable"))
    elif run.method in bounds.METHODS:
        search.find_unstable()
        bounds.apply(search, run.method)
        if run.method.endswith("common-lyapunov") or run.method == "zhou-khargonekar":
            run.note(
                "the lower bound has one Lyapunov matrix, so it also covers parameters that vary in time"
            )
    else:
        _default(search)
        if run.method == "compare":
            bounds.compare(search)
