"""The prices that prove a store's schedule optimal, and what they make of a cap on the root's flow."""

from typing import Any

import numpy as np

from ..compiling.jit import bare_kernel, kernel, step
from ..curves.layout import Floats, Rows
from ..curves.pieces import clamp, cost_at
from .convex import NEAR, Ends, StepCosts
from .layout import StepCurves
from .segments import Convex, Scratch, at_root, push, sum_up


@step
def _own_slopes(row: Any, content: float, low: float, high: float) -> tuple[float, float]:
    """A range of slopes of the future, widened by those of a step's target, bounds and drain at `content`."""
    if row["due"]:
        low -= row["due"] * (content < row["target"] + NEAR)
        high -= row["due"] * (content < row["target"] - NEAR)
    if content <= row["floor"] + NEAR:
        low = -np.inf
    if content >= row["ceiling"] - NEAR:
        high = np.inf
    if row["drain"] and content <= row["empty"] + NEAR:
        low = -row["miss_cost"] if content > row["empty"] - row["drain"] + NEAR else low
        high = -row["miss_cost"] if content < row["empty"] - NEAR else high
    return low, high


@kernel
def content_slopes(
    costs: StepCosts, rows: Rows, ends: Ends, given: Floats, contents: Floats
) -> tuple[Floats, float]:
    """For each step, a slope in EUR/kWh of both its own cost and the future's; and by how much they miss.

    These are the duals of the energy balance, so they prove the schedule optimal. Their negative is what a
    kWh of content is worth.
    """
    ranges = np.empty((len(rows), 2))
    slopes = np.empty(len(rows))
    miss = 0.0
    gap = contents[-1] - ends.content
    low = -ends.lost if gap < NEAR else -ends.gained
    high = -ends.gained if gap > -NEAR else -ends.lost
    for t in range(len(rows) - 1, -1, -1):
        low, high = _own_slopes(rows[t], contents[t], low, high)
        w = costs.lo[t]
        for j in range(costs.used[t]):
            length = costs.segments[t, j, 0]
            slope = costs.segments[t, j, 1]
            low = max(low, slope) if given[t] > w + NEAR else low
            high = min(high, slope) if given[t] < w + length - NEAR else high
            w += length
        miss = max(miss, low - high)
        low = min(low, high)
        ranges[t, 0] = low
        ranges[t, 1] = high
        low, high = (
            (low * rows[t]["keep"], high * rows[t]["keep"]) if np.isnan(rows[t]["reset"]) else (0.0, 0.0)
        )
    for t in range(len(rows)):
        wanted = 0.0
        if t and np.isnan(rows[t]["reset"]):
            wanted = (
                slopes[t - 1] + rows[t - 1]["due"] * (contents[t - 1] < rows[t - 1]["target"] - NEAR)
            ) / rows[t]["keep"]
        slopes[t] = clamp(wanted, ranges[t, 0], ranges[t, 1])
    return slopes, miss


@bare_kernel
def cap_prices(
    curves: StepCurves,
    work: Scratch,
    store: int,
    rows: Rows,
    hours: float,
    slopes: Floats,
    caps: Floats,
    penalties: Floats,
    least: Floats,
    saved: Floats,
) -> None:
    """With w priced at `slopes`, write each step's least EUR, and the EUR that a kW more of its cap saves."""
    count = len(curves.parent)
    for t in range(len(rows)):
        start = curves.start[t * count :]
        pool = work.pool
        own = Convex(0.0, 0.0, 0, 0)
        if store >= 0:
            down = slopes[t] * rows[t]["loss"] / hours
            up = slopes[t] * rows[t]["gain"] / hours
            end = 0
            for k in range(start[store], start[store + 1]):
                piece = curves.pieces[k]
                end = push(pool, 0, end, min(piece["hi"], 0.0) - piece["lo"], piece["slope"] + down)
                end = push(pool, 0, end, piece["hi"] - max(piece["lo"], 0.0), piece["slope"] + up)
            lo = curves.pieces[start[store]]["lo"]
            own = Convex(lo, cost_at(curves.pieces[start[store]], lo) + lo * (down if lo < 0 else up), 0, end)
        at = sum_up(
            work, curves.parent, curves.is_asset, start, curves.pieces, curves.other_load[t], store, own
        )
        f = at_root(work, at, start, curves.pieces)
        x = f.lo
        value = f.value + penalties[t] * max(f.lo - caps[t], 0.0)
        price = penalties[t] * (f.lo > caps[t])
        for k in range(f.first, f.end):
            length = pool[k, 0]
            slope = pool[k, 1]
            under = clamp(caps[t] - x, 0.0, length)
            value += min(slope, 0.0) * under + min(slope + penalties[t], 0.0) * (length - under)
            price = max(price, min(-slope, penalties[t])) if under < length else price
            x = x + length
        least[t] = value * hours
        saved[t] = price * hours
