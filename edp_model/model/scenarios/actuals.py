"""A scenario's prices and limits at every step, as they turn out."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ...io.text import about
from ...kernels.curves.layout import Flags, Floats, Ints
from ...notices import Notice
from ..arrays.rows import QUARTER_HOURS, NodeRow
from ..compiled.tariffs import energy_prices
from ..site.nodes import METERS
from ..site.site import compiled
from .scenario import Scenario, as_it_is
from .timeline import Timeline, check_ranges, numbers_over_time

Made = TypeVar("Made")


class Limit(NamedTuple):
    """side * x <= side * level, where x is a node's flow at each step, or its average in each quarter.

    A limit on the average has `nets`: whether each quarter counts the net flow, or only the limit's own side.
    """

    node: int
    key: str
    side: float
    level: Floats
    nets: Flags | None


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


class Actuals:
    """What the bill and a plan both need to know. `level(n, field)` is a node's number at each step."""

    def __init__(self, declared: Scenario) -> None:
        scenario = as_it_is(declared)
        check_ranges(scenario)
        self.declared = declared
        self.scenario = scenario
        self.site = compiled(scenario.site)
        self.period = scenario.period
        self.line = Timeline.of(scenario, "settled")
        self.level = self.line.level
        self._made: dict[object, Any] = {}
        self._end_values: dict[int, EndValue] = {}
        self._sliced: dict[int, NodeRow] = {}

    def once(self, make: Callable[["Actuals"], Made]) -> Made:
        """What `make` works out from these actuals. It is called only the first time."""
        if make not in self._made:
            self._made[make] = make(self)
        return cast(Made, self._made[make])

    def sliced(self, n: int, name: str) -> Floats:
        """One number of a node other than an asset, in each slice."""
        if n not in self._sliced:
            self._sliced[n] = numbers_over_time(self.scenario, n, "sliced").row
        return np.broadcast_to(np.asarray(getattr(self._sliced[n], name), float), len(self.period.slice_step))

    def nets(self, n: int) -> bool:
        return bool(self.site.arrays.nodes[n]["netting"])

    @cached_property
    def prices(self) -> dict[int, tuple[Floats, Floats]]:
        """What each meter pays for a kWh imported, and receives for one exported, in each slice."""
        state = np.nan_to_num(self.sliced(0, "regulation_state"))
        keys = ("import_price", "export_price", "supplier_cost", "up", "down", "mid")
        settled = {
            n: energy_prices({key: self.sliced(n, key) for key in keys}, state)
            for n in self.site.of_kind("ean")
        }
        return settled | {
            n: (self.sliced(n, "transport_cost"), 0 * state) for n in self.site.of_kind("location")
        }

    def end_value(self, n: int) -> EndValue:
        """What a store's content is worth at the end of the period."""
        if n in self._end_values:
            return self._end_values[n]
        ean = self.site.above(n, "ean")
        paid = (
            self.prices[ean][0]
            + self.prices[self.site.above(n, "location")][0]
            + self.sliced(ean, "energy_tax")
        )
        buy, sell = (
            max(float(np.average(prices, weights=self.period.slice_hours)), 0.0)
            for prices in (paid, self.prices[ean][1])
        )
        lost = buy / float(self.level(n, "efficiency_in")[-1])
        if not np.isnan(self.line.start.nodes[n]["hours_left"]):  # It can leave without that energy.
            lost = min(lost, float(self.level(n, "miss_cost")[-1]))
        gained = min(sell * float(self.level(n, "efficiency_out")[-1]), lost)
        return self._end_values.setdefault(n, EndValue(lost, gained))

    @cached_property
    def peaks(self) -> dict[int, Peak]:
        """The tariff of each location that has one."""
        found = {}
        period = self.period
        hours = self.period.slice_hours
        for n in self.site.of_kind("location"):
            if stated := self.site.stated[n].get("peak"):
                prices = self.sliced(n, "peak_price")
                weights = period.quarter_mean(self.sliced(n, "peak_weight"))
                periods = period.peak_periods(stated.get("per", "month"))
                within = periods[period.slice_quarter]
                means = np.bincount(within, prices * hours) / np.bincount(within, hours)
                is_averaged = not np.allclose(prices, means[within])
                found[n] = Peak(periods, weights, means.tolist(), stated.get("reached", 0.0), is_averaged)
        return found

    def assumptions(self) -> list[Notice]:
        """Where the bill is not what the scenario may have meant."""
        return [
            about(
                self.site.names[n],
                "peak_price_averaged",
                f"the peak price changes within a {self.site.stated[n]['peak'].get('per', 'month')}, and its "
                "mean is billed. For peak windows, give one price, and a series for the peak's weight.",
            )
            for n, peak in self.peaks.items()
            if peak.is_averaged
        ]

    def warnings(self) -> list[Notice]:
        """The scenario's own, and one for each bound on a store's content that tightens."""
        found = list(self.scenario.warnings)
        for track in self.scenario.tracks:
            side = {"min_soc": 1.0, "max_soc": -1.0}.get(track.key)
            if side and (side * np.diff(track.value(slice(None), "settled")) > 0).any():
                text = (
                    f"its {track.key} tightens, but the store is not made to reach it. It only keeps the "
                    "content from moving further out."
                )
                found.append(about(track.name, "key_not_heeded", text))
        return found

    def tax(self, n: int) -> Floats | None:
        """The tax on an asset's import, if it pays any."""
        location = self.site.above(n, "location")
        if "consumption_tax" not in self.site.stated[location]:
            return None
        return self.level(n, "taxed") * self.level(location, "consumption_tax")

    @cached_property
    def limits(self) -> list[Limit]:
        found = []
        for n in self.site.of_kind("portfolio", "group", *METERS):
            values = self.site.stated[n]
            is_meter = self.site.kinds[n] in METERS
            for key, side in (("min_import", -1.0), ("max_import", 1.0)):
                if has_fuse := "fuse_limit" in values or "fuse_current" in values:
                    found.append(Limit(n, "fuse_limit", side, side * self.level(n, "fuse_limit"), None))
                if key in values and not (is_meter and has_fuse):
                    found.append(Limit(n, key, side, self.level(n, key), None))
                elif key in values:
                    level = self.period.quarter_mean(self.sliced(n, key))
                    found.append(Limit(n, key, side, level, self.nets(n) | (side * level < 0)))
        return found


def actuals_of(scenario: Scenario) -> Actuals:
    """The actuals of the scenario as it really is. They are compiled once."""
    if "actuals" not in vars(scenario):
        vars(scenario)["actuals"] = Actuals(scenario)
    actuals: Actuals = vars(scenario)["actuals"]
    return actuals


def excess(actuals: Actuals, limit: Limit, flows: Floats) -> Floats:
    """By how many kW a limit is passed, at each step or in each quarter; negative where there is room."""
    if limit.nets is None:
        return limit.side * (flows - limit.level)
    net, own = (
        actuals.period.per_quarter(kw) for kw in (limit.side * flows, np.maximum(limit.side * flows, 0.0))
    )
    return np.where(limit.nets, net, own) / QUARTER_HOURS - limit.side * limit.level
