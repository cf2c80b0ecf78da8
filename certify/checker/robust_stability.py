"""Bounds on the peak of μ over frequency."""

from certify.checker import peak
from certify.model.fields import Field
from certify.model.robust_stability import RobustStabilityProblem


def prove_lower(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    peak.prove_lower(problem.model, bound, evidence, problem.gain)


def prove_upper(problem: RobustStabilityProblem, bound: float, evidence: Field) -> None:
    peak.prove_upper(problem.model, bound, evidence, problem.gain)
