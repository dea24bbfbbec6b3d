"""A curve in steps: the flows are cut into cells, and a crowded function keeps the cheapest of each cell.

Thinning only drops flows, so what is left can be run at its cost. A dropped flow has a kept one in its cell
that costs no more. Along the sweep those distances add up, so all the cells used add up to the step.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.convolution.spans import SPAN
from ...kernels.curves.layout import Floats, Rows
from ...kernels.curves.measure import run_starts
from ...kernels.curves.problem import Problem
from .algebra import Algebra, end_values, gap_count

# The cells that a function may cover. It keeps at most two spans for each.
MOST_CELLS = 1_000_000
# A function with few gaps is left whole up to this many spans, since thinning would cut holes in its bands.
MOST_UNTHINNED = 50_000
# Past so many pairs of spans, two groups with gaps are joined as points, which is far quicker for each pair.
MOST_PAIRS = 250_000


class Cells(NamedTuple):
    """The kW of a cell after an asset joins, for a group with siblings, and for the finished curve.

    `most` is the greatest number of cells that any function of the sweep can cover.
    """

    asset: float
    group: float
    last: float
    most: float


def _widest(problem: Problem) -> float:
    """The greatest range of flows, in kW, that the children of one node have together."""
    start, pieces = problem.curves
    widths = pieces["hi"][start[1:] - 1] - pieces["lo"][start[:-1]]
    return float(np.bincount(problem.parent[1:], widths[1:]).max())


def has_siblings(problem: Problem) -> list[bool]:
    """Whether each node's parent has other children."""
    return [False, *(np.bincount(problem.parent[1:])[problem.parent[1:]] > 1).tolist()]


def cells_for(problem: Problem, step: float) -> Cells:
    """Half of `step` goes to the finished curve, and the rest to the joins of assets and of groups.

    Groups get a share of their own, since joining two takes the product of their lengths in time.
    """
    runs = np.bincount(problem.curves.owners()[run_starts(*problem.curves)[0]], minlength=len(problem.names))
    assets = int(np.count_nonzero(problem.is_asset & (runs > 1)))
    groups = int(np.count_nonzero(~problem.is_asset & np.array(has_siblings(problem))))
    share = max(step, 1e-12) / (4 if assets and groups else 2)
    # A group is thinned three times: itself, the siblings that it joins, and the result.
    asset = share / max(assets, 1)
    group = share / max(3 * groups, 1)
    return Cells(asset, group, max(step, 1e-12) / 2, _widest(problem) / min(asset, group))


def _rounded_up(kw: float) -> float:
    """The next of 0.001, 0.002, 0.005, 0.01 and so on."""
    power = math.floor(math.log10(max(kw, 1e-3)))
    return next(nice for digit in (1, 2, 5, 10) if (nice := float(f"{digit}e{power}")) >= kw)


def finest_step(problem: Problem) -> float:
    """A round step in kW from which on no function can have too many pieces."""
    return _rounded_up(cells_for(problem, 1.0).most / MOST_CELLS)


def quick_step(problem: Problem) -> float:
    """A round step in kW that cannot give too many pieces, and takes a tenth of the cells at most."""
    return _rounded_up(max(10 * cells_for(problem, 1.0).most / MOST_CELLS, _widest(problem) / 1000))


def _cheapest_of_cells(spans: Rows, cell: float) -> Rows:
    """The two outer spans, those that cross into another cell, and the cheapest of the others in each."""
    first = np.floor(spans["lo"] / cell)
    keep = first != np.floor(spans["hi"] / cell)
    costs = np.where(keep, np.inf, np.minimum(spans["value"], end_values(spans)))
    begins = np.append(True, first[1:] != first[:-1])
    owners = begins.cumsum() - 1
    ties = np.flatnonzero(costs == np.minimum.reduceat(costs, np.flatnonzero(begins))[owners])
    keep[ties[np.append(True, np.diff(owners[ties]) > 0)]] = True
    keep[[0, -1]] = True
    kept: Rows = spans[keep]
    return kept


def thinned(spans: Rows, cell: float) -> Rows:
    """The function, or a part of it if it is crowded. Its least cost in each cell stays the same.

    Thinning again with the same `cell` therefore adds no error.
    """
    if len(spans) < 3:
        return spans
    cells = float(spans[-1]["hi"] - spans[0]["lo"]) / cell
    crowded = gap_count(spans) > cells or len(spans) > max(2 * cells, MOST_UNTHINNED)
    return _cheapest_of_cells(spans, cell) if crowded else spans


