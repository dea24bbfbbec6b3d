"""Dynamic programming over the content of one store."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.io.text import quote
from edp_model.kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats
from edp_model.model.couplings.blocks import Coupling
from edp_model.model.couplings.late_stays import LateStays
from edp_model.model.couplings.peak import PeakTariff
from edp_model.model.couplings.rule import RuleAtEachStep
from edp_model.model.couplings.running_power import RunningPower
from edp_model.model.couplings.store import PlannedStore
from edp_model.notices import Notice
from edp_model.solving.planning.breaks import without_breaks

from .any_curves import OutOfMemory, plan_any_curves
from .one_store import OneStore, Schedule
from .peaks import search_peaks

# After this many plans that fill up where the limits have no room, the store may not fill up anywhere.
_MOST_TRIES = 8
# The least kW that count as running.
_TRICKLE = 2 * FLOW_TOLERANCE


def _always(problem: PeriodProblem, coupling: Coupling) -> None:
    """No such coupling is in the way."""


def _only_one(problem: PeriodProblem, store: PlannedStore) -> Notice | None:
    first = problem.stores[0]
    if store is first:
        return None
    name = problem.names[store.node]
    return Notice(f"{quote(problem.names[first.node])} and {quote(name)} both have a store", "coupling", name)


def _only_of_the_store(problem: PeriodProblem, limit: RunningPower) -> Notice | None:
    others = [n for n in limit.assets if not problem.store_of(n)]
    if not others:
        return None
    return Notice(limit._replace(assets=others).describe(problem.names), "coupling", problem.names[others[0]])


def _only_at_the_root_in_quarters(problem: PeriodProblem, tariff: PeakTariff) -> Notice | None:
    if not problem.is_aligned:
        return _refused(problem, tariff, ", and the steps are not quarter-hours")
    return _refused(problem, tariff, ", and is part of a portfolio") if tariff.node else None


def _refused(problem: PeriodProblem, coupling: Any, because: str = "") -> Notice:
    name = None
    if isinstance(coupling, RuleAtEachStep):
        name = coupling.rule.name
    elif hasattr(coupling, "node"):
        name = problem.names[coupling.node]
    return Notice(coupling.describe(problem.names) + because, "coupling", name)


# The couplings that it takes, each with the condition for that. It refuses any other.
_TAKES: dict[type, Callable[[PeriodProblem, Any], Notice | None]] = {
    PlannedStore: _only_one,
    LateStays: _always,
    RunningPower: _only_of_the_store,
    PeakTariff: _only_at_the_root_in_quarters,
}


def obstacle(problem: PeriodProblem) -> Notice | None:
    """A clause on the first coupling that `dynamic` does not take; None if it takes them all."""
    for coupling in problem.couplings:
        if why := _TAKES.get(type(coupling), _refused)(problem, coupling):
            return why
    return None


def _refusal(why: Notice) -> UnsupportedSite:
    text = f"dynamic cannot take this scenario, as {why}. Use one of: auto, highs."
    return UnsupportedSite(Notice(text, why.code, why.node))


def _is_convex(site: OneStore) -> bool:
    """Whether the curves are convex, and the store may take any flow that keeps its content in bounds."""
    problem = site.problem
    if not problem.flat.is_convex or np.count_nonzero(site.rows["least_power"]):
        return False
    return not any(
        store.may_be_below_least(problem).any() or store.may_be_above_most(problem).any()
        for store in problem.stores
    )


def _crowded_steps(problem: PeriodProblem, flows: Floats) -> Flags:
    """The steps at which the store runs below its least power, and the limits have no room for that power."""
    totals = problem.totals(flows)
    crowded = np.zeros(problem.steps, bool)
    for limit in problem.running_limits:
        crowded |= limit.is_crowded(problem, totals)
    return crowded


def _with_peak(site: OneStore, settings: Settings) -> Answer:
    root = site.problem.names[0]
    if not _is_convex(site):
        raise _refusal(Notice("it has a peak tariff, and curves that are not convex", "non_convex", root))
    answer = search_peaks(site, settings)
    if answer.message and settings.seconds_left():
        why = "it has a peak tariff, and losing energy in the store would pay, which is not convex"
        raise _refusal(Notice(why, "non_convex", root))
    return answer


def _with_room(site: OneStore, first: Answer, may_fill_up: Flags, settings: Settings) -> Answer:
    """From a `first` answer, one in which the store fills up only where the limits have room for that."""
    answer = first
    for _ in range(_MOST_TRIES):
        if answer.flows is None:
            return answer
        crowded = _crowded_steps(site.problem, np.asarray(answer.flows))
        if not crowded.any():
            return answer
        may_fill_up = may_fill_up & ~crowded
        answer = plan_any_curves(site, may_fill_up, settings)
    return plan_any_curves(site, np.zeros_like(may_fill_up), settings)


def _beyond_hulls(site: OneStore, on_hulls: Schedule, settings: Settings) -> Answer:
    """The answer where the best schedule on the curves' hulls is only a bound."""
    problem = site.problem
    least_flows = problem.ranges[0].copy()
    least_flows[:, site.node] = _TRICKLE
    may_fill_up = ~_crowded_steps(problem, least_flows)
    first = plan_any_curves(site, may_fill_up, settings)
    answer = _with_room(site, first, may_fill_up, settings)
    if answer.flows is None and first.bound != math.inf:
        flows = site.flows(on_hulls.given) if _is_convex(site) else None
        bound = first.bound or problem.constant + on_hulls.cost
        return Answer(flows, bound, answer.message or "No plan was found.")
    is_proven = answer.bound is not None and (answer is first or settings.proves(answer.bound, first.bound))
    message = "" if is_proven else "The limits leave no room where the store would best fill up."
    return Answer(answer.flows, first.bound, message)


def _cheapest(problem: PeriodProblem, settings: Settings) -> Answer:
    site = OneStore(problem)
    if problem.peaks:
        return _with_peak(site, settings)
    on_hulls = site.best_schedule()
    if math.isnan(on_hulls.cost):
        return Answer(bound=math.inf)
    if on_hulls.is_exact and _is_convex(site):
        return Answer(site.flows(on_hulls.given), problem.constant + on_hulls.cost)
    try:
        return _beyond_hulls(site, on_hulls, settings)
    except OutOfMemory:
        why = f"it needs more than memory_mb ({settings.options['memory_mb']:g} MB)"
        raise _refusal(Notice(why, "memory")) from None


class Dynamic:
    """Dynamic programming, compiled: exact for a site with at most one store."""

    exact = True
    options: ClassVar[Mapping[str, Any]] = {"memory_mb": 1000}

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        if why := obstacle(problem):
            raise _refusal(why)
        answer = _cheapest(problem, settings)
        if answer.flows is None:
            return answer
        return replace(answer, flows=without_breaks(problem, np.asarray(answer.flows), settings))
