"""Improving an answer without changing which convex run each node is on."""

from dataclasses import replace

import numpy as np

from .jit import kernel, step
from .layout import COST_TOLERANCE, Flags, Floats, Ints, Rows, Table
from .marginal import equalise
from .measure import locate
from .merge import merge
from .pieces import clamp, cost_at, tolerance
from .problem import Problem


@kernel
def _chosen_runs(start: Ints, pieces: Rows, begins: Flags, chosen: Ints) -> tuple[Ints, Rows]:
    """Each node's curve, cut down to the convex run that holds its chosen piece."""
    run_start, out = np.zeros_like(start), np.empty_like(pieces)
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


def polish(problem: Problem, flows: Floats) -> Floats:
    """The cheapest flows on the runs that are nearest to `flows`. Check them: those runs may hold none.

    This removes what a general solver's tolerances leave behind, such as a flow just inside a gap.
    """
    chosen, _ = locate(*problem.curves, problem.totals(flows))
    runs = _chosen_runs(*problem.curves, problem._shape[0], chosen)
    if problem.functions:
        return flows
    if len(problem.curved):
        return equalise(replace(problem, curves=Table(*runs)))[0]
    return merge(problem.parent, problem.is_asset, problem.baseline, *runs)


@step
def _own_cost(start: Ints, pieces: Rows, n: int, flow: float) -> float:
    cost = np.inf
    for k in range(start[n], start[n + 1]):
        x = clamp(flow, pieces[k]["lo"], pieces[k]["hi"])
        if abs(x - flow) <= 1e-3 * tolerance(flow):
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
        n, rise = asset, 0.0
        while n >= 0:
            rise += _own_cost(start, pieces, n, flows[n] + shift) - _own_cost(start, pieces, n, flows[n])
            if n == asset:
                free[asset] = rise >= -1e-12
            n = parent[n]
        if rise <= 1e-12:
            n, free[asset] = asset, False
            while n >= 0:
                flows[n] += shift
                n = parent[n]
            flows[asset] = baseline[asset]
    return free


def settle(problem: Problem, flows: Floats) -> Floats:
    """Flows that cost no more, with the moves that gain nothing taken back."""
    cost = problem.cost(flows)
    limit = cost + min(1e-12 * (1 + abs(cost)), COST_TOLERANCE / 100)

    def better(candidate: Floats, current: Floats) -> Floats:
        return problem.totals(candidate if problem.cost(candidate) <= limit else current)

    flows = better(polish(problem, flows), flows)
    straight = problem.is_asset.copy()
    straight[problem.curved] = False
    away = _return_idle(problem.parent, straight, problem.baseline, *problem.curves, flows)
    if away.any():
        # Moves that only offset each other cannot be taken back one at a time.
        flows = better(polish(problem, np.where(away, problem.baseline, flows)), flows)
    return flows
