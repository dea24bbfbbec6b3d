"""The moves of Algorithm 2 of the thesis: one asset at a time, the most profitable per kW first."""

import numpy as np

from ..compiling.jit import kernel, step
from ..curves.layout import ON_PIECE, Flags, Floats, Ints, Rows
from ..curves.pieces import clamp, cost_at, tolerance

# A move of fewer kW, or one that gains less for each kW, is rounding.
_LEAST_MOVE = 1e-9
_LEAST_GAIN = 1e-12
# A limit is repaired when it is passed by this share of its tolerance.
_OUTSIDE = 0.1


@step
def _outside(start: Ints, pieces: Rows, n: int, flow: float) -> float:
    """How far `flow` is below (-) or above (+) the node's limits."""
    excess = flow - clamp(flow, pieces[start[n]]["lo"], pieces[start[n + 1] - 1]["hi"])
    return excess if abs(excess) > _OUTSIDE * tolerance(flow) else 0.0


@step
def _cost(start: Ints, pieces: Rows, n: int, flow: float, run_on: bool) -> float:
    """The node's cost at `flow`: infinite if that is not allowed, unless its end pieces `run_on`."""
    cost = np.inf
    for k in range(start[n], start[n + 1]):
        after_start = flow >= pieces[k]["lo"] - ON_PIECE * tolerance(flow) or (run_on and k == start[n])
        if after_start and (
            flow <= pieces[k]["hi"] + ON_PIECE * tolerance(flow) or (run_on and k == start[n + 1] - 1)
        ):
            cost = min(cost, cost_at(pieces[k], flow))
    return cost


@step
def _rate(
    parent: Ints, start: Ints, pieces: Rows, flows: Floats, asset: int, move: float, free_from: int
) -> float:
    """The cost per kW of moving one asset, with supplier and transport cost; infinite if it may not.

    The limits of node `free_from` and the nodes above it may be broken, as they are repaired later.
    """
    rise = _cost(start, pieces, asset, flows[asset] + move, False) - _cost(
        start, pieces, asset, flows[asset], False
    )
    n = parent[asset]
    while n >= 0:
        if n > free_from and _outside(start, pieces, n, flows[n] + move) != 0:
            return np.inf
        rise += _cost(start, pieces, n, flows[n] + move, True) - _cost(start, pieces, n, flows[n], True)
        n = parent[n]
    return rise / abs(move)


@step
def _usable(start: Ints, pieces: Rows, flow: float, sign: float) -> float:
    """Lines 4 to 13: how far the location can go until its transport cost changes, or to its boundary."""
    usable = np.inf
    for k in range(start[0], start[1]):
        for corner in (pieces[k]["lo"], clamp(0.0, pieces[k]["lo"], pieces[k]["hi"]), pieces[k]["hi"]):
            if sign * (corner - flow) > _LEAST_MOVE:
                usable = min(usable, sign * (corner - flow))
    return usable if usable < np.inf else 0.0


@step
def _best_move(
    parent: Ints,
    start: Ints,
    pieces: Rows,
    flows: Floats,
    asset: int,
    sign: float,
    usable: float,
    free_from: int,
) -> tuple[float, float]:
    """Lines 19 to 21: of the moves to each breakpoint and over the whole usable length, the cheapest."""
    best = np.inf
    length = 0.0
    n = asset
    while n >= 0:
        for k in range(start[n], start[n + 1]):
            for corner in (pieces[k]["lo"], pieces[k]["hi"]):
                distance = min(sign * (corner - flows[n]), usable)
                if distance > _LEAST_MOVE:
                    rate = _rate(parent, start, pieces, flows, asset, sign * distance, free_from)
                    if rate < best - _LEAST_GAIN or (
                        rate <= best + _LEAST_GAIN and rate < np.inf and distance > length
                    ):
                        best = rate
                        length = distance
        n = parent[n] if n else -1
    return best, sign * length


@step
def _apply(parent: Ints, flows: Floats, n: int, move: float) -> None:
    while n >= 0:
        flows[n] += move
        n = parent[n]


@kernel
def improve(parent: Ints, is_asset: Flags, start: Ints, pieces: Rows, flows: Floats, rounds: int) -> bool:
    """Make the most profitable move per kW, at most `rounds` times. Return whether none is left."""
    for _ in range(rounds):
        best = -_LEAST_GAIN
        mover = -1
        best_move = 0.0
        for sign in (-1.0, 1.0):
            usable = _usable(start, pieces, flows[0], sign)
            for asset in range(len(parent)):
                if is_asset[asset]:
                    rate, move = _best_move(parent, start, pieces, flows, asset, sign, usable, -1)
                    if rate < best:
                        best = rate
                        mover = asset
                        best_move = move
        if mover < 0:
            return True
        _apply(parent, flows, mover, best_move)
    return False


@kernel
def repair(parent: Ints, is_asset: Flags, start: Ints, pieces: Rows, flows: Floats, n: int) -> bool:
    """Bring node n within its limits by the cheapest moves per kW. Return whether that worked."""
    while _outside(start, pieces, n, flows[n]) != 0:
        excess = _outside(start, pieces, n, flows[n])
        sign = -1.0 if excess > 0 else 1.0
        best = np.inf
        mover = -1
        best_move = 0.0
        width = pieces[start[n + 1] - 1]["hi"] - pieces[start[n]]["lo"]
        # Only if no move fits the excess may one jump over a gap and land further inside.
        for usable in (abs(excess), abs(excess) + width):
            for asset in range(n + 1, len(parent)):
                if parent[asset] < n:
                    break
                if is_asset[asset]:
                    rate, move = _best_move(parent, start, pieces, flows, asset, sign, usable, n)
                    if rate < best:
                        best = rate
                        mover = asset
                        best_move = move
            if mover >= 0:
                break
        if mover < 0:
            return False
        _apply(parent, flows, mover, best_move)
    return True
