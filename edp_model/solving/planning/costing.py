"""What flows cost by a problem's own curves and stores, for planners that compare their candidates."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...curves.layout import FLOW_TOLERANCE, Flags, Floats
from ...curves.measure import locate
from ...curves.planning.steps import follow_store
from ...curves.rows import QUARTER_HOURS
from ...curves.rules import rules_cost

if TYPE_CHECKING:
    from .problem import PeriodProblem, Switching


def too_soon(
    problem: "PeriodProblem", asset: "Switching", flows: Floats, contents: Floats | None
) -> Iterator[tuple[str, int]]:
    """The steps at which an asset switches against a lock or a least time, though it could have stayed."""
    n, on = asset.node, np.abs(flows) > FLOW_TOLERANCE
    store, until = next((store.steps for store in problem.stores if store.node == n), None), 0
    for t in np.flatnonzero(on != np.append(bool(asset.was_on), on[:-1])).tolist():
        pieces = problem.pieces(n, t)
        could_stay = any(p.lo <= 0 <= p.hi if on[t] else p.lo or p.hi for p in pieces)
        if store is not None and contents is not None and not on[t]:
            before = contents[t - 1] if t else store["reset"][0]
            could_stay &= before < store["most"][max(t - 1, 0)] - 1e-5
            could_stay &= not t or bool(np.isnan(store["reset"][t]))
        if could_stay and t < until:
            yield "min_off_minutes" if on[t] else "min_on_minutes", t
        elif could_stay and asset.locked[t] and (t or asset.was_on is not None):
            yield "locked", t
        until = t + (asset.least_on if on[t] else asset.least_off)[t]


def crowded(problem: "PeriodProblem", totals: Floats) -> Flags:
    """By step and node, the ceilings that have no room for the assets which draw more than their mean."""
    surges, found = np.zeros(totals.shape), np.zeros(totals.shape, bool)
    for n, kws in (problem.running_powers | {s.node: s.steps["least_power"] for s in problem.stores}).items():
        surge = np.maximum(kws - totals[:, n], 0.0) * (totals[:, n] > FLOW_TOLERANCE)
        surges[:, problem.above(n)] += surge[:, None]
    for n, level in problem.ceilings.items():
        found[:, n] = (surges[:, n] > 0) & (totals[:, n] + surges[:, n] > level + FLOW_TOLERANCE)
    return found


def _by_quarter(problem: "PeriodProblem", totals: Floats) -> float:
    def average(n: int, side: float) -> Floats:
        kw = totals[problem.slices.step, n]
        kw = np.maximum(side * kw, 0.0) if side else kw
        return np.bincount(problem.slices.quarter, kw * problem.slices.hours) / QUARTER_HOURS

    cost = 0.0
    for n, paid, received in problem.nettings:
        cost += QUARTER_HOURS * float((net := average(n, 0.0)) @ np.where(net > 0, paid, received))
    for n, side, level, nets, penalty in problem.averages:
        over = np.where(nets, side * average(n, 0.0), average(n, side)) - side * level
        cost += penalty * float(over[over > 0].sum()) if over.max() > FLOW_TOLERANCE else 0.0
    for n, is_net, periods, weights, prices, reached in problem.peaks:
        peaks = np.append(reached, np.zeros(len(prices) - 1))
        np.maximum.at(peaks, periods, weights * average(n, 0.0 if is_net else 1.0))
        cost += float(prices @ peaks - prices[0] * reached)
    return cost


def surges_of(problem: "PeriodProblem", flows: Floats) -> dict[int, Floats]:
    """By asset and step, the kW that it draws beyond a mean `flows[n]` that is below its least power."""
    least = {store.node: store.steps["least_power"] for store in problem.stores} | dict(
        problem.running_powers
    )
    return {
        n: np.maximum(kw - flows[n], 0.0) * (flows[n] > FLOW_TOLERANCE) * (kw > 0) for n, kw in least.items()
    }


def cost_of(problem: "PeriodProblem", totals: Floats) -> float:
    """The EUR of every node's flows; infinite if they are not allowed."""
    cost = (
        problem.constant
        + problem.hours * locate(*problem.flat.curves, totals.ravel())[1]
        + _by_quarter(problem, totals)
    )
    contents = {store.node: np.empty(problem.steps) for store in problem.stores}
    for n, steps, lost, gained in problem.stores:
        cost += follow_store(steps, totals[:, n].copy(), problem.ranges[1][:, n].copy(), contents[n])
        cost += (gap := float(steps["reset"][0] - contents[n][-1])) * (lost if gap > 0 else gained)
    for asset in problem.switching:
        on = np.abs(totals[:, asset.node]) > FLOW_TOLERANCE
        switched = on != np.append(bool(asset.was_on), on[:-1])
        cost += float(asset.startup_cost @ (switched & on) + asset.switch_cost[1:] @ switched[1:])
        cost += float(asset.switch_cost[0] * switched[0]) * (asset.was_on is not None)
        if any(too_soon(problem, asset, totals[:, asset.node], contents.get(asset.node))):
            return math.inf
    if problem.rules:
        cost += rules_cost(problem.rules, totals.T, surges_of(problem, totals.T))
    return math.inf if crowded(problem, totals).any() else cost
