"""Dynamic programming over one store, where every cost is convex.

Going backward, the cost of the future is a convex function of the content. One step back merges that step's
cost into it by slope, and cuts it to the store's bounds. A step's cost is a function of w, the kWh that the
store gives up in it. All that the way forward needs is the content at which each of its segments came to lie.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel, routine, step
from ..layout import Floats, Ints, Rows
from ..merge import merge
from ..pieces import clamp, cost_at, put
from .segments import Convex, Scratch, at_root, cost_of_store, push, sum_up
from .steps import StepCurves

# Contents that differ by less than this many kWh are equal.
NEAR = 1e-7


class StepCosts(NamedTuple):
    """Step t costs `value[t]` EUR at w = `lo[t]`, and rises by the first `used[t]` of `segments[t]`.

    `marks[t]` has the content, after losses, from which each segment is used.
    """

    lo: Floats
    value: Floats
    used: Ints
    segments: Floats
    marks: Floats


class Ends(NamedTuple):
    """Content below `content` costs `lost` EUR/kWh at the end, and content above it earns `gained`."""

    content: float
    lost: float
    gained: float


@routine
def note_cost(costs: StepCosts, t: int, pool: Floats, f: Convex, row: Any, hours: float) -> bool:
    """Keep a cost in EUR/h of the kW exported, or its hull, as step t's. Say if it is convex in w too."""
    out, end, y, is_convex = costs.segments[t], 0, f.lo, True
    for k in range(f.first, f.end):
        charging = clamp(-y, 0.0, pool[k, 0])
        for length, rate in ((charging, row["gain"]), (pool[k, 0] - charging, row["loss"])):
            slope = pool[k, 1] * hours / rate
            if length > 1e-9 and end and slope < out[end - 1, 1] - 1e-12 and out[end - 1, 0] > 1e-9:
                is_convex = False
            end = push(out, 0, end, length * rate, slope)
        y += pool[k, 0]
    costs.lo[t], costs.value[t], costs.used[t] = (
        f.lo * (row["gain"] if f.lo < 0 else row["loss"]),
        f.value * hours,
        end,
    )
    return is_convex


@routine
def step_curves(
    curves: StepCurves, t: int, cap: float, penalty: float, store: int, flow: float, start: Ints, out: Rows
) -> None:
    """Copy the curves of step t, with `penalty` on the root above `cap`, and `store` held at `flow`."""
    end, first = 0, t * len(curves.parent)
    for n in range(len(curves.parent)):
        for k in range(curves.start[first + n], curves.start[first + n + 1]):
            piece = curves.pieces[k]
            lo, hi, limit = piece["lo"], piece["hi"], cap if n == 0 else np.inf
            if n == store:
                lo = hi = clamp(flow, lo, hi)
                if end > start[n] or (flow > hi and k + 1 < curves.start[first + n + 1]):
                    continue
            if lo < limit:
                put(out, end, lo, min(hi, limit), piece["at"], piece["value"], piece["slope"])
                end += 1
            if hi > limit or lo >= limit:
                at = max(lo, limit)
                put(
                    out,
                    end,
                    at,
                    hi,
                    at,
                    cost_at(piece, at) + penalty * (at - limit),
                    piece["slope"] + penalty,
                )
                end += 1
        start[n + 1] = end


@kernel
def step_costs(
    curves: StepCurves,
    work: Scratch,
    rows: Rows,
    hours: float,
    caps: Floats,
    penalties: Floats,
    costs: StepCosts,
    local: Rows,
) -> bool:
    """Fill `costs` from convex curves, and say whether each is convex in w.

    `lo` is NaN if there is no flow.
    """
    count, is_convex = len(curves.parent), True
    start = np.zeros(count + 1, np.int64)
    for t in range(len(rows)):
        own_start, pieces = curves.start[t * count :], curves.pieces
        if caps[t] < np.inf:
            step_curves(curves, t, caps[t], penalties[t], -1, 0.0, start, local)
            own_start, pieces = start, local
        f = cost_of_store(work, curves.parent, curves.is_asset, own_start, pieces, curves.other_load[t])
        is_convex &= note_cost(costs, t, work.pool, f, rows[t], hours)
    return is_convex


