"""Algorithm 1 of the thesis, for a tree of any depth with convex curves.

Each subtree is kept at its own cheapest flow, with two lists of moves away from it, down and up, none of
which gains anything. A parent pools its children's lists, adds its own slopes to the moves in order of
cost, drops those beyond its limits, and makes the ones that now gain. The root's cheapest flow is the
answer. The order matters only where the parent's slope changes, so a selection takes the place of the sort.
"""

from typing import NamedTuple

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.layout import Flags, Floats, Ints, Rows
from ..curves.pieces import clamp
from .moves import MOVE, cheapest, push

# Moving away from the baseline costs this share of the prices more, and moving back as much less. That is
# above rounding and far below any gap, so of equally cheap answers the one that moves least is chosen.
_RELUCTANCE = 1e-14
# It is a share of at least this many EUR/kWh, so that it also works on a site without prices.
_LEAST_PRICE = 1e-6


@step
def _make_gains(
    moves: Rows, first: int, end: int, back: Rows, back_end: int, sign: float, flows: Floats
) -> tuple[int, int, float]:
    """Make the moves that gain; each becomes a move back. Return both lists' ends and the kW moved."""
    kept = first
    moved = 0.0
    for k in range(first, end):
        cost = moves[k]["cost"]
        length = moves[k]["length"]
        asset = moves[k]["asset"]
        if cost < 0:
            flows[asset] += sign * length
            moved += length
            back_end = push(back, back_end, -cost, length, asset)
        else:
            kept = push(moves, kept, cost, length, asset)
    return kept, back_end, moved


@step
def _force(moves: Rows, first: int, end: int, amount: float, sign: float, flows: Floats) -> int:
    """Make the cheapest `amount` kW of moves for good, to get within a limit. Return the list's end."""
    cut, end = cheapest(moves, first, end, amount)
    for k in range(first, cut):
        flows[moves[k]["asset"]] += sign * moves[k]["length"]
    for k in range(cut, end):
        push(moves, first + k - cut, moves[k]["cost"], moves[k]["length"], moves[k]["asset"])
    return first + end - cut


@step
def _add_slopes(
    moves: Rows, first: int, end: int, pieces: Rows, lo: int, hi: int, flow: float, sign: float
) -> int:
    """Walk a node's pieces outward from `flow`, adding each slope to the moves that fall on that piece."""
    for j in range(hi - lo):
        piece = pieces[lo + j if sign > 0 else hi - 1 - j]
        room = piece["hi"] - max(piece["lo"], flow) if sign > 0 else min(piece["hi"], flow) - piece["lo"]
        if room > 0:
            cut, end = cheapest(moves, first, end, room)
            for k in range(first, cut):
                moves[k]["cost"] += sign * piece["slope"]
            first = cut
    return first


@step
def _steepest_price(is_asset: Flags, start: Ints, pieces: Rows) -> float:
    steepest = _LEAST_PRICE
    for n in range(len(is_asset)):
        if not is_asset[n]:
            for k in range(start[n], start[n + 1]):
                steepest = max(steepest, abs(pieces[k]["slope"]))
    return steepest


class MoveLists(NamedTuple):
    """Room for the moves down and up, and for where each node's begin."""

    down: Rows
    up: Rows
    down_first: Ints
    up_first: Ints


@kernel
def lists_for(nodes: int, pieces: int) -> MoveLists:
    room = 2 * pieces + 2 * nodes
    return MoveLists(
        np.empty(room, MOVE), np.empty(room, MOVE), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    )


@step
def _list_moves(
    lists: MoveLists, down_end: int, up_end: int, start: Ints, pieces: Rows, n: int, flow: float, price: float
) -> tuple[int, int]:
    """List asset n's moves away from `flow`, one for each piece and direction. Return both lists' ends."""
    for k in range(start[n], start[n + 1]):
        left = pieces[k]["lo"]
        right = pieces[k]["hi"]
        slope = pieces[k]["slope"]
        extra = _RELUCTANCE * (price + abs(slope))
        if left < min(right, flow):
            down_end = push(lists.down, down_end, extra - slope, min(right, flow) - left, n)
        if right > max(left, flow):
            up_end = push(lists.up, up_end, extra + slope, right - max(left, flow), n)
    return down_end, up_end


@step
def merge_into(
    parent: Ints,
    is_asset: Flags,
    baseline: Floats,
    start: Ints,
    pieces: Rows,
    lists: MoveLists,
    flows: Floats,
) -> None:
    """Write what `merge` returns in `flows`."""
    count = len(parent)
    down, up, down_first, up_first = lists
    # The lists are stacks. Nodes come in reverse pre-order, so the moves of a node's subtree are on top,
    # from down_first[n] and up_first[n] on; both are -1 until its first child has been seen.
    for n in range(count):
        flows[n] = 0.0
        down_first[n] = -1
        up_first[n] = -1
    down_end = up_end = 0
    price = _steepest_price(is_asset, start, pieces)
    for n in range(count - 1, -1, -1):
        if down_first[n] < 0:
            down_first[n] = down_end
            up_first[n] = up_end
        lo = pieces[start[n]]["lo"]
        hi = pieces[start[n + 1] - 1]["hi"]
        if is_asset[n]:
            flow = flows[n] = clamp(baseline[n], lo, hi)
            down_end, up_end = _list_moves(lists, down_end, up_end, start, pieces, n, flow, price)
        else:
            flows[n] += baseline[n]
            flow = clamp(flows[n], lo, hi)
            if flows[n] < lo:
                up_end = _force(up, up_first[n], up_end, lo - flows[n], 1.0, flows)
            elif flows[n] > hi:
                down_end = _force(down, down_first[n], down_end, flows[n] - hi, -1.0, flows)
            down_end = _add_slopes(down, down_first[n], down_end, pieces, start[n], start[n + 1], flow, -1.0)
            up_end = _add_slopes(up, up_first[n], up_end, pieces, start[n], start[n + 1], flow, 1.0)
        down_end, up_end, fell = _make_gains(down, down_first[n], down_end, up, up_end, -1.0, flows)
        up_end, down_end, rose = _make_gains(up, up_first[n], up_end, down, down_end, 1.0, flows)
        if n:
            flows[parent[n]] += flow - fell + rose
            if down_first[parent[n]] < 0:
                down_first[parent[n]] = down_first[n]
                up_first[parent[n]] = up_first[n]


@kernel
def merge(parent: Ints, is_asset: Flags, baseline: Floats, start: Ints, pieces: Rows) -> Floats:
    """The assets' cheapest flows. Every curve must be convex, and every limit within reach.

    The `baseline` of a node that is no asset is a fixed load of its own, which adds to its children's flows.
    """
    flows = np.empty(len(parent))
    merge_into(parent, is_asset, baseline, start, pieces, lists_for(len(parent), len(pieces)), flows)
    return flows
