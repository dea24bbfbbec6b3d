"""Choosing a planner by the shape of the problem."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.kernels.curves.measure import run_starts
from edp_model.solving.planning.breaks import without_breaks
from edp_model.solving.planning.calm import calm_fills
from edp_model.solving.planning.relaxation import Relaxation
from edp_model.solving.planning.rounding import rounded
from edp_model.solving.planning.size import fits_as_lp, why_it_does_not_fit

from .dynamic import Dynamic, obstacle
from .highs import Highs

# With more binaries than this, a search for a proof may take minutes.
_FEW_BINARIES = 200


def _binaries(problem: PeriodProblem) -> int:
    """About how many binaries the model has, apart from those for stores' directions."""
    runs = int(run_starts(*problem.flat.curves)[0].sum()) - problem.baseline.size
    least_powers = sum(int(np.count_nonzero(store.steps["least_power"])) for store in problem.stores)
    return runs + least_powers + problem.steps * len(problem.switching)


def _rounded_relaxation(problem: PeriodProblem, settings: Settings) -> Answer:
    lp = Relaxation(problem)
    bound = lp.solve(settings.seconds_left())
    if bound is None or bound == math.inf:
        return Answer(bound=bound, solver="highs")
    is_calm = settings.options["calm"]
    flows = rounded(lp, calm_fills(lp, settings) if is_calm else lp.fills(), settings)
    if flows is not None and is_calm:
        flows = without_breaks(problem, flows, settings)
    return Answer(flows, bound, solver="highs")


class Auto:
    """`dynamic` where it can; else the LP relaxation, rounded; and if that is not good enough, `highs`."""

    exact = True
    # The gap at which a large problem is left alone, and limits on the binaries and the nodes of a search,
    # and whether the relaxation looks for the calmest of equally cheap plans.
    options: ClassVar[Mapping[str, Any]] = {
        "enough": 0.005,
        "binaries": math.inf,
        "nodes": None,
        "calm": True,
    }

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
        if not fits_as_lp(problem, settings):
            return _best(problem, [*answers, Answer(solver="highs")], why_it_does_not_fit(settings))[0]
        answers.append(_rounded_relaxation(problem, settings))
        if answers[-1].bound == math.inf:
            return answers[-1]
        binaries = _binaries(problem)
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
    cost = min(costs)
    best = answers[int(np.argmin(costs))]
    bounds = (a.bound for a in answers if a.bound is not None and a.bound <= cost + 1e-6 * (1 + abs(cost)))
    return Answer(
        best.flows if cost < math.inf else None, max(bounds, default=None), message, best.solver
    ), cost
