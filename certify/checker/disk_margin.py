"""Bounds on a disk margin, the inverse of a peak of μ."""

from certify.checker import peak
from certify.model.disk_margin import DiskMarginProblem
from certify.model.fields import Field


def prove_lower(problem: DiskMarginProblem, bound: float, evidence: Field) -> None:
    peak.prove_margin_lower(problem.model(), bound, evidence)


def prove_upper(problem: DiskMarginProblem, bound: float, evidence: Field) -> None:
    peak.prove_margin_upper(problem.model(), bound, evidence)
