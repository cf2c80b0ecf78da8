"""The McCormick linear program of the scaling problem: one pyomo model, kept in HiGHS from box to box.

Minimise t subject to Σ|X_ij| ≤ t in each row and EM = XE, with each product w = X_ij·E_jc a variable between
McCormick's planes: the four of the box, and the two that the positive and negative parts of X_ij give,
|w − centre·X_ij| ≤ radius·|X_ij|. The equations may be missed at a price, so that there are always duals.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from solvers.linf.taps import Array

_PRICE = 1e3
# The ends of X and of E at each corner. The product lies above the first two planes and below the others.
_X_ENDS, _E_ENDS = [0, 1, 0, 1], [0, 1, 1, 0]
_HIGHS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


@dataclass(frozen=True, eq=False)
class Solution:
    """``duals`` of the norms, equations and six planes, and the optimal ``entries`` of E."""

    duals: Array
    entries: Array


class Program:
    """For augmented ``taps``. Entry e of a box is E[rows[e], columns[e]].

    Every coefficient that changes is a parameter by itself, since pyomo evaluates expressions slowly.
    """

    def __init__(self, taps: Array, rows: Array, columns: Array) -> None:
        import pyomo.environ as pyo
        from pyomo.contrib.solver.solvers.highs import Highs

        self._shape, self._rows, self._columns = taps.shape, rows, columns
        cells, products = list(np.ndindex(taps.shape)), list(np.ndindex(*taps.shape[:2], len(rows)))
        model = self._model = pyo.ConcreteModel()
        for name, values in self._parameters(np.zeros((2, len(rows))), np.zeros((2, *taps.shape))).items():
            model.add_component(name, pyo.Param(list(np.ndindex(values.shape)), mutable=True, initialize=0.0))
        model.x = pyo.Var(cells, bounds=lambda m, *cell: (m.x_end[0, cell], m.x_end[1, cell]))
        model.e = pyo.Var(range(len(rows)), bounds=lambda m, e: (m.e_end[0, e], m.e_end[1, e]))
        model.w, model.t = pyo.Var(products), pyo.Var()
        model.modulus, model.over, model.under = (pyo.Var(cells, bounds=(0, None)) for _ in range(3))
        model.moduli, model.priced = pyo.ConstraintList(), pyo.ConstraintList()
        for sign, cell in product((1, -1), cells):
            model.moduli.add(model.modulus[cell] >= sign * model.x[cell])
        planes = [self._plane(index, *place) for index, place in product(range(6), products)]
        for constraint in (*self._norms(), *self._equations(taps), *planes):
            model.priced.add(constraint)
        missed = sum(model.over.values()) + sum(model.under.values())
        model.cost = pyo.Objective(expr=model.t + _PRICE * missed)
        self._solver, self._spent = Highs(), 0.0
        config = self._solver.config
        config.load_solutions = config.raise_exception_on_nonoptimal_result = False
        config.solver_options.update(_HIGHS)
        for name in config.auto_updates:
            config.auto_updates[name] = name == "update_parameters"

    def _parameters(self, box: Array, ranges: Array) -> dict[str, Array]:
        radius = (box[1] - box[0]) / 2
        return {
            "x_end": ranges,
            "e_end": box,
            "minus_x": -ranges,
            "minus_e": -np.vstack([box, box.mean(axis=0)]),
            "radius": np.stack([radius, -radius]),
            "offset": -ranges[_X_ENDS][..., self._rows] * box[_E_ENDS][:, None, None],
        }

    def _norms(self) -> list[Any]:
        model, (count, side, _) = self._model, self._shape
        sums = (sum(model.modulus[k, i, j] for k, j in np.ndindex(count, side)) for i in range(side))
        return [(0, model.t - total, None) for total in sums]

    def _equations(self, taps: Array) -> list[Any]:
        """XE − EM = 0, with its slack."""
        model, found = self._model, []
        for k, i, c in np.ndindex(self._shape):
            left = sum(model.w[k, i, e] for e in np.flatnonzero(self._columns == c).tolist())
            own = np.flatnonzero(self._rows == i).tolist()
            right = sum(float(taps[k, self._columns[e], c]) * model.e[e] for e in own)
            found.append((left - right + model.over[k, i, c] - model.under[k, i, c], 0))
        return found

    def _plane(self, index: int, k: int, i: int, e: int) -> Any:
        model, cell = self._model, (k, i, int(self._rows[e]))
        w, x = model.w[k, i, e], model.x[cell]
        if index < 4:
            body = w + model.minus_x[_X_ENDS[index], cell] * model.e[e] + model.minus_e[_E_ENDS[index], e] * x
            offset = model.offset[index, k, i, e]
            return (offset, body, None) if index < 2 else (None, body, offset)
        body = w + model.minus_e[2, e] * x + model.radius[index - 4, e] * model.modulus[cell]
        return (0, body, None) if index == 4 else (None, body, 0)

    def solve(self, box: Array, ranges: Array, seconds: float) -> Solution | None:
        """The optimum for ends of E, of shape (2, entries), and of X; None if HiGHS finds none in time."""
        model = self._model
        for name, values in self._parameters(box, ranges).items():
            stored = dict(zip(np.ndindex(values.shape), values.ravel().tolist(), strict=True))
            model.component(name).store_values(stored, check=False)
        # HiGHS counts its time over all the solves of one model.
        result = self._solver.solve(model, time_limit=min(self._spent + seconds, 1e9))
        self._spent = result.timing_info.highs_time
        if result.solution_status.name != "optimal":
            return None
        duals = result.solution_loader.get_duals(list(model.priced.values()))
        entries = result.solution_loader.get_vars(list(model.e.values()))
        return Solution(np.array(list(duals.values())), np.array(list(entries.values())))
