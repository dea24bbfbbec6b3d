"""Dynamic programming over one store, for any straight curves.

It goes as in `convex`, with the spans and the convolution of the solve of a moment. Every step's function of
the content is kept in the pool, and the way forward looks up the best flow in each.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import kernel, routine, step
from ..convolution.combine import add_own, convolve, no_cut
from ..convolution.envelope import envelope
from ..convolution.spans import Space, is_full, noise, value_at, write
from ..curves.layout import Floats, Ints, Rows
from ..curves.pieces import clamp, cost_at
from .convex import NEAR, Ends
from .layout import StepCurves

# The columns of a node's ranges in the pool: its children together, the same before this node joined its
# siblings, the node with all below it, and for a node on the path, the site's cost of what it exports.
CHILDREN, BEFORE, WHOLE, ABOVE = range(0, 8, 2)
# The ways in which a store can run in a step.
DISCHARGING, IDLE, CHARGING, FILLING_UP = range(4)


class Course(NamedTuple):
    """The future's cost of the content after step t is `pool[kept[t + 1] : kept[t]]`, plus `offset[t]`."""

    curves: StepCurves
    path: Ints
    rows: Rows
    may_fill_up: Any  # by step: whether the limits have room for the least power
    hours: float
    ranges: Ints
    kept: Ints
    offset: Floats
    is_eager: bool  # whether, of equal plans, the store charges early; if not, it rests


@routine
def _load(pool: Rows, at: int, curves: StepCurves, k: int, sign: float) -> int:
    first = curves.start[k]
    end = curves.start[k + 1]
    for j in range(end - first):
        piece = curves.pieces[first + j if sign > 0 else end - 1 - j]
        lo, hi = (piece["lo"], piece["hi"]) if sign > 0 else (piece["hi"], piece["lo"])
        at = write(pool, at, sign * lo, sign * hi, cost_at(piece, lo), sign * piece["slope"], at, 0)
    return at


@routine
def site_cost(space: Space, course: Course, t: int, at: int) -> tuple[int, int]:
    """The range of the site's least EUR/h at step t, as a function of what the store exports."""
    curves = course.curves
    ranges = course.ranges
    pool = space.pool
    path = course.path
    cut = no_cut(np.inf)
    base = t * len(curves.parent)
    on_path = len(path) - 1
    for n in range(len(curves.parent)):
        load = curves.other_load[t, n]
        ranges[n, CHILDREN], at = at, write(pool, at, load, load, 0.0, 0.0, at, 0)
        ranges[n, CHILDREN + 1] = at
    for n in range(len(curves.parent) - 1, 0, -1):
        if n == path[on_path]:
            on_path -= 1
            continue
        first, at, above = (
            at,
            _load(pool, at, curves, base + n, 1.0 if curves.is_asset[n] else -1.0),
            ranges[curves.parent[n]],
        )
        if not curves.is_asset[n]:
            first, at = at, add_own(space, ranges[n, CHILDREN], ranges[n, CHILDREN + 1], first, at, cut, at)
        ranges[n, WHOLE] = first
        ranges[n, WHOLE + 1] = at
        ranges[n, BEFORE] = above[0]
        ranges[n, BEFORE + 1] = above[1]
        above[0], at = at, convolve(space, first, at, above[0], above[1], cut, at)
        above[1] = at
    first, at = at, _load(pool, at, curves, base, -1.0)
    for k in range(len(path) - curves.is_asset[path[-1]]):
        own = ranges[path[k]]
        own[ABOVE] = first
        own[ABOVE + 1] = at
        first, at = at, convolve(space, first, at, own[CHILDREN], own[CHILDREN + 1], cut, at)
        stop = (
            _load(pool, at, curves, base + path[k + 1], 1.0)
            if k + 1 < len(path)
            else write(pool, at, 0.0, 0.0, 0.0, 0.0, 0, 0)
        )
        first, at = stop, add_own(space, first, at, at, stop, cut, stop)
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
        if a <= b + NEAR / 100:
            a = min(a, b) if a == span["lo"] else a
            at = write(
                pool,
                at,
                a * stretch,
                max(a, b) * stretch,
                value_at(span, a) * factor,
                span["slope"] * factor / stretch,
                at,
                0,
            )
    return at