@routine
def _bounded(
    source: Floats, f: Convex, row: Any, keep: float, drain: float, out: Floats
) -> tuple[Convex, bool]:
    """From the next step's function of `keep * content - drain`, that of the content at the end of `row`'s
    step.

    It includes the price of a missed target or drain. Also say whether that leaves it convex.
    """
    x, value, end, is_convex = (f.lo + drain) / keep, f.value, 0, True
    lo = max(x, row["floor"])
    unmet = row["drain"] if lo <= row["empty"] + NEAR else 0.0
    end = push(out, 0, 0, unmet, -row["miss_cost"])
    for k in range(f.first, f.end):
        length, slope = source[k, 0] / keep, source[k, 1] * keep
        value += slope * clamp(lo - x, 0.0, length)
        left, x = max(x, lo), x + length
        inside = min(x, row["ceiling"]) - left
        if inside > 1e-12:
            lacking = clamp(row["target"] - left, 0.0, inside) if row["due"] else 0.0
            is_convex &= not (unmet > 0 and slope - row["due"] < -row["miss_cost"] - 1e-12)
            end = push(out, 0, push(out, 0, end, lacking, slope - row["due"]), inside - lacking, slope)
    if lo > row["ceiling"] + NEAR or x < lo - NEAR:
        value = np.nan
    value += row["miss_cost"] * unmet + (row["due"] * max(row["target"] - lo, 0.0) if row["due"] else 0.0)
    return Convex(lo - unmet, value, 0, end), is_convex


@step
def cost_within(pool: Floats, f: Convex, x: float) -> float:
    """The cost at x; NaN if that lies outside the function."""
    left, value = x - f.lo, f.value
    for k in range(f.first, f.end):
        left, value = left - pool[k, 0], value + clamp(left, 0.0, pool[k, 0]) * pool[k, 1]
    return value if x >= f.lo - NEAR and left <= NEAR else np.nan


@routine
def go_back(
    costs: StepCosts,
    slots: Ints,
    rows: Rows,
    ends: Ends,
    is_eager: bool,
    stop: int,
    future: Floats,
    merged: Floats,
) -> tuple[Convex, bool]:
    """The cost of the steps after `stop`, as a function in `future` of the content at the end of that step.

    Step t has the costs `slots[t]`. With a `stop` of -1 it is the cost of all, as a point. Its value is NaN
    if no plan exists. Also say whether it is exact. Of equal plans, the store idles, or charges early if
    `is_eager`.
    """
    last, is_exact = rows[len(rows) - 1], True
    below = clamp(ends.content - last["floor"], 0.0, last["ceiling"] - last["floor"])
    end = push(
        merged,
        0,
        push(merged, 0, 0, below, -ends.lost),
        last["ceiling"] - last["floor"] - below,
        -ends.gained,
    )
    gap = ends.content - last["floor"]
    f, keep, drain = Convex(last["floor"], gap * (ends.lost if gap > 0 else ends.gained), 0, end), 1.0, 0.0
    for t in range(len(rows) - 1, -1, -1):
        row, s = rows[t], slots[t]
        f, is_convex = _bounded(merged, f, row, keep, drain, future)
        is_exact &= is_convex
        if t == stop or np.isnan(f.value):
            return f, is_exact
        own, k, end, w, x = costs.segments[s], 0, 0, costs.lo[s], f.lo + costs.lo[s]
        for j in range(costs.used[s] + 1):
            # Ties, up to rounding, go to the own segment if that keeps w nearer to 0.
            nudge = 1e-11 if w < -1e-9 and not is_eager else -1e-11
            while k < f.end and (j == costs.used[s] or future[k, 1] < own[j, 1] - nudge):
                merged[end, 0], merged[end, 1], x = future[k, 0], future[k, 1], x + future[k, 0]
                k, end = k + 1, end + 1
            if j < costs.used[s]:
                merged[end, 0], merged[end, 1], costs.marks[s, j] = own[j, 0], own[j, 1], x
                end, w, x = end + 1, w + own[j, 0], x + own[j, 0]
        f, keep, drain = (
            Convex(f.lo + costs.lo[s], f.value + costs.value[s], 0, end),
            row["keep"],
            row["drain"],
        )
        if not np.isnan(row["reset"]):  # What came before has no bearing on this step.
            value, before = cost_within(merged, f, row["reset"] * keep - drain), rows[max(t - 1, 0)]
            f = Convex(
                before["floor"], value, 0, push(merged, 0, 0, before["ceiling"] - before["floor"], 0.0)
            )
            keep, drain = 1.0, 0.0
    return f, is_exact


