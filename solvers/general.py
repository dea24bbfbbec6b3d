"""What the solvers that work on the Pyomo model share."""

import math

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.curves.layout import COST_TOLERANCE, Floats
from edp_model.kernels.curves.measure import dual_bound
from edp_model.kernels.marginal.polish import polish


def finish(
    problem: Problem, settings: Settings, flows: Floats | None, bound: float | None, why: str
) -> Answer:
    """The answer of a general solver that stopped for the reason `why`.

    An LP's flows stand as they are if its bound proves them. Other flows are polished, since solvers use
    their tolerances on binaries. If there are none, or poor ones, the polished baseline may do better.
    """
    best = None
    cost = math.inf
    if flows is not None:
        best = flows
        cost = problem.cost(flows)
        if not (problem.is_convex and settings.proves(cost, bound)):
            polished = polish(problem, flows)
            if (polished_cost := problem.cost(polished)) < math.inf:
                best = polished
                cost = polished_cost
    if not settings.proves(cost, bound):
        fallback = polish(problem, problem.baseline)
        if (fallback_cost := problem.cost(fallback)) < cost:
            best = fallback
            cost = fallback_cost
    if bound is None or not math.isfinite(bound):
        bound = dual_bound(problem.parent, *problem.curves, np.zeros(len(problem.names)))
    # A bound is often short by exactly the solver's tolerance, 1e-6. That must not pass by rounding.
    proven = settings.proves(cost + COST_TOLERANCE / 100, bound)
    return Answer(best if cost < math.inf else None, bound, "" if proven else why)
