"""Choosing a solver by the shape of the problem."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.curves.bends import has_bends
from edp_model.kernels.curves.rules import rules_cost
from edp_model.kernels.marginal.polish import settle
from edp_model.solving.registry import find

from .convolve import Search
from .outer import with_tangents

# The work that `convolve` may do before HiGHS takes over: about the time that HiGHS needs for an easy site
# of the same size. It is a count, so that the same site always gets the same answer.
_WORK = 3_000_000
_WORK_PER_PIECE = 1_500
_CELLS = 3e9  # of its tables, which take about a nanosecond each


def _hand_to(name: str, problem: Problem, settings: Settings) -> Answer:
    answer = find(name).run(problem, settings)
    return Answer(answer.flows, answer.bound, answer.message, name)


def _straight(problem: Problem, settings: Settings) -> tuple[Answer, float]:
    """The answer of `convolve`, with the help of HiGHS if that runs out of work; and its cost."""
    ours = Search(problem, settings)
    message = ours.finish(_WORK + _WORK_PER_PIECE * len(problem.curves.rows), _CELLS)
    if ours.done or not settings.seconds_left():
        return Answer(ours.flows, ours.bound, message, "convolve"), ours.cost
    theirs = _hand_to("highs", problem, settings)
    their_cost = math.inf if theirs.flows is None else problem.cost(np.asarray(theirs.flows))
    cost, flows = (ours.cost, ours.flows) if ours.cost < their_cost else (their_cost, theirs.flows)
    # A bound above valid flows is false, whoever gave it.
    highest = cost + settings.slack(cost) if cost < math.inf else math.inf
    bound = max((b for b in (ours.bound, theirs.bound) if b is not None and b <= highest), default=None)
    return Answer(flows, bound, "" if settings.proves(cost, bound) else theirs.message, "highs"), cost


def without_rules(problem: Problem) -> Problem:
    free = copy(problem)
    vars(free)["rules"] = ()  # Unlike `replace`, this keeps what is known of its shape.
    return free


class Auto:
    """The fastest exact solver for the site's shape."""

    exact = True
    takes = ("non-convex", "curved", "constraints")
    options: ClassVar[Mapping[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        if problem.rules:
            # Where the optimum without the rules keeps them, that is the answer.
            answer = self.solve(without_rules(problem), settings)
            if answer.flows is None or not rules_cost(
                problem.rules, problem.totals(np.asarray(answer.flows)).tolist()
            ):
                return answer
            theirs = _hand_to("highs", problem, settings)
            bound = max((b for b in (answer.bound, theirs.bound) if b is not None), default=None)
            return Answer(theirs.flows, bound, theirs.message, "highs")
        if problem.is_convex:
            return _hand_to("marginal" if has_bends(problem) else "merge", problem, settings)
        if has_bends(problem):
            answer = with_tangents(lambda *given: _straight(*given)[0], problem, settings)
            cost = None
        else:
            answer, cost = _straight(problem, settings)
        if answer.flows is None:
            return answer
        flows = settle(problem, np.asarray(answer.flows), cost)
        return Answer(flows, answer.bound, answer.message, answer.solver)
