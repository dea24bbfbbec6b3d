"""Replaying flows through a scenario's devices."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..curves import jit, periods
from ..curves.bends import function_bend
from ..curves.layout import Floats
from ..curves.tabulate import Tables
from ..site.scenarios.scenario import Scenario
from ..site.scenarios.timeline import Timeline, timed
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


def replayed(scenario: Scenario, line: Timeline, flows: Floats | None) -> Run:
    """The run with these flows, which have a row for each step; or, without any, the site left to itself.

    Left to itself, each asset is as near to its optimum as it can be, and no least time locks it.
    Nothing locks a device with a deadline: it sets to work at once.
    """
    site, line, is_baseline = compiled(scenario.site), line.copy(), flows is None
    arrays = line.start
    flows = np.zeros((line.steps, len(site.names))) if flows is None else flows
    nodes, costs, contents = (
        arrays.nodes,
        np.zeros((3, line.steps)),
        np.zeros((len(site.state_keys), line.steps)),
    )
    nodes.view(np.float64)[list(line.take_locks(timed(nodes) | ~np.isnan(nodes["hours_left"])))] = 0.0
    for name, sessions in scenario.sessions.items():
        # A stay ends when the next begins, at the latest. One that is over before a step begins gets nothing.
        n, hours = site.index[name], scenario.period.hours
        nodes[n]["hours_left"] = min([nodes[n]["hours_left"], *(hours * stay.first for stay in sessions[:1])])
        for stay, following in pairwise(sessions):
            if stay.first == following.first:
                target, scale, price = (
                    line.level(n, key)[stay.first] for key in ("target", "kwh_per_unit", "miss_cost")
                )
                kwh = stay.energy if stay.state is None else max(target - stay.state * scale, 0.0)
                costs[periods.SHORTFALL, stay.first] += kwh * price / hours
    jit.prepare(periods.replay, seconds=SECONDS_A_NODE * flows.size)
    tables = Tables.empty(arrays)
    for feed in line.feeds():
        periods.replay(arrays, tables, feed, is_baseline, flows, costs, contents)
    for n, sides in site.functions.items():
        costs[periods.DEVIATION] += [
            function_bend(sides, kw)[0] for kw in flows[:, n] - line.level(n, "optimum")
        ]
    return Run(flows.T, costs, dict(zip(site.state_keys, contents, strict=True)))
