"""Improving an answer without changing which convex run each node is on."""

from dataclasses import replace

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.bends import has_bends
from ..curves.layout import COST_TOLERANCE, ON_PIECE, Flags, Floats, Ints, Rows, Table
from ..curves.measure import locate, run_starts, totals
from ..curves.pieces import clamp, cost_at, tolerance
from ..curves.problem import Problem
from ..merge.merge import merge
from .marginal import equalise

# A move is free if it changes the cost by less than this, in EUR/h or as a share of the cost.
_FREE = 1e-12


@kernel
def _nearest_runs(
    parent: Ints, is_asset: Flags, start: Ints, pieces: Rows, flows: Floats
) -> tuple[Ints, Rows]:
    """Each node's curve, cut down to the convex run that is nearest to its flow."""
    chosen = locate(start, pieces, totals(parent, is_asset, flows))[0]
    begins = run_starts(start, pieces)[0]
    run_start = np.zeros_like(start)
    out = np.empty_like(pieces)
    end = 0
    for n in range(len(chosen)):
        first = chosen[n]
        while not begins[first]:
            first -= 1
        for k in range(first, start[n + 1]):
            if k > first and begins[k]:
                break
            out[end] = pieces[k]
            end += 1
        run_start[n + 1] = end
    return run_start, out[:end]


@kernel
def _polish_straight(
    parent: Ints, is_asset: Flags, baseline: Floats, start: Ints, pieces: Rows, flows: Floats
) -> tuple[Floats, float]:
    """Every node's flow after polishing, and the cost."""
    run_start, runs = _nearest_runs(parent, is_asset, start, pieces, flows)
    flows = totals(parent, is_asset, merge(parent, is_asset, baseline, run_start, runs))
    return flows, locate(start, pieces, flows)[1]


def polish(problem: Problem, flows: Floats) -> Floats:
    """The cheapest flows on the runs that are nearest to `flows`. Check them: those runs may hold none.

    This removes what a general solver's tolerances leave behind, such as a flow just inside a gap.
    """
    if problem.functions:
        return flows
    runs = _nearest_runs(problem.parent, problem.is_asset, *problem.curves, problem._checked(flows))
    if has_bends(problem):
        return equalise(replace(problem, curves=Table(*runs)))[0]
    return merge(problem.parent, problem.is_asset, problem.baseline, *runs)


@step
def _own_cost(start: Ints, pieces: Rows, n: int, flow: float) -> float:
    cost = np.inf
    for k in range(start[n], start[n + 1]):
        x = clamp(flow, pieces[k]["lo"], pieces[k]["hi"])
        if abs(x - flow) <= ON_PIECE * tolerance(flow):
            cost = min(cost, cost_at(pieces[k], x))
    return cost


@kernel
def _return_idle(
    parent: Ints, is_asset: Flags, baseline: Floats, start: Ints, pieces: Rows, flows: Floats
) -> Flags:
    """Put each asset back on its baseline if that costs nothing. Mark the others whose own move is free."""
    free = np.zeros(len(parent), np.bool_)
    for asset in range(len(parent)):
        shift = baseline[asset] - flows[asset]
        if not is_asset[asset] or shift == 0:
            continue
        n = asset
        rise = 0.0
        while n >= 0:
            rise += _own_cost(start, pieces, n, flows[n] + shift) - _own_cost(start, pieces, n, flows[n])
            if n == asset:
                free[asset] = rise >= -_FREE
            n = parent[n]
        if rise <= _FREE:
            n = asset
            free[asset] = False
            while n >= 0:
                flows[n] += shift
                n = parent[n]
            flows[asset] = baseline[asset]
    return free


def settle(problem: Problem, flows: Floats, cost: float | None = None) -> Floats:
    """`flows` with the moves that gain nothing taken back. Give their `cost` if it is known."""
    cost = problem.cost(flows) if cost is None else cost
    limit = cost + min(_FREE * (1 + abs(cost)), COST_TOLERANCE / 100)

    def polished(near: Floats, current: Floats) -> Floats:
        if has_bends(problem):
            found = problem.totals(polish(problem, near))
            found_cost = problem.cost(found)
        else:
            tree = problem.parent, problem.is_asset, problem.baseline
            found, found_cost = _polish_straight(*tree, *problem.curves, near)
        return found if found_cost <= limit else problem.totals(current)

    flows = polished(flows, flows)
    straight = problem.is_asset.copy()
    if has_bends(problem):
        straight[problem.curved] = False
    away = _return_idle(problem.parent, straight, problem.baseline, *problem.curves, flows)
    if np.count_nonzero(away):
        # Moves that only offset each other cannot be taken back one at a time.
        flows = polished(np.where(away, problem.baseline, flows), flows)
    return flows