@routine
def go_forward(
    costs: StepCosts, slots: Ints, rows: Rows, first: int, content: float, given: Floats, contents: Floats
) -> None:
    """Write each step's w in `given`, and its content at the end, before an unmet drain is made up."""
    for t in range(first, len(rows)):
        row, s = rows[t], slots[t]
        idle, w = (
            (content if np.isnan(row["reset"]) else row["reset"]) * row["keep"] - row["drain"],
            costs.lo[s],
        )
        for j in range(costs.used[s]):
            w += clamp(idle - costs.marks[s, j], 0.0, costs.segments[s, j, 0])
        given[t] = w if abs(w) > 1e-11 else 0.0
        contents[t] = idle - given[t]
        content = max(contents[t], row["empty"])


@kernel
def best_course(
    costs: StepCosts, rows: Rows, ends: Ends, is_eager: bool
) -> tuple[float, Floats, Floats, bool]:
    """The least cost (NaN if there is no plan), each step's w and content, and whether that is exact."""
    slots, given, contents = np.arange(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
    room = np.empty((2, costs.used.sum() + 2 * len(rows) + 4, 2))
    f, is_exact = go_back(costs, slots, rows, ends, is_eager, -1, room[0], room[1])
    if not np.isnan(f.value):
        go_forward(costs, slots, rows, 0, np.nan, given, contents)
    return f.value, given, contents, is_exact


@kernel
def flows_around(
    curves: StepCurves, store: int, flows: Floats, caps: Floats, penalties: Floats, local: Rows
) -> Floats:
    """The assets' cheapest flows at each step, with the store at `flows`."""
    every, start = np.empty(curves.baseline.shape), np.zeros(len(curves.parent) + 1, np.int64)
    for t in range(len(flows)):
        step_curves(curves, t, caps[t], penalties[t], store, flows[t], start, local)
        for n in range(len(curves.parent)):
            every[t, n] = curves.baseline[t, n] + curves.other_load[t, n]
        for n, flow in enumerate(merge(curves.parent, curves.is_asset, every[t], start, local[: start[-1]])):
            every[t, n] = flow
    return every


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

    These are the duals of the energy balance, so they prove the course optimal. Their negative is the worth.
    """
    ranges, slopes, miss, gap = (
        np.empty((len(rows), 2)),
        np.empty(len(rows)),
        0.0,
        contents[-1] - ends.content,
    )
    low, high = -ends.lost if gap < NEAR else -ends.gained, -ends.gained if gap > -NEAR else -ends.lost
    for t in range(len(rows) - 1, -1, -1):
        low, high = _own_slopes(rows[t], contents[t], low, high)
        w = costs.lo[t]
        for j in range(costs.used[t]):
            length, slope = costs.segments[t, j, 0], costs.segments[t, j, 1]
            low, high = (
                max(low, slope) if given[t] > w + NEAR else low,
                min(high, slope) if given[t] < w + length - NEAR else high,
            )
            w += length
        miss, low = max(miss, low - high), min(low, high)
        ranges[t, 0], ranges[t, 1] = low, high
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


@kernel
def cap_prices(
    curves: StepCurves,
    work: Scratch,
    store: int,
    rows: Rows,
    hours: float,
    slopes: Floats,
    caps: Floats,
    penalties: Floats,
) -> tuple[Floats, Floats]:
    """With w priced at `slopes`: each step's least EUR, and the EUR that a kW more under its cap saves."""
    count, least, saved = len(curves.parent), np.empty(len(rows)), np.zeros(len(rows))
    for t in range(len(rows)):
        start, pool, own = curves.start[t * count :], work.pool, Convex(0.0, 0.0, 0, 0)
        if store >= 0:
            down, up, end = slopes[t] * rows[t]["loss"] / hours, slopes[t] * rows[t]["gain"] / hours, 0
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
        x, value, price = (
            f.lo,
            f.value + penalties[t] * max(f.lo - caps[t], 0.0),
            penalties[t] * (f.lo > caps[t]),
        )
        for k in range(f.first, f.end):
            length, slope = pool[k, 0], pool[k, 1]
            under = clamp(caps[t] - x, 0.0, length)
            value += min(slope, 0.0) * under + min(slope + penalties[t], 0.0) * (length - under)
            price, x = max(price, min(-slope, penalties[t])) if under < length else price, x + length
        least[t], saved[t] = value * hours, price * hours
    return least, saved
