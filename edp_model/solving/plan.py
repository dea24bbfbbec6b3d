"""The public `plan`, which hands a scenario or a Pyomo model to the code that plans it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import SiteError
from ..kernels.compiling.clocks import clock
from ..model.scenarios.loading import ScenarioLike, load_scenario
from ..model.scenarios.period import PeriodLike
from ..model.site.site import Site
from .arguments import is_model, settings_for
from .interface import SolverLike
from .planning.plan import plan_scenario
from .planning.results import Plan
from .registry import find_planner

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
        from .extended.period import plan_model  # It imports Pyomo.

        if period is not None or series is not None:
            raise SiteError("A model has its period and series already. Give them to load_scenario.")
        return plan_model(scenario, solver, settings, started)
    engine = find_planner(solver)
    engine.check_options(settings.options)
    loaded = load_scenario(scenario, period=period, series=series)
    if gap is not None and solver == "auto":
        settings = replace(settings, options={"enough": 0.0, **settings.options})
    return plan_scenario(loaded, engine, settings, started, time_limit)
