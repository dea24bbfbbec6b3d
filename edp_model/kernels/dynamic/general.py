"""Dynamic programming over one store, for any straight curves.

It goes as in `convex`, with the spans and the convolution of the solve of a moment. Every step's function of
the content is kept in the pool, and the way forward looks up the best flow in each.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import kernel, routine, step
from ..convolution.combine import add_own, convolve, no_cut
from ..convolution.envelope import envelope
from ..convolution.spans import FULL, Space, is_full, noise, value_at, write
from ..curves.layout import Floats, Ints, Rows
from ..curves.pieces import clamp, cost_at
from .convex import NEAR, Ends
from .layout import StepCurves

# The columns of a node's ranges in the pool: its children together, the same before this node joined its
# siblings, the node with all below it, and for a node on the path, the site's cost of what it exports.
CHILDREN, BEFORE, WHOLE, ABOVE = range(0, 8, 2)
# The modes in which a store can run in a step. It fills up with less than its least power.
MODES = 4
DISCHARGING, IDLE, CHARGING, FILLING_UP = range(MODES)

# Spans touch within this many kWh. It is far below `NEAR`, as the misses of many steps add up.
TOUCHING = NEAR / 100
# Spans are in line, and are joined, if their costs differ by less than this many times `noise`.
_IN_LINE = 100


class Recursion(NamedTuple):
    """The input of the backward recursion, and where it keeps its value functions.

    The future's cost of the content after step t is `offset[t]` plus `pool[value_end[t + 1] : value_end[t]]`.
    """

    curves: StepCurves
    path: Ints  # the nodes from the root to the store
    rows: Rows  # the store's steps
    may_fill_up: Any  # by step: whether the limits have room for the least power
    hours: float
    ranges: Ints  # by node: where the functions of the step at hand lie in the pool
    value_end: Ints
    offset: Floats
    is_eager: bool  # whether, of equal plans, the store charges early; if not, it rests


@routine
def _load(pool: Rows, at: int, curves: StepCurves, k: int, sign: float) -> int:
    """Write curve k at `at`, as a function of `sign` times its flow. Return its end."""
    first = curves.start[k]
    end = curves.start[k + 1]
    for j in range(end - first):
        piece = curves.pieces[first + j if sign > 0 else end - 1 - j]
        lo, hi = (piece["lo"], piece["hi"]) if sign > 0 else (piece["hi"], piece["lo"])
        at = write(pool, at, sign * lo, sign * hi, cost_at(piece, lo), sign * piece["slope"], at, 0)
    return at


@routine
def site_cost(space: Space, recursion: Recursion, t: int, at: int) -> tuple[int, int]:
    """The range of the site's least EUR/h at step t, as a function of what the store exports."""
    curves = recursion.curves
    ranges = recursion.ranges
    pool = space.pool
    path = recursion.path
    cut = no_cut(np.inf)
    base = t * len(curves.parent)
    on_path = len(path) - 1
    for n in range(len(curves.parent)):
        load = curves.other_load[t, n]
        ranges[n, CHILDREN] = at
        at = write(pool, at, load, load, 0.0, 0.0, at, 0)
        ranges[n, CHILDREN + 1] = at
    for n in range(len(curves.parent) - 1, 0, -1):
        if n == path[on_path]:
            on_path -= 1
            continue
        first = at
        at = _load(pool, at, curves, base + n, 1.0 if curves.is_asset[n] else -1.0)
        if not curves.is_asset[n]:
            own_first = first
            first = at
            at = add_own(space, ranges[n, CHILDREN], ranges[n, CHILDREN + 1], own_first, at, cut, at)
        siblings = ranges[curves.parent[n]]
        ranges[n, WHOLE] = first
        ranges[n, WHOLE + 1] = at
        ranges[n, BEFORE] = siblings[CHILDREN]
        ranges[n, BEFORE + 1] = siblings[CHILDREN + 1]
        joined_end = convolve(space, first, at, siblings[CHILDREN], siblings[CHILDREN + 1], cut, at)
        siblings[CHILDREN] = at
        siblings[CHILDREN + 1] = joined_end
        at = joined_end
    first = at
    at = _load(pool, at, curves, base, -1.0)
    for k in range(len(path) - curves.is_asset[path[-1]]):
        own = ranges[path[k]]
        own[ABOVE] = first
        own[ABOVE + 1] = at
        joined_end = convolve(space, first, at, own[CHILDREN], own[CHILDREN + 1], cut, at)
        if k + 1 < len(path):
            below_end = _load(pool, joined_end, curves, base + path[k + 1], 1.0)
        else:  # There is no store, so the only flow is 0.
            below_end = write(pool, joined_end, 0.0, 0.0, 0.0, 0.0, 0, 0)
        first = below_end
        at = add_own(space, at, joined_end, joined_end, below_end, cut, below_end)
    return first, at


