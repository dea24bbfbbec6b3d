"""Spans, the pieces of a convolution, and the space that they are made in.

A function is a range of spans, sorted and overlapping in end points only. Each span remembers how it was
made, so that a flow on it can be traced back to the assets.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import step
from ..curves.layout import Ints, Rows

# value + slope * (x - lo), for lo <= x <= hi. It is the sum of the spans `left` and `right`, unless
# `left` is LEAF or BUNDLE (`right` is then a node) or `right` is negative (`left` is then a span of the
# function of node -1 - right).
SPAN = np.dtype(
    [("lo", "f8"), ("hi", "f8"), ("value", "f8"), ("slope", "f8"), ("left", "i4"), ("right", "i4")]
)
LEAF = -1
BUNDLE = -2

# The entries of a budget: spans handled so far, how many may be, and whether the space ran out. Another
# thread stops the work by setting LIMIT to 0.
WORK = 0
LIMIT = 1
FULL = 2

# Two flows that each went through many sums are equal within this many times `Space.near`.
REACH = 16
# Costs are equal within this share: a few thousand times the precision of a float.
_COST_NOISE = 1e-12


class Space(NamedTuple):
    """`pool` keeps functions; `front` and `back` are scratch. Flows within `near` kW differ by rounding."""

    pool: Rows
    front: Rows
    back: Rows
    budget: Ints
    near: float


@step
def spent(budget: Ints, work: int) -> bool:
    """Count `work`, and say whether to stop."""
    budget[WORK] += work
    return bool(budget[WORK] > budget[LIMIT] or budget[FULL])


@step
def value_at(span: Any, x: float) -> float:
    value: float = span["value"] + span["slope"] * (x - span["lo"])
    return value


@step
def noise(value: float) -> float:
    """Costs that differ by less than this are equal."""
    return _COST_NOISE * (1.0 + abs(value))


@step
def write(
    out: Rows, end: int, lo: float, hi: float, value: float, slope: float, left: int, right: int
) -> int:
    """Write a span at `end`, and return the next position. A full array stays one short of its length."""
    span = out[end]
    span["lo"] = lo
    span["hi"] = hi
    span["value"] = value
    span["slope"] = slope
    span["left"] = left
    span["right"] = right
    return min(end + 1, len(out) - 1)


@step
def is_full(out: Rows, end: int, budget: Ints) -> bool:
    """Whether `out` has run out of room, which is then noted in the budget."""
    if end >= len(out) - 1:
        budget[FULL] = 1
    return bool(budget[FULL])


@step
def extend(out: Rows, first: int, end: int, span: Any, lo: float, hi: float, near: float) -> int:
    """Add the part [lo, hi] of `span` to the function in `out[first:end]`, and return the new end.

    A point is dropped if the span that it touches is as cheap, and parts of one span are joined again.
    """
    value = value_at(span, lo)
    if end > first and lo - out[end - 1]["hi"] <= near:
        last = out[end - 1]
        rise = value - value_at(last, last["hi"])
        if hi - lo <= near and min(rise, rise + span["slope"] * (hi - lo)) >= -noise(value):
            return end
        if last["hi"] - last["lo"] <= near and rise <= noise(value):
            end -= 1
        if end > first:
            last = out[end - 1]
            same = last["left"] == span["left"] and last["right"] == span["right"]
            if (
                same
                and last["slope"] == span["slope"]
                and last["hi"] == lo
                and abs(value - value_at(last, lo)) <= noise(value)
            ):
                last["hi"] = hi
                return end
    return write(out, end, lo, hi, value, span["slope"], span["left"], span["right"])
