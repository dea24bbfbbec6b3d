"""The LP relaxation of a period, handed to HiGHS as a matrix: a quick bound, a near plan, and worths.

Curves are replaced by their hulls, stores may charge and discharge at once and have no least power, and
switching is left out. A node's flow is its anchor, the flow nearest to 0 that it can have, plus a column for
each piece of its curve.
"""

from typing import Any

import highspy
import numpy as np

from ...kernels.curves.layout import Floats, Ints
from ...model.couplings.blocks import Entries, Quantity
from ...model.couplings.store import CONTENT, ENERGY_BALANCE, GAINED, LOST, MISSED
from ...model.period.problem import PeriodProblem
from ..highs_run import run_highs

# A column or row whose dual is below this many EUR can move at no cost.
_NO_COST = 1e-10
# kWh by which a bound that the flows imply is widened; far above the solver's tolerance of 1e-7.
_SLACK_KWH = 1e-3
_BY_COLUMN = 1
_MINIMISE = 1


class Relaxation:
    """`highs` holds the LP. Its first columns are the pieces: those below their anchor, and then those above.

    By piece, `step` and `node` say whose it is, `owner` has both as one number, and `length` its signed kW.
    """

    def __init__(self, problem: PeriodProblem) -> None:
        self.problem = problem
        self.program = program = problem.program(is_relaxed=True)
        piece_costs, at_anchors = self._lay_out_pieces()
        blocks = program.variables
        # HiGHS calls a model without columns empty, not optimal. So there is one to spare.
        self._cost = np.concatenate([piece_costs, *(block.cost for block in blocks), [0.0]])
        self._lower = np.concatenate([np.minimum(self.length, 0), *(block.lower for block in blocks), [0.0]])
        self._upper = np.concatenate([np.maximum(self.length, 0), *(block.upper for block in blocks), [0.0]])
        self.row_lower = np.concatenate([block.lower for block in program.constraints])
        self.row_upper = np.concatenate([block.upper for block in program.constraints])
        matrix = self._substituted(program.entries())
        self.highs = self._loaded(matrix, problem.constant + program.constant + at_anchors)

    def _lay_out_pieces(self) -> tuple[Floats, float]:
        """Find the anchors and the pieces. Return the EUR for a kW of each piece, and the anchors' EUR."""
        problem = self.problem
        curves = problem.step_curves(convex=True)
        pieces = curves.pieces
        firsts = curves.start[:-1]
        owner = np.repeat(np.arange(len(firsts)), np.diff(curves.start))
        self.anchor = np.clip(0.0, pieces["lo"][firsts], pieces["hi"][curves.start[1:] - 1])
        near = np.clip(self.anchor[owner], pieces["lo"], pieces["hi"])
        down = np.flatnonzero(pieces["lo"] < near)
        up = np.flatnonzero(pieces["hi"] > near)
        used = np.append(down, up)
        self._first_up = len(down)
        self.is_up = np.arange(len(used)) >= len(down)
        self.owner = owner[used]
        self.step, self.node = np.divmod(self.owner, len(problem.names))
        self.near = near[used]  # the flow at which each piece begins
        self.length = np.where(self.is_up, pieces["hi"][used], pieces["lo"][used]) - self.near
        home = np.maximum.reduceat(np.where(near == self.anchor[owner], np.arange(len(owner)), 0), firsts)
        at_anchors = pieces["value"][home] + pieces["slope"][home] * (self.anchor - pieces["at"][home])
        return problem.hours * pieces["slope"][used], problem.hours * float(at_anchors.sum())

    def _substituted(self, entries: Entries) -> Entries:
        """The program's matrix on this LP's columns. What is constant moves into the rows' bounds."""
        is_own = entries.columns >= self.program.tree_width
        own_columns = entries.columns[is_own] - self.program.tree_width + len(self.owner)
        parts = [Entries(entries.rows[is_own], own_columns, entries.weights[is_own])]
        quantity, owner = np.divmod(entries.columns, len(self.anchor))
        is_flow = quantity == Quantity.FLOW
        for side, own_side in ((1.0, Quantity.IMPORTED), (-1.0, Quantity.EXPORTED)):
            (used,) = np.nonzero(is_flow | (quantity == own_side))
            weights = entries.weights[used] * np.where(is_flow[used], 1.0, side)
            parts.append(self._on_pieces(entries.rows[used], owner[used], weights, side))
            anchor = self.anchor[owner[used]]
            fixed = np.bincount(
                entries.rows[used], weights * anchor * (side * anchor > 0), self.program.height
            )
            self.row_lower -= fixed
            self.row_upper -= fixed
        # A quantity that needs a binary counts as 0 or as 1, whichever leaves more room.
        is_binary = (quantity >= Quantity.ON) & ~is_own
        np.subtract.at(self.row_lower, entries.rows[is_binary], np.maximum(entries.weights[is_binary], 0.0))
        np.subtract.at(self.row_upper, entries.rows[is_binary], np.minimum(entries.weights[is_binary], 0.0))
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))

    def _on_pieces(self, rows: Ints, owners: Ints, weights: Floats, side: float) -> Entries:
        """Each entry, once for each piece that its owner has on this side of its anchor."""
        pieces = self.owner[self._first_up :] if side > 0 else self.owner[: self._first_up]
        counts = np.bincount(pieces, minlength=len(self.anchor))
        firsts = np.cumsum(counts) - counts + self._first_up * (side > 0)
        repeats = counts[owners]
        entry = np.repeat(np.arange(len(owners)), repeats)
        shift = firsts[owners] - (np.cumsum(repeats) - repeats)
        return Entries(rows[entry], np.arange(len(entry)) + shift[entry], weights[entry])

    def _loaded(self, matrix: Entries, constant: float) -> Any:
        width = len(self._cost)
        height = self.program.height
        places = matrix.columns * height + matrix.rows
        order = np.argsort(places, kind="stable")
        # HiGHS takes each place of the matrix only once.
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        weights = np.add.reduceat(matrix.weights[order], firsts)
        start = np.searchsorted(matrix.columns[order[firsts]], np.arange(width))
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # It finds little here, and takes longer than it saves.
        highs.passModel(
            *(width, height, len(weights), _BY_COLUMN, _MINIMISE, constant),
            *(self._cost, self._lower, self._upper),
            *(self.row_lower, self.row_upper),
            *(start.astype(np.int32), matrix.rows[order[firsts]].astype(np.int32), weights),
            np.zeros(width, np.int32),
        )
        return highs

    def loosen_implied_bounds(self) -> None:
        """Widen the bounds that only say what content the flows can reach. Do so before solving for worths.

        The optimum stays. But a store at full power lies on such a bound, which could then take a part of
        the dual that belongs to its balance.
        """
        program = self.program
        stores = {program.owner(store.node): store for store in self.problem.stores}
        for block in program.variables:
            columns = block.columns - program.tree_width + len(self.owner)
            if block.component in (MISSED, LOST, GAINED):
                self._upper[columns] += _SLACK_KWH
            elif block.component == CONTENT:
                assert block.index is not None
                store = stores[block.owner]
                steps = store.steps[block.index]
                can_discharge = self.problem.ranges[0][block.index, store.node] < 0
                least = np.where(can_discharge, np.maximum(steps["least"], steps["empty"]), steps["empty"])
                self._lower[columns] -= np.clip(block.lower - least, 0.0, _SLACK_KWH)
                self._upper[columns] += np.clip(steps["most"] - block.upper, 0.0, _SLACK_KWH)
        every = np.arange(len(self._cost), dtype=np.int32)
        self.highs.changeColsBounds(len(every), every, self._lower, self._upper)

    def solve(self, seconds: float = np.inf) -> float | None:
        """The optimum in EUR: infinite if there is none, and None if it was not found in time."""
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + min(seconds, 1e30))
        run_highs(self.highs, is_simplex=True)
        status = self.highs.getModelStatus().name
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            return np.inf
        return float(self.highs.getObjectiveValue()) if status == "kOptimal" else None

    def fills(self) -> Floats:
        """The signed kW along each piece, in the last solution."""
        return np.array(self.highs.getSolution().col_value[: len(self.owner)])

    def flows(self, fills: Floats) -> Floats:
        """The flows that such fills add up to, with a row for each step."""
        flows = self.anchor + np.bincount(self.owner, fills, len(self.anchor))
        return np.asarray(flows).reshape(self.problem.steps, -1)

    def preferred_fills(self, dislike: Floats, seconds: float) -> Floats:
        """Of the optimal fills, those with the least `dislike`, which is by piece and kW.

        The LP must be solved. Every column and row that has a dual stays where it is, so the cost does too.
        """
        highs = self.highs
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        columns = np.flatnonzero(np.abs(solution.col_dual) > _NO_COST).astype(np.int32)
        is_held = (np.abs(solution.row_dual) > _NO_COST) & (self.row_lower < self.row_upper)
        rows = np.flatnonzero(is_held).astype(np.int32)
        sums = np.array(solution.row_value)[rows]
        every = np.arange(len(values), dtype=np.int32)
        highs.changeColsBounds(len(columns), columns, values[columns], values[columns])
        highs.changeRowsBounds(len(rows), rows, sums, sums)
        highs.changeColsCost(len(every), every, np.append(dislike, np.zeros(len(every) - len(dislike))))
        fills = values[: len(dislike)] if self.solve(seconds) in (None, np.inf) else self.fills()
        highs.changeColsCost(len(every), every, self._cost)
        highs.changeRowsBounds(len(rows), rows, self.row_lower[rows], self.row_upper[rows])
        highs.changeColsBounds(len(columns), columns, self._lower[columns], self._upper[columns])
        return fills

    def duals(self) -> Floats:
        """By row, the EUR that the last solution's cost rises by if the row's bounds rise by 1."""
        return np.array(self.highs.getSolution().row_dual)

    def content_worths(self) -> dict[int, Floats]:
        """By store and step, the EUR that a kWh more would save, in the last solution."""
        duals = self.duals()
        balances = [block for block in self.program.constraints if block.component == ENERGY_BALANCE]
        worths = {}
        for store, block in zip(self.problem.stores, balances, strict=True):
            assert block.index is not None
            worths[store.node] = 0.0 - duals[block.rows][np.searchsorted(block.index, self.program.steps)]
        return worths
