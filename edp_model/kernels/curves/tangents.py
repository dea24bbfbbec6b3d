"""Straight curves that lie under curved ones: each bend is replaced by the highest of some tangents."""

from dataclasses import replace

import numpy as np

from ..compiling.jit import kernel
from .layout import PIECE, Floats, Ints, Rows, Table
from .pieces import append, clamp, cost_at
from .problem import Problem


@kernel
def _under(
    start: Ints, pieces: Rows, first: Ints, at: Floats, costs: Floats, slopes: Floats
) -> tuple[Ints, Rows]:
    """Add to each node's pieces its tangents, `first[n]` to `first[n + 1]`, which touch at rising flows."""
    out_start = np.zeros_like(start)
    out = np.empty(len(pieces) + len(at), PIECE)
    end = 0
    for n in range(len(start) - 1):
        t = first[n]
        last = first[n + 1] - 1
        for k in range(start[n], start[n + 1]):
            piece = pieces[k]
            lo = pieces[k]["lo"]
            if t > last:
                out[end] = piece
                end += 1
            while t <= last:
                crossing = np.inf
                if t < last:  # Where the next tangent takes over.
                    above = costs[t] + slopes[t] * (at[t + 1] - at[t]) - costs[t + 1]
                    crossing = clamp(at[t + 1] + above / (slopes[t + 1] - slopes[t]), at[t], at[t + 1])
                if crossing > lo:
                    hi = min(crossing, piece["hi"])
                    x = clamp(at[t], lo, hi)
                    value = cost_at(piece, x) + costs[t] + slopes[t] * (x - at[t])
                    end = append(out, out_start[n], end, lo, hi, x, value, piece["slope"] + slopes[t])
                    if hi == piece["hi"]:
                        break
                    lo = hi
                t += 1
        out_start[n + 1] = end
    return out_start, out[:end]


def curved_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """The least and the greatest flow of each curved asset."""
    (start, pieces) = problem.curves
    curved = problem.curved
    return pieces["lo"][start[curved]], pieces["hi"][start[curved + 1] - 1]


def under(problem: Problem, nodes: Ints, flows: Floats) -> Problem:
    """The straight problem with a tangent to each listed node's bend at the flow listed with it.

    It never costs more than `problem`, and costs the same at those flows. Every curved node must be listed.
    """
    order = np.lexsort((flows, nodes))
    nodes = nodes[order]
    flows = flows[order]
    costs, slopes = problem.bends(nodes, flows)
    # A tangent that is hardly steeper than the one before adds nothing, and their crossing is all rounding.
    keep = np.ones(len(nodes), np.bool_)
    keep[1:] = (np.diff(nodes) > 0) | (np.diff(slopes) > 1e-10 * np.abs(slopes[1:]))
    first = np.searchsorted(nodes[keep], np.arange(len(problem.names) + 1))
    curves = Table(*_under(*problem.curves, first, flows[keep], costs[keep], slopes[keep]))
    return replace(problem, curves=curves, terms=problem.terms.emptied(), functions={})