def _as_points(spans: Rows, cell: float) -> Rows:
    """The function's two outer points, and its cheapest point in each cell."""
    first = np.floor(spans["lo"] / cell)
    counts = (np.floor(spans["hi"] / cell) - first).astype(np.int64) + 1
    parts = np.repeat(spans, counts)
    cells = np.repeat(first - (counts.cumsum() - counts), counts) + np.arange(len(parts))
    # Both ends of each span's part in each cell, kept off the border so that rounding cannot move them over.
    ends = (cells[:, None] + [1e-7, 1 - 1e-7]) * cell
    flows = np.clip(ends, parts["lo"][:, None], parts["hi"][:, None])
    flows[0, 0] = spans[0]["lo"]
    flows[-1, 1] = spans[-1]["hi"]
    costs = parts["value"][:, None] + parts["slope"][:, None] * (flows - parts["lo"][:, None])
    return _cheapest_of_cells(_points(flows.ravel(), costs.ravel(), 0.0), cell)


def _points(flows: Floats, costs: Floats, near: float) -> Rows:
    """Rising flows as spans without width. Of flows within `near` of each other, the least cost stays."""
    begins = np.flatnonzero(np.append(True, np.diff(flows) > near))
    points = np.zeros(len(begins), SPAN)
    points["lo"] = points["hi"] = flows[begins]
    points["value"] = np.minimum.reduceat(costs, begins)
    return points


def ready_to_join(total: Rows, group: Rows, cell: float) -> tuple[Rows, Rows]:
    """A group's function and that of its siblings so far, each with the same least cost in every cell."""
    group = thinned(group, cell)
    pairs = len(total) * len(group)
    cells = [float(spans[-1]["hi"] - spans[0]["lo"]) / cell for spans in (total, group)]
    is_quicker = pairs > MOST_PAIRS and math.prod(cells) < 100 * pairs and max(cells) <= MOST_CELLS
    if is_quicker and gap_count(total) + gap_count(group):
        return _as_points(total, cell), _as_points(group, cell)
    return total, group


def _sums_of_points(algebra: Algebra, a: Rows, b: Rows, lo: float, hi: float, cell: float) -> Rows:
    """The cheapest sum of two points in each cell of [lo, hi], and the two outer sums, by a dense table."""
    origin = math.floor(lo / cell)
    costs = np.full(math.floor(hi / cell) - origin + 1, np.inf)
    flows = np.empty(len(costs))
    a_flows = a["lo"].copy()
    a_costs = a["value"].copy()
    outer = [(math.inf, math.inf), (math.inf, math.inf)]  # (flow, cost) and (-flow, cost)
    for flow, cost in zip(b["lo"].tolist(), b["value"].tolist(), strict=True):
        algebra.check_time()
        sums = a_flows + flow
        first = int(sums.searchsorted(lo))
        end = int(sums.searchsorted(hi, "right"))
        if first == end:
            continue
        sums = sums[first:end]
        totals = a_costs[first:end] + cost
        outer = [min(outer[0], (sums[0], totals[0])), min(outer[1], (-sums[-1], totals[-1]))]
        places = np.floor(sums / cell).astype(np.int64) - origin
        better = np.flatnonzero(totals < costs[places])
        sums = sums[better]
        totals = totals[better]
        places = places[better]
        np.minimum.at(costs, places, totals)
        won = totals == costs[places]
        flows[places[won]] = sums[won]
    filled = np.isfinite(costs)
    if not filled.any():
        return np.empty(0, SPAN)
    flows = np.concatenate([[outer[0][0]], flows[filled], [-outer[1][0]]])
    costs = np.concatenate([[outer[0][1]], costs[filled], [outer[1][1]]])
    return _points(flows, costs, algebra.near)


def convolve_thinned(algebra: Algebra, a: Rows, b: Rows, lo: float, hi: float, cell: float) -> Rows:
    """The convolution on [lo, hi], thinned as it is made, so that it never has to fit whole."""
    a, b = (a, b) if len(a) >= len(b) else (b, a)
    least = float(max(lo, a[0]["lo"] + b[0]["lo"]))
    most = float(min(hi, a[-1]["hi"] + b[-1]["hi"]))
    is_dense = 0 <= (most - least) / cell < min(len(a) * len(b), MOST_CELLS + 2)
    if is_dense and len(b) > 1 and all((spans["lo"] == spans["hi"]).all() for spans in (a, b)):
        return _sums_of_points(algebra, a, b, least, most, cell)
    total = np.empty(0, SPAN)
    size = max(algebra.budget // (2 * len(a)), 1)
    for first in range(0, len(b), size):
        part = thinned(algebra.convolve(a, b[first : first + size], lo, hi), cell)
        total = algebra.checked(thinned(algebra.lower(total, part), cell)) if len(total) else part
    return total
