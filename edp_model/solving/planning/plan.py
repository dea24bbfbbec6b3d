"""From a scenario to a checked plan."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import SiteError, UnsupportedSite
from ...kernels.compiling.clocks import clock
from ...kernels.curves.layout import Floats
from ...model.period.posing import moves_of, pose, pose_without_limits
from ...model.period.problem import PeriodProblem
from ...model.scenarios.loading import ScenarioLike, load_scenario
from ...model.scenarios.period import PeriodLike
from ...model.scenarios.terms import Terms, terms_of
from ...model.site.site import Site
from ..evaluation import is_model
from ..interface import Settings, SolverLike
from ..registry import Engine, find_planner
from ..results import Status
from ..solve import settings_for
from .best_effort import best_effort
from .checking import baseline_of, checked, flows_of, in_words
from .outcome import Outcome, judged, planned
from .results import Plan
from .size import check_size
from .unheeded import moves_left_out

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def plan(
    scenario: "ScenarioLike | Site | ConcreteModel",
    solver: SolverLike = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
) -> Plan:
    """The cheapest flows over a period in which every series is known, replayed and billed.

    Parameters
    ----------
    scenario
        A `Scenario`, or what `load_scenario` takes; or a scenario's model from `to_pyomo`, with any
        variables, constraints and terms in `cost` that were added to it. Its variables get their values.
    solver
        "auto" (the default), "dynamic", "highs", "pyomo:NAME", or a planner of your own: a function, or an
        object with a method `plan`, that takes a `PeriodProblem`.
    time_limit
        The seconds after which the best valid plan so far is returned; none by default. They count from the
        call, so reading and posing the scenario are part of them.
    gap
        The share of the cost by which the bound may fall short for the plan to be "optimal"; 1e-6 by default.
        Without a `gap`, "auto" does not search on a large problem once its plan is within 0.5% of the bound.
    options
        Options for the planner; none by default.
    period
        Keys that add to or change the scenario's `period`, or a `DatetimeIndex` of the steps' starts; none by
        default.
    series
        For a `Site`, the series by node and key, each in its key's unit; none by default.

    Returns
    -------
    Plan
        The flows with their cost in EUR, a status and a bound. If the limits cannot be met, a best effort.

    Raises
    ------
    SiteError
        If the scenario or an argument is wrong, or the plan would not fit in memory; or if a model is
        unbounded, or the site's own part of it was changed.
    UnsupportedSite
        If the planner cannot take this scenario.
    """
    started = clock()
    settings = settings_for(time_limit, gap, options)
    if is_model(scenario):
        from ..extended.period import plan_model

        if period is not None or series is not None:
            raise SiteError("A model has its period and series already. Give them to load_scenario.")
        return plan_model(scenario, solver, settings, started)
    engine = find_planner(solver)
    engine.check_options(settings.options)
    loaded = load_scenario(scenario, period=period, series=series)
    check_size(loaded, "A plan", as_model=engine.solve_model is not None)
    terms = terms_of(loaded)
    if gap is not None and solver == "auto":
        settings = replace(settings, options={"enough": 0.0, **settings.options})
    status, outcome, problem = _cheapest(terms, engine, settings)
    if moves_of(terms):
        status, outcome = _steadied(terms, problem, status, outcome, engine, settings)
    outcome = outcome._replace(message=engine.with_remark(outcome.message, settings.options))
    return Plan.of(terms, problem, status, outcome, clock() - started, time_limit)


def _cheapest(terms: Terms, engine: Engine, settings: Settings) -> tuple[Status, Outcome, PeriodProblem]:
    problem = pose(terms)
    outcome = planned(terms, problem, engine, settings)
    if problem is None or (outcome.found is None and outcome.bound == math.inf):
        return best_effort(terms, problem, engine, settings)
    if outcome.found is None and not outcome.fault:  # Out of time: the site left to itself may be valid.
        idle = checked(terms, problem, np.array(baseline_of(terms).flows.T))
        outcome = outcome._replace(found=idle if idle.is_valid else None)
    return *judged(outcome, settings), problem


def _steadied(
    terms: Terms,
    problem: PeriodProblem,
    status: Status,
    cheapest: Outcome,
    engine: Engine,
    settings: Settings,
) -> tuple[Status, Outcome]:
    """The plan that heeds `move_cost`. That is no money, so the bound stays that of the `cheapest` plan."""

    def unheeded(why: str) -> tuple[Status, Outcome]:
        return status, cheapest._replace(warnings=(*moves_left_out(terms, why),))

    if cheapest.found is None or not cheapest.found.is_valid or cheapest.fault:
        return unheeded("there is no valid plan")
    steadied = replace(problem, others=(*problem.others, *moves_of(terms)))
    try:
        outcome = planned(terms, steadied, engine, settings)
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


def lower_bound(terms: Terms, flows: Floats) -> tuple[float, bool]:
    """The EUR that no controller can beat, and whether hindsight reaches that.

    Where the controller's `flows` had to break a limit, a lock or a least time, hindsight may do so too.
    """
    problem = pose(terms, flows)
    if problem and checked(terms, problem, flows.copy()).faults:
        problem = replace(pose(terms, flows, holds=False) or problem, ceilings={})
    settings = Settings(options={"enough": 0.0, "binaries": 3_000, "nodes": 200, "calm": False})
    outcome = planned(terms, problem, find_planner("auto"), settings)
    if outcome.bound is None or outcome.bound == math.inf:
        raise SiteError(f"No bound was found for the period. {outcome.message}")
    found = outcome.found
    return outcome.bound, found is not None and not found.faults and settings.proves(
        found.cost, outcome.bound
    )


def evaluate_schedule(scenario: ScenarioLike, schedule: Any) -> Plan:
    """A user's own flows as a plan: "feasible" if devices and limits allow them, and else "infeasible"."""
    started = clock()
    terms = terms_of(load_scenario(scenario))
    problem = pose(terms) or pose_without_limits(terms)
    found = checked(terms, problem, flows_of(terms, schedule))
    message = "Valid." if found.is_valid else f"It breaks {in_words(found.faults + found.breaches)}."
    status: Status = "feasible" if found.is_valid else "infeasible"
    return Plan.of(terms, problem, status, Outcome(found, None, message, "given"), clock() - started)
