"""Items: the members of a node that are added one by one, each as a function that is 0 at a move of 0."""

from typing import Any

import numpy as np

from ..compiling.jit import routine, step
from ..curves.layout import Ints, Rows
from .combine import no_cut, offer
from .reduce import reduced_at, reduced_slope
from .spans import LEAF, Space, extend, noise, value_at, write

# A function in the pool, how far it can move, and the least that it pays for each kW of that.
ITEM = np.dtype([("first", "i8"), ("end", "i8"), ("lo", "f8"), ("hi", "f8"), ("down", "f8"), ("up", "f8")])


@routine
def copy_curve(
    space: Space, node: Any, n: int, start: Ints, pieces: Rows, mirrored: bool, threshold: float
) -> int:
    """Put node n's reduced cost in `space.front`, over its move from `zero` (or minus that)."""
    count = 0
    for j in range(start[n + 1] - start[n]):
        piece = pieces[start[n + 1] - 1 - j if mirrored else start[n] + j]
        slope = reduced_slope(node["tilt"], piece)
        # Cut the piece from its cheap end, so that a very long one loses no precision.
        lo = piece["lo"]
        hi = piece["hi"]
        least = reduced_at(node, piece, lo if slope > 0 else hi)
        if least > threshold:
            continue
        if slope:
            far = (threshold - least) / slope
            lo, hi = (lo, min(hi, lo + far)) if slope > 0 else (max(lo, hi + far), hi)
        value = reduced_at(node, piece, hi if mirrored else lo)
        lo = lo - node["zero"]
        hi = hi - node["zero"]
        if mirrored:
            lo, hi = 0.0 - hi, 0.0 - lo
            slope = -slope
        count = offer(space.front, count, lo, hi, value, slope, LEAF, n, no_cut(np.inf), 0.0)
    return count


@routine
def copy_child(space: Space, child: Any, n: int, threshold: float) -> int:
    """Put the function of inner node n in `space.front`, over its move from its own cheapest flow."""
    count = 0
    cut = no_cut(threshold)
    for k in range(child["first"], child["end"]):
        span = space.pool[k]
        lo = span["lo"] - child["best_move"]
        hi = span["hi"] - child["best_move"]
        value = span["value"] - child["least_cost"]
        count = offer(space.front, count, lo, hi, value, span["slope"], span["left"], -1 - n, cut, 0.0)
    return count


@routine
def keep_item(space: Space, count: int, down: float, up: float, item: Any, end: int) -> int:
    """Move `space.front[:count]` to the pool at `end`, and describe it in `item`.

    The bundle moves at the rates `down` and `up`, so whatever this item does at a higher rate is left out.
    """
    item["first"] = end
    item["lo"] = 0.0
    item["hi"] = 0.0
    item["down"] = np.inf
    item["up"] = np.inf
    for k in range(count):
        span = space.front[k]
        lo = span["hi"] if span["slope"] < -down else span["lo"]
        hi = span["lo"] if span["slope"] > up else span["hi"]
        at_lo = value_at(span, lo)
        at_hi = value_at(span, hi)
        if lo > space.near and at_lo > up * lo + noise(at_lo) and at_hi > up * hi:
            continue
        if hi < -space.near and at_hi > -down * hi + noise(at_hi) and at_lo > -down * lo:
            continue
        end = extend(space.pool, item["first"], end, span, lo, hi, space.near)
        for x, value in ((lo, at_lo), (hi, at_hi)):
            if x > space.near:
                item["hi"] = max(item["hi"], x)
                item["up"] = min(item["up"], max(value, 0.0) / x)
            elif x < -space.near:
                item["lo"] = min(item["lo"], x)
                item["down"] = min(item["down"], max(value, 0.0) / -x)
    item["end"] = end
    return end


@step
def can_move(item: Any) -> bool:
    return bool(item["lo"] < item["hi"])


@step
def _comes_after(a: Any, b: Any) -> bool:
    rate = min(a["down"], a["up"])
    other = min(b["down"], b["up"])
    longer = (b["hi"] - b["lo"]) - (a["hi"] - a["lo"])
    return bool(rate > other if rate != other else longer > 0 if longer else a["lo"] > b["lo"])


@routine
def sort_items(items: Rows, count: int, spare: Rows) -> None:
    """Sort by the lowest rate, and then the longest first, so that short moves are left for fine-tuning.

    Equal items end up side by side. A Shell sort needs no space but `spare[0]`.
    """
    gap = count
    while gap > 1:
        gap = gap * 5 // 11 if gap > 4 else 1  # Gonnet's sequence of gaps
        for k in range(gap, count):
            spare[0] = items[k]
            j = k
            while j >= gap and _comes_after(items[j - gap], spare[0]):
                items[j] = items[j - gap]
                j = j - gap
            items[j] = spare[0]


@step
def _are_equal_switches(pool: Rows, a: Any, b: Any) -> bool:
    """Whether two items are the same two points."""
    equal = a["end"] - a["first"] == 2 and b["end"] - b["first"] == 2
    for side in range(2 if equal else 0):
        mine = pool[a["first"] + side]
        theirs = pool[b["first"] + side]
        equal &= mine["lo"] == mine["hi"] == theirs["lo"] == theirs["hi"] and mine["value"] == theirs["value"]
    return bool(equal)


@routine
def gang_up(pool: Rows, items: Rows, count: int, end: int) -> tuple[int, int]:
    """Join equal on/off items into gangs of 1, 2, 4 and so on, which switch together.

    Any number of the items is a choice of gangs. Returns the new count, and the new end of the pool.
    """
    kept = k = 0
    while k < count:
        stop = k + 1
        size = 1
        while stop < count and _are_equal_switches(pool, items[k], items[stop]):
            stop += 1
        while k < stop:
            size = min(size, stop - k)
            items[kept] = items[k]
            gang = items[kept]
            for joined in range(2, size + 1):
                first = end
                member = items[k + joined - 1]["first"]
                for side in range(2):
                    x = joined * pool[member + side]["lo"]
                    value = joined * pool[member + side]["value"]
                    end = write(pool, end, x, x, value, 0.0, gang["first"] + side, member + side)
                gang["first"] = min(first, len(pool) - 2)
                gang["end"] = end
            gang["lo"] = size * gang["lo"]
            gang["hi"] = size * gang["hi"]
            kept = kept + 1
            k = k + size
            size = 2 * size
    items[kept] = items[count]
    return kept, end
