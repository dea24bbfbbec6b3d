"""A bound from counting: only so many on/off assets fit under a limit, even if the smallest are chosen."""

import math

import numpy as np

from edp_model import Problem, Settings
from edp_model.kernels.convolution.reduce import reduce
from edp_model.kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Floats, Rows

_ROUNDS = 20


def count_bound(problem: Problem, settings: Settings, reduced: Rows, relaxed: Floats, cost: float) -> float:
    """A lower bound on the cost, or minus infinity. `relaxed` is the hulls' optimum; `cost` the best so far.

    If at most 133 assets can be on, then a fee for each that is on, less 133 fees, makes no solution dearer.
    So the hulls' bound with any fee is true. It is concave in the fee, and tangents find its top.
    """
    (start, pieces) = problem.curves
    parent = problem.parent
    is_asset = problem.is_asset
    # The limit that matters most is where the price changes most.
    node = int(np.where(is_asset, -1.0, np.abs(reduced["tilt"])).argmax())
    side = 1.0 if reduced["tilt"][node] < 0 else -1.0
    first = start[:-1]
    last = start[1:] - 1
    off, on = (first, last) if side > 0 else (last, first)
    low, high = (
        side * pieces[end][rows] for end, rows in zip(("lo", "hi")[:: int(side)], (off, on), strict=True)
    )
    under = [n == node for n in range(len(parent))]
    for n, above in enumerate(parent[node + 1 :].tolist(), node + 1):
        under[n] = under[above]
    assets = is_asset & np.array(under)
    is_point = pieces["lo"] == pieces["hi"]
    switched = np.flatnonzero(assets & (last == first + 1) & is_point[first] & is_point[last] & (low < high))
    sizes = (high - low)[switched]
    room = high[node] - low[assets].sum() + FLOW_TOLERANCE + FLOW_SHARE * np.abs(low[assets]).sum()
    most = int(np.searchsorted(np.cumsum(np.sort(sizes)), room + FLOW_SHARE * abs(room), side="right"))

    def too_many(flows: Floats) -> float:
        return float(((side * flows[switched] - low[switched]) / sizes).sum()) - most

    def tangent(fee: float) -> tuple[float, float, float]:
        charged = pieces.copy()
        charged["value"][on[switched]] += fee
        flows, _, bound, _ = reduce(parent, is_asset, problem.baseline, start, charged)
        return fee, bound - fee * most - 1e-14 * fee * len(sizes), too_many(flows)

    if not math.isfinite(cost) or too_many(relaxed) < 1e-6:
        return -math.inf
    rising = tangent(0.0)
    falling = None
    best = rising[1]
    fee = (cost - rising[1]) / rising[2]
    for _ in range(_ROUNDS):
        if settings.proves(cost, best) or not settings.seconds_left() or not fee > 0:
            break
        found = tangent(fee)
        best = max(best, found[1])
        rising, falling = (found, falling) if found[2] > 1e-9 else (rising, found)
        if falling is None:
            fee *= 4
            continue
        (a, at_a, slope_a) = rising
        (b, at_b, slope_b) = falling
        fee = a + (at_b - at_a - slope_b * (b - a)) / (slope_a - slope_b)
        if at_a + slope_a * (fee - a) <= best + settings.slack(cost) / 100:
            break
    return best
