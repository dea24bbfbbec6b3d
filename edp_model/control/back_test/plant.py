"""The real site of a back-test: what its assets do with their set-points, and what that costs."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...kernels.compiling import jit
from ...kernels.compiling.repeated import repeated
from ...kernels.curves.layout import Floats
from ...model.compiled.tabulate import Tables
from ...model.period.replay import empty_record, unlocked
from ...model.scenarios.terms import Terms
from ...model.scenarios.timeline import SECONDS_A_NODE
from ..compiled.plant import Orders, run_plant


class Charged(NamedTuple):
    """What a step adds to the bill, in EUR, and its kWh beyond the limits of the tree."""

    cost: float
    kwh_over: float


class Plant:
    """`flows` gets every node's kW, with a row for each step.

    Assets follow a set-point after a response time.
    """

    def __init__(self, terms: Terms, response_minutes: float = 0.0) -> None:
        period = terms.period
        line = unlocked(terms).line
        line.restart_peaks(terms.scenario)
        self.arrays = line.start
        self.tables = Tables.empty(self.arrays)
        self.flows = np.zeros((period.steps, len(terms.site.names)))
        self._record = empty_record(terms, self.flows, self.flows[:0])
        self._times = period.edges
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
        return Charged(
            *self._kernel(self.arrays, self.tables, self._feed, self._times, step, reaching, self._record)
        )
