"""Kernels on whole functions, each an array of spans, from which the flexibility curve is made."""

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.layout import Floats, Rows
from ..curves.pieces import clamp, tolerance
from .combine import Cut, add_own, convolve, no_cut
from .envelope import envelope
from .spans import Space, noise, value_at, write


@kernel
def convolved(space: Space, middle: int, end: int, lo: float, hi: float) -> int:
    """Write the convolution of `pool[:middle]` and `pool[middle:end]` on [lo, hi] at `end`."""
    return convolve(space, 0, middle, middle, end, Cut(np.inf, lo, hi, 0.0, 0.0, 0.0), end)


@kernel
def added(space: Space, middle: int, end: int) -> int:
    """Write the sum of `pool[:middle]` at x and `pool[middle:end]` at -x, at `end`."""
    return add_own(space, 0, middle, middle, end, no_cut(np.inf), end)


@kernel
def lowest(space: Space, end: int) -> int:
    """Write the lower envelope of `pool[:end]` at `end`."""
    for k in range(end):
        space.front[k] = space.pool[k]
        space.front[k]["left"] = k  # Only parts of one span are to be joined again.
    return envelope(space, end, end)


@step
def _chord(spans: Rows, first: int, slack: float, near: float) -> tuple[int, float]:
    """The last span that a line from the start of `first` can end on, within `slack`; and its slope."""
    x = spans[first]["lo"]
    y = spans[first]["value"]
    last = first
    slope = spans[first]["slope"]
    # The slopes that pass every corner so far closely enough.
    least = -np.inf
    most = np.inf
    for k in range(first, len(spans)):
        span = spans[k]
        if k > first and span["lo"] - spans[k - 1]["hi"] > near:
            break
        for corner in (span["lo"], span["hi"]):
            run = corner - x
            rise = value_at(span, corner) - y
            room = slack + noise(y + rise)
            if run > 0:
                least = max(least, (rise - room) / run)
                most = min(most, (rise + room) / run)
            elif abs(rise) > room:
                return last, slope
        if least > most:
            break
        run = span["hi"] - x
        rise = value_at(span, span["hi"]) - y
        if least <= slope <= most and abs(rise - slope * run) <= noise(y + rise):
            last = k  # In line with what came before, so the price stays as it was given.
        elif run > 0 and least <= rise / run <= most:
            last = k
            slope = rise / run
    return last, slope


@kernel
def simplify(spans: Rows, out: Rows, slack: float, near: float) -> tuple[int, float]:
    """Replace stretches of spans by chords that stay within `slack`. Return their count and their error.

    No chord crosses a gap of more than `near`, so the same flows stay possible.
    """
    first = 0
    end = 0
    error = 0.0
    while first < len(spans):
        last, slope = _chord(spans, first, slack, near)
        lo = spans[first]["lo"]
        hi = spans[last]["hi"]
        value = spans[first]["value"]
        for k in range(first, last + 1):
            for x in (spans[k]["lo"], spans[k]["hi"]):
                error = max(error, abs(value + slope * (x - lo) - value_at(spans[k], x)))
        start = out[end - 1]["hi"] if end and lo - out[end - 1]["hi"] <= near else lo
        end = write(out, end, start, hi if hi - lo > near else start, value, slope, 0, 0)
        first = last + 1
    return end, error


@kernel
def look_up(spans: Rows, flows: Floats) -> tuple[Floats, Floats]:
    """The least cost within tolerance of each flow, and the flow at which it holds."""
    costs = np.empty(len(flows))
    snapped = np.empty(len(flows))
    for i, flow in enumerate(flows):
        costs[i] = np.nan if np.isnan(flow) else np.inf
        snapped[i] = flow
        k = 0
        end = len(spans)
        reach = tolerance(flow)
        while k < end:
            middle = (k + end) // 2
            k, end = (middle + 1, end) if spans[middle]["hi"] < flow - reach else (k, middle)
        while np.isfinite(flow) and k < len(spans) and spans[k]["lo"] <= flow + reach:
            x = clamp(flow, spans[k]["lo"], spans[k]["hi"])
            if value_at(spans[k], x) < costs[i]:
                costs[i] = value_at(spans[k], x)
                snapped[i] = x
            k += 1
    return costs, snapped
