"""Kernels that read a problem's curves: their shape, their cost at given flows, and a bound on that cost."""

import numpy as np

from ..compiling.jit import kernel
from .layout import Flags, Floats, Ints, Rows
from .pieces import clamp, continues, cost_at, tolerance


@kernel
def run_starts(start: Ints, pieces: Rows) -> tuple[Flags, int]:
    """Which pieces begin a convex run, and the first node that has several runs (-1 if none has)."""
    begins = np.ones(len(pieces), np.bool_)
    broken = -1
    for n in range(len(start) - 2, -1, -1):
        for k in range(start[n] + 1, start[n + 1]):
            if continues(pieces[k - 1], pieces[k]):
                begins[k] = False
            else:
                broken = n
    return begins, broken


@kernel
def totals(parent: Ints, is_asset: Flags, flows: Floats) -> Floats:
    """Every node's flow, from those of the assets."""
    total = np.zeros(len(parent))
    for n in range(len(parent) - 1, 0, -1):
        if is_asset[n]:
            total[n] = flows[n]
        total[parent[n]] += total[n]
    return total


@kernel
def locate(start: Ints, pieces: Rows, flows: Floats) -> tuple[Ints, float]:
    """The cheapest piece that holds each flow, or else the nearest; and the cost, infinite in that case."""
    chosen = np.empty(len(flows), np.int64)
    total = 0.0
    for n in range(len(flows)):
        nearest = np.inf
        cheapest = np.inf
        chosen[n] = start[n]
        for k in range(start[n], start[n + 1]):
            x = clamp(flows[n], pieces[k]["lo"], pieces[k]["hi"])
            distance = max(abs(x - flows[n]) - tolerance(x), 0.0)
            if distance < nearest or (distance == nearest and cost_at(pieces[k], x) < cheapest):
                nearest = distance
                cheapest = cost_at(pieces[k], x)
                chosen[n] = k
        total += cheapest if nearest == 0 else np.inf
    return chosen, total


@kernel
def straight_cost(parent: Ints, is_asset: Flags, start: Ints, pieces: Rows, flows: Floats) -> float:
    """The cost of the assets' flows on the pieces; infinite if any node's flow is not allowed."""
    return locate(start, pieces, totals(parent, is_asset, flows))[1]


@kernel
def dual_bound(parent: Ints, start: Ints, pieces: Rows, prices: Floats) -> float:
    """A lower bound on the cost, true for any prices: each node trades with its parent and its children.

    `prices[n]` is what node n pays its children for each kW that they import; it is 0 for an asset.
    """
    bound = 0.0
    for n in range(len(parent)):
        tilt = prices[n] - (prices[parent[n]] if n else 0.0)
        least = np.inf
        for k in range(start[n], start[n + 1]):
            x = pieces[k]["lo"] if pieces[k]["slope"] + tilt > 0 else pieces[k]["hi"]
            least = min(least, cost_at(pieces[k], x) + tilt * x)
        bound += least
    return bound
