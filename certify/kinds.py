"""The table of kinds. Each module is imported only when a problem of its kind is met."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, cast

from certify.checker.claim import Proof
from certify.model.fields import Field, suggestion
from certify.model.problem import Problem


@dataclass(frozen=True)
class Kind:
    """``module`` holds the type in ``model``, the proof in ``checker``, the analysis in ``analyses``."""

    module: str
    type_name: str

    def problem_type(self) -> type[Problem]:
        return cast(type[Problem], getattr(import_module(f"certify.model.{self.module}"), self.type_name))

    def proof(self) -> Proof:
        return cast(Proof, import_module(f"certify.checker.{self.module}"))

    def analysis(self) -> Any:
        return import_module(f"certify.analyses.{self.module}")


KINDS = {
    "mu": Kind("mu", "MuProblem"),
    "robust-stability": Kind("robust_stability", "RobustStabilityProblem"),
    "worst-case-gain": Kind("worst_case_gain", "WorstCaseGainProblem"),
    "disk-margin": Kind("disk_margin", "DiskMarginProblem"),
    "elementwise": Kind("elementwise", "ElementwiseProblem"),
    "linf": Kind("linf", "LinfProblem"),
    "linf-scaling": Kind("linf_scaling", "LinfScalingProblem"),
    "parametric": Kind("parametric", "ParametricProblem"),
    "interval-plant": Kind("interval_plant", "IntervalPlantProblem"),
    "sampled": Kind("sampled", "SampledProblem"),
}


def parse_problem(field: Field) -> Problem:
    """The problem that plain data states."""
    if not field.has("kind"):
        for key, entry in field.entries().items():
            if suggestion(key, ["kind"]).endswith("?"):
                raise entry.error("unknown key; did you mean 'kind'?")
        raise field.child("kind", None).error("is required but missing; one of: " + ", ".join(KINDS))
    return KINDS[field["kind"].keyword(KINDS)].problem_type().parse(field)
