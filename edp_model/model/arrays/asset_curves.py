"""The parts of an asset's curve: its bands and its pieces.

Each routine appends to a table whose rows end at `end`, and returns the new end. An asset's pieces cover
every flow, so that a set-point that is not allowed has a price too.
"""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import Floats, Rows
from ...kernels.curves.pieces import clamp, put


@step
def put_band(bands: Rows, b: int, lo: float, hi: float) -> int:
    bands[b]["lo"] = lo
    bands[b]["hi"] = hi
    return b + 1


@step
def add_bands(bands: Rows, end: int, allowed: Floats) -> int:
    """The allowed flows, sorted and joined. It is quick if they come nearly sorted."""
    first = end
    for k in range(len(allowed)):
        b = first + k
        while b > first and bands[b - 1]["lo"] > allowed[k, 0]:
            put_band(bands, b, bands[b - 1]["lo"], bands[b - 1]["hi"])
            b -= 1
        put_band(bands, b, allowed[k, 0], allowed[k, 1])
    for b in range(first, first + len(allowed)):
        if end > first and bands[b]["lo"] <= bands[end - 1]["hi"]:
            bands[end - 1]["hi"] = max(bands[b]["hi"], bands[end - 1]["hi"])
        else:
            end = put_band(bands, end, bands[b]["lo"], bands[b]["hi"])
    return end


@step
def limit_bands(node: Any, bands: Rows, first: int, end: int, low: float, high: float) -> tuple[int, bool]:
    """Apply the asset's own limits, and say whether any flow keeps to them; if none does, the nearest stays.

    Without bands, `low` and `high` are the extent of its costs, which stands in for a limit that is left out.
    """
    least = node["min_import"]
    most = node["max_import"]
    if first == end:
        low = least if least > -np.inf else min(low, most)
        return put_band(bands, end, low, most if most < np.inf else max(high, low)), True
    return _within(bands, first, end, least, most)


@step
def _within(bands: Rows, first: int, end: int, least: float, most: float) -> tuple[int, bool]:
    kept = first
    for b in range(first, end):
        if bands[b]["lo"] <= most and bands[b]["hi"] >= least:
            kept = put_band(bands, kept, max(bands[b]["lo"], least), min(bands[b]["hi"], most))
    if kept > first:
        return kept, True
    flow = nearest(bands, first, end, clamp(0.0, least, most))
    return put_band(bands, first, flow, flow), False


@step
def keep_to_window(node: Any, bands: Rows, first: int, end: int) -> int:
    """Cut the bands to the asset's window. If no flow lies in it, the nearest stays."""
    return _within(bands, first, end, node["window_low"], node["window_high"])[0]


@step
def nearest(bands: Rows, first: int, end: int, flow: float) -> float:
    """The allowed flow that is nearest to `flow`; of two, the one nearer to zero, then the lower."""
    best = clamp(flow, bands[first]["lo"], bands[first]["hi"])
    for b in range(first + 1, end):
        other = clamp(flow, bands[b]["lo"], bands[b]["hi"])
        # A tie on paper, such as 0.2 between 0.1 and 0.3, is a tie here.
        nearer = abs(best - flow) - abs(other - flow)
        if nearer > 1e-10 or (nearer >= -1e-10 and abs(other) < abs(best)):
            best = other
    return best


@step
def add_side(pieces: Rows, end: int, side: Floats, optimum: float, sign: float) -> tuple[int, float]:
    """One side of a deviation, whose last rate runs on. Also return the flow at which its lengths end."""
    first = end
    near = optimum
    cost = 0.0
    distance = 0.0
    for k in range(max(len(side), 1)):
        length, rate = (side[k, 0], side[k, 1]) if len(side) else (0.0, 0.0)
        distance += length
        far = optimum + sign * distance if k < len(side) - 1 else sign * np.inf
        if far != near:
            put(pieces, end, min(near, far), max(near, far), near, cost, sign * rate)
            end += 1
        near = far
        cost = cost + length * rate
    for k in range((end - first) // 2 if sign < 0 else 0):
        copy_piece(pieces, end, first + k)
        copy_piece(pieces, first + k, end - 1 - k)
        copy_piece(pieces, end - 1 - k, end)
    return end, optimum + sign * distance


@step
def copy_piece(pieces: Rows, to: int, source: int) -> None:
    piece = pieces[source]
    put(pieces, to, piece["lo"], piece["hi"], piece["at"], piece["value"], piece["slope"])


@routine
def add_points(pieces: Rows, end: int, points: Floats) -> tuple[int, float]:
    """The pieces between cost points. Also return the cheapest flow; of several, the one nearest to zero."""
    least = np.inf
    cheapest = np.inf
    k = 0
    while k < len(points):
        first = k
        x = points[k, 0]
        lowest = np.inf
        while (k < len(points) and points[k, 0] == x) or k == first:
            lowest = min(lowest, points[k, 1])
            k = k + 1
        if lowest < least or (lowest == least and abs(x) < abs(cheapest)):
            least = lowest
            cheapest = x
        if first == 0:
            put(pieces, end, -np.inf, x, x, lowest, 0.0)
            end += 1
        if k - first > 1:
            put(pieces, end, x, x, x, lowest, 0.0)
            end += 1
        if k == len(points):
            put(pieces, end, x, np.inf, x, lowest, 0.0)
        else:
            cost = points[k - 1, 1]
            next_x = points[k, 0]
            next_cost = points[k, 1]
            at, value = (x, cost) if abs(x) <= abs(next_x) else (next_x, next_cost)
            put(pieces, end, x, next_x, at, value, (next_cost - cost) / (next_x - x))
            if x < 0 < next_x and cost == next_cost == least:
                cheapest = 0.0
        end += 1
    return end, cheapest
