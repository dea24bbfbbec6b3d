"""From a scenario to a checked plan."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...curves.bends import has_bends
from ...curves.clocks import clock
from ...curves.layout import Floats
from ...curves.rules import unit_of
from ...curves.tangents import curved_ranges, under
from ...errors import SiteError, UnsupportedSite
from ...io.text import shorten
from ...site.scenarios.loading import ScenarioLike, load_scenario
from ...site.scenarios.period import PeriodLike
from ...site.scenarios.terms import Terms, terms_of
from ...site.site import Site
from ..evaluation import is_model
from ..interface import Answer, Settings, SolverLike
from ..registry import Engine, find_planner
from ..results import Status
from ..solve import settings_for
from .checking import Checked, baseline_of, checked, flows_of
from .posing import pose
from .problem import PeriodProblem
from .results import Plan
from .spreading import spread

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

MAX_NODE_STEPS = 20_000_000
_FIRST_TANGENTS, _MOST_ROUNDS = 9, 30
# A best effort prices a broken limit at this many times the steepest price in the scenario.
_STEEPNESS = 1e3


class Outcome(NamedTuple):
    """A planner's best answer after its replay, with a bound in EUR. `fault` says that it was caught out."""

    found: Checked | None
    bound: float | None
    message: str
    solver: str
    fault: str = ""


def in_words(broken: list[dict[str, Any]], most: int = 5) -> str:
    """Broken limits, each with when and by how much, as part of a sentence."""
    words = []
    for one in broken[:most]:
        count, unit = (one["quarters"], "quarter") if "quarters" in one else (one["steps"], "step")
        size = f" by up to {one['worst']:.6g}{unit_of(one['limit'])}" if one["worst"] else ""
        words.append(
            f"{one['limit']} of {shorten(one['node'])}{size} in {count:,} {unit}{'s' * (count > 1)} "
            f"from {one['first']}"
        )
    return ", ".join(words) + (f" and {len(broken) - most} more" if len(broken) > most else "")


def _once(
    terms: Terms, problem: PeriodProblem, straight: PeriodProblem, engine: Engine, settings: Settings
) -> Outcome:
    answer = engine.call(straight, replace(settings, options={**(engine.options or {}), **settings.options}))
    answer = answer if isinstance(answer, Answer) else Answer(answer)
    bound = float(answer.bound) if answer.bound is not None and answer.bound > -math.inf else None
    outcome = Outcome(None, bound, answer.message, answer.solver or engine.name)
    try:
        return (
            outcome
            if answer.flows is None
            else outcome._replace(found=checked(terms, problem, flows_of(terms, answer.flows)))
        )
    except (SiteError, TypeError, ValueError) as error:
        return outcome._replace(
            bound=None, fault=f"The planner's answer cannot be used: {' '.join(str(error).split())}"
        )


def planned(terms: Terms, problem: PeriodProblem | None, engine: Engine, settings: Settings) -> Outcome:
    """The planner's answer. It sees tangents in place of bends, and more are added until the bounds meet."""
    if problem is None:
        return Outcome(None, math.inf, "", engine.name)
    if not has_bends(flat := problem.flat):
        return _once(terms, problem, problem, engine, settings)
    touching, best = [*np.linspace(*curved_ranges(flat), _FIRST_TANGENTS)], None
    for _ in range(_MOST_ROUNDS):
        straight = problem.with_curves(
            under(flat, np.tile(flat.curved, len(touching)), np.concatenate(touching))
        )
        new = _once(terms, problem, straight, engine, replace(settings, gap=settings.gap / 2))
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


def _best_effort(terms: Terms, engine: Engine, settings: Settings) -> tuple[Outcome, PeriodProblem]:
    free = pose(terms, penalty=1e-300)
    assert free is not None  # It has no limits to miss.
    rates = [
        np.abs(free.flat.curves.rows["slope"]).max(),
        *(4 * peak.prices.max() * peak.weights.max() for peak in free.peaks),
    ]
    rates += [
        (s.steps["miss_cost"].max() + s.lost) * max(s.steps["gain"].max() / free.hours, 1.0)
        for s in free.stores
    ]
    steepest = 1 + float(sum(rates))
    problem = pose(terms, penalty=_STEEPNESS * steepest)
    assert problem is not None

    def effort(priced: PeriodProblem) -> Outcome:
        if engine.exact:
            with suppress(UnsupportedSite):
                if (outcome := planned(terms, priced, engine, settings)).found and not outcome.found.faults:
                    return outcome
        outcome = planned(terms, priced, find_planner("auto"), replace(settings, options={}))
        return outcome._replace(found=None) if outcome.found and outcome.found.faults else outcome

    def attempt(priced: PeriodProblem) -> Checked | None:
        return effort(priced).found if settings.seconds_left() else None

    outcome = effort(problem)
    own = tuple(rule for rule in problem.rules if not rule.phase)
    broken = {breach["node"] for breach in outcome.found.breaches} if own and outcome.found else set()
    if broken - {rule.name for rule in own} and (strict := pose(terms)):
        # No price puts fuses before every rule, so see whether the rules alone can give way.
        soft = replace(strict, rules=(*(rule for rule in strict.rules if rule.phase), *own))
        if found := attempt(soft):
            return outcome._replace(found=found), soft
    if outcome.found is None:
        outcome = outcome._replace(found=checked(terms, problem, np.array(baseline_of(terms).flows.T)))
    elif outcome.found.breaches:
        outcome = outcome._replace(found=spread(terms, problem, outcome.found, 2 * steepest, attempt))
    return outcome, problem


