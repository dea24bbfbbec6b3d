"""The lower envelope of overlapping spans, by a natural merge sort."""

import numpy as np

from ..compiling.jit import routine, step
from ..curves.layout import Rows
from .spans import Space, extend, is_full, noise, spent, value_at


@step
def _layer_end(spans: Rows, first: int, end: int) -> int:
    """The end of the longest stretch from `first` that is a function: sorted, without overlap."""
    k = min(first + 1, end)
    while k < end and spans[k]["lo"] >= spans[k - 1]["hi"]:
        k += 1
    return k


@routine
def _lower(spans: Rows, i: int, middle: int, stop: int, out: Rows, end: int, near: float) -> int:
    """Write the lower of the functions `spans[i:middle]` and `spans[middle:stop]` at `end`."""
    # Everything left of `done` has been written.
    first = end
    j = middle
    done = -np.inf
    while i < middle or j < stop:
        a = spans[min(i, stop - 1)]
        b = spans[min(j, stop - 1)]
        a_lo = max(a["lo"], done) if i < middle else np.inf
        b_lo = max(b["lo"], done) if j < stop else np.inf
        # Each turn writes one span, from `lo` to `done`.
        if i < middle and a["hi"] <= b_lo:
            winner = i
            lo = a_lo
            done = a["hi"]
            i += 1
        elif j < stop and b["hi"] <= a_lo:
            winner = j
            lo = b_lo
            done = b["hi"]
            j += 1
        elif a_lo != b_lo:
            winner, lo, done = (i, a_lo, b_lo) if a_lo < b_lo else (j, b_lo, a_lo)
        else:
            lo = a_lo
            done = min(a["hi"], b["hi"])
            at_lo = value_at(a, lo) - value_at(b, lo)
            at_hi = value_at(a, done) - value_at(b, done)
            slack = noise(a["value"])
            winner = i if max(at_lo, at_hi) <= slack else j
            if min(at_lo, at_hi) < -slack and max(at_lo, at_hi) > slack:
                crossing = min(lo + (done - lo) * at_lo / (at_lo - at_hi), done)
                end = extend(out, first, end, spans[i if at_lo < 0 else j], lo, crossing, near)
                winner = j if at_lo < 0 else i
                lo = crossing
            i += a["hi"] == done
            j += b["hi"] == done
        end = extend(out, first, end, spans[winner], lo, done, near)
    return end


@routine
def envelope(space: Space, count: int, end: int) -> int:
    """Write the lower envelope of `space.front[:count]` to the pool at `end`, and return the new end."""
    spans = space.front
    spare = space.back
    budget = space.budget
    while not is_full(spans, count, budget):
        first = written = 0
        while first < count:
            middle = _layer_end(spans, first, count)
            stop = _layer_end(spans, middle, count)
            is_last = first == 0 and stop == count
            out = space.pool if is_last else spare
            written = _lower(spans, first, middle, stop, out, end if is_last else written, space.near)
            if is_full(out, written, budget) or spent(budget, stop - first):
                return end
            if is_last:
                return written
            first = stop
        if not count:
            break
        spans, spare, count = spare, spans, written
    return end
