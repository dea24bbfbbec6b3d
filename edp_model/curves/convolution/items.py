"""Items: the members of a node that are added one by one, each as a function that is 0 at a move of 0."""

from typing import Any

import numpy as np

from ..jit import routine, step
from ..layout import Ints, Rows
from .combine import no_cut, offer
from .reduce import reduced_at, reduced_slope
from .spans import LEAF, Space, extend, noise, value_at

# A function in the pool, how far it can move, and the least that it pays for each kW of that.
ITEM = np.dtype([("first", "i8"), ("end", "i8"), ("lo", "f8"), ("hi", "f8"), ("down", "f8"), ("up", "f8")])


@routine
def copy_curve(
    space: Space, node: Any, n: int, start: Ints, pieces: Rows, mirrored: bool, most: float
) -> int:
    """Put node n's reduced cost in `space.front`, over its move from `zero` (or minus that)."""
    count = 0
    for j in range(start[n + 1] - start[n]):
        piece = pieces[start[n + 1] - 1 - j if mirrored else start[n] + j]
        slope = reduced_slope(node["tilt"], piece)
        # Cut the piece from its cheap end, so that a very long one loses no precision.
        lo, hi = piece["lo"], piece["hi"]
        least = reduced_at(node, piece, lo if slope > 0 else hi)
        if least > most:
            continue
        if slope:
            far = (most - least) / slope
            lo, hi = (lo, min(hi, lo + far)) if slope > 0 else (max(lo, hi + far), hi)
        value = reduced_at(node, piece, hi if mirrored else lo)
        lo, hi = (
            (node["zero"] - hi, node["zero"] - lo) if mirrored else (lo - node["zero"], hi - node["zero"])
        )
        count = offer(
            space.front, count, lo, hi, value, -slope if mirrored else slope, LEAF, n, no_cut(np.inf), 0.0
        )
    return count


@routine
def copy_child(space: Space, child: Any, n: int, most: float) -> int:
    """Put the function of inner node n in `space.front`, over its move from its own cheapest flow."""
    count = 0
    for k in range(child["first"], child["end"]):
        span = space.pool[k]
        lo, hi, value = (
            span["lo"] - child["origin"],
            span["hi"] - child["origin"],
            span["value"] - child["least"],
        )
        count = offer(
            space.front, count, lo, hi, value, span["slope"], span["left"], -1 - n, no_cut(most), 0.0
        )
    return count


@routine
def keep_item(space: Space, count: int, down: float, up: float, item: Any, end: int) -> int:
    """Move `space.front[:count]` to the pool at `end`, and describe it in `item`.

    The bundle moves at the rates `down` and `up`, so whatever this item does at a higher rate is left out.
    """
    item["first"], item["lo"], item["hi"], item["down"], item["up"] = end, 0.0, 0.0, np.inf, np.inf
    for k in range(count):
        span = space.front[k]
        lo = span["hi"] if span["slope"] < -down else span["lo"]
        hi = span["lo"] if span["slope"] > up else span["hi"]
        at_lo, at_hi = value_at(span, lo), value_at(span, hi)
        if lo > space.near and at_lo > up * lo + noise(at_lo) and at_hi > up * hi:
            continue
        if hi < -space.near and at_hi > -down * hi + noise(at_hi) and at_lo > -down * lo:
            continue
        end = extend(space.pool, item["first"], end, span, lo, hi, space.near)
        for x, value in ((lo, at_lo), (hi, at_hi)):
            if x > space.near:
                item["hi"], item["up"] = max(item["hi"], x), min(item["up"], max(value, 0.0) / x)
            elif x < -space.near:
                item["lo"], item["down"] = min(item["lo"], x), min(item["down"], max(value, 0.0) / -x)
    item["end"] = end
    return end


@step
def can_move(item: Any) -> bool:
    return bool(item["lo"] < item["hi"])
