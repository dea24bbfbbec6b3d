"""Choosing a solver by the shape of the problem."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.curves.polish import settle
from edp_model.solving.registry import find

from .outer import with_tangents

# The work that `convolve` may do before HiGHS takes over: about the time that HiGHS needs for an easy site
# of the same size. It is a count, so that the same site always gets the same answer.
_WORK, _WORK_PER_PIECE = 3_000_000, 1_500


def _hand_to(name: str, problem: Problem, settings: Settings) -> Answer:
    answer = find(name).run(problem, settings)
    return Answer(answer.flows, answer.bound, answer.message, name)


def _straight(problem: Problem, settings: Settings) -> Answer:
    work = _WORK + _WORK_PER_PIECE * len(problem.curves.rows)
    ours = _hand_to("convolve", problem, replace(settings, options={"work": work}))
    if not ours.message or not settings.seconds_left():
        return ours
    theirs = _hand_to("highs", problem, settings)
    costs = [
        math.inf if answer.flows is None else problem.cost(np.asarray(answer.flows))
        for answer in (ours, theirs)
    ]
    cost, best = min(costs), ours if costs[0] < costs[1] else theirs
    # A bound above valid flows is false, whoever gave it.
    highest = cost + settings.slack(cost) if cost < math.inf else math.inf
    bound = max((a.bound for a in (ours, theirs) if a.bound is not None and a.bound <= highest), default=None)
    return Answer(best.flows, bound, "" if settings.proves(cost, bound) else theirs.message, "highs")


class Auto:
    """The fastest exact solver for the site's shape."""

    exact = True
    options: ClassVar[dict[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        if problem.is_convex:
            return _hand_to("marginal" if len(problem.curved) else "merge", problem, settings)
        answer = with_tangents(_straight, problem, settings)
        if answer.flows is None:
            return answer
        return replace(answer, flows=settle(problem, np.asarray(answer.flows)))
