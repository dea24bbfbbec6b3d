"""Choosing a solver by the shape of the problem."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.curves.polish import settle
from edp_model.solving.registry import find


def _hand_to(name: str, problem: Problem, settings: Settings) -> Answer:
    answer = find(name).run(problem, settings)
    return Answer(answer.flows, answer.bound, answer.message, name)


class Auto:
    """The fastest exact solver for the site's shape."""

    exact = True
    options: ClassVar[dict[str, Any]] = {}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        if problem.is_convex:
            return _hand_to("marginal" if len(problem.curved) else "merge", problem, settings)
        answer = _hand_to("highs", problem, settings)
        if answer.flows is None:
            return answer
        return replace(answer, flows=settle(problem, np.asarray(answer.flows)))