def _is_strictly_valid(problem: PeriodProblem, flows: Floats) -> bool:
    lo, hi = problem.ranges
    return bool(((lo - 1e-10 <= flows) & (flows <= hi + 1e-10)).all()) and problem.cost(flows) < math.inf


def _judged(outcome: Outcome, settings: Settings) -> tuple[Status, Outcome]:
    found, bound = outcome.found, outcome.bound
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
        The seconds after which the best valid plan so far is returned; none by default.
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
        If the scenario or an argument is wrong; or if a model is unbounded, or the site's own part of it
        was changed.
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
    terms = terms_of(load_scenario(scenario, period=period, series=series))
    engine.check_options(settings.options)
    check_size(terms)
    if gap is not None and solver == "auto":
        settings = replace(settings, options={"enough": 0.0, **settings.options})
    problem = pose(terms)
    outcome = planned(terms, problem, engine, settings)
    status: Status
    if problem is None or (outcome.found is None and outcome.bound == math.inf):
        strict, (outcome, problem) = problem, _best_effort(terms, engine, settings)
        assert outcome.found is not None
        if broken := outcome.found.breaches + outcome.found.faults:
            status, message = (
                "infeasible",
                f"The limits cannot all be met. The best effort breaks {in_words(broken)}.",
            )
        elif strict is not None and _is_strictly_valid(strict, outcome.found.run.flows.T):
            status, message = (
                "feasible",
                f"{engine.name} called it infeasible, but this plan meets every limit.",
            )
            outcome = outcome._replace(fault=message)
        else:
            status, message = (
                "feasible",
                "The limits can be met only within their tolerance, or by a shortfall.",
            )
        outcome = outcome._replace(bound=None, message=message)
    else:
        if outcome.found is None and not outcome.fault:  # Out of time: the site left to itself may be valid.
            idle = checked(terms, problem, np.array(baseline_of(terms).flows.T))
            outcome = outcome._replace(found=idle if idle.is_valid else None)
        status, outcome = _judged(outcome, settings)
    return Plan.of(
        terms,
        problem,
        status,
        outcome.found,
        outcome.bound,
        outcome.solver,
        engine.with_remark(outcome.message, settings.options),
        clock() - started,
        bool(outcome.fault),
    )


def check_size(terms: Terms) -> None:
    """Refuse a period that is too long for one problem."""
    if (size := terms.period.steps * len(terms.site.names)) > MAX_NODE_STEPS:
        raise SiteError(
            f"A plan or a bound needs {size:,} flows, over the limit of {MAX_NODE_STEPS:,}. Use a "
            "shorter period or a longer step."
        )


def lower_bound(terms: Terms, flows: Floats) -> tuple[float, bool]:
    """The EUR that no controller can beat, and whether hindsight reaches that.

    Where the controller's `flows` had to break a limit, a lock or a least time, hindsight may do so too.
    """
    problem = pose(terms, flows)
    if problem and checked(terms, problem, flows.copy()).faults:
        problem = replace(pose(terms, flows, holds=False) or problem, ceilings={})
    settings = Settings(options={"enough": 0.0, "binaries": 3_000, "nodes": 200})
    outcome = planned(terms, problem, find_planner("auto"), settings)
    if outcome.bound is None or outcome.bound == math.inf:
        raise SiteError(f"No bound was found for the period. {outcome.message}")
    found = outcome.found
    return outcome.bound, found is not None and not found.faults and settings.proves(
        found.cost, outcome.bound
    )


def evaluate_schedule(scenario: ScenarioLike, schedule: Any) -> Plan:
    """A user's own flows as a plan: "feasible" if devices and limits allow them, and else "infeasible"."""
    started, terms = clock(), terms_of(load_scenario(scenario))
    problem = pose(terms) or pose(terms, penalty=1e-300)
    assert problem is not None
    found = checked(terms, problem, flows_of(terms, schedule))
    message = "Valid." if found.is_valid else f"It breaks {in_words(found.faults + found.breaches)}."
    return Plan.of(
        terms,
        problem,
        "feasible" if found.is_valid else "infeasible",
        found,
        None,
        "given",
        message,
        clock() - started,
        False,
    )
