"""The LP relaxation of a period, handed to HiGHS as a matrix: a quick bound, a near plan, and worths.

Curves are replaced by their hulls, stores may charge and discharge at once and have no least power, and
switching is left out. A node's flow is the flow nearest to 0 that it can have, plus a column for each piece.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from ...curves.layout import Floats, Ints
from ...curves.rows import QUARTER_HOURS
from ...curves.rules import Rule
from ..highs_run import run_highs
from .problem import PeriodProblem, PlannedStore


class Worths(NamedTuple):
    """By step: EUR/kWh of each store's content, and the EUR for a kW more of each node's least and greatest
    flow.
    """

    content: dict[int, Floats]
    limits: dict[float, Floats]  # by side, step and node
    averages: list[Floats]  # EUR for a kW more of each limit on averages, by quarter


class Relaxation:
    """`highs` holds the LP. Its first columns are the pieces, and `owner` has each one's step and node."""

    def __init__(self, problem: PeriodProblem) -> None:
        self.problem, count = problem, len(problem.names)
        self._columns, self._rows, self._entries = list[Any](), list[Any](), list[Any]()
        self._width = self._height = 0
        curves = problem.step_curves(convex=True)
        owner, pieces = np.repeat(np.arange(len(curves.start) - 1), np.diff(curves.start)), curves.pieces
        lo, hi, slope = pieces["lo"], pieces["hi"], pieces["slope"]
        self.anchor = np.clip(0.0, lo[curves.start[:-1]], hi[curves.start[1:] - 1])
        near = np.clip(self.anchor[owner], lo, hi)
        first = np.maximum.reduceat(
            np.where(near == self.anchor[owner], np.arange(len(lo)), 0), curves.start[:-1]
        )
        at_anchors = pieces["value"][first] + slope[first] * (self.anchor - pieces["at"][first])
        self._offset = problem.constant + problem.hours * float(at_anchors.sum())
        (down,), (up,) = np.nonzero(lo < near), np.nonzero(hi > near)
        used, self.is_up = np.append(down, up), np.arange(len(down) + len(up)) >= len(down)
        self.owner, self.length = owner[used], np.where(self.is_up, hi[used], lo[used]) - near[used]
        self.step, self.node = np.divmod(self.owner, count)
        self._add_columns(problem.hours * slope[used], np.minimum(self.length, 0), np.maximum(self.length, 0))
        self._add_balance()
        self._content_rows = {store.node: self._add_store(store) for store in problem.stores}
        self._add_meters()
        for rule in problem.rules:
            self._add_rule(rule)
        self.highs = self._loaded()

    def _add_columns(self, cost: Any, lo: Any, hi: Any) -> Ints:
        self._columns.append(block := np.empty((3, np.broadcast(cost, lo, hi).size)))
        block[0], block[1], block[2] = cost, lo, hi
        self._width += block.shape[1]
        return np.arange(self._width - block.shape[1], self._width)

    def _add_rows(self, lo: Any, hi: Any) -> Ints:
        self._rows.append(block := np.empty((2, np.broadcast(lo, hi).size)))
        block[0], block[1] = lo, hi
        self._height += block.shape[1]
        return np.arange(self._height - block.shape[1], self._height)

    def _add(self, rows: Ints, columns: Ints, values: Any) -> None:
        self._entries.append((rows, columns, np.full(len(rows), values)))

    def _add_balance(self) -> None:
        problem, junctions = self.problem, np.flatnonzero(~self.problem.is_asset)
        anchors = self.anchor.reshape(problem.steps, -1)
        rest = anchors - problem.other_load
        np.subtract.at(rest.T, problem.parent[1:], anchors.T[1:])
        self._balance = np.zeros(anchors.shape, np.int64)
        self._balance[:, junctions] = self._add_rows(*[rest[:, junctions].ravel()] * 2).reshape(
            problem.steps, -1
        )
        (below,), (own,) = np.nonzero(self.node), np.nonzero(~problem.is_asset[self.node])
        self._add(self._balance[self.step[below], problem.parent[self.node[below]]], below, 1.0)
        self._add(self._balance[self.step[own], self.node[own]], own, -1.0)

    def _add_store(self, store: PlannedStore) -> Ints:
        """The row of each step's energy balance. A stay in which the content only rises is one row."""
        steps, (own,) = store.steps, np.nonzero(self.node == store.node)
        anchor, is_reset = self.anchor[store.node :: len(self.problem.names)], ~np.isnan(steps["reset"])
        only_rises = self.is_up[own].all() and not steps["drain"].any() and (steps["keep"] == 1).all()
        begins = is_reset | (not only_rises)
        begins[1:] |= steps["most"][1:] != steps["most"][:-1]
        group, (firsts,) = np.cumsum(begins) - 1, np.nonzero(begins)
        first, last = steps.take(firsts), steps.take(np.append(firsts[1:], len(steps)) - 1)
        fixed = np.bincount(
            group, anchor * np.where(anchor > 0, steps["gain"], steps["loss"]) - steps["drain"]
        )
        rows = self._add_rows(*[fixed + np.where(is_reset[firsts], first["reset"] * first["keep"], 0.0)] * 2)
        rates = np.where(
            self.is_up[own] & (anchor[self.step[own]] >= 0) | (anchor[self.step[own]] > 0),
            steps["gain"][self.step[own]],
            steps["loss"][self.step[own]],
        )
        self._add(rows[group[self.step[own]]], own, -rates)
        # The content is a column up to where its price changes, and one for what lies above that.
        kink, below, above = (
            np.where(last["due"] > 0, last["target"], last["ceiling"]),
            -last["due"],
            np.zeros(len(rows)),
        )
        if store.lost or store.gained:
            kink[-1], below[-1], above[-1] = steps["reset"][0], -store.lost, -store.gained
        split = np.clip(kink, last["floor"], last["ceiling"])
        self._offset += float(-below @ split + np.where(kink > split, below, above) @ (split - kink))
        (higher,), goes_on = np.nonzero(last["ceiling"] > split), np.append(~is_reset[firsts[1:]], False)
        columns = self._add_columns(below, last["floor"], split)
        more = self._add_columns(above[higher], 0.0, (last["ceiling"] - split)[higher])
        for which, numbers in ((np.arange(len(rows)), columns), (higher, more)):
            linked = goes_on[which]
            self._add(rows[which], numbers, 1.0)
            self._add(rows[which[linked] + 1], numbers[linked], -first["keep"][which[linked] + 1])
        if (dry := np.flatnonzero((last["drain"] > 0) & (last["floor"] <= last["empty"]))).size:
            self._add(rows[dry], self._add_columns(last["miss_cost"][dry], 0.0, last["drain"][dry]), -1.0)
        return np.asarray(rows[group])

    def _add_average(self, n: int, sides: Any, factor: Any, level: Any, is_equal: bool = False) -> Ints:
        """For each quarter: `factor` times node n's average kW, net or on one side, is at most `level`."""
        slices, count = self.problem.slices, len(self.problem.names)
        side, weight = (np.broadcast_to(x, slices.quarter[-1] + 1)[slices.quarter] for x in (sides, factor))
        anchor, weight = self.anchor[slices.step * count + n], weight * slices.hours / QUARTER_HOURS
        rest = level - np.bincount(slices.quarter, weight * anchor * (side * anchor >= 0))
        rows, (own,) = self._add_rows(rest if is_equal else -np.inf, rest), np.nonzero(self.node == n)
        for k in (
            np.searchsorted(slices.step, self.step[own]),
            np.searchsorted(slices.step, self.step[own], "right") - 1,
        ):
            counts = side[k] * (self.length[own] + anchor[k]) >= 0
            self._add(rows[slices.quarter[k[counts]]], own[counts], weight[k[counts]])
            side = np.where(
                np.diff(slices.step, prepend=-1) > 0, np.nan, side
            )  # Only a second slice is left.
        return rows

    def _add_meters(self) -> None:
        problem, slices = self.problem, self.problem.slices
        for n, paid, received in problem.nettings:
            rows = self._add_average(n, 0.0, QUARTER_HOURS, 0.0, True)
            lo, hi = (
                np.bincount(slices.quarter, ends[slices.step, n] * slices.hours) for ends in problem.ranges
            )
            bought, sold = np.maximum(hi, 0.0), np.maximum(-lo, 0.0)
            # Where export pays more than import, both at once up to these bounds is below the hull, and true.
            self._add(rows, self._add_columns(paid, 0.0, bought), -1.0)
            self._add(rows, self._add_columns(-received, 0.0, sold), 1.0)
        self._average_rows = []
        for n, side, level, nets, penalty in problem.averages:
            self._average_rows.append(
                rows := self._add_average(n, np.where(nets, 0.0, side), side, side * level)
            )
            if penalty < np.inf:
                self._add(rows, self._add_columns(np.full(len(rows), penalty), 0.0, np.inf), -1.0)
        for n, is_net, periods, weights, prices, reached in problem.peaks:
            peaks = self._add_columns(prices, np.append(reached, np.zeros(len(prices) - 1)), np.inf)
            self._add(
                self._add_average(n, 0.0 if is_net or problem.is_aligned else 1.0, weights, 0.0),
                peaks[periods],
                -1.0,
            )
            self._offset -= float(prices[0]) * reached

    def _add_rule(self, rule: Rule) -> None:
        """A rule's flows. Each asset in `running` counts as on or as off, whichever leaves more room."""
        weights = np.zeros(len(self.problem.names))
        weights[list(rule.flows)] = rule.side * np.array(list(rule.flows.values()))
        least = sum(min(rule.side * weight, 0.0) for weight in rule.running.values())
        rows = self._add_rows(
            -np.inf, rule.side * rule.bound - least - self.anchor.reshape(self.problem.steps, -1) @ weights
        )
        (own,) = np.nonzero(weights[self.node])
        self._add(rows[self.step[own]], own, weights[self.node[own]])
        if rule.penalty < np.inf:
            self._add(rows, self._add_columns(np.full(len(rows), rule.penalty), 0.0, np.inf), -1.0)

    def _loaded(self) -> Any:
        self._add_columns(0.0, 0.0, 0.0)  # HiGHS calls a model without columns empty, not optimal.
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        order = np.argsort(columns, kind="stable")
        start = np.searchsorted(columns[order], np.arange(self._width))
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # It finds little here, and takes longer than it saves.
        highs.passModel(
            *(self._width, self._height, len(order), 1, 1, self._offset),  # by column, and to be minimised
            *np.hstack(self._columns),
            *np.hstack(self._rows),
            *(
                start.astype(np.int32),
                rows[order].astype(np.int32),
                values[order],
                np.zeros(self._width, np.int32),
            ),
        )
        return highs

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
        return np.asarray(self.anchor + np.bincount(self.owner, fills, len(self.anchor))).reshape(
            self.problem.steps, -1
        )

    def worths(self) -> Worths:
        """The duals of the last solution."""
        solution, limits = self.highs.getSolution(), {}
        duals, reduced = np.array(solution.row_dual), np.array(solution.col_dual[: len(self.owner)])
        for side in (-1.0, 1.0):  # The outermost piece is the one that gains least.
            gains = np.full(len(self.anchor), np.inf)
            np.minimum.at(gains, self.owner, -side * reduced)
            limits[side] = np.where(gains < np.inf, np.maximum(gains, 0.0), 0.0).reshape(
                self.problem.steps, -1
            )
        content = {n: 0.0 - duals[rows] for n, rows in self._content_rows.items()}
        return Worths(content, limits, [0.0 - duals[rows] for rows in self._average_rows])
