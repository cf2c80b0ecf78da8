"""The block structure of a perturbation Δ, in the loop det(I − MΔ) = 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.common.arrays import Array


@dataclass(frozen=True)
class Block:
    """A ``rows`` × ``cols`` block of Δ: δI with δ ``real`` or ``complex``, or a ``full`` complex matrix."""

    kind: str
    rows: int
    cols: int

    @property
    def order(self) -> int:
        """The size of the block's scalings."""
        return 1 if self.kind == "full" else self.rows


@dataclass(frozen=True)
class Structure:
    """Blocks in order along the diagonal of Δ."""

    blocks: tuple[Block, ...]

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    def __len__(self) -> int:
        return len(self.blocks)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The shape of M: Δ reads its outputs and drives its inputs."""
        return sum(block.cols for block in self), sum(block.rows for block in self)

    @cached_property
    def real(self) -> list[int]:
        """The positions of the real blocks."""
        return [index for index, block in enumerate(self) if block.kind == "real"]

    @cached_property
    def is_real(self) -> Array:
        """The mask of the real blocks."""
        return np.array([block.kind == "real" for block in self], bool)

    @cached_property
    def complex_part(self) -> "Structure":
        """The blocks that are not real."""
        return Structure(tuple(block for block in self if block.kind != "real"))

    @cached_property
    def channels(self) -> list[tuple[Block, slice, slice]]:
        """Each block with the outputs and the inputs of M that it joins."""
        found, output, input_ = [], 0, 0
        for block in self:
            found.append((block, slice(output, output + block.cols), slice(input_, input_ + block.rows)))
            output, input_ = output + block.cols, input_ + block.rows
        return found

    @cached_property
    def output_owners(self) -> Array:
        """The block that reads each output of M."""
        return np.repeat(np.arange(len(self)), [block.cols for block in self])

    @cached_property
    def input_owners(self) -> Array:
        """The block that drives each input of M."""
        return np.repeat(np.arange(len(self)), [block.rows for block in self])

    @cached_property
    def unrepeated(self) -> "Structure":
        """The larger set of complex perturbations in which every repetition varies on its own."""
        pieces = ([block] if block.kind == "full" else [Block("full", 1, 1)] * block.rows for block in self)
        return Structure(tuple(block for piece in pieces for block in piece))

    def channels_of(self, chosen: Array) -> tuple[Array, Array]:
        """The outputs and inputs of the blocks in a mask."""
        return np.flatnonzero(chosen[self.output_owners]), np.flatnonzero(chosen[self.input_owners])

    def per_block(self, values: Array, other: float) -> Array:
        """Along a last axis, ``values`` for the real blocks and ``other`` for the rest."""
        spread = np.full((*values.shape[:-1], len(self)), other, float)
        spread[..., self.real] = values
        return spread

    def real_matrix(self, values: Array) -> Array:
        """Δ with the given values, along a last axis, on the real blocks and zero on the others."""
        outputs, inputs = self.channels_of(self.is_real)
        delta = np.zeros((*values.shape[:-1], *self.shape[::-1]))
        delta[..., inputs, outputs] = self.per_block(values, 0.0)[..., self.input_owners[inputs]]
        return delta

    def sum_outputs(self, values: Array, axis: int = -1) -> Array:
        """Sum, block by block, an array with one entry for each output of M."""
        return np.add.reduceat(values, [outputs.start for _, outputs, _ in self.channels], axis)

    def sum_inputs(self, values: Array, axis: int = -1) -> Array:
        """Sum, block by block, an array with one entry for each input of M."""
        return np.add.reduceat(values, [inputs.start for _, _, inputs in self.channels], axis)
