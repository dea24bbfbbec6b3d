"""Lists of moves: so many kW of one asset, at so much a kW. The cheapest are found without sorting."""

import numpy as np

from ..compiling.jit import step
from ..curves.layout import Rows

MOVE = np.dtype([("cost", "f8"), ("length", "f8"), ("asset", "i8")])

# Less than this many kW is left over from rounding, and not worth splitting a move for.
_SLIVER = 1e-11
# An amount takes all moves if it is short of their sum by less than this share, and this many kW.
_ALL_SHARE = 1e-12
_ALL_WITHIN = 1e-8


@step
def push(moves: Rows, end: int, cost: float, length: float, asset: int) -> int:
    """Write a move at `end`, and return the next position."""
    move = moves[end]
    move["cost"] = cost
    move["length"] = length
    move["asset"] = asset
    return end + 1


@step
def _partition(moves: Rows, first: int, end: int, pivot: float) -> tuple[int, float]:
    """Bring the moves that cost less than `pivot` to the front. Return their end and their total length."""
    cut = first
    total = 0.0
    for k in range(first, end):
        # No branch here: it would be mispredicted half of the time.
        cost = moves[k]["cost"]
        length = moves[k]["length"]
        asset = moves[k]["asset"]
        push(moves, k, moves[cut]["cost"], moves[cut]["length"], moves[cut]["asset"])
        push(moves, cut, cost, length, asset)
        cut += cost < pivot
        total += length * (cost < pivot)
    return cut, total


@step
def _pivot(moves: Rows, first: int, end: int) -> float:
    """The median of three scattered moves' costs. Not random, so that answers repeat."""
    count = end - first
    a: float = moves[first + count // 2]["cost"]
    b: float = moves[first + count * 5 // 29]["cost"]
    c: float = moves[first + count * 31 // 37]["cost"]
    return max(min(a, b), min(max(a, b), c))


@step
def cheapest(moves: Rows, first: int, end: int, amount: float) -> tuple[int, int]:
    """Bring the cheapest `amount` kW of `moves[first:end]` to the front, in linear time on average.

    Returns where they end, and the new end of the list, which grows by one if a move had to be split.
    """
    total = 0.0
    for k in range(first, end):
        total += moves[k]["length"]
    if amount >= total - min(_ALL_SHARE * total, _ALL_WITHIN):
        return end, end
    # Invariant: moves before `lo` are taken, those from `hi` on are not, and `amount` is still to be found.
    lo = first
    hi = end
    all_equal = False
    while hi - lo > 1 and not all_equal:
        pivot = _pivot(moves, lo, hi)
        cut, total = _partition(moves, lo, hi, pivot)
        if cut == lo:
            cut, total = _partition(moves, lo, hi, np.nextafter(pivot, np.inf))
            all_equal = total > amount
        if total > amount:
            hi = cut
        else:
            lo = cut
            amount = amount - total
    while lo < hi and moves[lo]["length"] <= amount + _SLIVER:
        amount -= moves[lo]["length"]
        lo += 1
    if lo < hi and amount > _SLIVER:
        end = push(moves, end, moves[lo]["cost"], moves[lo]["length"] - amount, moves[lo]["asset"])
        moves[lo]["length"] = amount
        lo += 1
    return lo, end
