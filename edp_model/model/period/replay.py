"""Replaying flows through a scenario's devices."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.compiling import jit
from ...kernels.curves.bends import function_bend
from ...kernels.curves.layout import Floats
from ..compiled import replay
from ..scenarios.actuals import Actuals
from ..scenarios.sessions import Session
from ..scenarios.timeline import SECONDS_A_NODE, Timeline, timed


@dataclass
class Run:
    """What happened, at each step: `flows[n]` in kW, and the kWh in each store at the step's end.

    `costs` has the EUR/h of the assets' own deviation, wear and shortfall.
    """

    flows: Floats
    costs: Floats
    contents: dict[int, Floats]
    missed_kwh: dict[int, Floats]  # by store and step, of a drain or a target


class Stays(NamedTuple):
    """A scenario's timeline in which a stay ends when the next begins, at the latest."""

    line: Timeline
    missed: Floats  # by step, the EUR/h of the stays that are over before any step sees them
    missed_kwh: dict[int, Floats]  # and their kWh, by store


def with_stays_ended(actuals: Actuals) -> Stays:
    """A copy of the scenario's timeline, to be changed further."""
    line = actuals.line.copy()
    hours = actuals.period.hours
    missed = np.zeros(line.steps)
    missed_kwh: dict[int, Floats] = {}
    for name, sessions in actuals.scenario.sessions.items():
        n = actuals.site.index[name]
        store = line.start.nodes[n]
        if sessions:
            store["hours_left"] = min(store["hours_left"], hours * sessions[0].first)
        lacking = max(store["target"] - store["state"] * store["kwh_per_unit"], 0.0)
        for stay, following in pairwise([Session(0, 0.0, lacking), *sessions]):
            if stay.first == following.first:
                target, scale, price = (
                    line.level(n, key)[stay.first] for key in ("target", "kwh_per_unit", "miss_cost")
                )
                kwh = stay.energy if stay.state is None else max(target - stay.state * scale, 0.0)
                missed[stay.first] += kwh * price / hours
                missed_kwh.setdefault(n, np.zeros(line.steps))[stay.first] += kwh
    return Stays(line, missed, missed_kwh)


def unlocked(actuals: Actuals, is_checked: bool = False) -> Stays:
    """The timeline without the locks of a controller, and of a device with a deadline; or without any."""
    stays = with_stays_ended(actuals)
    nodes = stays.line.start.nodes
    if nodes["is_steadied"].any():
        is_free = timed(nodes) | ~np.isnan(nodes["hours_left"]) | is_checked
        nodes.view(np.float64)[list(stays.line.take_locks(is_free))] = 0.0
    return stays


_without_locks = partial(unlocked, is_checked=True)


def empty_record(actuals: Actuals, flows: Floats, beyond: Floats) -> replay.Record:
    """Room for what a replay of these flows finds."""
    by_store = np.zeros((2, len(actuals.site.state_keys), len(flows)))
    return replay.Record(flows, beyond, np.zeros((3, len(flows))), contents=by_store[0], missed=by_store[1])


def _run(actuals: Actuals, stays: Stays, which: int, flows: Floats, beyond: Floats) -> Run:
    site = actuals.site
    line = stays.line
    record = empty_record(actuals, flows, beyond)
    costs = record.costs
    costs[replay.SHORTFALL] = stays.missed
    jit.prepare(replay.replay, seconds=SECONDS_A_NODE * flows.size)
    with line.tables() as tables:
        for feed in line.feeds():
            replay.replay(line.start, tables, feed, which, record)
    for n, sides in site.functions.items():
        moves = flows[:, n] - line.level(n, "optimum")
        costs[replay.DEVIATION] += [function_bend(sides, kw)[0] for kw in moves]
    missed_kwh = dict(zip(site.state_keys, record.missed, strict=True))
    for n, kwh in stays.missed_kwh.items():
        missed_kwh[n] += kwh
    return Run(flows.T, costs, dict(zip(site.state_keys, record.contents, strict=True)), missed_kwh)


def _own_run(actuals: Actuals, which: int) -> Run:
    flows = np.zeros((actuals.period.steps, len(actuals.site.names)))
    return _run(actuals, unlocked(actuals), which, flows, flows[:0])


def baseline_run(actuals: Actuals) -> Run:
    """The site left to itself: each asset is as near to its optimum as it can be, with no least times."""
    return _own_run(actuals, replay.BASELINE)


def lowest_run(actuals: Actuals) -> Run:
    """The run in which the stores are idle, and the other assets are at their lowest flows."""
    return _own_run(actuals, replay.LOWEST)


def controlled_run(actuals: Actuals, flows: Floats) -> Run:
    """The run at a controller's flows, which are those of every node, with a row for each step."""
    return _run(actuals, unlocked(actuals), replay.GIVEN, flows, flows[:0])


def checked_run(actuals: Actuals, flows: Floats) -> tuple[Run, Floats]:
    """The run at a schedule's flows, which are snapped in place; and the `beyond` of its record."""
    stays = actuals.once(_without_locks)
    beyond = np.zeros(flows.shape)
    return _run(actuals, stays._replace(line=stays.line.rerun()), replay.CHECKED, flows, beyond), beyond
