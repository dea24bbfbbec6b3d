"""The optimum of convex curves, straight or curved, by equal marginal cost.

From the bottom up, find for each end of an inner node's pieces the price at which its children import just
that much. From the top down, those give every node's price. An asset's price fixes its flow, except on a
straight piece at exactly that price; `merge` shares out what is left among those.
"""

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.bends import bend_at
from ..curves.layout import FEW_ULPS, PIECE, Floats, Ints, Rows
from ..curves.pieces import clamp, cost_at, put
from ..curves.problem import Problem
from ..merge.merge import merge
from .response import RAMP, asset_flow, children_flow, corner, position

_Curves = tuple[Ints, Rows, Rows, Ints, Rows, Floats]

# The search for a price ends when its bracket is two floats wide, or this many EUR/kWh around 0.
_CLOSED_SHARE = 4e-16
_CLOSED = 1e-18
# Halving closes a bracket long before this; it guards against a loop without end.
_MOST_ITERATIONS = 300
# A Newton step is taken only if it is below this share of the one before. Else the bracket is halved.
_NEWTON_SHRINKS = 0.7
# Chords span these shares of the greatest price, which counts as at least `_LEAST_PRICE` EUR/kWh. A wider one
# is tried while the cost is above the bound by more than `_GAP_SHARE` of it, plus `_GAP` EUR/h.
_CHORD_WIDTHS = (1e-13, 1e-10, 1e-7)
_LEAST_PRICE = 1e-6
_GAP_SHARE = 1e-10
_GAP = 1e-8


@step
def _price_for(
    top: int,
    flow: float,
    lo: float,
    hi: float,
    parent: Ints,
    after: Ints,
    prices: Floats,
    curves: _Curves,
    is_quadratic: bool,
) -> float:
    """The price between `lo` and `hi` at which the children of `top` import `flow`."""
    price = (lo + hi) / 2
    last_step = np.inf
    for _ in range(_MOST_ITERATIONS):
        if hi - lo <= _CLOSED_SHARE * max(abs(lo), abs(hi)) + _CLOSED:
            break
        total, rise, fall_room, rise_room = children_flow(top, price, parent, after, prices, curves)
        if abs(total - flow) <= FEW_ULPS * abs(flow):
            return price
        room = rise_room if total < flow else fall_room
        move = (flow - total) / rise if rise > 0 else np.inf
        if abs(move) <= min(room, FEW_ULPS * abs(price)):
            return price + move
        # If the answer lies past the next corner, the bracket can go there. That finds a jump exactly.
        skip = room if rise == 0 or (abs(move) > room and is_quadratic) else 0.0
        lo, hi = (min(price + skip, hi), hi) if total < flow else (lo, max(price - skip, lo))
        if lo < price + move < hi and abs(move) < _NEWTON_SHRINKS * last_step:
            price = price + move
            last_step = abs(move)
        else:
            price = (lo + hi) / 2
            last_step = np.inf
    return (lo + hi) / 2


@kernel
def _ramps(
    parent: Ints, start: Ints, pieces: Rows, term_start: Ints, terms: Rows, optimum: Floats
) -> tuple[Rows, Ints]:
    """The marginal costs at the ends of every piece, and the first node past each subtree."""
    count = len(parent)
    ramps = np.empty(len(pieces), RAMP)
    after = np.arange(1, count + 1)
    scratch = np.empty(count)
    curves = (start, pieces, ramps, term_start, terms, optimum)
    is_quadratic = True  # Then flows are straight in the price between corners.
    for k in range(len(terms)):
        is_quadratic &= terms[k]["power"] == 2
    # Over each node's children: their least and greatest flow, and the prices that bring them there.
    least = np.zeros(count)
    most = np.zeros(count)
    cheapest = np.full(count, np.inf)
    dearest = np.full(count, -np.inf)
    for n in range(count - 1, -1, -1):
        inner = cheapest[n]
        for j in range(start[n], start[n + 1] + 1):
            flow = corner(pieces, j, start[n + 1])
            if after[n] == n + 1:
                inner = bend_at(terms, term_start[n], term_start[n + 1], flow - optimum[n])[1]
            elif flow >= most[n]:
                inner = dearest[n]
            elif flow > least[n]:
                inner = _price_for(n, flow, inner, dearest[n], parent, after, scratch, curves, is_quadratic)
            if j > start[n]:
                ramps[j - 1]["high"] = inner + pieces[j - 1]["slope"]
            if j < start[n + 1]:
                ramps[j]["low"] = inner + pieces[j]["slope"]
        if n:
            up = parent[n]
            first = start[n]
            last = start[n + 1] - 1
            after[up] = max(after[up], after[n])
            least[up] = least[up] + pieces[first]["lo"]
            most[up] = most[up] + pieces[last]["hi"]
            cheapest[up] = min(cheapest[up], ramps[first]["low"])
            dearest[up] = max(dearest[up], ramps[last]["high"])
    return ramps, after


