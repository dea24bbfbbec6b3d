"""Solving curved costs with a solver for straight ones, by adding tangents until the bounds meet."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edp_model import Answer, Problem, Settings
from edp_model.kernels.curves.tangents import curved_ranges, under
from edp_model.kernels.marginal.polish import polish

_FIRST_TANGENTS = 7
_MOST_ROUNDS = 200


def with_tangents(
    solve: Callable[[Problem, Settings], Answer], problem: Problem, settings: Settings
) -> Answer:
    """Solve `problem` with `solve`, which sees only straight curves.

    Tangents lie under the true cost, so each round's bound is true. Its flows, and the exact optimum on
    their convex runs, are priced on the true curves and get the next tangents.
    """
    curved = problem.curved
    if not len(curved):
        return solve(problem, settings)
    spread = np.linspace(*curved_ranges(problem), _FIRST_TANGENTS)
    touching = [*spread, problem.baseline[curved]]
    best = None
    cost = math.inf
    bound = -math.inf
    stalled = 0
    for _ in range(_MOST_ROUNDS):
        straight = under(problem, np.tile(curved, len(touching)), np.concatenate(touching))
        answer = solve(straight, replace(settings, gap=settings.gap / 2))
        if answer.flows is None and best is None:
            return answer
        before = cost - bound
        if answer.flows is not None:
            bound = max(bound, -math.inf if answer.bound is None else answer.bound)
            found = np.asarray(answer.flows, float)
            for flows in (found, polish(problem, found)):
                touching.append(flows[curved])
                if (priced := problem.cost(flows)) <= cost:
                    best = flows
                    cost = priced
        if settings.proves(cost, bound):
            return Answer(best, bound, solver=answer.solver)
        stalled = 0 if cost - bound < before else stalled + 1
        if stalled > 5 or not settings.seconds_left():
            break
    why = "More tangents did not close the gap." if settings.seconds_left() else "The time limit was reached."
    return Answer(best, bound, why, answer.solver)
