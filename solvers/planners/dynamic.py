"""Dynamic programming over the content of one store."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.curves import jit
from edp_model.curves.convolution.spans import FULL, SPAN, Space
from edp_model.curves.layout import Flags, Floats
from edp_model.curves.planning.forward import work_forward
from edp_model.curves.planning.general import Course, work_back
from edp_model.io.text import quote
from edp_model.solving.planning import binaries
from edp_model.solving.planning.costing import crowded

from .one_store import OneStore
from .peaks import search_peaks

_STEPS_AT_ONCE, _MOST_TRIES = 256, 8


def obstacle(problem: PeriodProblem) -> str:
    """Why the content of one store is not all that links the steps; empty if it is."""
    names = problem.names
    if len(problem.stores) > 1:
        return (
            f"{quote(names[problem.stores[0].node])} and {quote(names[problem.stores[1].node])} both have "
            "a store"
        )
    if problem.rules:
        return f"{quote(problem.rules[0].name)} is a rule that cuts across the tree"
    if problem.switching:
        return (
            f"{quote(names[problem.switching[0].node])} has a start-up cost, a switching cost, a least "
            "time or a lock"
        )
    for n in problem.running_powers:
        if problem.ceilings.keys() & problem.above(n):
            return f"{quote(names[n])} has a running_power, for which a limit needs room"
    meters = [m.node for kind in (problem.nettings, problem.averages, problem.peaks) for m in kind]
    if meters and not problem.is_aligned:
        return (
            f"{quote(names[meters[0]])} is billed or limited by the quarter-hour, and the steps are not "
            "quarter-hours"
        )
    if any(peak.node for peak in problem.peaks):
        return f"{quote(names[problem.peaks[0].node])} has a peak tariff, and is part of a portfolio"
    return ""


def _refuse(why: str) -> UnsupportedSite:
    return UnsupportedSite(f"dynamic cannot take this scenario, as {why}. Use one of: auto, highs.")


def _surges(site: OneStore, flows: Floats) -> Flags:
    """The steps at which the store runs below its least power, and the limits have no room for that power."""
    return np.asarray(crowded(site.problem, site.problem.totals(flows)).any(axis=1))


def _general(site: OneStore, may_fill_up: Flags, settings: Settings) -> Answer:
    """The exact answer for any curves, but for the room that the store needs as it fills up."""
    problem, steps = site.problem, site.problem.steps
    kept, offset = np.zeros(steps + 2, np.int64), np.zeros(steps + 1)
    course = Course(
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
    budget, near = np.array([0, np.iinfo(np.int64).max, 0]), 1e-12 * (1 + float(np.abs(problem.ranges).max()))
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
        budget[FULL], scratch = 0, min(4 * len(space.front), len(space.pool))
        size = len(space.pool) * (2 if 2 * used + scratch > len(space.pool) else 1)
        if size + 2 * scratch > most:
            raise _refuse(f"it needs more than memory_mb ({settings.options['memory_mb']:g} MB)")
        pool = np.empty(size, SPAN)
        pool[:used] = space.pool[:used]
        space = Space(pool, np.empty(scratch, SPAN), np.empty(scratch, SPAN), budget, near)
        return False

    jit.prepare(work_back, work_forward, seconds=3e-3 * steps)
    step, at_once = steps - 1, 1
    while step >= -1:
        if not (left := settings.seconds_left()):
            return Answer(message="The time limit was reached.")
        step = work_back(space, course, site.ends, step, max(step - at_once + 1, -1))
        has_room(int(kept[step + 1]))
        is_slow = left < math.inf and left - settings.seconds_left() > 0.02
        at_once = max(at_once // 4, 1) if is_slow else min(2 * at_once, _STEPS_AT_ONCE)
    if not offset[-1] < math.inf:
        return Answer(bound=math.inf)
    flows, content, step = np.zeros(problem.baseline.shape), math.nan, 0
    while step < steps:
        after = work_forward(space, course, step, min(step + _STEPS_AT_ONCE, steps), content, flows)
        if has_room(int(kept[0])):
            content, step = after, step + _STEPS_AT_ONCE
    return Answer(flows, problem.constant + float(offset[-1]))


class Dynamic:
    """Dynamic programming, compiled: exact for a site with at most one store."""

    exact = True
    options: ClassVar[Mapping[str, Any]] = {"memory_mb": 1000}

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        if why := obstacle(problem):
            raise _refuse(why)
        site = OneStore(problem)
        is_simple = problem.flat.is_convex and not np.count_nonzero(site.rows["least_power"])
        if (
            problem.stores
            and (
                np.minimum(site.rows["floor"] - site.rows["least"], site.rows["most"] - site.rows["ceiling"])
                < site.rows["drain"]
            ).any()
        ):
            lo, hi = (ends[:, site.node] for ends in problem.ranges)
            is_simple &= not binaries.outside_its_range(problem.stores[0], lo, hi).any()
        if problem.peaks:
            if not is_simple:
                raise _refuse("it has a peak tariff, and curves that are not convex")
            answer = search_peaks(site, settings)
            if answer.message and settings.seconds_left():
                raise _refuse(
                    "it has a peak tariff, and losing energy in the store would pay, which is not convex"
                )
            return answer
        cost, given, _, is_exact = site.best_course()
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