@routine
def write_way(
    space: Space, course: Course, t: int, way: int, first: int, end: int, at: int
) -> tuple[int, int]:
    """Write the step's cost of w, then the future's of the content, as far as one way of running has them."""
    row = course.rows[t]
    pool = space.pool
    least_power = min(
        row["least_power"],
        course.curves.pieces[course.curves.start[t * len(course.curves.parent) + course.path[-1] + 1] - 1][
            "hi"
        ],
    )
    low = 0.0
    high = 0.0
    bottom = -np.inf
    top = np.inf
    if way == DISCHARGING:
        high = np.inf
        bottom = row["least"]
    elif way == CHARGING:
        low = -np.inf
        high = -least_power
        top = row["most"]
    elif way == FILLING_UP:
        low = -least_power
        bottom = row["most"]
        top = row["most"]
    is_implied = way == IDLE and least_power == 0 and row["ceiling"] <= row["most"]
    if is_implied or (way == FILLING_UP and not (least_power and course.may_fill_up[t])):
        return at, at
    if way == CHARGING and least_power < row["least_power"] and not course.may_fill_up[t]:
        return at, at
    middle = _part(
        pool, first, end, low, high, row["loss"] if way == DISCHARGING else row["gain"], course.hours, at
    )
    return middle, _part(
        pool, course.kept[t + 1], course.kept[t], bottom, top, 1.0, 1.0, middle
    ) if middle > at else at


@step
def _append(pool: Rows, first: int, end: int, lo: float, hi: float, value: float, slope: float) -> int:
    """Add a span to a function, as part of the last one if it is in line with that."""
    if end > first and lo - pool[end - 1]["hi"] <= NEAR / 100:
        last = pool[end - 1]
        if abs(value_at(last, lo) - value) + abs((last["slope"] - slope) * (hi - lo)) <= 100 * noise(value):
            last["hi"] = max(hi, last["hi"])
            return end
        lo = last["hi"]
        hi = max(hi, last["hi"])
    return write(pool, end, lo, hi, value, slope, end, 0)


@routine
def _keep(
    pool: Rows, spans: Rows, count: int, row: Any, keep: float, drain: float, least: float, at: int
) -> int:
    """From `spans` of `keep * content - drain`, write the function of the content after `row`'s step."""
    first = at
    for k in range(count):
        span = spans[k]
        lo = max((span["lo"] + drain) / keep, row["floor"])
        hi = min((span["hi"] + drain) / keep, row["ceiling"])
        if lo > hi + NEAR / 100:
            continue
        lo, hi = min(lo, row["ceiling"]), max(lo, hi)
        middle = clamp(row["target"], lo, hi) if row["due"] else lo
        for a, b, due in ((lo, middle, row["due"]), (middle, hi, 0.0)):
            if a < b or (lo == hi and due == (row["due"] if lo < row["target"] else 0.0)):
                value = value_at(span, a * keep - drain) - least + (due * (row["target"] - a) if due else 0.0)
                if at == first and row["drain"] and a <= row["empty"] + NEAR:
                    # Several spans may meet at an empty store, and the first need not be the cheapest.
                    unmet = value - value_at(span, a * keep - drain) + row["miss_cost"] * row["drain"]
                    unmet += least_near(spans, k, count, a * keep - drain, NEAR / 50)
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


@kernel
def work_back(space: Space, course: Course, ends: Ends, last: int, stop: int) -> int:
    """Keep the future's cost after each step from `last` down to `stop`. After step -1 it is the whole cost.

    Return the step that is next; the pool is too small for it if the space is full.
    """
    pool = space.pool
    rows = course.rows
    kept = course.kept
    for t in range(last, stop - 1, -1):
        row = rows[max(t, 0)]
        at = kept[t + 1]
        keep = 1.0
        drain = 0.0
        count = 0
        if t + 1 == len(rows):
            span = 1.0 + row["ceiling"] - row["floor"] + abs(ends.content - row["floor"])
            count = write(
                space.back, 0, ends.content - span, ends.content, ends.lost * span, -ends.lost, 0, 0
            )
            count = write(space.back, count, ends.content, ends.content + span, 0.0, -ends.gained, 1, 0)
        else:
            (first, end) = site_cost(space, course, t + 1, at)
            after = rows[t + 1]
            top = end
            for way in range(4):
                middle, far = write_way(space, course, t + 1, way, first, end, top)
                for k in range(far, convolve(space, top, middle, middle, far, no_cut(np.inf), far)):
                    pool[top] = pool[k]
                    pool[top]["left"], top = top, top + 1
            for k in range(min(top - end, len(space.front) - 1)):
                space.front[k] = pool[end + k]
            count = envelope(space, top - end, at) - at
            keep = after["keep"]
            drain = after["drain"]
            if is_full(pool, top, space.budget) or is_full(space.back, count, space.budget):
                return t
            for k in range(count):
                space.back[k] = pool[at + k]
            if not np.isnan(after["reset"]):
                value = least_near(space.back, 0, count, after["reset"] * keep - drain, NEAR)
                keep = 1.0
                drain = 0.0
                count = (
                    write(space.back, 0, row["floor"], row["ceiling"], value, 0.0, 0, 0)
                    if value < np.inf
                    else 0
                )
        least = np.inf
        for k in range(count):
            least = min(least, space.back[k]["value"])
        end = _keep(pool, space.back, count, row, keep, drain, least, at)
        if is_full(pool, end, space.budget):
            return t
        kept[t] = end
        course.offset[t] = least + (course.offset[t + 1] if t + 1 < len(rows) else 0.0)
    return stop - 1
