"""Covering frequencies and parameters with cells, on each of which a polynomial stays in a half-plane."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from solvers.common.branch import Split, Tree
from solvers.common.budget import Budget
from solvers.parametric.family import Array

_LEADING_TERMS = 56
_ZOOMS = 9
_THINNEST = 2.0**-44
_ROUND = 1000


class Sheet(Protocol):
    """A complex polynomial in a frequency within [0, 1] and parameters within a unit ball."""

    @property
    def exponents(self) -> Array: ...
    @property
    def root(self) -> Sequence[tuple[float, float]]: ...
    @property
    def order(self) -> float: ...
    def expand(self, boxes: Array) -> tuple[Array, Array]: ...
    def distance(self, boxes: Array) -> Array: ...
    def least(self, terms: Array, boxes: Array, angles: Array) -> Array: ...


@dataclass(frozen=True, slots=True)
class Cell:
    """A box, clear of zeros for ‖x‖ < ``reach``; the ``angle`` that clears it all, or the ``axis`` to cut."""

    box: Array
    reach: float
    angle: float | None = None
    axis: int | None = None


def _best_angles(sheet: Sheet, terms: Array, boxes: Array) -> Array:
    """The half-plane that best holds the leading terms' values.

    Its normal is within a right angle of any one value z. Written as z(1 + jt), the bound is concave in t.
    """
    terms = terms[: max(_LEADING_TERMS, 1 + boxes.shape[1])]
    inward = -np.sign(boxes[:, 1:].sum(axis=2).T) * (sheet.order != math.inf)
    base = np.angle(terms[0] + (inward * terms[2 : 1 + boxes.shape[1]]).sum(axis=0))
    turn, width = np.zeros(len(boxes)), np.pi / 2
    for _ in range(_ZOOMS):
        width /= 3
        turns = turn + width * np.arange(-2, 3)[:, None]
        best = np.argmax(sheet.least(terms, boxes, base + turns) / np.cos(turns), axis=0)
        turn = np.take_along_axis(turns, best[None], 0)[0]
    return np.asarray(np.round(base + turn, 6))


def _axes(sheet: Sheet, terms: Array, boxes: Array) -> Array:
    """For each box, the axis whose halving most reduces the terms beyond the linear ones."""
    sizes, count = np.abs(terms), boxes.shape[1]
    scores = sheet.exponents[count + 1 :].T @ sizes[count + 1 :]
    # A cell also sticks out of a ball or a diamond, by less as it shrinks.
    widths = (boxes[:, :, 1] - boxes[:, :, 0]).T
    scores += sizes[1 : count + 1] * widths * (0.02 if sheet.order == math.inf else 0.1)
    return np.asarray(np.argmax(scores, axis=0))


def _examine(sheet: Sheet, boxes: Array) -> list[Cell]:
    distances = sheet.distance(boxes)
    cells = [Cell(box, distance) for box, distance in zip(boxes, distances, strict=True)]
    inside = np.flatnonzero(distances < 1)
    if not inside.size:
        return cells
    boxes = boxes[inside]
    terms, error = sheet.expand(boxes)
    angles = _best_angles(sheet, terms, boxes)
    # The checker asks for twice the error. The rest is room for another machine's rounding.
    cleared = sheet.least(terms, boxes, angles[None])[0] > 4 * error
    blurred = np.abs(terms[1:]).sum(axis=0) < error
    for row, (index, axis) in enumerate(zip(inside, _axes(sheet, terms, boxes), strict=True)):
        low, high = boxes[row, axis]
        if cleared[row]:
            cells[index] = Cell(boxes[row], math.inf, angle=float(angles[row]))
        elif not blurred[row] and high - low > _THINNEST * max(-low, high, 1e-60):
            cells[index] = Cell(boxes[row], distances[index], axis=int(axis))
    return cells


class Cover:
    """Trees over several sheets, refined from the origin outward, so that a stop still proves a radius.

    ``probe`` sees points of the region near cells that are not yet clear, and returns True to end the search.
    ``stuck`` is the nearest cell that holds a zero as far as rounding can tell.
    """

    def __init__(self, sheets: Sequence[Sheet], probe: Callable[[Array], bool]) -> None:
        self._probe = probe
        self._trees = [
            (Tree(_examine(sheet, np.array([sheet.root]))[0], lambda cell: -cell.reach), sheet)
            for sheet in sheets
        ]
        self.stuck: Cell | None = None
        self.abandoned = False

    @property
    def reach(self) -> float:
        """No sheet has a zero with ‖x‖ below this."""
        return float(min([1.0, *(tree.worst.reach for tree, _ in self._trees)]))

    def _settled(self, cell: Cell) -> bool:
        return cell.reach >= (self.stuck.reach * (1 - 1e-9) if self.stuck else 1.0)

    def _split(self, sheet: Sheet, cells: list[Cell]) -> list[Split[Cell] | None]:
        points = np.array([cell.box[1:].mean(axis=1) for cell in cells])
        self.abandoned = self._probe(points / np.maximum(1, np.linalg.norm(points, sheet.order, 1))[:, None])
        halves, cuts = [], []
        for cell in cells:
            if cell.axis is None:
                self.stuck = self.stuck if self._settled(cell) else cell
            elif not self.abandoned:
                below, above = cell.box.copy(), cell.box.copy()
                below[cell.axis, 1] = above[cell.axis, 0] = at = cell.box[cell.axis].mean()
                halves += [below, above]
                cuts.append((id(cell), cell.axis, at))
        children = iter(_examine(sheet, np.array(halves)) if halves else ())
        splits = {key: Split(axis, at, next(children), next(children)) for key, axis, at in cuts}
        return [splits.get(id(cell)) for cell in cells]

    def refine(self, budget: Budget, most_nodes: int, most_work: int) -> None:
        """Go on until the region is covered, or the time or a tree's limit on nodes or work runs out."""
        while self._trees and not (budget.expired() or self.abandoned):
            tree, sheet = min(self._trees, key=lambda pair: pair[0].worst.reach)
            terms = len(sheet.exponents)
            batch = int(np.clip(4e5 / terms, 4, 256))
            room = min(most_nodes, most_work // terms) - 2 * batch
            if self._settled(tree.worst) or tree.size >= room:
                return
            limit = min(room, tree.size + _ROUND)
            tree.refine(partial(self._split, sheet), self._settled, budget, batch=batch, max_size=limit)

    def preorders(self) -> list[list[Any]]:
        return [tree.preorder(lambda cell: cell.angle) for tree, _ in self._trees]
