"""The ways to write one node's curve. Each adds its variables and returns the node's flow and cost."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...kernels.curves.problem import Piece

Runs = list[list[Piece]]
Key = str | tuple[Any, ...]  # a node's name; in a period, with the step
Form = Callable[[Any, Key, Runs, float], tuple[Any, Any]]


class Choice(NamedTuple):
    """A convex run's flow and cost, which are 0 unless its binary is `chosen`."""

    flow: Any
    cost: Any
    chosen: Any


def _variable(container: Any, index: tuple[Key, int], low: float, high: float) -> Any:
    variable = container[index]
    variable.setlb(low)
    variable.setub(high)
    return variable


def _fills(model: Any, name: Key, runs: Runs, anchors: list[float]) -> list[list[tuple[Piece, Any]]]:
    """A variable for each piece: the kW moved along it, signed, on the way from its run's anchor."""
    fills = []
    k = 0
    for run, anchor in zip(runs, anchors, strict=True):
        row = []
        for piece in run:
            if piece.hi > piece.lo:
                near = piece.nearest(anchor)
                row.append((piece, _variable(model.fill, (name, k), piece.lo - near, piece.hi - near)))
            k += 1
        fills.append(row)
    return fills


def _anchor(run: list[Piece], flow: float) -> tuple[float, float]:
    """The point of a run that is nearest to `flow`, and its cost."""
    piece = min(run, key=lambda piece: abs(piece.nearest(flow) - flow))
    return piece.nearest(flow), piece.cost(piece.nearest(flow))


def incremental(model: Any, name: Key, runs: Runs, near: float) -> tuple[Any, Any]:
    """Walk the curve from left to right, with a binary where one convex run ends and the next begins.

    A convex curve has one run, so it needs no binary.
    """
    points = [_anchor(run, near) for run in runs]
    home = min(range(len(runs)), key=lambda r: abs(points[r][0] - near))
    fills = _fills(model, name, runs, [flow for flow, _ in points])
    flow = [points[home][0], *(fill for row in fills for _, fill in row)]
    cost = [points[home][1], *(piece.slope * fill for row in fills for piece, fill in row)]
    for r, (before, after) in enumerate(pairwise(runs)):
        passed = model.passed[name, r]
        left = before[-1]
        right = after[0]
        crossing = passed - 1 if r < home else passed
        flow.append((right.lo - left.hi) * crossing)
        cost.append((right.cost(right.lo) - left.cost(left.hi)) * crossing)
        for piece, fill in fills[r]:
            model.full[fill.index()] = fill >= fill.lb + (piece.hi - piece.lo) * passed
        for piece, fill in fills[r + 1]:
            model.empty[fill.index()] = fill <= fill.lb + (piece.hi - piece.lo) * passed
        if r:
            model.in_order[name, r] = passed <= model.passed[name, r - 1]
    return pyo.quicksum(flow), pyo.quicksum(cost)


def choices(model: Any, name: Key, runs: Runs, near: float) -> list[Choice]:
    """A choice for each convex run. Exactly one is chosen."""
    points = [_anchor(run, near) for run in runs]
    fills = _fills(model, name, runs, [flow for flow, _ in points])
    found = []
    for r, (at, value) in enumerate(points):
        chosen = model.chosen[name, r]
        flow = pyo.quicksum([at * chosen, *(fill for _, fill in fills[r])])
        cost = pyo.quicksum([value * chosen, *(piece.slope * fill for piece, fill in fills[r])])
        found.append(Choice(flow, cost, chosen))
        for _, fill in fills[r]:
            if fill.lb:
                model.full[fill.index()] = fill >= fill.lb * chosen
            if fill.ub:
                model.empty[fill.index()] = fill <= fill.ub * chosen
    model.choose_one[name] = pyo.quicksum(choice.chosen for choice in found) == 1
    return found


def multiple_choice(model: Any, name: Key, runs: Runs, near: float) -> tuple[Any, Any]:
    """Choose one convex run, with a binary for each."""
    found = choices(model, name, runs, near)
    return pyo.quicksum(choice.flow for choice in found), pyo.quicksum(choice.cost for choice in found)


def sos2(model: Any, name: Key, runs: Runs, near: float) -> tuple[Any, Any]:
    """Weigh the curve's corners, of which only two neighbours may have weight.

    A gap gets a corner of its own whose weight is 0, so that its two sides are not neighbours.
    """
    corners: list[tuple[float, float] | None] = []
    for r, run in enumerate(runs):
        first = (run[0].lo, run[0].cost(run[0].lo))
        if r and runs[r - 1][-1].hi < first[0]:
            corners.append(None)
        if first not in corners[-1:]:
            corners.append(first)
        corners += [(piece.hi, piece.cost(piece.hi)) for piece in run if piece.hi > piece.lo]
    weights = [_variable(model.weight, (name, k), 0, 1 if corner else 0) for k, corner in enumerate(corners)]
    model.whole[name] = pyo.quicksum(weights) == 1
    model.neighbours.add(name, weights, list(range(1, len(weights) + 1)))
    used = [(corner, weight) for corner, weight in zip(corners, weights, strict=True) if corner]
    return pyo.quicksum(x * w for (x, _), w in used), pyo.quicksum(y * w for (_, y), w in used)


FORMS: dict[str, Form] = {"incremental": incremental, "multiple_choice": multiple_choice, "sos2": sos2}
