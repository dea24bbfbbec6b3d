"""From a scenario to a checked plan."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import SiteError, UnsupportedSite
from ...kernels.compiling.clocks import clock
from ...kernels.curves.layout import Floats
from ...model.couplings.moves import moves_of
from ...model.period.from_scenario import pose_scenario, pose_without_limits, series_of
from ...model.period.problem import PeriodProblem
from ...model.period.series import Leeway
from ...model.scenarios.actuals import Actuals, actuals_of
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.scenario import Scenario
from ..interface import Settings
from ..registry import Engine, find_planner
from ..results import Status
from .best_effort import best_effort
from .checking import baseline_of, checked, flows_of, in_words
from .outcome import Outcome, judged, planned
from .results import Plan
from .size import check_size
from .unheeded import moves_left_out

# A bound needs no calm plan, and gets a search of some seconds at most. Its limits count work and not time,
# so that a back-test gives the same bound on every machine.
_FOR_A_BOUND = {"enough": 0.0, "binaries": 3_000, "nodes": 200, "calm": False}


def plan_scenario(
    scenario: Scenario, engine: Engine, settings: Settings, started: float, time_limit: float | None
) -> Plan:
    """The cheapest plan that `engine` finds, for a call that began at `started`."""
    check_size(scenario, "A plan", as_model=engine.solve_model is not None)
    actuals = actuals_of(scenario)
    status, outcome, problem = _cheapest(actuals, engine, settings)
    if moves_of(series_of(actuals)):
        status, outcome = _steadied(actuals, problem, status, outcome, engine, settings)
    outcome = outcome._replace(message=engine.with_remark(outcome.message, settings.options))
    return Plan.of(actuals, problem, status, outcome, clock() - started, time_limit)


def _cheapest(actuals: Actuals, engine: Engine, settings: Settings) -> tuple[Status, Outcome, PeriodProblem]:
    problem = pose_scenario(actuals)
    outcome = planned(actuals, problem, engine, settings)
    if problem is None or (outcome.found is None and outcome.bound == math.inf):
        return best_effort(actuals, problem, engine, settings)
    if outcome.found is None and not outcome.fault:  # Out of time: the site left to itself may be valid.
        idle = checked(actuals, problem, np.array(baseline_of(actuals).flows.T))
        outcome = outcome._replace(found=idle if idle.is_valid else None)
    return *judged(outcome, settings), problem


def _steadied(
    actuals: Actuals,
    problem: PeriodProblem,
    status: Status,
    cheapest: Outcome,
    engine: Engine,
    settings: Settings,
) -> tuple[Status, Outcome]:
    """The plan that heeds `move_cost`. That is no money, so the bound stays that of the `cheapest` plan."""

    def unheeded(why: str) -> tuple[Status, Outcome]:
        return status, cheapest._replace(warnings=(*moves_left_out(actuals, why),))

    if cheapest.found is None or not cheapest.found.is_valid or cheapest.fault:
        return unheeded("there is no valid plan")
    steadied = replace(problem, others=(*problem.others, *moves_of(series_of(actuals))))
    try:
        outcome = planned(actuals, steadied, engine, settings)
    except UnsupportedSite:
        return unheeded(f"{engine.name} cannot take it")
    found = outcome.found
    if found is None or not found.is_valid:
        return unheeded(f"{engine.name} found no plan that heeds it")
    status, outcome = judged(outcome._replace(bound=cheapest.bound), settings)
    if status == "feasible" and not settings.proves(found.cost, cheapest.found.cost):
        extra = found.cost - cheapest.found.cost
        outcome = outcome._replace(message=f"It heeds move_cost, and costs {extra:.6g} EUR more for that.")
    return status, outcome


def with_hindsight(actuals: Actuals) -> tuple[Status, Outcome]:
    """The cheapest plan within the limits, or else a best effort, from as long a search as a bound gets."""
    status, outcome, _ = _cheapest(actuals, find_planner("auto"), Settings(options=_FOR_A_BOUND))
    return status, outcome


def lower_bound(actuals: Actuals, flows: Floats) -> tuple[float, bool]:
    """The EUR that no controller can beat, and whether hindsight reaches that.

    Where the controller's `flows` had to break a limit, a lock or a least time, hindsight may do so too.
    """
    problem = pose_scenario(actuals, Leeway(met=flows))
    if problem and checked(actuals, problem, flows.copy()).faults:
        problem = replace(pose_scenario(actuals, Leeway(met=flows, holds=False)) or problem, ceilings={})
    settings = Settings(options=_FOR_A_BOUND)
    outcome = planned(actuals, problem, find_planner("auto"), settings)
    if outcome.bound is None or outcome.bound == math.inf:
        raise SiteError(f"No bound was found for the period. {outcome.message}")
    found = outcome.found
    is_reached = found is not None and not found.faults and settings.proves(found.cost, outcome.bound)
    return outcome.bound, is_reached


def evaluate_schedule(scenario: ScenarioLike, schedule: Any) -> Plan:
    """A user's own flows as a plan: "feasible" if devices and limits allow them, and else "infeasible"."""
    started = clock()
    actuals = actuals_of(load_scenario(scenario))
    problem = pose_scenario(actuals) or pose_without_limits(actuals)
    found = checked(actuals, problem, flows_of(actuals, schedule))
    message = "Valid." if found.is_valid else f"It breaks {in_words(found.faults + found.breaches)}."
    status: Status = "feasible" if found.is_valid else "infeasible"
    return Plan.of(actuals, problem, status, Outcome(found, None, message, "given"), clock() - started)