@step
def _inner_price(pieces: Rows, ramps: Rows, first: int, end: int, seen: float) -> float:
    k, inside, _, _ = position(ramps, first, end, seen)
    k = min(k, end - 1)
    price: float = (seen if inside else clamp(seen, ramps[k]["low"], ramps[k]["high"])) - pieces[k]["slope"]
    return price


@kernel
def _straighten(parent: Ints, after: Ints, curves: _Curves, width: float) -> tuple[Ints, Rows, float]:
    """Curves in which each curved asset is cut down to chords over the flows within `width` of its price.

    Also the lower bound that the prices give.
    """
    start, pieces, ramps, term_start, terms, optimum = curves
    prices = np.zeros(len(parent))
    out_start = np.zeros_like(start)
    out = np.empty(len(pieces), PIECE)
    bound = 0.0
    end = 0
    scale = _LEAST_PRICE
    for n in range(len(parent)):
        seen = prices[parent[n]] if n else 0.0
        first = term_start[n]
        last = term_start[n + 1]
        if after[n] > n + 1:
            prices[n] = _inner_price(pieces, ramps, start[n], start[n + 1], seen)
            scale = max(scale, abs(prices[n]))
        lo = -np.inf
        hi = np.inf
        flow = 0.0
        if last > first:
            flow = asset_flow(n, seen, curves)[0]
            lo = asset_flow(n, seen - width * scale, curves)[0]
            hi = asset_flow(n, seen + width * scale, curves)[0]
        least = np.inf
        tilt = prices[n] - seen
        for k in range(start[n], start[n + 1]):
            piece = pieces[k]
            x = clamp(flow, piece["lo"], piece["hi"]) if last > first else piece["lo"]
            if last == first and piece["slope"] + tilt < 0:
                x = piece["hi"]
            least = min(least, cost_at(piece, x) + bend_at(terms, first, last, x - optimum[n])[0] + tilt * x)
            left = max(piece["lo"], min(lo, hi))
            right = min(piece["hi"], hi)
            if left < right or (left == right and end == out_start[n]):
                slope = piece["slope"] + bend_at(terms, first, last, (left + right) / 2 - optimum[n])[1]
                put(out, end, left, right, left, 0.0, slope)
                end += 1
        bound += least
        out_start[n + 1] = end
    return out_start, out[:end], bound


def equalise(problem: Problem) -> tuple[Floats, float]:
    """The cheapest flows, and a lower bound on their cost. Curves are convex; bends are polynomials."""
    start, pieces = problem.curves
    ramps, after = _ramps(problem.parent, start, pieces, *problem.terms, problem.optimum)
    curves = (start, pieces, ramps, *problem.terms, problem.optimum)
    for width in _CHORD_WIDTHS:
        # The prices are right to rounding, so the first width is nearly always enough to meet every limit.
        out_start, out, bound = _straighten(problem.parent, after, curves, width)
        flows = merge(problem.parent, problem.is_asset, problem.baseline, out_start, out)
        if problem.cost(flows) - bound <= _GAP_SHARE * abs(bound) + _GAP:
            break
    return flows, bound
