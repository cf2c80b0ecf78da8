"""Bounds on the peak of μ over frequency."""

from certify.checker import peak
from certify.checker.lopsided import prove_about_nominal
from certify.model.fields import Field
from certify.model.robust_stability import RobustStabilityProblem


def _lower(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    peak.prove_lower(problem.model, bound, evidence, problem.gain)


def _upper(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    peak.prove_upper(problem.model, bound, evidence, problem.gain)


def prove_lower(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    prove_about_nominal(problem, "lower", bound, evidence, _lower)


def prove_upper(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    prove_about_nominal(problem, "upper", bound, evidence, _upper)
