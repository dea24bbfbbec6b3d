"""A scenario's prices and limits at every step, as they turn out."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import Flags, Floats, Ints
from ..files.text import shorten
from ..site.devices import Charger
from ..site.storage import Store
from ..site.tariffs import METERS, energy_prices, nets
from .feeds import Session
from .scenario import Scenario, View


class Limit(NamedTuple):
    """side * x <= side * level, where x is a node's flow at each step, or its average in each quarter.

    A limit on the average has `nets`: whether each quarter counts the net flow, or only the limit's own side.
    """

    node: int
    key: str
    side: float
    level: Floats
    nets: Flags | None


class Stay(NamedTuple):
    """A charging session, up to step `end`, with the EUR for each kWh that it does not get."""

    session: Session
    end: int
    rate: float
    departs: bool


class Peak(NamedTuple):
    """A location's peak tariff. Its periods are weeks, months or years."""

    periods: Ints  # of each quarter
    weights: Floats  # of each quarter
    prices: list[float]  # of each period, in EUR/kW: the mean, if the price changes within it
    reached: float  # the weighted kW that are paid for already, in the first period
    is_averaged: bool  # whether the price changes within a period


class EndValue(NamedTuple):
    """EUR for each kWh of content that a store ends with less, or more, than it began."""

    lost: float
    gained: float


class Terms:
    """What the bill and the bound both need to know."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.site, self.period = scenario, scenario.site, scenario.period

    def level(self, n: int, key: str, default: float = 0.0, view: View = "settled") -> Floats:
        """One key of node n, at every step."""
        return self.scenario.settled([self.site.names[n]], lambda values: values.get(key, default), view)

    def of_kind(self, *kinds: str) -> list[int]:
        """The nodes of these kinds, or the devices of these types."""
        forms = (
            values.get("type", kind) for kind, values in zip(self.site._kinds, self.site._values, strict=True)
        )
        return [n for n, form in enumerate(forms) if form in kinds]

    def above(self, n: int, kind: str) -> int:
        """Node n's EAN or location."""
        while self.site._kinds[n] != kind:
            n = int(self.site._ledger.parent[n])
        return n

    def nets(self, n: int) -> bool:
        return nets(self.site._kinds[n], self.site._values[n])

    @cached_property
    def prices(self) -> dict[int, tuple[Floats, Floats]]:
        """What each meter pays for a kWh imported, and receives for one exported, in each slice."""

        def of_ean(top: dict[str, Any], ean: dict[str, Any]) -> tuple[float, float]:
            return energy_prices(ean, int(top.get("quarter", {}).get("regulation_state", 0)))

        names, free = self.site.names, np.zeros(len(self.period.slice_step))
        settled = {
            n: self.scenario.settled([names[0], names[n]], of_ean, "sliced") for n in self.of_kind("ean")
        }
        transport = {
            n: (self.level(n, "transport_cost", view="sliced"), free) for n in self.of_kind("location")
        }
        return {n: (both[0], both[1]) for n, both in settled.items()} | transport

    def energy_tax(self, n: int) -> Floats:
        """The tax on a kWh that a meter imports, in each slice."""
        return self.level(n, "energy_tax", view="sliced")

    def end_value(self, n: int) -> EndValue:
        """What a battery's or a vehicle's content is worth at the end of the period."""
        ean, one_way = self.above(n, "ean"), 1.0
        paid = self.prices[ean][0] + self.prices[self.above(n, "location")][0] + self.energy_tax(ean)
        buy, sell = (
            max(float(np.average(prices, weights=self.period.slice_hours)), 0.0)
            for prices in (paid, self.prices[ean][1])
        )
        if self.site._values[n]["type"] == "battery":
            one_way = float(self.one_way(n)[-1])
        return EndValue(buy / one_way, min(sell * one_way, buy / one_way))

    def one_way(self, n: int) -> Floats:
        """A battery's efficiency in or out, at every step."""
        return self.scenario.settled([self.site.names[n]], lambda values: Store.of(values).one_way)

    @cached_property
    def peaks(self) -> dict[int, Peak]:
        """The tariff of each location that has one."""
        found, period, hours = {}, self.period, self.period.slice_hours
        for n in self.of_kind("location"):
            if stated := self.site._values[n].get("peak"):
                prices, weights = self.scenario.settled(
                    [self.site.names[n]],
                    lambda v: (v["peak"]["price"], v["peak"].get("weight", 1.0)),
                    "sliced",
                )
                periods = period.peak_periods(stated.get("per", "month"))
                within = periods[period.slice_quarter]
                means = np.bincount(within, prices * hours) / np.bincount(within, hours)
                is_averaged = not np.allclose(prices, means[within])
                reached = stated.get("reached", 0.0)
                found[n] = Peak(periods, period.quarter_mean(weights), means.tolist(), reached, is_averaged)
        return found

    def assumptions(self) -> list[str]:
        """Where the bill is not what the scenario may have meant."""
        return [
            f"{shorten(self.site.names[n])}: the peak price changes within a "
            f"{self.site._values[n]['peak'].get('per', 'month')}, and its mean is billed. For peak windows, "
            "give one price, and a series for the peak's weight."
            for n, peak in self.peaks.items()
            if peak.is_averaged
        ]

    def tax(self, n: int) -> Floats | None:
        """The tax on an asset's import, if it pays any."""
        location = self.above(n, "location")
        if "consumption_tax" not in self.site._values[location]:
            return None
        is_taxed = self.level(n, "taxed", self._ordinary[n].get("taxed", False))
        return is_taxed * self.level(location, "consumption_tax")

    @cached_property
    def _ordinary(self) -> list[dict[str, Any]]:
        return self.site.expanded()._values

    @cached_property
    def limits(self) -> list[Limit]:
        found = []
        for n in np.flatnonzero(~self.site._ledger.is_asset).tolist():
            values, is_meter = self.site._values[n], self.site._kinds[n] in METERS
            for key, side in (("min_import", -1.0), ("max_import", 1.0)):
                if "fuse_limit" in values:
                    found.append(Limit(n, "fuse_limit", side, side * self.level(n, "fuse_limit"), None))
                if key in values and not (is_meter and "fuse_limit" in values):
                    found.append(Limit(n, key, side, self.level(n, key), None))
                elif key in values:
                    level = self.period.quarter_mean(self.level(n, key, view="sliced"))
                    found.append(Limit(n, key, side, level, self.nets(n) | (side * level < 0)))
        return found

    def stays(self, n: int) -> list[Stay]:
        """A charger's sessions. What one that outlasts the period still needs is content lost."""
        values, period = self.site._values[n], self.period
        sessions = [
            Session(0, values["hours_left"], values["energy_needed"]),
            *self.scenario.sessions.get(self.site.names[n], ()),
        ]
        stays, lost = [], self.end_value(n).lost
        shortfall = self.scenario.settled([self.site.names[n]], Charger.shortfall)
        for session, following in zip(
            sessions, [*(s.first for s in sessions[1:]), period.steps], strict=True
        ):
            end = session.first + int(np.ceil(session.hours / period.hours - 1e-9))
            departs = end <= period.steps
            rate = float(shortfall[max(end - 1, session.first)]) if departs else lost
            stays.append(Stay(session, min(end, following), rate, departs))
        return stays
