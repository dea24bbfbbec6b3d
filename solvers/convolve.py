"""The exact optimum of non-convex sites: the kernels of `edp_model.curves.convolution`, within budgets."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, ClassVar, TypeVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.curves.convolution.hull import hulls
from edp_model.curves.convolution.reduce import prices, reduce
from edp_model.curves.convolution.search import EXCLUDED, SOLVED, search
from edp_model.curves.convolution.spans import FULL, LIMIT, SPAN, WORK
from edp_model.curves.jit import prepare
from edp_model.curves.layout import COST_TOLERANCE, Floats, Ints
from edp_model.curves.measure import totals
from edp_model.curves.merge import merge
from edp_model.curves.polish import polish

T = TypeVar("T")

# Work is counted in spans handled, some tens of nanoseconds each.
FIRST_WORK = (50_000, 20)  # for any site, and for each piece
_MORE_WORK = 8
_UNWATCHED_WORK = 500_000
_INTERPRETED_SECONDS = 2e-5  # for each span


def _watched(work: Callable[[], T], meter: Ints, settings: Settings) -> T:
    """Do `work` in a thread, and stop it through its meter at the deadline or on Ctrl-C."""
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(copy_context().run, work)
        try:
            while settings.seconds_left() and not wait([future], min(settings.seconds_left(), 0.1)).done:
                pass
        finally:
            meter[LIMIT] = 0
        return future.result()


class _Search:
    """The best flows and the best bound so far, and the ways to improve them."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        tree, hull = (problem.parent, problem.is_asset), hulls(*problem.curves)
        self.relaxed = totals(*tree, merge(*tree, problem.baseline, *hull))
        price = prices(*tree, *hull, self.relaxed)
        self.nodes, self.constant, self.near = reduce(
            problem.parent, *problem.curves, problem._shape[0], self.relaxed, price
        )
        self.flows: Floats | None = None
        self.cost, self.bound = math.inf, self.constant
        self.work, self.full = 0, False
        self.most_spans = min(int(settings.positive("memory") * 2**20) // (2 * SPAN.itemsize), 2**31 - 1)

    @property
    def done(self) -> bool:
        return self.bound == math.inf or self.settings.proves(self.cost, self.bound)

    def offer(self, flows: Floats) -> None:
        if (cost := self.problem.cost(flows)) < self.cost:
            self.flows, self.cost = flows, cost

    def run(self, budget: int, use_gap: bool, width: int = 0) -> bool:
        """Search for better flows, or only for those better by the gap. Return whether it came to an end."""
        # The optimum lies between the bound and the cost, so it is at least this far from 0.
        size, gap = max(self.bound, -self.cost, 0.0), self.settings.gap
        slack = 0.9 * max(gap * size / (1 + gap), COST_TOLERANCE) if use_gap else 0.0
        meter = np.array((0, budget, 0))
        problem, room = self.problem, self.cost - self.constant - slack
        capacity = max(min(self.most_spans, budget // 4), 16)

        def work() -> tuple[int, Floats, float]:
            tree = (problem.parent, problem.is_asset, *problem.curves, self.nodes, self.near)
            return search(*tree, room, slack, width, capacity, meter)

        outcome, flows, bound = work() if budget <= _UNWATCHED_WORK else _watched(work, meter, self.settings)
        self.work += int(meter[WORK])
        self.full = bool(meter[FULL]) and capacity >= self.most_spans
        if outcome == SOLVED:
            self.offer(flows)
        if not width:
            self.bound = max(self.bound, self.constant + (room if outcome == EXCLUDED else bound))
        return outcome in (SOLVED, EXCLUDED)


def convolve(problem: Problem, settings: Settings) -> Answer:
    """Solve a straight problem. Past a limit on time, memory or work, return the best so far.

    Exact searches take turns with narrow ones that look for good flows, each with more work than the last.
    """
    most_work = math.inf if settings.options["work"] is None else settings.positive("work")
    state = _Search(problem, settings)
    budget = FIRST_WORK[0] + FIRST_WORK[1] * len(problem.curves.rows)
    # So little work takes no time to speak of, so the first search uses none of the gap.
    ended = state.run(budget, use_gap=False)
    if not state.done:
        state.offer(polish(problem, state.relaxed))
        state.offer(polish(problem, problem.baseline))
    fits, why = True, "Rounding leaves a gap."
    while not (ended or state.done):
        if state.work >= most_work or not settings.seconds_left():
            why = f"The {'limit on work' if state.work >= most_work else 'time limit'} was reached."
            break
        prepare(search, seconds=(2 + _MORE_WORK) * budget * _INTERPRETED_SECONDS)
        width = max(budget // (40 * len(problem.names)), 8)
        state.run(int(min(2 * budget, most_work)), use_gap=True, width=width)
        if not fits and (state.full or width > state.most_spans):
            why = "The memory budget was reached. Raise the option memory or the gap, or use highs."
            break
        budget *= _MORE_WORK
        if fits and not state.done:
            ended = state.run(int(min(budget, max(most_work - state.work, 1))), use_gap=True)
            fits = not state.full
    return Answer(state.flows, state.bound, "" if state.done else why)


class Convolve:
    """Pruned convolution, compiled: exact on any straight curves."""

    exact = True
    takes = ("non-convex",)
    options: ClassVar[dict[str, Any]] = {"memory": 1024, "work": None}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        return convolve(problem, settings)
