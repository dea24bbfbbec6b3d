"""Choosing a planner by the shape of the problem."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.curves.measure import run_starts
from edp_model.solving.planning.relaxation import Relaxation
from edp_model.solving.planning.rounding import rounded

from .dynamic import Dynamic, obstacle
from .highs import Highs

# With more binaries than this, a search for a proof may take minutes.
_FEW_BINARIES = 200


def _binaries(problem: PeriodProblem) -> int:
    """About how many binaries the model has, apart from those for stores' directions."""
    runs = int(run_starts(*problem.flat.curves)[0].sum()) - problem.baseline.size
    least_powers = sum(int(np.count_nonzero(store.steps["least_power"])) for store in problem.stores)
    return runs + least_powers + problem.steps * len(problem.switching)


class Auto:
    """`dynamic` where it can; else the LP relaxation, rounded; and if that is not good enough, `highs`."""

    exact = True
    # The gap at which a large problem is left alone, and limits on the binaries and the nodes of a search.
    options: ClassVar[Mapping[str, Any]] = {"enough": 0.005, "binaries": math.inf, "nodes": None}

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        answers: list[Answer] = []
        if problem.rules and not obstacle(free := replace(problem, rules=())):
            # Where the optimum without the rules keeps them, that is the answer.
            answer = self.plan(free, settings)
            flows = None if answer.flows is None else np.asarray(answer.flows)
            if flows is None or problem.cost(flows) == free.cost(flows):
                return answer
        if not obstacle(problem):
            with suppress(UnsupportedSite):
                answers.append(
                    replace(
                        Dynamic().plan(problem, replace(settings, options=Dynamic.options)), solver="dynamic"
                    )
                )
                if not answers[0].message or not settings.seconds_left():
                    return answers[0]
        lp, binaries = Relaxation(problem), _binaries(problem)
        if (bound := lp.solve(settings.seconds_left())) == math.inf:
            return Answer(bound=math.inf, solver="highs")
        answers.append(Answer(None if bound is None else rounded(lp, settings), bound, solver="highs"))
        best, cost = _best(problem, answers, "The time limit was reached.")
        if settings.proves(cost, best.bound) or not settings.seconds_left():
            return replace(best, message="") if settings.proves(cost, best.bound) else best
        is_enough = binaries > _FEW_BINARIES and replace(settings, gap=settings.options["enough"]).proves(
            cost, best.bound
        )
        if is_enough or binaries + problem.steps * len(problem.stores) > settings.options["binaries"]:
            return replace(best, message="The rounded relaxation is near its bound. For a proof, give a gap.")
        nodes = {} if settings.options["nodes"] is None else {"mip_max_nodes": settings.options["nodes"]}
        gap = max(settings.gap, settings.options["enough"] * (binaries > 10 * _FEW_BINARIES))
        answers.append(
            replace(Highs().plan(problem, replace(settings, gap=gap, options=nodes)), solver="highs")
        )
        if answers[-1].bound == math.inf and best.flows is None:
            return answers[-1]
        return _best(problem, answers[::-1], answers[-1].message)[0]


def _best(problem: PeriodProblem, answers: list[Answer], message: str) -> tuple[Answer, float]:
    """The cheapest valid flows with the highest bound that they do not refute, and their cost."""
    costs = [
        math.inf if answer.flows is None else problem.cost(np.asarray(answer.flows)) for answer in answers
    ]
    cost, best = min(costs), answers[int(np.argmin(costs))]
    bounds = (a.bound for a in answers if a.bound is not None and a.bound <= cost + 1e-6 * (1 + abs(cost)))
    return Answer(
        best.flows if cost < math.inf else None, max(bounds, default=None), message, best.solver
    ), cost
