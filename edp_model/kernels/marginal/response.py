"""How much a subtree imports at a given price, when all its curves are convex.

Each asset runs where its marginal cost equals the price that it sees. An inner node passes the price on
less its own slope, unless it is held at a kink or a limit.
"""

import numpy as np

from ..compiling.jit import step
from ..curves.bends import bend_at
from ..curves.layout import FEW_ULPS, Floats, Ints, Rows

# The marginal costs at the two ends of a piece. For an inner node they include those of its subtree.
RAMP = np.dtype([("low", "f8"), ("high", "f8")])
# Even by halving alone, a bracket is down to the precision of a float before this.
_MOST_ITERATIONS = 100


@step
def _on_ramp(
    pieces: Rows, ramps: Rows, k: int, terms: Rows, first: int, end: int, optimum: float, price: float
) -> tuple[float, float]:
    """The flow on a curved piece whose marginal cost is `price`, and how fast it rises with the price."""
    lo = pieces[k]["lo"]
    hi = pieces[k]["hi"]
    rate = (hi - lo) / (ramps[k]["high"] - ramps[k]["low"])
    x = lo + rate * (price - ramps[k]["low"])
    # Newton's method within a bracket. For a quadratic, the first guess is right.
    for _ in range(_MOST_ITERATIONS):
        _, slope, curvature = bend_at(terms, first, end, x - optimum)
        error = pieces[k]["slope"] + slope - price
        if curvature > 0:
            rate = 1 / curvature
        if abs(error) <= FEW_ULPS * (abs(price) + abs(slope)) or abs(error) * rate <= FEW_ULPS * abs(x):
            break
        lo, hi = (lo, x) if error > 0 else (x, hi)
        x = x - error * rate if lo < x - error * rate < hi else (lo + hi) / 2
    return x, rate


@step
def position(ramps: Rows, first: int, end: int, price: float) -> tuple[int, bool, float, float]:
    """Where a price puts a node: a piece, whether it is inside it, and the prices between which that holds.

    If it is not inside, it is at the start of that piece; `end` stands for the end of the last one.
    """
    below = -np.inf
    for k in range(first, end):
        if price <= ramps[k]["low"]:
            return k, False, below, ramps[k]["low"]
        if price < ramps[k]["high"]:
            return k, True, ramps[k]["low"], ramps[k]["high"]
        below = ramps[k]["high"]
    return end, False, below, np.inf


@step
def corner(pieces: Rows, k: int, end: int) -> float:
    """The flow at the start of piece k, or at the end of the last piece."""
    flow: float = pieces[k]["lo"] if k < end else pieces[end - 1]["hi"]
    return flow


@step
def asset_flow(
    n: int, price: float, curves: tuple[Ints, Rows, Rows, Ints, Rows, Floats]
) -> tuple[float, float, float, float]:
    """An asset's flow at `price`, its rise with the price, and the prices between which it stays so."""
    start, pieces, ramps, term_start, terms, optimum = curves
    k, inside, below, above = position(ramps, start[n], start[n + 1], price)
    if not inside:
        return corner(pieces, k, start[n + 1]), 0.0, below, above
    flow, rate = _on_ramp(pieces, ramps, k, terms, term_start[n], term_start[n + 1], optimum[n], price)
    return flow, rate, below, above


@step
def children_flow(
    top: int,
    price: float,
    parent: Ints,
    after: Ints,
    prices: Floats,
    curves: tuple[Ints, Rows, Rows, Ints, Rows, Floats],
) -> tuple[float, float, float, float]:
    """What the children of `top` import together at `price`, and its rise with the price.

    Also how far the price can fall and rise before any node moves to another piece. `after[n]` is the first
    node past n's subtree, and `prices` is scratch space.
    """
    start = curves[0]
    pieces = curves[1]
    ramps = curves[2]
    total = rise = 0.0
    fall_room = rise_room = np.inf
    prices[top] = price
    n = top + 1
    while n < after[top]:
        seen = prices[parent[n]]
        following = after[n]
        if following == n + 1:
            flow, rate, below, above = asset_flow(n, seen, curves)
            total = total + flow
            rise = rise + rate
        else:
            k, inside, below, above = position(ramps, start[n], start[n + 1], seen)
            if inside:
                prices[n] = seen - pieces[k]["slope"]
                following = n + 1
            else:
                total += corner(pieces, k, start[n + 1])
        fall_room = min(fall_room, seen - below)
        rise_room = min(rise_room, above - seen)
        n = following
    return total, rise, fall_room, rise_room
