"""Step 1: the convex hull of every curve, the greatest convex curve that lies under it."""

import numpy as np

from ..compiling.jit import kernel
from ..curves.layout import PIECE, Ints, Rows
from ..curves.pieces import cost_at, put, rounding


@kernel
def hulls(start: Ints, pieces: Rows) -> tuple[Ints, Rows]:
    """Each node's hull, by Andrew's monotone chain over the ends of its pieces."""
    out_start = np.zeros_like(start)
    out = np.empty(2 * len(pieces), PIECE)
    end = 0
    for n in range(len(start) - 1):
        # The hull so far is out[first:end], and ends in the point (x, cost).
        first = end
        x = pieces[start[n]]["lo"]
        cost = cost_at(pieces[start[n]], x)
        for k in range(start[n], start[n + 1]):
            piece = pieces[k]
            joined = piece["lo"] == x and abs(cost_at(piece, x) - cost) <= rounding(piece, x)
            for turn in range(1 if joined else 0, 2):
                to = piece["hi"] if turn else piece["lo"]
                there = cost_at(piece, to)
                if to == x and there >= cost:
                    continue
                slope = piece["slope"] if joined and to > x else (there - cost) / (to - x)
                while end > first and slope <= out[end - 1]["slope"]:
                    end -= 1
                    x = out[end]["lo"]
                    cost = out[end]["value"]
                    slope = (there - cost) / (to - x)
                if to > x:
                    put(out, end, x, to, x, cost, slope)
                    end += 1
                x = to
                cost = there
                joined = True
        if end == first:
            put(out, end, x, x, x, cost, 0.0)
            end += 1
        out_start[n + 1] = end
    return out_start, out[:end]
