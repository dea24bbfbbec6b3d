"""The grid that a site's sizes lie on, such as whole watts: a bound from it, and the optimum by tables.

All costs here are reduced costs, which are never negative, so any part above the threshold can be dropped.
docs/convolve.md says why the grid holds an optimum.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from edp_model import Problem
from edp_model.kernels.curves.layout import FEW_ULPS, Floats, Rows
from edp_model.kernels.curves.measure import run_starts
from edp_model.kernels.merge.merge import merge

from .segments import Curve, Segment, added, convolved, mirrored
from .tables import Node, OverBudget, Span, Spans, Tables, cells_needed, ends

_DECIMALS = 6  # of a kW, in the finest grid
_MOST_OUTSIDE = 64  # ways to choose the runs of the nodes above the tables
_FLAT = 1e-10  # EUR/h
# Flows within this many kW differ by rounding.
_NEAR = 1e-10
# A threshold is raised by this many EUR/h and this share, so that rounding cuts no answer off.
_MARGIN = 1e-7
_MARGIN_SHARE = 1e-12


class NoGrid(Exception):
    """The sizes that matter share no grid, the tables do not take the site's shape, or time is up."""


@dataclass
class _Group:
    """An inner node. Its children are convex curves, assets with several runs, or groups that hold such."""

    number: int
    own: list[Curve] = field(default_factory=list)  # the convex runs
    convex: list[Curve] = field(default_factory=list)
    assets: list[Curve] = field(default_factory=list)
    groups: list["_Group"] = field(default_factory=list)
    lo: float = 0.0  # the least and the most that the children can add up to
    hi: float = 0.0
    down: float = math.inf  # the most that a kW less, or more, costs the node itself
    up: float = math.inf
    origin: float = 0.0  # the flow at step 0 of the grid
    origins: list[float] = field(default_factory=list)  # the same for each of `assets`


def _origin(curve: Curve) -> float:
    """The cheapest end of a segment."""
    return min(min((s.value, s.lo), (s.at(s.hi), s.hi)) for s in curve)[1]


def _all_members(node: Node) -> list[Spans]:
    return [*node.members, *(spans for child in node.nodes for spans in _all_members(child))]


def _costs_more(group: _Group, totals: Floats, near: float) -> bool:
    """Whether the group, or one within it, has a flow that it forbids or charges for."""
    flow = totals[group.number]
    free = any(s.lo - near <= flow <= s.hi + near and s.at(flow) <= _FLAT for run in group.own for s in run)
    return not free or any(_costs_more(child, totals, near) for child in group.groups)


def _find_step(moves: Floats) -> tuple[float, float]:
    """The longest decimal step that divides all moves, and the kW by which they miss it in all."""
    for decimals in range(_DECIMALS + 1):
        whole = np.rint(moves * 10**decimals)
        misses = np.abs(moves - whole / 10**decimals)
        if (misses <= _NEAR + 2 * FEW_ULPS * np.abs(moves)).all() and (np.abs(whole) < 2**52).all():
            return (int(np.gcd.reduce(whole.astype(np.int64))) or 1) / 10**decimals, float(misses.sum())
    raise NoGrid


