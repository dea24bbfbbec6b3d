"""From the assets up: a node's function is the convolution of its children's, plus its own curve.

Neither step magnifies an error in cost, so the errors of all simplifications at most add up.
"""

from collections.abc import Callable

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Rows, Table
from ...kernels.curves.measure import run_starts
from ...kernels.curves.problem import Problem
from . import thinning
from .algebra import Algebra, from_pieces, is_convex, merged
from .straighten import straightened

# The pieces that a function may have, on top of those of the site's own curves.
BUDGET = 100_000


def _rounding(problem: Problem) -> float:
    """How many kW a sum of flows may be off by."""
    start, pieces = problem.curves
    reach = np.maximum(-pieces["lo"][start[:-1]], pieces["hi"][start[1:] - 1])
    size = 1.0 + float(reach[problem.is_asset].sum())
    return max(min(2e-14 * size, FLOW_TOLERANCE / 20), 4e-16 * size)


class _BottomUp:
    def __init__(
        self, problem: Problem, algebra: Algebra, allowance: float, cells: thinning.Cells | None
    ) -> None:
        self.problem = problem
        self.algebra = algebra
        self.cells = cells
        self.has_siblings = thinning.has_siblings(problem)
        self.own = Table(problem.curves.start, from_pieces(problem.curves.rows))
        owners = self.own.owners()
        count = len(problem.names)
        begins = run_starts(*problem.curves)[0]
        plain = problem.is_asset & (np.bincount(owners[begins], minlength=count) == 1)
        # The spans of the convex assets, by parent, and which of them begin an asset's curve.
        rows = np.flatnonzero(plain[owners])
        rows = rows[problem.parent[owners[rows]].argsort(kind="stable")]
        self.convex = Table.of(
            np.bincount(problem.parent[owners[rows]], minlength=count), self.own.rows[rows]
        )
        self.begins = Table(self.convex.start, begins[rows])
        self.others: list[int] = np.flatnonzero(~plain).tolist()
        self.allowance = allowance
        self.steps = len(self.others) + 2 * int((~problem.is_asset).sum())

    def _shortened(self, spans: Rows) -> Rows:
        """Simplify with an equal share of the allowance. What is not used is left to later steps."""
        spans, error = self.algebra.simplified(spans, self.allowance / self.steps)
        self.allowance = max(self.allowance - error, 0.0)
        self.steps = self.steps - 1
        return self.algebra.checked(spans)

    def _joined(self, total: Rows, n: int, child: Rows, lo: float, hi: float) -> Rows:
        """The convolution on [lo, hi] of `total` and `child`, which is the function of node `n`."""
        if self.cells is None or not self.has_siblings[n]:
            return self.algebra.convolve(total, child, lo, hi)
        if self.problem.is_asset[n]:
            return thinning.convolve_thinned(self.algebra, total, child, lo, hi, self.cells.asset)
        total, child = thinning.ready_to_join(total, child, self.cells.group)
        return thinning.convolve_thinned(self.algebra, total, child, lo, hi, self.cells.group)

    def _node(self, n: int, convex: list[Rows], others: list[tuple[int, Rows]]) -> Rows:
        own = self.own.node(n)
        spans = self.convex.node(n)
        begins = self.begins.node(n)
        if convex:
            spans = np.concatenate([spans, *convex], dtype=spans.dtype)
            begins = np.concatenate([begins, *(np.arange(len(child)) == 0 for child in convex)])
        total = self._shortened(merged(spans, begins))
        # Starting from the convex children, narrow ones first, leaves the fewest gaps on the way.
        others.sort(key=lambda other: float(other[1][-1]["hi"] - other[1][0]["lo"]))
        margin = FLOW_TOLERANCE + 32 * self.algebra.near
        # Only flows from which the children still to come can reach the node's own limits are kept.
        lo = own[0]["lo"] - margin - sum(child[-1]["hi"] for _, child in others)
        hi = own[-1]["hi"] + margin - sum(child[0]["lo"] for _, child in others)
        for number, child in others:
            lo = lo + child[-1]["hi"]
            hi = hi + child[0]["lo"]
            total = self._shortened(self._joined(total, number, child, lo, hi))
            if not len(total):
                return total
        return self._shortened(self.algebra.add(total, own))

    def run(self) -> Rows:
        waiting: dict[int, tuple[list[Rows], list[tuple[int, Rows]]]] = {}
        for n in reversed(self.others):
            is_asset = self.problem.is_asset[n]
            spans = self.own.node(n) if is_asset else self._node(n, *waiting.pop(n, ([], [])))
            if not n or not len(spans):
                break
            convex, others = waiting.setdefault(int(self.problem.parent[n]), ([], []))
            if not is_asset and is_convex(spans):
                convex.append(spans)
                self.steps -= 1
            else:
                others.append((n, spans))
        return spans if self.cells is None else thinning.thinned(spans, self.cells.last)


def least_costs(problem: Problem, tolerance: float, step: float, seconds_left: Callable[[], float]) -> Rows:
    """The root's least cost at every flow, within `tolerance`, as spans. A curved problem needs one.

    A `step` above 0 leaves out flows that have a cheaper one within so many kW.
    """
    budget = BUDGET + len(problem.curves.rows)
    cells = thinning.cells_for(problem, step) if step else None
    if len(problem.curved):
        tolerance /= 2
        problem = straightened(problem, tolerance)
    if cells is not None:
        # Room for a thinned function, and for the kinks that the nodes above it add.
        thin = max(2 * int(min(cells.most, thinning.MOST_CELLS)), thinning.MOST_UNTHINNED)
        budget = thin + BUDGET + 2 * len(problem.curves.rows)
    return _BottomUp(problem, Algebra(budget, _rounding(problem), seconds_left), tolerance, cells).run()
