"""Dynamic programming over the content of one store."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.io.text import quote
from edp_model.kernels.compiling import jit
from edp_model.kernels.convolution.spans import FULL, SPAN, Space
from edp_model.kernels.curves.layout import Flags, Floats
from edp_model.kernels.dynamic.forward import work_forward
from edp_model.kernels.dynamic.general import Recursion, work_back
from edp_model.model.couplings.late_stays import LateStays
from edp_model.model.couplings.peak import PeakTariff
from edp_model.model.couplings.running_power import RunningPower
from edp_model.model.couplings.store import PlannedStore
from edp_model.solving.planning.breaks import without_breaks

from .one_store import OneStore
from .peaks import search_peaks

_STEPS_AT_ONCE = 256
_MOST_TRIES = 8


def obstacle(problem: PeriodProblem) -> str:
    """Why the content of one store is not all that links the steps; empty if it is."""
    names = problem.names
    if len(problem.stores) > 1:
        return (
            f"{quote(names[problem.stores[0].node])} and {quote(names[problem.stores[1].node])} both have "
            "a store"
        )
    for coupling in problem.couplings:
        match coupling:
            case PlannedStore() | LateStays():
                pass
            case RunningPower(assets=[asset]) if problem.store_of(asset):
                pass
            case RunningPower(assets=assets):
                return coupling._replace(assets=[n for n in assets if not problem.store_of(n)]).describe(
                    names
                )
            case PeakTariff() if not problem.is_aligned:
                return f"{coupling.describe(names)}, and the steps are not quarter-hours"
            case PeakTariff(node=0):
                pass
            case PeakTariff():
                return f"{coupling.describe(names)}, and is part of a portfolio"
            case _:
                return coupling.describe(names)
    return ""


def _refuse(why: str) -> UnsupportedSite:
    return UnsupportedSite(f"dynamic cannot take this scenario, as {why}. Use one of: auto, highs.")


def _surges(site: OneStore, flows: Floats) -> Flags:
    """The steps at which the store runs below its least power, and the limits have no room for that power."""
    problem = site.problem
    totals = problem.totals(flows)
    crowded = [limit.is_crowded(problem, totals) for limit in problem.running_limits]
    return np.asarray(np.any([np.zeros(problem.steps, bool), *crowded], axis=0))


def _general(site: OneStore, may_fill_up: Flags, settings: Settings) -> Answer:
    """The exact answer for any curves, but for the room that the store needs as it fills up."""
    problem = site.problem
    steps = site.problem.steps
    kept = np.zeros(steps + 2, np.int64)
    offset = np.zeros(steps + 1)
    course = Recursion(
        problem.step_curves(),
        site.path,
        site.rows,
        may_fill_up,
        problem.hours,
        np.zeros((len(problem.names), 8), np.int64),
        kept,
        offset,
        site.is_eager,
    )
    budget = np.array([0, np.iinfo(np.int64).max, 0])
    near = 1e-12 * (1 + float(np.abs(problem.ranges).max()))
    most = settings.positive("memory_mb") * 2**20 / SPAN.itemsize
    pool, front, back = (
        np.empty(int(min(size, most / 3)) + 2, SPAN) for size in (64 * steps + 4096, 4096, 4096)
    )
    space = Space(pool, front, back, budget, near)

    def has_room(used: int) -> bool:
        """Whether the last call had room. If not, there is more now."""
        nonlocal space
        if not budget[FULL]:
            return True
        budget[FULL] = 0
        scratch = min(4 * len(space.front), len(space.pool))
        size = len(space.pool) * (2 if 2 * used + scratch > len(space.pool) else 1)
        if size + 2 * scratch > most:
            raise _refuse(f"it needs more than memory_mb ({settings.options['memory_mb']:g} MB)")
        pool = np.empty(size, SPAN)
        pool[:used] = space.pool[:used]
        space = Space(pool, np.empty(scratch, SPAN), np.empty(scratch, SPAN), budget, near)
        return False

    jit.prepare(work_back, work_forward, seconds=3e-3 * steps)
    step = steps - 1
    at_once = 1
    while step >= -1:
        if not (left := settings.seconds_left()):
            return Answer(message="The time limit was reached.")
        step = work_back(space, course, site.ends, step, max(step - at_once + 1, -1))
        has_room(int(kept[step + 1]))
        is_slow = left < math.inf and left - settings.seconds_left() > 0.02
        at_once = max(at_once // 4, 1) if is_slow else min(2 * at_once, _STEPS_AT_ONCE)
    if not offset[-1] < math.inf:
        return Answer(bound=math.inf)
    flows = np.zeros(problem.baseline.shape)
    content = math.nan
    step = 0
    while step < steps:
        after = work_forward(space, course, step, min(step + _STEPS_AT_ONCE, steps), content, flows)
        if has_room(int(kept[0])):
            content = after
            step = step + _STEPS_AT_ONCE
    return Answer(flows, problem.constant + float(offset[-1]))


class Dynamic:
    """Dynamic programming, compiled: exact for a site with at most one store."""

    exact = True
    options: ClassVar[Mapping[str, Any]] = {"memory_mb": 1000}

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        if why := obstacle(problem):
            raise _refuse(why)
        answer = self._cheapest(problem, settings)
        if answer.flows is None:
            return answer
        return replace(answer, flows=without_breaks(problem, np.asarray(answer.flows), settings))

    def _cheapest(self, problem: PeriodProblem, settings: Settings) -> Answer:
        site = OneStore(problem)
        is_simple = problem.flat.is_convex and not np.count_nonzero(site.rows["least_power"])
        for store in problem.stores:
            is_simple &= not (store.may_be_below_least(problem) | store.may_be_above_most(problem)).any()
        if problem.peaks:
            if not is_simple:
                raise _refuse("it has a peak tariff, and curves that are not convex")
            answer = search_peaks(site, settings)
            if answer.message and settings.seconds_left():
                raise _refuse(
                    "it has a peak tariff, and losing energy in the store would pay, which is not convex"
                )
            return answer
        cost, given, _, is_exact = site.best_schedule()
        if math.isnan(cost):
            return Answer(bound=math.inf)
        if is_simple and is_exact:
            return Answer(site.flows(given), problem.constant + cost)
        may_fill_up = ~_surges(
            site, np.where(np.arange(len(problem.names)) == site.node, 2e-6, problem.ranges[0])
        )
        first = answer = _general(site, may_fill_up, settings)
        for _ in range(_MOST_TRIES):
            if answer.flows is None or not (cramped := _surges(site, np.asarray(answer.flows))).any():
                break
            may_fill_up &= ~cramped
            answer = _general(site, may_fill_up, settings)
        else:
            answer = _general(site, np.zeros_like(may_fill_up), settings)
        if answer.flows is None and first.bound != math.inf:
            flows = site.flows(given) if is_simple else None
            return Answer(
                flows, first.bound or problem.constant + cost, answer.message or "No plan was found."
            )
        is_proven = answer.bound is not None and (
            answer is first or settings.proves(answer.bound, first.bound)
        )
        return Answer(
            answer.flows,
            first.bound,
            "" if is_proven else "The limits leave no room where the store would best fill up.",
        )