class Grid:
    """A straight problem on its grid, as far as it costs at most `threshold` above the hulls' bound.

    `bound` is a lower bound on that excess. Raises `NoGrid`.
    """

    def __init__(
        self, problem: Problem, reduced: Rows, threshold: float, seconds_left: Callable[[], float]
    ) -> None:
        self.seconds_left = seconds_left
        self.problem = problem
        start, pieces = problem.curves
        self.owner = np.repeat(np.arange(len(reduced)), np.diff(start))
        self.run = np.cumsum(run_starts(start, pieces)[0])
        self.home = self.run[reduced["first"]]
        node = reduced[self.owner]
        lo = pieces["lo"]
        hi = pieces["hi"]
        value = pieces["value"] + pieces["slope"] * (lo - pieces["at"]) - node["cost"]
        value += node["tilt"] * (lo - node["zero"])
        slope = np.where(lo < hi, pieces["slope"] + node["tilt"], 0.0)
        size = np.maximum.reduceat(np.maximum(-lo, hi), start[:-1])[problem.is_asset].sum()
        self.near = _NEAR + FEW_ULPS * float(size)
        # What the sums of costs can be off by. It is taken off every bound.
        self.rounding = FEW_ULPS * float(reduced["highest"].sum() + np.abs(reduced["cost"]).sum())
        self.threshold = threshold + _MARGIN + _MARGIN_SHARE * abs(threshold) + 4 * self.rounding
        live_runs = self.run[np.minimum(value, value + slope * (hi - lo)) <= self.threshold]
        live = np.isin(self.run, live_runs) | (self.run == self.home[self.owner])
        # Most sites without a grid show it in the sizes of their on/off assets, before any tree is built.
        points = (lo == hi) & (value <= self.threshold) & problem.is_asset[self.owner]
        _find_step(np.diff(lo[points])[np.diff(self.owner[points]) == 0])
        curves: list[dict[int, Curve]] = [{} for _ in reduced]
        columns = (column[live].tolist() for column in (self.owner, self.run, lo, hi, value, slope))
        for n, run, low, high, cost, rate in zip(*columns, strict=True):
            curves[n].setdefault(run, []).append(Segment(low, high, cost, rate, (run,)))
        top = self._top(self._groups([list(runs.values()) for runs in curves]))
        moves: list[float] = []
        self._collect(top, moves)
        self.step, missed = _find_step(np.array(moves))
        self.near += missed
        if not self.near < self.step / 100:
            raise NoGrid
        self.bound = -self.rounding
        self.top = self._node(top, 0.0, 0.0)
        self.groups = top.groups
        if self.top is None:
            self.bound = self.threshold
        else:
            # What lies outside is one more member, which must take up the flow of all the others.
            mirror = [Span(-s.hi, -s.lo, s.at(s.hi), -s.slope, s.runs) for s in self.top.own]
            self.top.own = [Span(0, 0, 0.0, 0.0, ())]
            self.top.outside = mirror

    @cached_property
    def cells(self) -> int:
        """An estimate of the work of `answers`."""
        return cells_needed(self.top) if self.top else 0

    def _keep_time(self) -> None:
        if not self.seconds_left():
            raise NoGrid

    def _groups(self, curves: list[list[Curve]]) -> _Group:
        """The tree without nodes that cost nothing, and with each convex subtree as one curve."""
        parent = self.problem.parent.tolist()
        is_asset = self.problem.is_asset.tolist()
        groups = {n: _Group(n) for n, asset in enumerate(is_asset) if not asset}
        for n in range(len(parent) - 1, -1, -1):
            runs = curves[n] if is_asset[n] else self._within_reach(groups[n], curves[n])
            if n == 0:
                break
            above = groups[parent[n]]
            lo = runs[0][0].lo
            hi = runs[-1][-1].hi
            above.lo = above.lo + lo
            above.hi = above.hi + hi
            if is_asset[n]:
                (above.convex if len(runs) == 1 else above.assets).append([s for run in runs for s in run])
                continue
            group = groups[n]
            run = runs[0]
            if max(group.down, group.up) < math.inf and max(run[0].value, run[-1].at(hi)) <= _FLAT:
                above.convex += group.convex
                above.assets += group.assets
                above.groups += group.groups
            elif len(runs) > 1 or group.assets or group.groups:
                above.groups.append(group)
            elif whole := added(run, convolved(group.convex), self.near):
                above.convex.append(whole)
            else:
                raise NoGrid
        return groups[0]

    def _within_reach(self, group: _Group, runs: list[Curve]) -> list[Curve]:
        self._keep_time()
        reach = [Segment(group.lo, group.hi, 0.0, 0.0)]
        group.own = [part for run in runs if (part := added(run, reach, self.near))]
        if not group.own:
            raise NoGrid
        if len(group.own) == 1:
            (run,) = group.own
            group.down = -run[0].slope if run[0].lo <= group.lo + self.near else math.inf
            group.up = run[-1].slope if run[-1].hi >= group.hi - self.near else math.inf
        return group.own

    def _top(self, group: _Group) -> _Group:
        """The lowest group with all the choices under it. Its curve takes in the rest of the site.

        That rest needs no grid: for each choice of runs above, it is convex in the flow of the tables.
        """
        outside = group.own
        down = 0.0
        up = 0.0
        while True:
            self._keep_time()
            bundle = mirrored(convolved(group.convex))
            outside = [convolved([curve, bundle]) for curve in outside]
            down = down + group.down
            up = up + group.up
            if group.assets or len(group.groups) != 1:
                lo = group.lo + bundle[-1].hi
                hi = group.hi + bundle[0].lo
                return _Group(group.number, outside, [], group.assets, group.groups, lo, hi, down, up)
            (group,) = group.groups
            outside = [both for a in outside for b in group.own if (both := added(a, b, self.near))]
            if not 0 < len(outside) <= _MOST_OUTSIDE:
                raise NoGrid

    def _ends(self, curve: Curve) -> list[float]:
        limit = self.threshold
        return [x for s in curve for x in (s.lo, s.hi) if s.at(x) <= limit]

    def _collect(self, group: _Group, moves: list[float]) -> bool:
        """List the moves that must lie on the grid. Return whether the group's flow can vary smoothly."""
        if group.convex:
            group.assets = [*group.assets, convolved(group.convex)]
            group.convex = []
        smooth = False
        for curve in group.assets:
            origin = _origin(curve)
            group.origin += origin
            group.origins.append(origin)
            moves += [x - origin for x in self._ends(curve)]
            smooth = smooth or any(s.lo < s.hi for s in curve)
        for child in group.groups:
            smooth |= self._collect(child, moves)
            group.origin += child.origin
        if smooth:
            lo = group.lo + self.near
            hi = group.hi - self.near
            moves += [x - group.origin for run in group.own for x in self._ends(run) if lo < x < hi]
        return smooth

    def _spans(self, curve: Curve, origin: float) -> Spans:
        """The curve at the steps of the grid, where it is within the threshold."""
        spans = []
        step = self.step
        near = self.near
        limit = self.threshold
        for s in curve:
            lo = math.ceil((s.lo - origin - near) / step)
            hi = math.floor((s.hi - origin + near) / step)
            if not s.slope:
                if lo <= hi and s.value <= limit:
                    spans.append(Span(lo, hi, s.value, 0.0, s.runs))
                continue
            first = s.at(origin + lo * step)
            last = s.at(origin + hi * step)
            slope = s.slope * step
            if lo > hi or min(first, last) > limit:
                continue
            if last > limit:
                hi = min(lo + math.ceil((limit - first) / slope), hi)
            elif first > limit:
                lo = max(hi - math.ceil((last - limit) / slope), lo)
            spans.append(Span(lo, hi, s.at(origin + lo * step), slope, s.runs))
        return spans

    def _node(self, group: _Group, down: float, up: float) -> Node | None:
        """The group in steps; None if it has no flow on the grid within the threshold."""
        self._keep_time()
        down = down + group.down * self.step
        up = up + group.up * self.step
        members = [self._spans(*pair) for pair in zip(group.assets, group.origins, strict=True)]
        nodes = [node for child in group.groups if (node := self._node(child, down, up))]
        if not all(members) or len(nodes) < len(group.groups):
            return None
        reach = [ends(spans) for spans in (*members, *(node.own for node in nodes))]
        lo = sum(r[0] for r in reach)
        hi = sum(r[1] for r in reach)
        own = [
            Span(max(s.lo, lo), min(s.hi, hi), s.at(max(s.lo, lo)), s.slope, s.runs)
            for run in group.own
            for s in self._spans(run, group.origin)
            if s.lo <= hi and s.hi >= lo
        ]
        if not own:
            return None
        self.bound += min(min(s.value, s.at(s.hi)) for s in own)
        return Node(own, members, nodes, down, up)

    def answers(self, cells: float, memory: float) -> Iterator[tuple[Floats | None, float]]:
        """Flows, still to be priced, each with a bound on the excess. The last are the optimum.

        `memory` is in bytes. Raises `OverBudget`. Joining more than two tables is slow, so the limits of
        groups are first left out, and put back as answers break them. Leaving a cost out keeps a bound true.
        """
        top = self.top
        kept = set[int]()
        if top is None:
            yield None, self.threshold
            return
        while len(kept) <= 2 < len(top.nodes):
            loose = [m for k, node in enumerate(top.nodes) if k not in kept for m in _all_members(node)]
            relaxed = replace(top, members=top.members + loose, nodes=[top.nodes[k] for k in sorted(kept)])
            tables = Tables(self.threshold, min(cells / 2, 4 * self.cells), memory, self.seconds_left)
            if cells_needed(relaxed) > (given := tables.cells):
                break
            try:
                flows, excess = self._solve(relaxed, tables)
            except OverBudget:
                break
            cells -= given - tables.cells
            yield flows, excess
            if flows is None:
                return
            totals = self.problem.totals(flows)
            broken = {k for k, group in enumerate(self.groups) if _costs_more(group, totals, self.near)}
            if broken <= kept:
                break
            kept |= broken
        yield self._solve(top, Tables(self.threshold, cells, memory, self.seconds_left))

    def _solve(self, top: Node, tables: Tables) -> tuple[Floats | None, float]:
        least, runs = tables.least(top)
        if least == math.inf:
            return None, self.threshold
        # On one run of each node the problem is convex, so `merge` gives the set-points.
        chosen = self.home.copy()
        chosen[self.owner[np.searchsorted(self.run, runs)]] = runs
        problem = self.problem
        keep = self.run == chosen[self.owner]
        start = np.searchsorted(self.owner[keep], np.arange(len(chosen) + 1))
        flows = merge(problem.parent, problem.is_asset, problem.baseline, start, problem.curves.rows[keep])
        return flows, least - self.rounding
