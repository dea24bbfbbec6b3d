"""Convex functions as segments by rising slope, and one step's cost as a function of a store's flow."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import step
from ..curves.layout import Floats, Ints, Rows
from ..curves.pieces import cost_at, tolerance


class Convex(NamedTuple):
    """It costs `value` at `lo`, and rises by the (length, slope) rows `first` to `end` of a pool.

    If it has no flows at all, `lo` is NaN.
    """

    lo: float
    value: float
    first: int
    end: int


class Scratch(NamedTuple):
    """A pool of segments; for each node, the sum of its children so far; and the way from the root to a
    store.
    """

    pool: Floats
    sums: Floats
    path: Ints


@step
def push(pool: Floats, first: int, end: int, length: float, slope: float) -> int:
    """Add a segment to `pool[first:end]`. If its slope falls, the function becomes its own convex hull."""
    if length <= 0:
        return end
    while end > first and slope <= pool[end - 1, 1]:
        end -= 1
        if slope != pool[end, 1]:
            slope = (slope * length + pool[end, 1] * pool[end, 0]) / (length + pool[end, 0])
        length += pool[end, 0]
    pool[end, 0] = length
    pool[end, 1] = slope
    return end + 1


@step
def loaded(pool: Floats, at: int, pieces: Rows, first: int, end: int, sign: float) -> Convex:
    """A convex curve as a function of `sign` times its flow."""
    edge = pieces[first if sign > 0 else end - 1]
    stop = at
    for k in range(end - first):
        piece = pieces[first + k if sign > 0 else end - 1 - k]
        stop = push(pool, at, stop, piece["hi"] - piece["lo"], sign * piece["slope"])
    x = edge["lo"] if sign > 0 else edge["hi"]
    return Convex(sign * x, cost_at(edge, x), at, stop)


@step
def convolved(pool: Floats, at: int, a: Convex, b: Convex) -> Convex:
    """The least cost of each sum of a flow on `a` and one on `b`."""
    i = a.first
    j = b.first
    stop = at
    while i < a.end or j < b.end:
        if j == b.end or (i < a.end and pool[i, 1] <= pool[j, 1]):
            stop = push(pool, at, stop, pool[i, 0], pool[i, 1])
            i = i + 1
        else:
            stop = push(pool, at, stop, pool[j, 0], pool[j, 1])
            j = j + 1
    return Convex(a.lo + b.lo, a.value + b.value, at, stop)


@step
def _from(pool: Floats, f: Convex, x: float) -> tuple[int, float, float]:
    """The segment of `f` that goes on from x, what is left of it, and the cost at x; NaN beyond its end."""
    k = f.first
    skip = x - f.lo
    value = f.value
    while k < f.end and pool[k, 0] <= skip:
        value = value + pool[k, 0] * pool[k, 1]
        skip = skip - pool[k, 0]
        k = k + 1
    if k == f.end:
        return k, 0.0, value if skip <= tolerance(x) else np.nan
    return k, pool[k, 0] - skip, value + skip * pool[k, 1]


@step
def added(pool: Floats, at: int, a: Convex, b: Convex) -> Convex:
    """The sum of two functions, on the flows that both have."""
    lo = max(a.lo, b.lo)
    stop = at
    i, left_a, cost_a = _from(pool, a, lo)
    j, left_b, cost_b = _from(pool, b, lo)
    while i < a.end and j < b.end:
        length = min(left_a, left_b)
        stop = push(pool, at, stop, length, pool[i, 1] + pool[j, 1])
        left_a = left_a - length
        left_b = left_b - length
        if left_a <= 0:
            left_a = pool[i + 1, 0]
            i = i + 1
        if left_b <= 0:
            left_b = pool[j + 1, 0]
            j = j + 1
    return Convex(np.nan if np.isnan(cost_a + cost_b + a.lo + b.lo) else lo, cost_a + cost_b, at, stop)


@step
def _children_sum(sums: Floats, n: int) -> Convex:
    return Convex(sums[n, 0], sums[n, 1], int(sums[n, 2]), int(sums[n, 3]))


@step
def sum_up(
    work: Scratch,
    parent: Ints,
    is_asset: Any,
    start: Ints,
    pieces: Rows,
    loads: Floats,
    own: int,
    curve: Convex,
) -> int:
    """Fill `work.sums` with the cost of each node's children together, and return the pool's end.

    The nodes on `work.path` are left out; if that is only the root, node `own` has `curve` for its own.
    """
    pool = work.pool
    sums = work.sums
    at = curve.end
    on_path = len(work.path) - 1
    for n in range(len(parent)):
        sums[n, 0] = loads[n]
        sums[n, 1] = 0.0
        sums[n, 2] = 0.0
        sums[n, 3] = 0.0
    for n in range(len(parent) - 1, 0, -1):
        if n == work.path[on_path]:
            on_path -= 1
            continue
        f = curve if n == own else loaded(pool, at, pieces, start[n], start[n + 1], 1.0)
        at = max(at, f.end)
        if not is_asset[n]:
            f = added(pool, at, f, _children_sum(sums, n))
            at = f.end
        others = _children_sum(sums, parent[n])
        if f.first == f.end or others.first == others.end:
            wide = others if f.first == f.end else f
            f = Convex(f.lo + others.lo, f.value + others.value, wide.first, wide.end)
        else:
            f = convolved(pool, at, f, others)
            at = f.end
        sums[parent[n], 0] = f.lo
        sums[parent[n], 1] = f.value
        sums[parent[n], 2] = f.first
        sums[parent[n], 3] = f.end
    return at


@step
def cost_of_store(
    work: Scratch, parent: Ints, is_asset: Any, start: Ints, pieces: Rows, loads: Floats
) -> Convex:
    """The least EUR/h of the whole site, as a function of what the store at the path's end exports.

    If the path ends in a node that is no asset, there is no store, and the only flow is 0.
    """
    pool = work.pool
    none = Convex(0.0, 0.0, 0, 0)
    at = sum_up(work, parent, is_asset, start, pieces, loads, -1, none)
    f = loaded(pool, at, pieces, start[0], start[1], -1.0)
    for k in range(len(work.path)):
        n = work.path[k]
        if not is_asset[n]:
            f = convolved(pool, f.end, f, _children_sum(work.sums, n))
            if k + 1 == len(work.path):
                return added(pool, f.end, f, none)
            below = work.path[k + 1]
            own = loaded(pool, f.end, pieces, start[below], start[below + 1], -1.0)
            f = added(pool, own.end, f, own)
    return f


@step
def at_root(work: Scratch, at: int, start: Ints, pieces: Rows) -> Convex:
    """After `sum_up` without a path: the least EUR/h of the whole site, as a function of the root's flow."""
    own = loaded(work.pool, at, pieces, start[0], start[1], 1.0)
    return added(work.pool, own.end, own, _children_sum(work.sums, 0))
