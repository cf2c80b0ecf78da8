"""Best-first branch and bound. The family supplies its cells and how to split them."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from solvers.common.budget import Budget

Cell = TypeVar("Cell")


@dataclass(frozen=True)
class Split(Generic[Cell]):
    """A cell cut in two at ``at`` along ``axis``."""

    axis: int
    at: float
    below: Cell
    above: Cell


class Tree(Generic[Cell]):
    """A binary tree of cells in which the leaf of greatest ``priority`` is split first.

    ``others`` are the roots of further trees, refined together with the first.
    """

    def __init__(self, root: Cell, priority: Callable[[Cell], float], others: Sequence[Cell] = ()) -> None:
        self._priority = priority
        self._cells = dict(enumerate([root, *others]))
        self._cuts: dict[int, tuple[int, float, int]] = {}
        self.reorder()

    @property
    def size(self) -> int:
        """The number of nodes, inner ones included."""
        return len(self._cuts) + len(self._cells)

    @property
    def worst(self) -> Cell:
        return self._cells[self._open[0][1]]

    def leaves(self) -> list[Cell]:
        return list(self._cells.values())

    def reorder(self) -> None:
        """Rank the leaves again, after their priorities have changed."""
        self._open = [(-self._priority(cell), node) for node, cell in self._cells.items()]
        heapq.heapify(self._open)

    def refine(
        self,
        split: Callable[[list[Cell]], Sequence[Split[Cell] | None]],
        settled: Callable[[Cell], bool],
        budget: Budget,
        *,
        batch: int = 1,
        max_size: int = 200_000,
    ) -> bool:
        """Split the worst leaves, up to ``batch`` at a time, until the worst is settled.

        Returns False if time or ``max_size`` ran out first, or ``split`` gave None for a cell that it
        cannot cut. The tree is whole either way, and can be refined further.
        """
        while not settled(self.worst):
            if budget.expired() or self.size >= max_size:
                return False
            taken = [heapq.heappop(self._open)[1]]
            while self._open and len(taken) < batch and not settled(self.worst):
                taken.append(heapq.heappop(self._open)[1])
            splits = split([self._cells[node] for node in taken])
            for node, cut in zip(taken, splits, strict=True):
                for leaf in (node,) if cut is None else self._attach(node, cut):
                    heapq.heappush(self._open, (-self._priority(self._cells[leaf]), leaf))
            if any(cut is None for cut in splits):
                return settled(self.worst)
        return True

    def _attach(self, node: int, cut: Split[Cell]) -> tuple[int, int]:
        first = self.size
        del self._cells[node]
        self._cuts[node] = cut.axis, cut.at, first
        self._cells |= {first: cut.below, first + 1: cut.above}
        return first, first + 1

    def preorder(self, leaf: Callable[[Cell], Any], root: int = 0) -> list[Any]:
        """The nodes in preorder: ``[axis, at]`` for a cut, lower half first, or else ``leaf(cell)``."""
        nodes: list[Any] = []
        pending = [root]
        while pending:
            node = pending.pop()
            if node in self._cells:
                nodes.append(leaf(self._cells[node]))
            else:
                axis, at, first = self._cuts[node]
                nodes.append([int(axis), float(at)])
                pending += [first + 1, first]
        return nodes
