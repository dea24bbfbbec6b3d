"""How far a plan looks: as far as prices are published, and as its stores and stays last."""

import math

import numpy as np

from ...io.clock import QUARTER
from ...model.arrays.rows import DUST, QUARTER_HOURS, SiteArrays
from ...model.devices.keys import keys_of
from ...model.site.compiled import Compiled
from ..compiled.one_store import Span
from ..forecast.arrivals import Arrival
from ..forecast.keys import horizon_of, quarters_ahead
from ..forecast.knowledge import Knowledge
from ..state.visits import vehicles_of

# Day-ahead prices reach 35 hours at most. A tariff that is known for good counts as far.
_MOST_PUBLISHED = 36 * 4


def _published_until(site: Compiled, knowledge: Knowledge) -> int:
    """The first quarter since 1970 from which no price is given."""
    ends = [0]
    for one in knowledge.series:
        is_price = keys_of(site.classes[one.node])[one.path[0]].unit == "EUR/kWh"
        if is_price and (given := np.flatnonzero(np.isfinite(one.given))).size:
            ends.append(knowledge.first + int(given[-1]) + 1)
    return max(ends)


def _cycle_quarters(arrays: SiteArrays) -> int:
    """How long the slowest battery takes to fill and to empty."""
    nodes = arrays.nodes
    batteries = nodes[np.isnan(nodes["hours_left"]) & (nodes["most_in"] > 0) & (nodes["most_out"] > 0)]
    hours = (batteries["most"] - batteries["least"]) * (1 / batteries["most_in"] + 1 / batteries["most_out"])
    return math.ceil(min(hours.max(initial=0.0), 1e6) / QUARTER_HOURS)


class Spans:
    """The spans of the plans that are made on one knowledge."""

    def __init__(self, site: Compiled, arrays: SiteArrays, knowledge: Knowledge) -> None:
        self._arrays = arrays
        self._most = horizon_of(site)
        self._least = max(quarters_ahead(site), _cycle_quarters(site.arrays))
        self._published_until = _published_until(site, knowledge)
        self._vehicles = vehicles_of(site)
        self._has_only_stays = len(self._vehicles) == len(site.state_keys)

    def _of_stays(self, share: float) -> int:
        """The quarters until the last vehicle that still needs energy leaves."""
        if not self._vehicles:
            return 0
        nodes = self._arrays.nodes
        is_waiting = np.abs(nodes["state"] * nodes["kwh_per_unit"] - nodes["target"]) > DUST
        hours = np.nan_to_num(nodes["hours_left"][is_waiting]).max(initial=0.0)
        return math.ceil(min(hours, 1e6) / QUARTER_HOURS - share - 1e-9) + 1 if hours > 0 else 0

    def at(self, time: float, *, is_whole: bool = False) -> Span:
        """The span of a plan from `time` on.

        Once every stay has ended, nothing is left to decide. So a site of vehicles alone is planned no
        further, unless the `is_whole` plan is wanted.
        """
        quarter = int(time // QUARTER)
        share = 1 - time % QUARTER / QUARTER
        steps = self._of_stays(share)
        if is_whole or not self._has_only_stays:
            steps = max(steps, self._least, min(self._published_until - quarter, _MOST_PUBLISHED))
        return Span(quarter, share, min(steps, self._most))

    def with_arrivals(self, span: Span, arrivals: list[Arrival]) -> Span:
        """A span of vehicles alone is made long enough for those that come while they are there."""
        if not self._has_only_stays:
            return span
        ends = (math.ceil(one.visit.depart / QUARTER) - span.quarter for one in arrivals)
        return span._replace(steps=min(max([span.steps, *ends]), self._most))
