"""Robust stability from above: scalings for the dynamic blocks, and boxes that cover the real parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import ctx

from certify.analyses.run import Run
from certify.checker.claim import PRECISIONS
from certify.checker.outcome import Rejected
from certify.checker.sampled.robust import cell_is_stable
from certify.model.balls import rational, round_up
from certify.model.fields import Field
from certify.model.matrices import Array, encode
from certify.model.sampled.network import Network
from solvers.common.branch import Split, Tree
from solvers.common.budget import Budget
from solvers.sampled.aliases import Aliases
from solvers.sampled.gains import FARTHEST
from solvers.sampled.parameters import Family
from solvers.sampled.upper import Peak, Scales, improve, scaled_peak, unit_scales

_SECTIONS = 6
_SEARCH_SHARE = 0.65


def _leaf(scales: Scales) -> dict[str, Any]:
    return {"scalings": [{**scale.system()._asdict(), "jump": scale.at_events()} for scale in scales]}


@dataclass(frozen=True, eq=False)
class _Cell:
    """A box of real parameters, with scalings that prove it stable or else are a start for its halves."""

    box: Array
    scales: Scales
    proved: bool
    axis: int
    gain: float

    @property
    def reach(self) -> float:
        """The size up to which this cell does not stand in the way of a proof."""
        return (
            math.inf if self.proved else float(np.maximum(self.box[:, 0], -self.box[:, 1]).max(initial=0.0))
        )


class Cover:
    """``suspect`` is told of real parameters that destabilise within the size being proved."""

    def __init__(self, run: Run, network: Network, family: Family, suspect: Callable[[Array], None]) -> None:
        self._run, self._network, self._family, self._suspect = run, network, family, suspect
        self._scales, self._tol = unit_scales(family.structure), max(run.tol, 1e-9)
        # The size of dynamic blocks up to which scalings are expected to exist.
        self._ceiling, self._retreat = FARTHEST, self._tol / 4

    @property
    def _target(self) -> float:
        return min(self._ceiling, (1 - 0.95 * self._tol) / self._run.lower if self._run.lower else math.inf)

    @property
    def loose(self) -> bool:
        """Whether the scalings fall short of the lower bound."""
        return self._ceiling * self._run.lower < 1 - self._tol

    def _offer_scalings(self, bound: float, scales: Scales) -> None:
        for slack in (self._tol / 10, self._tol / 2, 3 * self._tol, 0.03, 0.3, 9.0):
            level = max(bound, 1 / FARTHEST) * (1 + slack)
            evidence = {"extent": 2 / level, "tree": [_leaf(scales)]}
            if level >= self._run.upper or self._run.offer_upper(level, evidence):
                return

    def shape_scalings(self, values: Array) -> float:
        """Add sections while they help, with the real parameters near ``values``. Returns the peak's angle."""
        run, structure, size = self._run, self._family.structure, 1 / (self._run.lower or 1.0)
        aliases = Aliases(
            self._family.restricted(values[:, None] + size * self._tol * np.array([-0.01, 0.01]), size)
        )
        enough, budget = (
            1 + self._tol / 2 if run.lower else 0.0,
            run.budget.share(0.4 if len(values) else 0.8),
        )
        best = peak = scaled_peak(aliases, structure, self._scales)
        powers: tuple[float, ...] = (30.0, 300.0, 3000.0, max(3000.0, 3 / self._tol))
        gains = []
        for count in range(_SECTIONS + 1):
            start = Peak(structure, peak.grown(), peak.gain, peak.slots) if count else peak
            peak = improve(aliases, start, enough, powers, budget)
            if not count or peak.gain < best.gain * (1 - self._tol / 10):
                best = peak
                if not len(values):
                    self._offer_scalings(peak.gain / size, peak.scales)
            gains.append(best.gain)
            stalled = count > 1 and gains[-3] - gains[-1] < 0.1 * (gains[-1] - 1)
            if best.gain <= enough or stalled or not best.gain or run.closed or budget.expired():
                break
        self._scales = best.scales
        self._ceiling = min(size / max(best.gain, 1e-100) * (1 - self._tol / 3), FARTHEST)
        if self.loose:
            run.stop("scalings do not reach the lower bound; with several samplers or blocks they need not")
        return float(best.slots.angles[0])

    def _proves(self, box: Array, scales: Scales) -> bool:
        cell, leaf = tuple(map(tuple, box.tolist())), Field(encode(_leaf(scales)))
        for precision in PRECISIONS:
            try:
                with ctx.workprec(precision):
                    return cell_is_stable(self._network, cell, self._target, leaf)
            except (Rejected, ZeroDivisionError):
                continue
        return False

    def _cell(self, box: Array, scales: Scales, budget: Budget) -> _Cell:
        failed = _Cell(box, scales, False, int(np.ptp(box, axis=1).argmax()), math.inf)
        if failed.reach >= self._target:
            return failed
        try:
            loop = self._family.restricted(box, self._target)
            if np.abs(loop.multipliers()).max() >= 1:
                return failed
            dynamic, structure = bool(self._family.dynamic.blocks), self._family.structure
            aliases, zooms = Aliases(loop, 1 + dynamic), 3 * dynamic
            enough, powers = (1 - self._tol / 10, (300.0, 3000.0)) if dynamic else (0.97, (30.0,))
            peak = improve(
                aliases, scaled_peak(aliases, structure, scales, zooms), enough, powers, budget, zooms
            )
            # Cut the parameter with most share in the gain, but leave no side far longer than the others.
            urgency = (np.array(peak.shares)[structure.real] + 1e-3) * np.sqrt(np.ptp(box, axis=1))
        except np.linalg.LinAlgError:
            return failed
        proved = peak.gain < 1 and self._proves(box, peak.scales)
        return _Cell(box, peak.scales, proved, int(urgency.argmax()), peak.gain)

    def _give_way(self, cell: _Cell) -> None:
        """Lower the target where a cell holds a counterexample, or is too small for cutting to help."""
        centre, width = cell.box.mean(axis=1), float(np.ptp(cell.box[cell.axis])) / self._target
        inside = np.abs(centre).max() < self._target
        if (
            inside
            and (cell.gain == math.inf or width < 0.03)
            and self._family.excess(centre, self._target) > 0
        ):
            self._suspect(centre)
        elif width < self._tol / 30 and self._family.dynamic.blocks:
            self._ceiling = self._target * (1 - self._retreat)
            self._retreat = min(2 * self._retreat, 0.5)

    def _split(self, cell: _Cell, budget: Budget) -> Split[_Cell] | None:
        self._give_way(cell)
        low, high = cell.box[cell.axis]
        if high - low < 1e-6 * self._tol * self._target:
            return None
        middle, below, above = (low + high) / 2, cell.box.copy(), cell.box.copy()
        below[cell.axis, 1] = above[cell.axis, 0] = middle
        return Split(cell.axis, middle, *(self._cell(box, cell.scales, budget) for box in (below, above)))

    def cover_parameters(self) -> None:
        """Prove boxes from the nominal point outward, so that whatever is done in time gives a bound."""
        run, extent, budget = self._run, self._target, self._run.budget.share(_SEARCH_SHARE)
        root = self._cell(np.array([[-extent, extent]] * self._family.count), self._scales, budget)
        tree = Tree(root, lambda cell: -cell.reach)
        finished = tree.refine(
            lambda cells: [self._split(cell, budget) for cell in cells],
            lambda cell: cell.reach >= self._target,
            budget,
        )
        size = min(self._target, tree.worst.reach)
        if not finished:
            run.stop(
                "time ran out for cutting the parameters' box"
                if budget.expired()
                else "the boxes got too small"
            )
        if size > 0:
            nodes = tree.preorder(lambda cell: _leaf(cell.scales) if cell.proved else {})
            run.report(boxes=sum(cell.proved for cell in tree.leaves()))
            if not run.offer_upper(round_up(1 / rational(size)), {"extent": extent, "tree": nodes}):
                run.stop(run.rejection)
