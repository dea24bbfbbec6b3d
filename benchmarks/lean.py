"""The baseline: the leanest model that we know, built straight into HiGHS.

It has a column for each piece and a row for each inner node, and no column for a flow. A curve that is not
convex adds one binary for each step between convex runs, and the rows that keep its pieces in order.
"""

import time
from itertools import pairwise

import highspy
import numpy as np

from edp_model.kernels.curves.assemble import assemble
from edp_model.model.site.site import compiled


def _cost_near(run, flow):
    piece = min(run, key=lambda piece: abs(piece.nearest(flow) - flow))
    return piece.nearest(flow), piece.cost(piece.nearest(flow))


def load(site, gap=1e-6):
    """A `highspy.Highs` that holds the site, with each node's `first_column`."""
    problem = assemble(site.names, compiled(site).ledger)
    near = problem.totals(problem.baseline)
    inner = np.flatnonzero(~problem.is_asset)
    balance = {n: [] for n in inner}
    balanced = dict.fromkeys(inner, 0.0)
    columns = []
    binaries = []
    rows = []
    offset = 0.0

    first_column = {}

    def column(n, cost, low, high, flow):
        if n in balance:
            balance[n].append((len(columns), -flow))
        if n:
            balance[problem.parent[n]].append((len(columns), flow))
        columns.append((cost, low, high))
        return len(columns) - 1

    for n in range(len(site.names)):
        runs = problem.runs(n)
        first_column[n] = len(columns)
        # A convex curve is measured from the baseline, where simplex then starts.
        start, cost = _cost_near(runs[0], near[n] if len(runs) == 1 else runs[0][0].lo)
        offset += cost
        if n in balance:
            balanced[n] += start
        if n:
            balanced[problem.parent[n]] -= start
        fills = [
            [
                (column(n, way * p.slope, 0.0, length, way), length)
                for p in run
                for way, length in ((-1, p.nearest(start) - p.lo), (1, p.hi - p.nearest(start)))
                if length > 0
            ]
            for run in runs
        ]
        for r, (before, after) in enumerate(pairwise(runs)):
            left = before[-1]
            right = after[0]
            passed = column(n, right.cost(right.lo) - left.cost(left.hi), 0.0, 1.0, right.lo - left.hi)
            rows += [([(fill, 1.0), (passed, -length)], 0.0, np.inf) for fill, length in fills[r]]
            rows += [([(fill, 1.0), (passed, -length)], -np.inf, 0.0) for fill, length in fills[r + 1]]
            if r and not fills[r]:
                rows.append(([(passed, 1.0), (binaries[-1], -1.0)], -np.inf, 0.0))
            binaries.append(passed)
    rows += [([term for term in balance[n] if term[1]], balanced[n], balanced[n]) for n in inner]

    highs = highspy.Highs()
    highs.first_column = first_column
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", gap)
    cost, low, high = np.array(columns).T
    highs.addCols(len(columns), cost, low, high, 0, [], [], [])
    terms = [term for row, _, _ in rows for term in row]
    starts = np.cumsum([0, *(len(row) for row, _, _ in rows)])[:-1]
    _, lows, highs_ = zip(*rows, strict=True)
    highs.addRows(len(rows), lows, highs_, len(terms), starts, [k for k, _ in terms], [v for _, v in terms])
    if binaries:
        highs.changeColsIntegrality(len(binaries), binaries, [1] * len(binaries))
    highs.changeObjectiveOffset(offset)
    return highs


def run(highs):
    """The seconds that `run()` takes, and the cost if it is proven optimal."""
    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, highs.getObjectiveValue() if optimal else None
