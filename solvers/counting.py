"""A bound from counting: only so many on/off assets fit under a limit, even if the smallest are chosen."""

import math
from typing import NamedTuple

import numpy as np

from edp_model import Problem, Settings
from edp_model.kernels.convolution.reduce import reduce
from edp_model.kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Flags, Floats, Rows

# Any fee gives a true bound, so these only affect how good it is. The fee grows by this factor until it is
# too high, and the search ends when it can gain less than this share of the gap.
_ROUNDS = 20
_GROWTH = 4
_SHARE_OF_GAP = 0.01
# Counting is tried if the hulls' optimum has this many assets too many on.
_WORTH_TRYING = 1e-6
# A slope below this many assets is flat.
_FLAT = 1e-9
# The share of each fee that the sums may lose to rounding. It is taken off the bound.
_ROUNDING = 1e-14


class _Tangent(NamedTuple):
    """The bound at a fee, and how fast it rises with the fee."""

    fee: float
    bound: float
    slope: float


def _assets_below(problem: Problem, node: int) -> Flags:
    is_below = [n == node for n in range(len(problem.parent))]
    for n, above in enumerate(problem.parent[node + 1 :].tolist(), node + 1):
        is_below[n] = is_below[above]
    return np.asarray(problem.is_asset & np.array(is_below))


class _Count:
    """The on/off assets under the limit that matters most, which is where the price changes most."""

    def __init__(self, problem: Problem, reduced: Rows) -> None:
        start, pieces = problem.curves
        node = int(np.where(problem.is_asset, -1.0, np.abs(reduced["tilt"])).argmax())
        side = 1.0 if reduced["tilt"][node] < 0 else -1.0
        first = start[:-1]
        last = start[1:] - 1
        # Each node's least and greatest flow, counted towards that limit.
        low = pieces["lo"][first] if side > 0 else -pieces["hi"][last]
        high = pieces["hi"][last] if side > 0 else -pieces["lo"][first]
        assets = _assets_below(problem, node)
        is_point = pieces["lo"] == pieces["hi"]
        is_on_off = (last == first + 1) & is_point[first] & is_point[last] & (low < high)
        self._problem = problem
        self._side = side
        self._assets = np.flatnonzero(assets & is_on_off)
        self._on_pieces = (last if side > 0 else first)[self._assets]
        self._off_flows = low[self._assets]
        self._sizes = (high - low)[self._assets]
        room = high[node] - low[assets].sum() + FLOW_TOLERANCE + FLOW_SHARE * np.abs(low[assets]).sum()
        smallest_first = np.cumsum(np.sort(self._sizes))
        self._most = int(np.searchsorted(smallest_first, room + FLOW_SHARE * abs(room), side="right"))

    def too_many(self, flows: Floats) -> float:
        """How many more are on than fit. One that is on in part counts in part."""
        shares = (self._side * flows[self._assets] - self._off_flows) / self._sizes
        return float(shares.sum()) - self._most

    def tangent(self, fee: float) -> _Tangent:
        problem = self._problem
        start, pieces = problem.curves
        charged = pieces.copy()
        charged["value"][self._on_pieces] += fee
        flows, _, bound, _ = reduce(problem.parent, problem.is_asset, problem.baseline, start, charged)
        bound = bound - fee * self._most - _ROUNDING * fee * len(self._sizes)
        return _Tangent(fee, bound, self.too_many(flows))


def count_bound(problem: Problem, settings: Settings, reduced: Rows, relaxed: Floats, cost: float) -> float:
    """A lower bound on the cost, or minus infinity. `relaxed` is the hulls' optimum; `cost` the best so far.

    If at most 133 assets can be on, then a fee for each that is on, less 133 fees, makes no solution dearer.
    So the hulls' bound with any fee is true. It is concave in the fee, and tangents find its top.
    """
    count = _Count(problem, reduced)
    if not math.isfinite(cost) or count.too_many(relaxed) < _WORTH_TRYING:
        return -math.inf
    rising = count.tangent(0.0)
    falling = None
    best = rising.bound
    fee = (cost - rising.bound) / rising.slope
    for _ in range(_ROUNDS):
        if settings.proves(cost, best) or not settings.seconds_left() or not fee > 0:
            break
        found = count.tangent(fee)
        best = max(best, found.bound)
        if found.slope > _FLAT:
            rising = found
        else:
            falling = found
        if falling is None:
            fee *= _GROWTH
            continue
        # The next fee is where the two tangents cross, and the bound is no higher than that crossing.
        apart = falling.bound - rising.bound - falling.slope * (falling.fee - rising.fee)
        fee = rising.fee + apart / (rising.slope - falling.slope)
        if rising.bound + rising.slope * (fee - rising.fee) <= best + _SHARE_OF_GAP * settings.slack(cost):
            break
    return best
