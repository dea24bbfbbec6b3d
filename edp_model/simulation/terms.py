"""A scenario's prices and limits at every step, as they turn out."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import Floats
from ..site.devices import Charger
from ..site.tariffs import METERS, energy_prices, nets
from .feeds import Session
from .scenario import Scenario, View


class Limit(NamedTuple):
    """side * x <= side * level, where x is a node's flow at each step, or its average in each quarter.

    `counts` says what is averaged: the "net" flow, or the "register" of the limit's own side.
    """

    node: int
    key: str
    side: float
    level: Floats
    counts: str | None


class Stay(NamedTuple):
    """A charging session, up to step `end`, with the EUR for each kWh that it does not get."""

    session: Session
    end: int
    rate: float
    departs: bool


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

    def mean_price(self, n: int) -> float:
        """The period's mean import price at an asset's EAN."""
        return float(np.average(self.prices[self.above(n, "ean")][0], weights=self.period.slice_hours))

    def peak_prices(self, n: int) -> list[float]:
        """A location's EUR/kW in each month: the mean, if it changes within one."""
        period = self.period
        prices = self.scenario.settled([self.site.names[n]], lambda values: values["peak"]["price"], "sliced")
        month, hours = period.months[1][period.slice_quarter], period.slice_hours
        return [float(mean) for mean in np.bincount(month, prices * hours) / np.bincount(month, hours)]

    def tax(self, n: int) -> Floats | None:
        """The tax on an asset's import, if it pays any."""
        location, values = self.above(n, "location"), self._ordinary[n]
        is_taxed = values.get("taxed") and "consumption_tax" in self.site._values[location]
        return self.level(location, "consumption_tax") if is_taxed else None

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
                    level = self.period.quarter_mean(self.level(n, key))
                    counts = "net" if self.nets(n) or (side * level < 0).any() else "register"
                    found.append(Limit(n, key, side, level, counts))
        return found

    def stays(self, n: int) -> list[Stay]:
        """A charger's sessions. One that outlasts the period owes its energy at the mean price."""
        values, period = self.site._values[n], self.period
        sessions = [
            Session(0, values["hours_left"], values["energy_needed"]),
            *self.scenario.sessions.get(self.site.names[n], ()),
        ]
        stays = []
        for session, following in zip(
            sessions, [*(s.first for s in sessions[1:]), period.steps], strict=True
        ):
            end = session.first + int(np.ceil(session.hours / period.hours - 1e-9))
            departs = end <= period.steps
            rate = Charger.shortfall(values) if departs else self.mean_price(n)
            stays.append(Stay(session, min(end, following), rate, departs))
        return stays
