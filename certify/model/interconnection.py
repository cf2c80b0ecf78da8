"""A system M with a block structure Δ: the form that most kinds reduce to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from certify.model.blocks import TIME_INVARIANT, Structure, read_blocks
from certify.model.fields import Field
from certify.model.statespace import StateSpace
from certify.model.systems import read_system

# The keys of a problem that ``read_interconnection`` reads.
INTERCONNECTION_KEYS = ("system", "blocks")


@dataclass(frozen=True, eq=False)
class Interconnection:
    """Δ reads the first outputs of ``system`` and drives its first inputs; the rest are free."""

    system: StateSpace
    structure: Structure

    @property
    def free(self) -> tuple[int, int]:
        """How many outputs and inputs the blocks leave free."""
        return self.system.shape[0] - self.structure.shape[0], self.system.shape[1] - self.structure.shape[1]

    def weighted(self) -> StateSpace:
        """The system with the blocks' bounds taken in, so that each block has bound 1."""
        return self.system.scaled(self.structure.input_weights(self.system.shape[1]))

    def in_user_units(self, values: Sequence[Any]) -> dict[str, Any]:
        """One value per block, given as a share of its bound, under the user's names and in their units."""
        return {block.name: value * block.bound for block, value in zip(self.structure, values, strict=True)}


def read_interconnection(fields: Field, types: Sequence[str] = TIME_INVARIANT) -> Interconnection:
    """The system and blocks of a problem. Channels may be left free; the caller decides if they should."""
    system = read_system(fields["system"])
    blocks = fields.get("blocks") or fields.child("blocks", [])
    model = Interconnection(system, read_blocks(blocks, types))
    if any(model.free):
        model.structure.require_fit(system.shape, blocks, "system", spare=min(model.free) > 0)
    return model