@routine
def _part(
    pool: Rows, first: int, end: int, lo: float, hi: float, stretch: float, factor: float, at: int
) -> int:
    """Write the function from `lo` to `hi`, with its flows times `stretch` and its costs times `factor`."""
    for k in range(first, end):
        span = pool[k]
        a = max(span["lo"], lo)
        b = min(span["hi"], hi)
        if a <= b + TOUCHING:
            a = min(a, b) if a == span["lo"] else a
            value = value_at(span, a) * factor
            slope = span["slope"] * factor / stretch
            at = write(pool, at, a * stretch, max(a, b) * stretch, value, slope, at, 0)
    return at


@routine
def write_mode(
    space: Space, recursion: Recursion, t: int, mode: int, first: int, end: int, at: int
) -> tuple[int, int]:
    """Write the step's cost of w, then the future's of the content, as far as one mode has them.

    Return the ends of both.
    """
    row = recursion.rows[t]
    pool = space.pool
    curves = recursion.curves
    last_piece = curves.start[t * len(curves.parent) + recursion.path[-1] + 1] - 1
    least_power = min(row["least_power"], curves.pieces[last_piece]["hi"])
    low = 0.0
    high = 0.0
    bottom = -np.inf
    top = np.inf
    if mode == DISCHARGING:
        high = np.inf
        bottom = row["least"]
    elif mode == CHARGING:
        low = -np.inf
        high = -least_power
        top = row["most"]
    elif mode == FILLING_UP:
        low = -least_power
        bottom = row["most"]
        top = row["most"]
    is_implied = mode == IDLE and least_power == 0 and row["ceiling"] <= row["most"]
    if is_implied or (mode == FILLING_UP and not (least_power and recursion.may_fill_up[t])):
        return at, at
    if mode == CHARGING and least_power < row["least_power"] and not recursion.may_fill_up[t]:
        return at, at
    kwh_per_kw = row["loss"] if mode == DISCHARGING else row["gain"]
    middle = _part(pool, first, end, low, high, kwh_per_kw, recursion.hours, at)
    if middle <= at:
        return middle, at
    return middle, _part(
        pool, recursion.value_end[t + 1], recursion.value_end[t], bottom, top, 1.0, 1.0, middle
    )


@step
def _append(pool: Rows, first: int, end: int, lo: float, hi: float, value: float, slope: float) -> int:
    """Add a span to a function, as part of the last one if it is in line with that."""
    if end > first and lo - pool[end - 1]["hi"] <= TOUCHING:
        last = pool[end - 1]
        deviation = abs(value_at(last, lo) - value) + abs((last["slope"] - slope) * (hi - lo))
        if deviation <= _IN_LINE * noise(value):
            last["hi"] = max(hi, last["hi"])
            return end
        lo = last["hi"]
        hi = max(hi, last["hi"])
    return write(pool, end, lo, hi, value, slope, end, 0)


