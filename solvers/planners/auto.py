"""Choosing a planner by the shape of the problem."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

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
# With more than this, even a search stops at the gap that is `enough`.
_MANY_BINARIES = 2000
# A bound that is above a valid plan's cost by more than this share is false.
_BOUND_TOLERANCE = 1e-6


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


class _Best(NamedTuple):
    answer: Answer
    cost: float  # EUR; infinite without valid flows


def _best(problem: PeriodProblem, answers: list[Answer], message: str) -> _Best:
    """The first of the cheapest valid flows, with the highest bound that they do not refute."""
    costs = [
        math.inf if answer.flows is None else problem.cost(np.asarray(answer.flows)) for answer in answers
    ]
    cost = min(costs)
    cheapest = answers[int(np.argmin(costs))]
    highest = cost + _BOUND_TOLERANCE * (1 + abs(cost))
    bounds = [answer.bound for answer in answers if answer.bound is not None and answer.bound <= highest]
    flows = cheapest.flows if cost < math.inf else None
    return _Best(Answer(flows, max(bounds, default=None), message, cheapest.solver), cost)


def _by_dynamic(problem: PeriodProblem, settings: Settings) -> Answer | None:
    """The answer of `dynamic`; None if it refuses."""
    if not obstacle(problem):
        with suppress(UnsupportedSite):
            answer = Dynamic().plan(problem, replace(settings, options=Dynamic.options))
            return replace(answer, solver="dynamic")
    return None


def _ignoring_rules(problem: PeriodProblem, settings: Settings) -> Answer | None:
    """The answer without the rules, if `dynamic` takes that problem and the answer keeps the rules."""
    free = replace(problem, rules=())
    if obstacle(free):
        return None
    answer = _in_turn(free, settings)
    if answer.flows is None:
        return answer
    flows = np.asarray(answer.flows)
    return answer if problem.cost(flows) == free.cost(flows) else None


def _is_worth_a_search(problem: PeriodProblem, best: _Best, binaries: int, settings: Settings) -> bool:
    is_near = replace(settings, gap=settings.options["enough"]).proves(best.cost, best.answer.bound)
    if is_near and binaries > _FEW_BINARIES:
        return False
    directions = problem.steps * len(problem.stores)
    return bool(binaries + directions <= settings.options["binaries"])


def _by_search(problem: PeriodProblem, binaries: int, settings: Settings) -> Answer:
    options = {} if settings.options["nodes"] is None else {"mip_max_nodes": settings.options["nodes"]}
    gap = max(settings.gap, settings.options["enough"]) if binaries > _MANY_BINARIES else settings.gap
    return replace(Highs().plan(problem, replace(settings, gap=gap, options=options)), solver="highs")


def _in_turn(problem: PeriodProblem, settings: Settings) -> Answer:
    """Ask `dynamic`, the rounded relaxation and `highs`, until the best answer so far will do."""
    answers = []
    if dynamic := _by_dynamic(problem, settings):
        if not dynamic.message or not settings.seconds_left():
            return dynamic
        answers.append(dynamic)
    if not fits_as_lp(problem, settings):
        return _best(problem, [*answers, Answer(solver="highs")], why_it_does_not_fit(settings)).answer

    relaxed = _rounded_relaxation(problem, settings)
    if relaxed.bound == math.inf:
        return relaxed
    answers.append(relaxed)
    best = _best(problem, answers, "The time limit was reached.")
    if settings.proves(best.cost, best.answer.bound):
        return replace(best.answer, message="")
    if not settings.seconds_left():
        return best.answer
    binaries = _binaries(problem)
    if not _is_worth_a_search(problem, best, binaries, settings):
        return replace(
            best.answer, message="The rounded relaxation is near its bound. For a proof, give a gap."
        )

    searched = _by_search(problem, binaries, settings)
    if searched.bound == math.inf and best.answer.flows is None:
        return searched
    return _best(problem, [searched, *reversed(answers)], searched.message).answer


class Auto:
    """`dynamic` where it can; else the LP relaxation, rounded; and if that is not good enough, `highs`."""

    exact = True
    options: ClassVar[Mapping[str, Any]] = {
        "enough": 0.005,  # the gap at which a large problem is left alone
        "binaries": math.inf,  # the most for which it searches
        "nodes": None,  # the most that a search may visit
        "calm": True,  # whether the relaxation looks for the calmest of equally cheap plans
    }

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        if problem.rules and (answer := _ignoring_rules(problem, settings)):
            return answer
        return _in_turn(problem, settings)
