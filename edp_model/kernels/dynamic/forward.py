"""The way forward through the functions that `general` has kept: the best flows of each step."""

import numpy as np

from ..compiling.jit import kernel, routine, step
from ..convolution.spans import FULL, Space, noise
from ..curves.layout import Floats, Rows
from .general import (
    ABOVE,
    BEFORE,
    CHILDREN,
    MODES,
    TOUCHING,
    WHOLE,
    Recursion,
    least_near,
    site_cost,
    write_mode,
)

# More kWh than any step can take.
_FAR = 1e9
# Rounding moves a sum by at most this share.
_SUM_SHARE = 1e-12
# Rounding builds up along a period, so if nothing fits, a second try looks this many times as far.
_FURTHER = 100
# Costs are tied within this many times `noise`.
_TIED = 10


@step
def _is_better(cost: float, x: float, least: float, best: float, wanted: float) -> bool:
    """Whether x is cheaper than the `best` so far, or as cheap and nearer to `wanted`."""
    tie = _TIED * noise(cost)
    return cost < least - tie or (cost <= least + tie < np.inf and abs(x - wanted) < abs(best - wanted))


@routine
def _split(
    pool: Rows, a: int, a_end: int, b: int, b_end: int, total: float, wanted: float
) -> tuple[float, float]:
    """The x with the least a(x) + b(total - x), and that cost; of equally cheap ones, the nearest to
    `wanted`.
    """
    best = wanted
    least = np.inf
    near = TOUCHING + _SUM_SHARE * abs(total)
    for _ in range(2):
        for k in range(-1, 2 * (a_end - a + b_end - b)):
            x = wanted
            j = a + k // 2
            if k >= 0:
                span = pool[j if j < a_end else b + j - a_end]
                x = span["hi"] if k % 2 else span["lo"]
                x = x if j < a_end else total - x
            cost = least_near(pool, a, a_end, x, near)
            cost += least_near(pool, b, b_end, total - x, near) if cost < np.inf else 0.0
            if _is_better(cost, x, least, best, wanted):
                best = x
                least = cost
        if least < np.inf:
            break
        near *= _FURTHER
    return best, least


@kernel
def work_forward(
    space: Space, recursion: Recursion, first_step: int, stop: int, content: float, flows: Floats
) -> float:
    """Write the best flows of some steps, from the content before them. Return the content after them."""
    pool = space.pool
    curves = recursion.curves
    ranges = recursion.ranges
    path = recursion.path
    for t in range(first_step, stop):
        row = recursion.rows[t]
        first, end = site_cost(space, recursion, t, recursion.value_end[0])
        idle = (content if np.isnan(row["reset"]) else row["reset"]) * row["keep"] - row["drain"]
        w = 0.0
        least = np.inf
        wanted = -_FAR if recursion.is_eager else 0.0
        for mode in range(MODES):
            middle, far = write_mode(space, recursion, t, mode, first, end, end)
            given, cost = _split(pool, end, middle, middle, far, idle, wanted)
            if _is_better(cost, given, least, w, wanted):
                w = given
                least = cost
        if space.budget[FULL]:
            break
        content = max(idle - w, row["empty"])
        exported = w / (row["gain"] if w < 0 else row["loss"])
        flows[t, path[-1]] = 0.0 - exported
        # For a node that is no asset, `flows` holds what its children have yet to take.
        for k in range(len(path) - curves.is_asset[path[-1]] - 1, -1, -1):
            own = ranges[path[k]]
            taken, _ = _split(
                pool, own[CHILDREN], own[CHILDREN + 1], own[ABOVE], own[ABOVE + 1], exported, 0.0
            )
            flows[t, path[k]] = taken
            exported = exported - taken
        on_path = 1
        for n in range(1, len(curves.parent)):
            if on_path < len(path) and n == path[on_path]:
                on_path += 1
                continue
            own = ranges[n]
            left = flows[t, curves.parent[n]]
            flows[t, n] = _split(
                pool, own[WHOLE], own[WHOLE + 1], own[BEFORE], own[BEFORE + 1], left, curves.baseline[t, n]
            )[0]
            flows[t, curves.parent[n]] = left - flows[t, n]
    return content
