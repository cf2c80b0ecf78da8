"""Sampled-data loops: their written forms, the network that both reduce to, and its lifting."""

from certify.model.sampled.problem import SampledProblem

__all__ = ["SampledProblem"]
