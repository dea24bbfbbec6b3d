"""The real site of a back-test: what its assets do with their set-points, and what that costs."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...kernels.compiling import jit
from ...kernels.compiling.repeated import repeated
from ...kernels.curves.bends import total_bend
from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...kernels.curves.rules import rule_tolerance
from ...model.arrays.rows import LISTS, TERMS
from ...model.compiled.tabulate import Tables
from ...model.period.replay import empty_record, unlocked
from ...model.scenarios.actuals import Actuals
from ...model.scenarios.timeline import SECONDS_A_NODE
from ...model.site.compiled import Compiled
from ..compiled.plant import Orders, run_plant


class Charged(NamedTuple):
    """What a step adds to the bill, in EUR, and its kWh beyond limits and rules."""

    cost: float
    kwh_over: float


class _RuleExcess:
    """The kW by which flows break a site's rules, over and above what the limits of its tree count."""

    def __init__(self, site: Compiled) -> None:
        self._rules = [rule for rule in site.rules if not rule.is_implied]
        self._of_flows = np.zeros((len(self._rules), len(site.names)))
        self._of_running = np.zeros_like(self._of_flows)
        for k, rule in enumerate(self._rules):
            self._of_flows[k, list(rule.flows)] = [rule.side * w for w in rule.flows.values()]
            self._of_running[k, list(rule.running)] = [rule.side * w for w in rule.running.values()]
        self._bounds = np.array([rule.side * rule.bound for rule in self._rules])
        self._tolerances = np.array([rule_tolerance(rule) for rule in self._rules])
        # The tree holds a fuse_current as a limit on the three phases together, and has counted that part.
        fuses = {site.index[rule.name]: 3 * abs(rule.bound) for rule in self._rules if rule.phase}
        tree_limits = site.arrays.nodes["fuse_limit"]
        self._counted = {n: kw for n, kw in fuses.items() if math.isclose(tree_limits[n], kw)}

    def __call__(self, flows: Floats) -> float:
        if not self._rules:
            return 0.0
        over = self._of_flows @ flows + self._of_running @ (np.abs(flows) > FLOW_TOLERANCE) - self._bounds
        counted = sum(max(abs(flows.item(n)) - kw, 0.0) for n, kw in self._counted.items())
        return max(float(over @ (over > self._tolerances)) - counted, 0.0)


class Plant:
    """`flows` gets every node's kW, with a row for each step.

    Assets follow a set-point after a response time.
    """

    def __init__(self, actuals: Actuals, response_minutes: float = 0.0) -> None:
        period = actuals.period
        line = unlocked(actuals).line
        line.restart_peaks(actuals.scenario)
        self.arrays = line.start
        self.tables = Tables.empty(self.arrays)
        self.flows = np.zeros((period.steps, len(actuals.site.names)))
        self._record = empty_record(actuals, self.flows, self.flows[:0])
        self._times = period.edges
        self._hours = period.hours
        self._rule_excess = _RuleExcess(actuals.site)
        self._functions = actuals.site.functions
        lists = self.arrays.start
        self._is_curved = bool(self._functions) or (lists[TERMS:-1:LISTS] != lists[TERMS + 1 :: LISTS]).any()
        self._kernel = repeated(run_plant)
        self._feeds = line.feeds()
        self._feed = next(self._feeds)
        steps_late = round(response_minutes / period.step_minutes, 9)
        self._earlier_share = steps_late % 1
        # The oldest two are those that reach the assets in a step. At first, all are the first set-points.
        self._on_their_way: deque[Floats] = deque(maxlen=math.floor(steps_late) + 2)
        jit.prepare(run_plant, seconds=SECONDS_A_NODE * self.flows.size)

    def run(self, step: int, set_points: Floats) -> Charged:
        """Take the next step. NaN leaves an asset to itself."""
        orders = self._on_their_way
        orders.extend([set_points] * (1 if step else orders.maxlen or 1))
        if step == self._feed.first + len(self._feed.levels):
            self._feed = next(self._feeds)
        reaching = Orders(orders[0], orders[1], self._earlier_share)
        cost, kwh_over = self._kernel(
            self.arrays, self.tables, self._feed, self._times, step, reaching, self._record
        )
        flows = self.flows[step]
        if self._is_curved:
            cost += total_bend(self.tables.ledger(self._functions), flows) * self._hours
        return Charged(cost, kwh_over + self._rule_excess(flows) * self._hours)
