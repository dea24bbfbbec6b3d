"""What the planners that work on the Pyomo model share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from edp_model import Answer, PeriodProblem, Settings
from edp_model.solving.planning.calm import calmed
from edp_model.solving.planning.relaxation import Relaxation
from edp_model.solving.planning.size import fits_as_lp, fits_as_model, why_it_does_not_fit
from edp_model.solving.planning.wasting import wasting_steps

# `scale_objective` sums the ranges of all flows, which grow with the steps. Its factor stops here.
MOST_SCALE = 1e4

# Solves a model and leaves its solution, if any, in its variables. Returns a bound in EUR, and why it
# stopped.
Run = Callable[[Any, Settings], tuple[float | None, str]]


def solved(problem: PeriodProblem, settings: Settings, formulation: str, run: Run) -> Answer:
    """The model's optimum. A step in which it wastes energy, at no gain, gets a binary after all."""
    from edp_model.solving.formulations.period import OutOfTime, build_period
    from edp_model.solving.formulations.period_solution import solved_flows, wasted_steps

    if not fits_as_model(problem, settings):
        return Answer(message=why_it_does_not_fit(settings))
    wasting = wasting_steps(problem)
    bound = None
    while True:
        try:
            model = build_period(problem, formulation, wasting, settings.seconds_left)
        except OutOfTime:
            return Answer(None, bound, "The time limit was reached.")
        bound, why = run(model, settings)
        if (flows := solved_flows(problem, model)) is None:
            return Answer(None, bound, why)
        more = {n: wasted & ~wasting[n] for n, wasted in wasted_steps(problem, model).items()}
        if not any(wasted.any() for wasted in more.values()):
            return Answer(calmed(problem, flows, settings), bound, why)
        if not settings.seconds_left():
            return Answer(None, bound, "The time limit was reached.")
        wasting = {n: wasted | more[n] for n, wasted in wasting.items()}


def with_relaxation(problem: PeriodProblem, settings: Settings, solve: Callable[[], Answer]) -> Answer:
    """The answer of `solve`. Under a time limit the relaxation goes first, for a bound whatever happens."""
    if settings.deadline == math.inf or not fits_as_lp(problem, settings):
        return solve()
    relaxed = Relaxation(problem).solve(settings.seconds_left())
    answer = solve() if settings.seconds_left() else Answer(message="The time limit was reached.")
    return replace(answer, bound=max((b for b in (relaxed, answer.bound) if b is not None), default=None))
