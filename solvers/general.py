"""What the solvers that work on the Pyomo model share."""

import math

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.curves.layout import Floats
from edp_model.curves.measure import dual_bound
from edp_model.curves.polish import polish


def finish(
    problem: Problem, settings: Settings, flows: Floats | None, bound: float | None, why: str
) -> Answer:
    """The answer of a general solver that stopped for the reason `why`.

    Its flows stand as they are if its bound proves them. Otherwise its tolerances or the time limit got in
    the way, and the best of them, their polished form and the polished baseline is taken.
    """
    if flows is not None and settings.proves(problem.cost(flows), bound):
        return Answer(flows, bound)
    found = [] if flows is None else [flows, polish(problem, flows)]
    best = min([*found, polish(problem, problem.baseline)], key=problem.cost)
    cost = problem.cost(best)
    if bound is None or not math.isfinite(bound):
        bound = dual_bound(problem.parent, *problem.curves, np.zeros(len(problem.names)))
    return Answer(best if cost < math.inf else None, bound, "" if settings.proves(cost, bound) else why)
