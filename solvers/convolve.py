"""The exact optimum of non-convex sites: the kernels of `edp_model.kernels.convolution`, within budgets."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.compiling.jit import prepare
from edp_model.kernels.convolution.reduce import reduce
from edp_model.kernels.convolution.search import EXCLUDED, SOLVED, search
from edp_model.kernels.convolution.spans import FULL, LIMIT, SPAN, WORK
from edp_model.kernels.curves.layout import COST_TOLERANCE, Floats, Ints
from edp_model.kernels.marginal.polish import polish

from .counting import count_bound
from .grid import Grid, NoGrid
from .tables import OverBudget

T = TypeVar("T")

# Work is counted in spans handled, some tens of nanoseconds each.
FIRST_WORK = (50_000, 20)  # for any site, and for each piece
_MORE_WORK = 8
_UNWATCHED_WORK = 500_000
_INTERPRETED_SECONDS = 2e-5  # for each span
MEMORY = 1024  # MB
_CELLS_PER_SPAN = 30  # The cells of a table that take as long as one span.
_MOST_CELLS = 5e10  # about a minute
# The tables come to a sure end, so they go first if they need at most this many times the next search's work.
_TABLES_FIRST = 4
# The search uses this share of the gap, so that the gap still holds once the answer is priced again.
_SHARE_OF_GAP = 0.9
# A narrow search keeps a span in each function for this much work at each node, and at least this many.
_WORK_PER_WIDTH = 40
_LEAST_WIDTH = 8


def _watched(call: Callable[[], T], budget: Ints, settings: Settings) -> T:
    """Make `call` in a thread, and stop it through its budget at the deadline or on Ctrl-C."""
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(copy_context().run, call)
        try:
            while settings.seconds_left() and not wait([future], min(settings.seconds_left(), 0.1)).done:
                pass
        finally:
            budget[LIMIT] = 0
        return future.result()


class Search:
    """The best flows and the best bound so far on a straight problem, and the ways to improve them."""

    def __init__(self, problem: Problem, settings: Settings, memory: float = MEMORY) -> None:
        self.problem = problem
        self.settings = settings
        start, pieces = problem.curves
        tree = (problem.parent, problem.is_asset)
        self.relaxed, reduced, self.constant, near = reduce(*tree, problem.baseline, start, pieces)
        self.search = partial(search, *tree, start, pieces, reduced, near)
        self.reduced = reduced
        self.memory = memory
        self.flows: Floats | None = None
        self.cost = math.inf
        self.bound = self.constant
        self.work = 0
        self.full = False
        self.most_spans = min(int(memory * 2**20) // (2 * SPAN.itemsize), 2**31 - 1)

    @property
    def done(self) -> bool:
        """Whether the flows are proven optimal, or the problem infeasible."""
        return self.bound == math.inf or self.settings.proves(self.cost, self.bound)

    def offer(self, flows: Floats, cost: float) -> None:
        if cost < self.cost:
            self.flows = flows
            self.cost = cost

    def run(self, work: int, use_gap: bool, width: int = 0) -> bool:
        """Search for better flows, or only for those better by the gap. Return whether it came to an end."""
        # The optimum lies between the bound and the cost, so it is at least this far from 0.
        size = max(self.bound, -self.cost, 0.0)
        gap = self.settings.gap
        slack = _SHARE_OF_GAP * max(gap * size / (1 + gap), COST_TOLERANCE) if use_gap else 0.0
        budget = np.array((0, work, 0))
        cutoff = self.cost - self.constant - slack
        capacity = max(min(self.most_spans, work // 4), 16)
        given = (cutoff, slack, width, capacity, budget)
        if work <= _UNWATCHED_WORK:
            outcome, flows, cost, bound = self.search(*given)
        else:
            outcome, flows, cost, bound = _watched(lambda: self.search(*given), budget, self.settings)
        self.work += budget.item(WORK)
        self.full = capacity >= self.most_spans and bool(budget[FULL])
        self.offer(flows, cost)
        if not width:
            self.bound = max(self.bound, self.constant + (cutoff if outcome == EXCLUDED else bound))
        return outcome in (SOLVED, EXCLUDED)

    def _on_grid(self) -> Grid | None:
        """The problem on the grid of its sizes, if it has one. Counting and the grid raise the bound."""
        counted = count_bound(self.problem, self.settings, self.reduced, self.relaxed, self.cost)
        self._raise_bound(counted - self.constant)
        if self.done:
            return None
        try:
            grid = Grid(self.problem, self.reduced, self.cost - self.constant, self.settings.seconds_left)
        except NoGrid:
            return None
        self._raise_bound(grid.bound)
        return grid

    def _raise_bound(self, excess: float) -> None:
        # A bound well above valid flows shows that they lean on a tolerance that the grid does not have.
        if self.constant + excess <= self.cost + COST_TOLERANCE / 2:
            self.bound = max(self.bound, min(self.constant + excess, self.cost))

    def _tabulate(self, grid: Grid, most_cells: float) -> None:
        with suppress(OverBudget):
            for flows, excess in grid.answers(most_cells, self.memory * 2**20):
                if flows is not None:
                    self.offer(flows, self.problem.cost(flows))
                self._raise_bound(excess)
                if self.done:
                    break

    def finish(self, most_work: float, most_cells: float | None = None) -> str:
        """Search until `done`, or up to a limit on time, memory or work. Return why it is not done, if so.

        Exact searches take turns with narrow ones that look for good flows, with more work each time.
        If the sizes lie on a grid, tables of up to `most_cells` get a turn too; by default, as many as take
        the time of `most_work`.
        """
        most_cells = min(_CELLS_PER_SPAN * most_work, _MOST_CELLS) if most_cells is None else most_cells
        work = FIRST_WORK[0] + FIRST_WORK[1] * len(self.problem.curves.rows)
        # So little work takes no time to speak of, so the first search uses none of the gap.
        ended = self.run(work, use_gap=False)
        fits = True
        if self.done:
            return ""
        for near in (self.relaxed, self.problem.baseline):
            self.offer(flows := polish(self.problem, near), self.problem.cost(flows))
        why = "Rounding leaves a gap."
        grid = None
        looked = False
        given = 0.0
        while not (ended or self.done):
            if self.work >= most_work or not self.settings.seconds_left():
                return f"The {'limit on work' if self.work >= most_work else 'time limit'} was reached."
            prepare(search, seconds=(2 + _MORE_WORK) * work * _INTERPRETED_SECONDS)
            width = max(work // (_WORK_PER_WIDTH * len(self.problem.names)), _LEAST_WIDTH)
            self.run(int(min(2 * work, most_work)), use_gap=True, width=width)
            if not fits and (self.full or width > self.most_spans):
                why = "The memory budget was reached. Raise the option memory or the gap, or use highs."
                break
            work *= _MORE_WORK
            if fits and not self.done:
                ended = self.run(int(min(work, max(most_work - self.work, 1))), use_gap=True)
                fits = not self.full
            if ended or self.done or not self.settings.seconds_left():
                continue
            if not looked:
                grid = self._on_grid()
                looked = True
            last = self.work >= most_work or not fits
            cells = (
                most_cells if last else min(_TABLES_FIRST * _CELLS_PER_SPAN * _MORE_WORK * work, most_cells)
            )
            if grid and not self.done and grid.cells <= cells > given:
                self._tabulate(grid, given := cells)
        return "" if self.done else why


class Convolve:
    """Pruned convolution, compiled: exact on any straight curves."""

    exact = True
    takes = ("non-convex",)
    options: ClassVar[Mapping[str, Any]] = {"memory": MEMORY, "work": None}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        most_work = math.inf if settings.options["work"] is None else settings.positive("work")
        found = Search(problem, settings, settings.positive("memory"))
        message = found.finish(most_work)
        return Answer(found.flows, found.bound, message)
