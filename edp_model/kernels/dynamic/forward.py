"""The way forward through the functions that `general` has kept: the best flows of each step."""

import numpy as np

from ..compiling.jit import kernel, routine
from ..convolution.spans import FULL, Space, noise
from ..curves.layout import Floats, Rows
from .convex import NEAR
from .general import ABOVE, BEFORE, CHILDREN, WHOLE, Course, least_near, site_cost, write_way

# More kWh than any step can take.
_FAR = 1e9


@routine
def _split(
    pool: Rows, a: int, a_end: int, b: int, b_end: int, total: float, wanted: float
) -> tuple[float, float]:
    """The x with the least a(x) + b(total - x), and that cost; of equally cheap ones, the nearest to
    `wanted`.
    """
    best = wanted
    least = np.inf
    near = NEAR / 100 + 1e-12 * abs(total)
    for _ in range(2):  # Rounding builds up along a period, so look further if nothing fits.
        for k in range(-1, 2 * (a_end - a + b_end - b)):
            x = wanted
            j = a + k // 2
            if k >= 0:
                span = pool[j if j < a_end else b + j - a_end]
                x = span["hi"] if k % 2 else span["lo"]
                x = x if j < a_end else total - x
            cost = least_near(pool, a, a_end, x, near)
            cost += least_near(pool, b, b_end, total - x, near) if cost < np.inf else 0.0
            if cost < least - 10 * noise(cost) or (
                cost <= least + 10 * noise(cost) < np.inf and abs(x - wanted) < abs(best - wanted)
            ):
                best = x
                least = cost
        if least < np.inf:
            break
        near *= 100
    return best, least


@kernel
def work_forward(
    space: Space, course: Course, first_step: int, stop: int, content: float, flows: Floats
) -> float:
    """Write the best flows of some steps, from the content before them. Return the content after them."""
    pool = space.pool
    curves = course.curves
    ranges = course.ranges
    path = course.path
    for t in range(first_step, stop):
        row = course.rows[t]
        (first, end) = site_cost(space, course, t, course.kept[0])
        idle = (content if np.isnan(row["reset"]) else row["reset"]) * row["keep"] - row["drain"]
        w = 0.0
        least = np.inf
        wanted = -_FAR if course.is_eager else 0.0
        for way in range(4):
            middle, far = write_way(space, course, t, way, first, end, end)
            given, cost = _split(pool, end, middle, middle, far, idle, wanted)
            if cost < least - 10 * noise(cost) or (
                cost <= least + 10 * noise(cost) < np.inf and abs(given - wanted) < abs(w - wanted)
            ):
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
            taken = _split(pool, own[CHILDREN], own[CHILDREN + 1], own[ABOVE], own[ABOVE + 1], exported, 0.0)[
                0
            ]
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
