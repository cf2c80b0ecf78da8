"""The questions that can be asked of a sampled loop."""

from dataclasses import dataclass
from typing import Self

from certify.model.fields import Field
from certify.model.problem import Header, Problem
from certify.model.sampled.filtering import require_filtered
from certify.model.sampled.general import read_general
from certify.model.sampled.network import Network
from certify.model.sampled.ring import read_ring

QUANTITIES = {
    "stability": "spectral radius over the common period",
    "gain-phase-margin": "gain-phase margin",
    "robust-stability": "inverse of the stability margin",
    "gain": "L2-induced gain",
    "cone": "peak of the conic-sector criterion",
}


def _read_network(fields: Field, question: str) -> Network:
    general = [key for key in ("plant", "controllers", "blocks") if fields.has(key)]
    if fields.has("stages") and general:
        raise fields[general[0]].error("belongs to the general form, and cannot be given with 'stages'")
    if general:
        return read_general(fields)
    if not fields.has("stages"):
        raise fields.child("stages", None).error("is required but missing; or give 'plant' and 'controllers'")
    if question == "gain":
        raise fields["question"].error(
            "a ring names no disturbance and no output; for 'gain' give 'plant' and 'controllers'"
        )
    return read_ring(fields["stages"], weights=question in ("robust-stability", "cone"))


def _require_channels(network: Network, fields: Field, question: str) -> None:
    if question == "robust-stability" and not network.structure:
        raise fields["question"].error(
            "the loop has no uncertainty; add an uncertainty stage or 'blocks', or ask for 'stability'"
        )
    if question == "gain":
        if 0 in network.performance().channels:
            raise fields["plant"].error(
                "for 'gain', at least one input and one output must stay free of controllers and blocks"
            )
        require_filtered(network.performance(), {"": fields["plant"]}, fields["controllers"].items())


@dataclass(frozen=True, eq=False)
class SampledProblem(Problem):
    """A loop and one question about it. The free channels of a ring are its reference and its output."""

    question: str
    network: Network
    is_ring: bool

    kind = "sampled"
    REQUIRED = ("question",)
    OPTIONAL = ("stages", "plant", "controllers", "blocks")

    @classmethod
    def read(cls, header: Header, fields: Field) -> Self:
        question = fields["question"].keyword(QUANTITIES)
        network = _read_network(fields, question)
        _require_channels(network, fields, question)
        return cls(header, question, network, fields.has("stages"))

    @property
    def quantity(self) -> str:
        return QUANTITIES[self.question]

    @property
    def is_margin(self) -> bool:
        return self.question == "gain-phase-margin"

    @property
    def sufficient_only(self) -> bool:
        return self.question == "cone"

    @property
    def default_threshold(self) -> float:
        return 0.0 if self.is_margin else 1.0
