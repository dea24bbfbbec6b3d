"""Estimating a quarter's imbalance prices from the balance delta so far."""

import numpy as np

from ...kernels.compiling.jit import kernel
from ...kernels.curves.layout import Floats, Ints
from ..arrays.rows import QUARTER


@kernel
def imbalance_estimates(rows: Floats, known: Ints, times: Floats) -> Floats:
    """For each time, the state and the prices up, down and mid if its quarter ended as it stands.

    `rows` are the balance delta's, by time: time, delta, up, down and mid. At `times[t]`, the first
    `known[t]` have come; with none, the estimate is NaN. A direction counts once it has a price. With both,
    the state is 1 if the delta has never fallen, -1 if it has never risen, and else 2. Until the quarter's
    first row comes, the state is 0 at the last mid price.
    """
    found = np.full((len(times), 4), np.nan)
    for t in range(len(times)):
        up = -np.inf
        down = np.inf
        rose = False
        fell = False
        k = known[t] - 1
        while k >= 0 and rows[k, 0] >= times[t] // QUARTER * QUARTER:
            up = rows[k, 2] if rows[k, 2] > up else up
            down = rows[k, 3] if rows[k, 3] < down else down
            if k < known[t] - 1:
                rose = rose or rows[k + 1, 1] > rows[k, 1]
                fell = fell or rows[k + 1, 1] < rows[k, 1]
            k -= 1
        if known[t]:
            has_up = up > -np.inf
            has_down = down < np.inf
            mid = rows[known[t] - 1, 4]
            both = (2 if rose else -1) if fell else 1
            found[t, 0] = both if has_up and has_down else int(has_up) - int(has_down)
            found[t, 1] = up if has_up else mid
            found[t, 2] = down if has_down else mid
            found[t, 3] = mid
    return found
