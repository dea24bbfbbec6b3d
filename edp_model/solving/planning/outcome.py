"""Asking a planner, and judging its answer by the replay."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import SiteError
from ...kernels.curves.bends import has_bends
from ...kernels.curves.tangents import curved_ranges, under
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals
from ...notices import Notice
from ..interface import Answer, Settings
from ..registry import Engine
from ..results import Status
from .checking import Checked, checked, flows_of, in_words

_FIRST_TANGENTS = 9
_MOST_ROUNDS = 30


class Outcome(NamedTuple):
    """A planner's best answer after its replay, with a bound in EUR. `fault` says that it was caught out."""

    found: Checked | None
    bound: float | None
    message: str
    solver: str
    fault: str = ""
    warnings: tuple[Notice, ...] = ()


def _once(
    actuals: Actuals, problem: PeriodProblem, straight: PeriodProblem, engine: Engine, settings: Settings
) -> Outcome:
    answer = engine.call(straight, replace(settings, options={**(engine.options or {}), **settings.options}))
    answer = answer if isinstance(answer, Answer) else Answer(answer)
    bound = float(answer.bound) if answer.bound is not None and answer.bound > -math.inf else None
    outcome = Outcome(None, bound, answer.message, answer.solver or engine.name)
    try:
        return (
            outcome
            if answer.flows is None
            else outcome._replace(found=checked(actuals, problem, flows_of(actuals, answer.flows)))
        )
    except (SiteError, TypeError, ValueError) as error:
        return outcome._replace(
            bound=None, fault=f"The planner's answer cannot be used: {' '.join(str(error).split())}"
        )


def planned(actuals: Actuals, problem: PeriodProblem | None, engine: Engine, settings: Settings) -> Outcome:
    """The planner's answer. It sees tangents in place of bends, and more are added until the bounds meet."""
    if problem is None:
        return Outcome(None, math.inf, "", engine.name)
    if not has_bends(flat := problem.flat):
        return _once(actuals, problem, problem, engine, settings)
    touching = [*np.linspace(*curved_ranges(flat), _FIRST_TANGENTS)]
    best = None
    for _ in range(_MOST_ROUNDS):
        straight = problem.with_curves(
            under(flat, np.tile(flat.curved, len(touching)), np.concatenate(touching))
        )
        new = _once(actuals, problem, straight, engine, replace(settings, gap=settings.gap / 2))
        if not new.found or new.found.faults:
            return best or new
        touching.append(new.found.run.flows.T.ravel()[flat.curved])
        best = (
            new._replace(found=best.found)
            if best and best.found and best.found.cost < new.found.cost
            else new
        )
        if (
            not best.found
            or new.bound is None
            or new.message
            or settings.proves(best.found.cost, new.bound)
            or not settings.seconds_left()
        ):
            break
    return best or new


def judged(outcome: Outcome, settings: Settings) -> tuple[Status, Outcome]:
    found = outcome.found
    bound = outcome.bound
    if found is None:
        return "unknown", outcome._replace(message=outcome.fault or outcome.message or "No plan was found.")
    if not found.is_valid:
        fault = f"The planner's answer breaks {in_words(found.faults + found.breaches)}."
        return "unknown", outcome._replace(bound=None, message=fault, fault=fault)
    if bound is not None and bound - found.cost > max(
        settings.slack(found.cost), 1e-6 * abs(found.cost), 1e-5
    ):
        fault = f"The planner's bound, {bound:.9g}, is false: its plan costs less."
        return "feasible", outcome._replace(bound=None, message=fault, fault=fault)
    outcome = outcome._replace(bound=None if bound is None else min(bound, found.cost))
    if settings.proves(found.cost, outcome.bound):
        return "optimal", outcome._replace(message="Proven optimal.")
    return "feasible", outcome._replace(message=outcome.message or "Valid, but not proven optimal.")
