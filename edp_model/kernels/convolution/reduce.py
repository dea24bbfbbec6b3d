"""Step 2: prices from the optimum of the hulls, and each curve's reduced cost at those prices.

A reduced cost is the curve plus `tilt` times the flow, less its least value, which it takes at `zero`. Any
flows cost the same constant plus the sum of their reduced costs.
"""

from typing import Any

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.layout import SLOPE_NOISE, SLOPE_SHARE, Flags, Floats, Ints, Rows
from ..curves.measure import run_starts, totals
from ..curves.pieces import clamp, cost_at, rounding
from ..merge.merge import merge
from .hull import hulls

# A flow is at a corner of a hull within this many kW, plus this share of the flow.
_AT_CORNER = 1e-9
_AT_CORNER_SHARE = 1e-12
# Two flows are equally cheap within this share of what rounding may do to a cost.
_TIE = 0.01
# Flows differ by rounding within this many kW, plus this share of all flows together.
_NEAR = 1e-10
_NEAR_SHARE = 3e-16

REDUCED = np.dtype(
    [
        ("tilt", "f8"),
        ("zero", "f8"),
        ("cost", "f8"),  # the curve's own cost at `zero`
        ("first", "i8"),  # the pieces of the convex run that holds `zero`
        ("end", "i8"),
        ("other_runs", "f8"),  # the least reduced cost outside that run
        ("highest", "f8"),  # the greatest anywhere
        ("down_rate", "f8"),  # the first move each way within that run; infinite if there is none
        ("down_room", "f8"),
        ("up_rate", "f8"),
        ("up_room", "f8"),
    ]
)


@step
def reduced_at(node: Any, piece: Any, x: float) -> float:
    value: float = max(cost_at(piece, x) - node["cost"] + node["tilt"] * (x - node["zero"]), 0.0)
    return value


@step
def reduced_slope(tilt: float, piece: Any) -> float:
    slope: float = piece["slope"] + tilt
    return slope if abs(slope) > SLOPE_SHARE * abs(tilt) + SLOPE_NOISE else 0.0


@step
def _slopes_at(hull: Rows, first: int, end: int, flow: float) -> tuple[float, float]:
    """A hull's slope just left and just right of `flow`."""
    left = -np.inf
    near = _AT_CORNER + _AT_CORNER_SHARE * abs(flow)
    for k in range(first, end):
        if hull[k]["lo"] < flow - near:
            left = hull[k]["slope"]
        if hull[k]["hi"] > flow + near:
            return left, hull[k]["slope"]
    return left, np.inf


@kernel
def _prices(parent: Ints, is_asset: Flags, start: Ints, hull: Rows, flows: Floats) -> Floats:
    """Prices at which `flows`, the optimum of the hulls, is every node's own best choice.

    Poor prices would only slow the search down: it is exact for any.
    """
    count = len(parent)
    # The prices that suit all of a node's children, and the node's own slopes.
    low = np.full(count, -np.inf)
    high = np.full(count, np.inf)
    left = np.empty(count)
    right = np.empty(count)
    for n in range(count - 1, -1, -1):
        left[n], right[n] = _slopes_at(hull, start[n], start[n + 1], flows[n])
        if is_asset[n]:
            low[n] = high[n] = 0.0
        if n:
            low[parent[n]] = max(low[parent[n]], low[n] + left[n])
            high[parent[n]] = min(high[parent[n]], high[n] + right[n])
    price = np.zeros(count)
    for n in range(count):
        if not is_asset[n]:
            seen = price[parent[n]] if n else 0.0
            lo = max(low[n], seen - right[n])
            hi = min(high[n], seen - left[n])
            middle = (lo + hi) / 2 if hi - lo < np.inf else clamp(seen, lo, hi)
            price[n] = clamp(middle, seen - right[n], seen - left[n])
    return price


@step
def _find_zero(node: Any, pieces: Rows, first: int, end: int, flow: float) -> int:
    """Set the node's `zero`: of equally cheap flows, the nearest to `flow`. Return its piece."""
    least = np.inf
    home = first
    for k in range(first, end):
        piece = pieces[k]
        slope = reduced_slope(node["tilt"], pieces[k])
        x = piece["lo"] if slope > 0 else piece["hi"] if slope < 0 else clamp(flow, piece["lo"], piece["hi"])
        value = cost_at(piece, x) + node["tilt"] * (x - flow)
        nearer = k > first and abs(x - flow) < abs(node["zero"] - flow)
        tie = _TIE * rounding(piece, x)
        if value < least + (tie if nearer else -tie):
            least = value
            home = k
            node["zero"] = x
            node["cost"] = cost_at(piece, x)
    return home


@kernel
def reduce(
    parent: Ints, is_asset: Flags, baseline: Floats, start: Ints, pieces: Rows
) -> tuple[Floats, Rows, float, float]:
    """The hulls' optimum; each node's reduced cost; the constant, a lower bound; and the rounding in kW."""
    hull_start, hull = hulls(start, pieces)
    flows = totals(parent, is_asset, merge(parent, is_asset, baseline, hull_start, hull))
    price = _prices(parent, is_asset, hull_start, hull, flows)
    begins = run_starts(start, pieces)[0]
    nodes = np.empty(len(parent), REDUCED)
    bound = 0.0
    size = 0.0
    for n in range(len(parent)):
        node = nodes[n]
        node["tilt"] = price[n] - (price[parent[n]] if n else 0.0)
        first = end = _find_zero(node, pieces, start[n], start[n + 1], flows[n])
        while not begins[first]:
            first -= 1
        while end + 1 < start[n + 1] and not begins[end + 1]:
            end += 1
        zero = node["zero"]
        other_runs = np.inf
        highest = 0.0
        node["down_rate"] = node["up_rate"] = np.inf
        node["down_room"] = node["up_room"] = 0.0
        for k in range(start[n], start[n + 1]):
            piece = pieces[k]
            at_lo = reduced_at(node, piece, piece["lo"])
            at_hi = reduced_at(node, piece, piece["hi"])
            highest = max(highest, at_lo, at_hi)
            if k < first or k > end:
                other_runs = min(other_runs, at_lo, at_hi)
                continue
            slope = reduced_slope(node["tilt"], piece)
            if piece["lo"] < zero <= piece["hi"]:
                node["down_rate"] = max(-slope, 0.0)
                node["down_room"] = zero - piece["lo"]
            if piece["lo"] <= zero < piece["hi"]:
                node["up_rate"] = max(slope, 0.0)
                node["up_room"] = piece["hi"] - zero
        node["first"] = first
        node["end"] = end + 1
        node["other_runs"] = other_runs
        node["highest"] = highest
        # The tilts times flows that add up come to 0, so only the differences are summed: they are small.
        bound += node["cost"] + node["tilt"] * (zero - flows[n])
        size += abs(zero)
    return flows, nodes, bound, _NEAR + _NEAR_SHARE * size
