"""Adding two functions: their convolution, or their sum at equal flows. Both keep only what can matter."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import routine, step
from ..curves.layout import Rows
from .envelope import envelope
from .spans import REACH, Space, is_full, noise, spent, value_at, write

# EUR/h for each kW from the target, which only decides between spans that score the same.
_TIE_BREAK = 1e-12


class Cut(NamedTuple):
    """Keep flows x in [lo, hi] whose value, plus the least that the rest must add, is at most `threshold`.

    The rest pays at least `up` for each kW that x is short of `target`, and `down` for each kW over it.
    """

    threshold: float
    lo: float
    hi: float
    target: float
    up: float
    down: float


@step
def no_cut(threshold: float) -> Cut:
    """The cut that looks at values only."""
    return Cut(threshold, -np.inf, np.inf, 0.0, 0.0, 0.0)


@step
def _within(lo: float, hi: float, origin: float, over: float, slope: float) -> tuple[float, float]:
    """The part of [lo, hi] where over + slope * (x - origin) <= 0. It is empty if lo > hi."""
    if over + slope * ((hi if slope > 0 else lo) - origin) <= 0:
        return lo, hi
    if slope > 0:
        return lo, min(hi, origin - over / slope)
    return (max(lo, origin - over / slope), hi) if slope < 0 else (np.inf, hi)


@step
def offer(
    out: Rows,
    end: int,
    lo: float,
    hi: float,
    value: float,
    slope: float,
    left: int,
    right: int,
    cut: Cut,
    near: float,
) -> int:
    """Write what `cut` keeps of a span."""
    over = value - cut.threshold
    short = cut.target - lo
    a, b = _within(max(lo, cut.lo), min(hi, cut.hi), lo, over, slope)
    if a <= b:
        a, b = _within(a, b, lo, over + cut.up * (short - near), slope - cut.up)
    if a <= b:
        a, b = _within(a, b, lo, over - cut.down * (short + near), slope + cut.down)
    return write(out, end, a, b, value + slope * (a - lo), slope, left, right) if a <= b else end


@step
def _run_end(spans: Rows, first: int, end: int, near: float) -> int:
    """The end of the convex run that starts at `first`."""
    k = first + 1
    while k < end:
        last = spans[k - 1]
        span = spans[k]
        if span["lo"] - last["hi"] > near or span["slope"] < last["slope"]:
            break
        if abs(span["value"] - value_at(last, last["hi"])) > noise(span["value"]):
            break
        k += 1
    return k


@step
def _corner(span: Any, at_end: bool) -> tuple[float, float]:
    return (span["hi"], value_at(span, span["hi"])) if at_end else (span["lo"], span["value"])


@step
def _merge_runs(space: Space, i: int, i_end: int, j: int, j_end: int, count: int, cut: Cut) -> int:
    """Convolve two convex runs: from the sum of their left ends, take their spans by rising slope."""
    pool = space.pool
    any_length = False
    while i < i_end or j < j_end:
        left = min(i, i_end - 1)
        right = min(j, j_end - 1)
        take_left = j == j_end or (i < i_end and pool[i]["slope"] <= pool[j]["slope"])
        moving = pool[left if take_left else right]
        x, value = _corner(pool[right], j == j_end) if take_left else _corner(pool[left], i == i_end)
        i, j = (i + 1, j) if take_left else (i, j + 1)
        if moving["hi"] > moving["lo"] or (i == i_end and j == j_end and not any_length):
            lo = x + moving["lo"]
            hi = x + moving["hi"]
            any_length = True
            value += moving["value"]
            count = offer(
                space.front, count, lo, hi, value, moving["slope"], left, right, cut, REACH * space.near
            )
    return count


@routine
def convolve(space: Space, a: int, a_end: int, b: int, b_end: int, cut: Cut, end: int) -> int:
    """Write the least cost of each sum of a flow on `pool[a:a_end]` and one on `pool[b:b_end]` at `end`."""
    count = 0
    while b < b_end:
        b_run = _run_end(space.pool, b, b_end, space.near)
        i = a
        while i < a_end:
            a_run = _run_end(space.pool, i, a_end, space.near)
            count = _merge_runs(space, i, a_run, b, b_run, count, cut)
            if is_full(space.front, count, space.budget) or spent(space.budget, a_run - i + b_run - b):
                return end
            i = a_run
        b = b_run
    return envelope(space, count, end)


@routine
def add_own(space: Space, a: int, a_end: int, own: int, own_end: int, cut: Cut, end: int) -> int:
    """Write the sum of `pool[a:a_end]` at x and `pool[own:own_end]` at `cut.target - x`, at `end`."""
    count = 0
    reach = REACH * space.near
    for k in range(own_end - 1, own - 1, -1):
        mine = space.pool[k]
        for i in range(a, a_end):
            span = space.pool[i]
            lo = max(span["lo"], cut.target - mine["hi"])
            hi = min(span["hi"], cut.target - mine["lo"])
            if hi < lo <= hi + reach:  # They miss each other by rounding only.
                lo = hi = min(lo, span["hi"])
            if lo <= hi:
                value = value_at(span, lo) + value_at(mine, min(max(cut.target - lo, mine["lo"]), mine["hi"]))
                slope = span["slope"] - mine["slope"]
                count = offer(space.front, count, lo, hi, value, slope, i, k, no_cut(cut.threshold), 0.0)
    return envelope(space, count, end)


@routine
def thin(pool: Rows, first: int, end: int, cut: Cut, width: int) -> int:
    """Keep only the most promising span from each of `width` stretches. The result is no longer exact."""
    count = end - first
    for stretch in range(width):
        best = first
        least = np.inf
        for k in range(first + count * stretch // width, first + count * (stretch + 1) // width):
            span = pool[k]
            for x in (span["lo"], span["hi"], min(max(cut.target, span["lo"]), span["hi"])):
                score = value_at(span, x) + max(cut.up * (cut.target - x), cut.down * (x - cut.target))
                score += _TIE_BREAK * abs(x - cut.target)
                if score < least:
                    best = k
                    least = score
        pool[first + stretch] = pool[best]
    return first + width
