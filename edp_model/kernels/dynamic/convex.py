"""Dynamic programming over one store, where every cost is convex.

Going backward, the cost of the future is a convex function of the content. One step back merges that step's
cost into it by slope, and cuts it to the store's bounds. A step's cost is a function of w, the kWh that the
store gives up in it. All that the way forward needs is the content at which each of its segments came to lie.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import bare_kernel, kernel, routine, step
from ..curves.layout import Floats, Ints, Rows
from ..curves.pieces import clamp, cost_at, put
from ..merge.merge import lists_for, merge_into
from .layout import StepCurves
from .segments import Convex, Scratch, cost_of_store, push

# Contents that differ by less than this many kWh are equal.
NEAR = 1e-7
# A segment of fewer kWh is too short to split off, or to make a cost non-convex.
_SHORT = 1e-9
# A segment of fewer kWh is left over from rounding, and is dropped.
_SLIVER = 1e-12
# A slope that falls by fewer EUR/kWh does so by rounding.
_SLOPE_NOISE = 1e-12
# Slopes within this many EUR/kWh are tied.
_TIE = 1e-11
# A store that gives up or takes fewer kWh in a step is idle.
_IDLE = 1e-11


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


@step
def _split_at(segments: Floats, end: int, distance: float) -> int:
    """Cut the segment that spans `distance` from the first one's start in two. Return the new end."""
    for k in range(end):
        if _SHORT < distance < segments[k, 0] - _SHORT:
            for j in range(end, k, -1):
                segments[j, 0] = segments[j - 1, 0]
                segments[j, 1] = segments[j - 1, 1]
            segments[k, 0] = distance
            segments[k + 1, 0] -= distance
            return end + 1
        distance -= segments[k, 0]
    return end


@step
def note_cost(costs: StepCosts, t: int, pool: Floats, f: Convex, row: Any, hours: float) -> bool:
    """Keep a cost in EUR/h of the kW exported, or its hull, as step t's. Say if it is convex in w too.

    A segment ends at w = 0, so that the store can rest there when charging and discharging are tied.
    """
    out = costs.segments[t]
    end = 0
    y = f.lo
    is_convex = True
    for k in range(f.first, f.end):
        charging = clamp(-y, 0.0, pool[k, 0])
        for length, rate in ((charging, row["gain"]), (pool[k, 0] - charging, row["loss"])):
            slope = pool[k, 1] * hours / rate
            if (
                length > _SHORT
                and end
                and slope < out[end - 1, 1] - _SLOPE_NOISE
                and out[end - 1, 0] > _SHORT
            ):
                is_convex = False
            end = push(out, 0, end, length * rate, slope)
        y += pool[k, 0]
    end = _split_at(out, end, -f.lo * row["gain"])
    costs.lo[t] = f.lo * (row["gain"] if f.lo < 0 else row["loss"])
    costs.value[t] = f.value * hours
    costs.used[t] = end
    return is_convex


@step
def step_curves(
    curves: StepCurves, t: int, cap: float, penalty: float, store: int, flow: float, start: Ints, out: Rows
) -> None:
    """Copy the curves of step t, with `penalty` on the root above `cap`, and `store` held at `flow`."""
    end = 0
    first = t * len(curves.parent)
    for n in range(len(curves.parent)):
        for k in range(curves.start[first + n], curves.start[first + n + 1]):
            piece = curves.pieces[k]
            lo = piece["lo"]
            hi = piece["hi"]
            limit = cap if n == 0 else np.inf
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


@bare_kernel
def step_costs(
    curves: StepCurves,
    work: Scratch,
    rows: Rows,
    hours: float,
    caps: Floats,
    penalties: Floats,
    costs: StepCosts,
    start: Ints,
    local: Rows,
) -> bool:
    """Fill `costs` from convex curves, and say whether each is convex in w.

    `lo` is NaN if there is no flow. `start` and `local` are room for the curves of one step.
    """
    count = len(curves.parent)
    is_convex = True
    for t in range(len(rows)):
        own_start = curves.start[t * count :]
        pieces = curves.pieces
        if caps[t] < np.inf:
            step_curves(curves, t, caps[t], penalties[t], -1, 0.0, start, local)
            own_start = start
            pieces = local
        f = cost_of_store(work, curves.parent, curves.is_asset, own_start, pieces, curves.other_load[t])
        is_convex &= note_cost(costs, t, work.pool, f, rows[t], hours)
    return is_convex


@step
def _cut(source: Floats, f: Convex, x: float, floor: float, ceiling: float, out: Floats) -> Convex:
    """The function moved to begin at x, from `floor` to `ceiling`. Most steps need no more."""
    lo = max(x, floor)
    value = f.value
    end = 0
    last = -np.inf
    for k in range(f.first, f.end):
        length = source[k, 0]
        slope = source[k, 1]
        value += slope * clamp(lo - x, 0.0, length)
        left = max(x, lo)
        x = x + length
        inside = min(x, ceiling) - left
        if slope <= last and inside > _SLIVER:
            end = push(out, 0, end, inside, slope)
            last = out[end - 1, 1]
        else:  # No branch on whether it is inside: that would often be mispredicted.
            out[end, 0] = inside
            out[end, 1] = slope
            end = end + (inside > _SLIVER)
            last = slope if inside > _SLIVER else last
    return Convex(lo, np.nan if lo > ceiling + NEAR or x < lo - NEAR else value, 0, end)


