"""The smallest steps on pieces, shared by every kernel."""

from typing import Any

from ..compiling.jit import step
from .layout import FLOW_SHARE, FLOW_TOLERANCE, SLOPE_NOISE, SLOPE_SHARE, Rows

# Rounding may move a piece's cost by this many EUR/h, plus this share of the terms that it is the sum of.
_COST_NOISE = 1e-10
_COST_SHARE = 1e-14


@step
def tolerance(flow: float) -> float:
    """How many kW a flow may pass a limit by."""
    return max(FLOW_TOLERANCE, FLOW_SHARE * abs(flow))


@step
def clamp(x: float, lo: float, hi: float) -> float:
    return min(max(x, lo), hi)


@step
def cost_at(piece: Any, x: float) -> float:
    cost: float = piece["value"] + piece["slope"] * (x - piece["at"])
    return cost


@step
def rounding(piece: Any, x: float) -> float:
    """How far rounding may have moved the piece's cost at `x`. A smaller step in cost is no jump."""
    size: float = abs(piece["value"]) + abs(piece["slope"]) * (abs(x) + abs(piece["at"]))
    return _COST_NOISE + _COST_SHARE * size


@step
def continues(left: Any, right: Any) -> bool:
    """Whether two neighbouring pieces form a convex curve: no gap, no jump and no falling slope."""
    x = right["lo"]
    if left["hi"] != x or left["lo"] == x or right["hi"] == x:
        return False
    if right["slope"] < left["slope"] - SLOPE_SHARE * abs(left["slope"]) - SLOPE_NOISE:
        return False
    return abs(cost_at(left, x) - cost_at(right, x)) <= rounding(left, x) + rounding(right, x)


@step
def put(out: Rows, k: int, lo: float, hi: float, at: float, value: float, slope: float) -> None:
    piece = out[k]
    piece["lo"] = lo
    piece["hi"] = hi
    piece["at"] = at
    piece["value"] = value
    piece["slope"] = slope


@step
def append(
    out: Rows, first: int, end: int, lo: float, hi: float, at: float, value: float, slope: float
) -> int:
    """Add a piece to the curve in `out[first:end]`, and return the new end.

    A single point is kept only where it is cheaper than the piece that it touches.
    """
    if end > first and out[end - 1]["hi"] == lo:
        last = out[end - 1]
        if lo == hi or last["lo"] == lo:
            rise = value + slope * (lo - at) - cost_at(last, lo)
            if lo == hi and rise >= -rounding(last, lo):
                return end
            if last["lo"] == lo and rise <= rounding(last, lo):
                end -= 1
    put(out, end, lo, hi, at, value, slope)
    return end + 1
