"""What the planners that work on the Pyomo model share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from edp_model import Answer, PeriodProblem, Settings
from edp_model.kernels.curves.layout import Flags, Floats
from edp_model.solving.planning.calm import calmed
from edp_model.solving.planning.relaxation import Relaxation
from edp_model.solving.planning.size import fits_as_lp, fits_as_model, why_it_does_not_fit
from edp_model.solving.planning.wasting import wasting_steps

# Solves a model and leaves its solution, if any, in its variables. Returns a bound in EUR, and why it
# stopped.
Run = Callable[[Any, Settings], tuple[float | None, str]]


def _flows(problem: PeriodProblem, model: Any) -> Floats | None:
    values = [variable.value for variable in model.flow.values()]
    if None in values:
        return None
    flows = np.array(values, float).reshape(len(problem.names), -1).T.copy()
    for asset in problem.switching:  # Within a solver's tolerance, an asset that is off may show a flow.
        on = [model.on[problem.names[asset.node], t]() or 0.0 for t in range(problem.steps)]
        flows[np.array(on) < 0.5, asset.node] = 0.0
    return flows


def _wasted(problem: PeriodProblem, model: Any, flows: Floats) -> dict[int, Flags]:
    """For each store, the steps at which the solution's content rises by less than its flow gives."""
    found = {}
    for n, steps, _, _ in problem.stores:
        after = np.array([model.content[problem.names[n], t].value for t in range(problem.steps)])
        before = np.where(np.isnan(steps["reset"]), np.roll(after, 1), steps["reset"])
        change = flows[:, n] * np.where(flows[:, n] > 0, steps["gain"], steps["loss"])
        found[n] = after < before * steps["keep"] - steps["drain"] + change - 1e-7
    return found


def solved(problem: PeriodProblem, settings: Settings, formulation: str, run: Run) -> Answer:
    """The model's optimum. A step in which it wastes energy, at no gain, gets a binary after all."""
    from edp_model.solving.formulations.period import OutOfTime, build_period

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
        if (flows := _flows(problem, model)) is None:
            return Answer(None, bound, why)
        more = {n: wasted & ~wasting[n] for n, wasted in _wasted(problem, model, flows).items()}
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