@step
def _bounded(
    source: Floats, f: Convex, row: Any, keep: float, drain: float, out: Floats
) -> tuple[Convex, bool]:
    """From the next step's function of `keep * content - drain`, that of the content at the end of `row`'s
    step.

    It includes the price of a missed target or drain. Also say whether that leaves it convex.
    """
    if keep == 1 and not (row["drain"] or row["due"]):
        return _cut(source, f, f.lo + drain, row["floor"], row["ceiling"], out), True
    x = (f.lo + drain) / keep
    value = f.value
    is_convex = True
    lo = max(x, row["floor"])
    unmet = row["drain"] if lo <= row["empty"] + NEAR else 0.0
    end = push(out, 0, 0, unmet, -row["miss_cost"])
    for k in range(f.first, f.end):
        length = source[k, 0] / keep
        slope = source[k, 1] * keep
        value += slope * clamp(lo - x, 0.0, length)
        left = max(x, lo)
        x = x + length
        inside = min(x, row["ceiling"]) - left
        if inside > _SLIVER:
            lacking = clamp(row["target"] - left, 0.0, inside) if row["due"] else 0.0
            is_convex &= not (unmet > 0 and slope - row["due"] < -row["miss_cost"] - _SLOPE_NOISE)
            end = push(out, 0, end, lacking, slope - row["due"])
            end = push(out, 0, end, inside - lacking, slope)
    if lo > row["ceiling"] + NEAR or x < lo - NEAR:
        value = np.nan
    value += row["miss_cost"] * unmet + (row["due"] * max(row["target"] - lo, 0.0) if row["due"] else 0.0)
    return Convex(lo - unmet, value, 0, end), is_convex


@step
def cost_within(pool: Floats, f: Convex, x: float) -> float:
    """The cost at x; NaN if that lies outside the function."""
    left = x - f.lo
    value = f.value
    for k in range(f.first, f.end):
        value = value + clamp(left, 0.0, pool[k, 0]) * pool[k, 1]
        left = left - pool[k, 0]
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
    last = rows[len(rows) - 1]
    is_exact = True
    below = clamp(ends.content - last["floor"], 0.0, last["ceiling"] - last["floor"])
    end = push(merged, 0, 0, below, -ends.lost)
    end = push(merged, 0, end, last["ceiling"] - last["floor"] - below, -ends.gained)
    gap = ends.content - last["floor"]
    f = Convex(last["floor"], gap * (ends.lost if gap > 0 else ends.gained), 0, end)
    keep = 1.0
    drain = 0.0
    for t in range(len(rows) - 1, -1, -1):
        row = rows[t]
        s = slots[t]
        f, is_convex = _bounded(merged, f, row, keep, drain, future)
        is_exact &= is_convex
        if t == stop or np.isnan(f.value):
            return f, is_exact
        own = costs.segments[s]
        k = 0
        end = 0
        w = costs.lo[s]
        x = f.lo + costs.lo[s]
        for j in range(costs.used[s] + 1):
            # Ties, up to rounding, go to the own segment if that keeps w nearer to 0.
            nudge = _TIE if w < -_SHORT and not is_eager else -_TIE
            while k < f.end and (j == costs.used[s] or future[k, 1] < own[j, 1] - nudge):
                merged[end, 0] = future[k, 0]
                merged[end, 1] = future[k, 1]
                x = x + future[k, 0]
                k = k + 1
                end = end + 1
            if j < costs.used[s]:
                merged[end, 0] = own[j, 0]
                merged[end, 1] = own[j, 1]
                costs.marks[s, j] = x
                end = end + 1
                w = w + own[j, 0]
                x = x + own[j, 0]
        f = Convex(f.lo + costs.lo[s], f.value + costs.value[s], 0, end)
        keep = row["keep"]
        drain = row["drain"]
        if not np.isnan(row["reset"]):  # What came before has no bearing on this step.
            value = cost_within(merged, f, row["reset"] * keep - drain)
            before = rows[max(t - 1, 0)]
            end = push(merged, 0, 0, before["ceiling"] - before["floor"], 0.0)
            f = Convex(before["floor"], value, 0, end)
            keep = 1.0
            drain = 0.0
    return f, is_exact


@routine
def go_forward(
    costs: StepCosts, slots: Ints, rows: Rows, first: int, content: float, given: Floats, contents: Floats
) -> None:
    """Write each step's w in `given`, and its content at the end, before an unmet drain is made up."""
    for t in range(first, len(rows)):
        row = rows[t]
        s = slots[t]
        idle = (content if np.isnan(row["reset"]) else row["reset"]) * row["keep"] - row["drain"]
        w = costs.lo[s]
        for j in range(costs.used[s]):
            w += clamp(idle - costs.marks[s, j], 0.0, costs.segments[s, j, 0])
        given[t] = w if abs(w) > _IDLE else 0.0
        contents[t] = idle - given[t]
        content = max(contents[t], row["empty"])


@kernel
def best_schedule(
    costs: StepCosts, rows: Rows, ends: Ends, is_eager: bool
) -> tuple[float, Floats, Floats, bool]:
    """The least cost (NaN if there is no plan), each step's w and content, and whether that is exact."""
    slots = np.arange(len(rows))
    given = np.zeros(len(rows))
    contents = np.zeros(len(rows))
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
    count = len(curves.parent)
    every = np.empty(curves.baseline.shape)
    start = np.zeros(count + 1, np.int64)
    near = np.empty(count)
    lists = lists_for(count, len(local))
    for t in range(len(flows)):
        step_curves(curves, t, caps[t], penalties[t], store, flows[t], start, local)
        for n in range(count):
            near[n] = curves.baseline[t, n] + curves.other_load[t, n]
        merge_into(curves.parent, curves.is_asset, near, start, local, lists, every[t])
    return every
