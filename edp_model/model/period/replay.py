"""Replaying flows through a scenario's devices."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...kernels.compiling import jit
from ...kernels.curves.bends import function_bend
from ...kernels.curves.layout import Floats
from ..compiled import replay
from ..compiled.tabulate import Tables
from ..scenarios.scenario import Scenario
from ..scenarios.sessions import Session
from ..scenarios.timeline import Timeline, timed
from ..site.site import compiled

# About what a node costs at each step while the kernels are interpreted.
SECONDS_A_NODE = 2e-4


@dataclass
class Run:
    """What happened, at each step: `flows[n]` in kW, and the kWh in each store at the step's end.

    `costs` has the EUR/h of the assets' own deviation, wear and shortfall.
    """

    flows: Floats
    costs: Floats
    contents: dict[int, Floats]


def for_replay(scenario: Scenario, line: Timeline) -> tuple[Timeline, Floats]:
    """A copy of `line` in which a stay ends when the next begins, at the latest.

    Also return the EUR/h of the stays that are over before any step sees them.
    """
    site, line, hours, missed = (
        compiled(scenario.site),
        line.copy(),
        scenario.period.hours,
        np.zeros(line.steps),
    )
    for name, sessions in scenario.sessions.items():
        store = line.start.nodes[n := site.index[name]]
        store["hours_left"] = min([store["hours_left"], *(hours * stay.first for stay in sessions[:1])])
        lacking = max(store["target"] - store["state"] * store["kwh_per_unit"], 0.0)
        for stay, following in pairwise([Session(0, 0.0, lacking), *sessions]):
            if stay.first == following.first:
                target, scale, price = (
                    line.level(n, key)[stay.first] for key in ("target", "kwh_per_unit", "miss_cost")
                )
                kwh = stay.energy if stay.state is None else max(target - stay.state * scale, 0.0)
                missed[stay.first] += kwh * price / hours
    return line, missed


def borrow_tables(kept: dict[str, Any], line: Timeline) -> Tables:
    """Tables to work in. Put back as `kept["tables"]`, they serve again; no two threads share them."""
    return kept.pop("tables", None) or Tables.empty(line.start)


def _unlocked(scenario: Scenario, line: Timeline, is_checked: bool) -> tuple[Timeline, Floats]:
    line, missed = for_replay(scenario, line)
    if (nodes := line.start.nodes)["is_steadied"].any():
        free = timed(nodes) | ~np.isnan(nodes["hours_left"]) | is_checked
        nodes.view(np.float64)[list(line.take_locks(free))] = 0.0
    return line, missed


def replayed(
    scenario: Scenario,
    line: Timeline,
    flows: Floats | None,
    beyond: Floats | None = None,
    kept: dict[str, Any] | None = None,
    *,
    lowest: bool = False,
) -> Run:
    """The run with these flows, which have a row for each step; or, without any, the site left to itself.

    Left to itself, each asset is as near to its optimum as it can be, and no least time locks it.
    Nothing locks a device with a deadline: it sets to work at once. With `lowest`, the stores are idle and
    the other assets at their lowest flows instead.

    With `beyond`, the flows are a schedule to be checked, in which locks play no part. It gets the kW by
    which each asset is off its allowed flows, and by which the assets below another node draw more than their
    mean. `kept` saves the next such check of this line from laying out its series again.
    """
    if kept is None:
        (line, missed) = _unlocked(scenario, line, beyond is not None)
        kept = {}
    else:
        if "replay" not in kept:
            kept["replay"] = _unlocked(scenario, line, True)
        line = kept["replay"][0].rerun()
        missed = kept["replay"][1]
    site = compiled(scenario.site)
    which = replay.GIVEN if flows is not None else replay.LOWEST if lowest else replay.BASELINE
    flows = np.zeros((line.steps, len(site.names))) if flows is None else flows
    costs = np.zeros((3, line.steps))
    contents = np.zeros((len(site.state_keys), line.steps))
    costs[replay.SHORTFALL] = missed
    jit.prepare(replay.replay, seconds=SECONDS_A_NODE * flows.size)
    tables = borrow_tables(kept, line)
    beyond = flows[:0] if beyond is None else beyond
    for feed in line.feeds():
        replay.replay(line.start, tables, feed, which, flows, beyond, costs, contents)
    kept["tables"] = tables
    for n, sides in site.functions.items():
        costs[replay.DEVIATION] += [
            function_bend(sides, kw)[0] for kw in flows[:, n] - line.level(n, "optimum")
        ]
    return Run(flows.T, costs, dict(zip(site.state_keys, contents, strict=True)))