@routine
def _write_value_function(
    pool: Rows, spans: Rows, count: int, row: Any, keep: float, drain: float, least: float, at: int
) -> int:
    """From `spans` of `keep * content - drain`, write the function of the content after `row`'s step."""
    first = at
    for k in range(count):
        span = spans[k]
        lo = max((span["lo"] + drain) / keep, row["floor"])
        hi = min((span["hi"] + drain) / keep, row["ceiling"])
        if lo > hi + TOUCHING:
            continue
        hi = max(lo, hi)
        lo = min(lo, row["ceiling"])
        middle = clamp(row["target"], lo, hi) if row["due"] else lo
        for a, b, due in ((lo, middle, row["due"]), (middle, hi, 0.0)):
            if a < b or (lo == hi and due == (row["due"] if lo < row["target"] else 0.0)):
                value = value_at(span, a * keep - drain) - least + (due * (row["target"] - a) if due else 0.0)
                if at == first and row["drain"] and a <= row["empty"] + NEAR:
                    # Several spans may meet at an empty store, and the first need not be the cheapest.
                    unmet = value - value_at(span, a * keep - drain) + row["miss_cost"] * row["drain"]
                    unmet += least_near(spans, k, count, a * keep - drain, 2 * TOUCHING)
                    at = write(pool, at, a - row["drain"], a, unmet, -row["miss_cost"], at, 0)
                at = _append(pool, first, at, a, b, value, span["slope"] * keep - due)
    return at


@routine
def least_near(spans: Rows, first: int, end: int, x: float, near: float) -> float:
    """The least cost within `near` of x; infinite if there is none."""
    cost = np.inf
    stop = end
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if spans[middle]["hi"] < x - near else (first, middle)
    while first < end and spans[first]["lo"] <= x + near:
        cost = min(cost, value_at(spans[first], clamp(x, spans[first]["lo"], spans[first]["hi"])))
        first = first + 1
    return cost


@step
def _end_cost(spans: Rows, row: Any, ends: Ends) -> int:
    """Write the cost of the content that the period ends with. Return the count of spans."""
    width = 1.0 + row["ceiling"] - row["floor"] + abs(ends.content - row["floor"])
    count = write(spans, 0, ends.content - width, ends.content, ends.lost * width, -ends.lost, 0, 0)
    return write(spans, count, ends.content, ends.content + width, 0.0, -ends.gained, 1, 0)


@routine
def _cost_from(space: Space, recursion: Recursion, t: int, at: int) -> int:
    """Write in `space.back` the least cost from step t on, by the content that an idle step would leave.

    Return the count of spans. The pool is scratch from `at` on.
    """
    pool = space.pool
    first, end = site_cost(space, recursion, t, at)
    top = end
    for mode in range(MODES):
        middle, far = write_mode(space, recursion, t, mode, first, end, top)
        for k in range(far, convolve(space, top, middle, middle, far, no_cut(np.inf), far)):
            pool[top] = pool[k]
            pool[top]["left"] = top
            top = top + 1
    for k in range(min(top - end, len(space.front) - 1)):
        space.front[k] = pool[end + k]
    count = envelope(space, top - end, at) - at
    if is_full(pool, top, space.budget) or is_full(space.back, count, space.budget):
        return 0
    for k in range(count):
        space.back[k] = pool[at + k]
    return count


@kernel
def work_back(space: Space, recursion: Recursion, ends: Ends, last: int, stop: int) -> int:
    """Keep the future's cost after each step from `last` down to `stop`. After step -1 it is the whole cost.

    Return the step that is next; the pool is too small for it if the space is full.
    """
    rows = recursion.rows
    for t in range(last, stop - 1, -1):
        row = rows[max(t, 0)]
        at = recursion.value_end[t + 1]
        keep = 1.0
        drain = 0.0
        if t + 1 == len(rows):
            count = _end_cost(space.back, row, ends)
        else:
            count = _cost_from(space, recursion, t + 1, at)
            if space.budget[FULL]:
                return t
            after = rows[t + 1]
            if np.isnan(after["reset"]):
                keep = after["keep"]
                drain = after["drain"]
            else:  # The next step starts from a given content, so every content costs the same.
                idle = after["reset"] * after["keep"] - after["drain"]
                value = least_near(space.back, 0, count, idle, NEAR)
                count = 0
                if value < np.inf:
                    count = write(space.back, 0, row["floor"], row["ceiling"], value, 0.0, 0, 0)
        least = np.inf
        for k in range(count):
            least = min(least, space.back[k]["value"])
        end = _write_value_function(space.pool, space.back, count, row, keep, drain, least, at)
        if is_full(space.pool, end, space.budget):
            return t
        recursion.value_end[t] = end
        recursion.offset[t] = least + (recursion.offset[t + 1] if t + 1 < len(rows) else 0.0)
    return stop - 1
