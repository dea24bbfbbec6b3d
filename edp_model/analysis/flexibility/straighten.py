"""Replacing curved costs by enough tangents to stay within a given error."""

import numpy as np

from ...kernels.curves.problem import Problem
from ...kernels.curves.tangents import under

_MOST_TANGENTS = 2_000_000


class TooManyTangents(Exception):
    """The error is too small for the curved costs."""


def straightened(problem: Problem, error: float) -> Problem:
    """A straight problem that lies under `problem` by at most `error` EUR/h, whatever the flows."""
    nodes = problem.curved
    (start, pieces) = problem.curves
    lo = pieces["lo"][start[nodes]]
    hi = pieces["hi"][start[nodes + 1] - 1]
    share = error / len(nodes)
    owners = [nodes, nodes]
    flows = [lo, hi]
    while len(nodes):
        (lo_cost, lo_slope) = problem.bends(nodes, lo)
        (hi_cost, hi_slope) = problem.bends(nodes, hi)
        # A bend lies between its chord and the tangents at both ends. If those miss the far end by p and q,
        # that triangle is pq / (p + q) high.
        p = np.maximum(hi_cost - lo_cost - lo_slope * (hi - lo), 0.0)
        q = np.maximum(lo_cost - hi_cost + hi_slope * (hi - lo), 0.0)
        wide = p * q > share * (p + q)
        nodes = nodes[wide]
        lo = lo[wide]
        hi = hi[wide]
        middle = (lo + hi) / 2
        owners.append(nodes)
        flows.append(middle)
        if sum(map(len, flows)) > _MOST_TANGENTS or ((middle == lo) | (middle == hi)).any():
            raise TooManyTangents
        nodes = np.tile(nodes, 2)
        lo = np.concatenate([lo, middle])
        hi = np.concatenate([middle, hi])
    return under(problem, np.concatenate(owners), np.concatenate(flows))
