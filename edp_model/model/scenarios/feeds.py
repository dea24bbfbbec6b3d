"""What a controller is told besides plain values: forecasts, and the balance delta."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...io import clock, values
from ...io.text import quote
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ..compiled.imbalance import imbalance_estimates
from ..devices.shapes import Record
from .period import Period
from .sources import Source, is_series

Read = Callable[[Any], Source]


def _source(read: Read, unit: str) -> Read:
    def checked(given: object) -> Source:
        if not is_series(given):
            raise BadValue(f"is {quote(given)}. Give a series: {{file: ..., column: ...}}.")
        source = read(given)
        if source.unit not in ("", unit):
            raise BadValue(f"is a series of {source.unit}, not {unit}. Check its column and its unit.")
        return source

    return checked


class RollingForecast:
    """A battery's forecast, as a window that moves along price series. It is renewed every hour."""

    def __init__(self, given: Mapping[str, Any], read: Read, period: Period) -> None:
        def prices(value: object) -> Source | float:
            if values.as_list(value) is not None:
                raise BadValue("is a list, beside a series. Give one price, or a series too.")
            if not is_series(value):
                return values.price(value)
            source = _source(read, "EUR/kWh")(value)
            source.at_steps(period, delayed=True)
            return source

        readers: dict[str, Any] = dict.fromkeys(("import_prices", "export_prices", "end_value"), prices)
        times = {
            "step_minutes": values.Ranged(values.minutes, 1),
            "hours": values.Ranged(values.hours, 0.25, 336),
        }
        stated = dict(Record("Forecast", readers | times, ("import_prices",))(given))
        self.hours = stated.pop("hours", 24.0)
        minutes = stated.setdefault("step_minutes", 15.0)
        ahead = {key: stated.pop(key) for key in ("import_prices", "export_prices") if key in stated}
        self.sources = {key: source for key, source in ahead.items() if isinstance(source, Source)}
        self._constants = {key: price for key, price in ahead.items() if key not in self.sources}
        self._end_source = stated.pop("end_value") if isinstance(stated.get("end_value"), Source) else None
        self._fixed = stated
        self._length = 60 * minutes
        self._count = max(round(60 * self.hours / minutes), 1)
        self._place(period)

    def _place(self, period: Period) -> None:
        self._steps = period.edges
        self._end_values = self._end_source.at_steps(period, delayed=True) if self._end_source else None
        self.start = period.edges[0] // self._length * self._length
        starts = np.arange(self.start, period.edges[-1] + self._length * self._count, self._length)
        self._prices: dict[str, Floats] = {
            key: np.full(len(starts), price) for key, price in self._constants.items()
        }
        for key, source in self.sources.items():
            self._prices[key] = source.over(starts - source.delay, self._length)
            self._prices[key][starts < period.edges[-1]] = np.nan_to_num(
                self._prices[key][starts < period.edges[-1]]
            )
        hour = period.edges[:-1] // max(self._length, 3600.0)
        # For each step, the one at which the forecast that it has was made.
        self._made = np.searchsorted(hour, hour)

    def during(self, period: Period) -> "RollingForecast":
        """The same forecast for a part of its period."""
        part = copy(self)
        part._place(period)
        return part

    def windows(self) -> dict[str, Floats]:
        """For each step, the intervals of `whole` that its forecast spans, as far as the series go."""
        first = (self._steps[self._made] - self.start) // self._length
        unknown = np.flatnonzero(np.append(np.isnan(sum(self._prices.values())), True))
        end = np.minimum(first + self._count, unknown[np.searchsorted(unknown, first)])
        found = {"forecast_first": first, "forecast_end": end}
        return found if self._end_values is None else found | {"end_value": self._end_values[self._made]}

    def whole(self, end: int | None = None) -> dict[str, Any]:
        """The forecast from `start` on: all of it, or up to an interval."""
        return self._fixed | {key: prices[:end].tolist() for key, prices in self._prices.items()}

    def part(self, first: int, end: int) -> tuple[dict[str, Any], float]:
        """The forecast of some intervals, and when it starts."""
        prices = {key: prices[first:end].tolist() for key, prices in self._prices.items()}
        return self._fixed | prices, float(self.start + first * self._length)

    def at_first(self) -> dict[str, Any]:
        """The forecast of the first step."""
        first = {name: levels[0].item() for name, levels in self.windows().items()}
        return self.whole(int(first["forecast_end"])) | {
            key: first[key] for key in first.keys() & {"end_value"}
        }


def _first_row_needed(period: Period, delay: float) -> float:
    return float(clock.quarter_start(period.edges[0]) - 60 - delay // 60 * 60)


@dataclass(frozen=True)
class BalanceFeed:
    """TenneT's balance delta. Each row is published `delay` seconds after its interval began."""

    times: Floats
    columns: dict[str, Floats]
    delay: float

    @classmethod
    def read(cls, given: object, read: Read, period: Period) -> "BalanceFeed":
        """The feed that a scenario's `balance` describes."""
        powers = dict.fromkeys(("activated_up", "activated_down"), _source(read, "kW"))
        prices = dict.fromkeys(("up", "down"), _source(read, "EUR/kWh"))

        def mid(value: object) -> Source:
            source = prices["up"](value)
            source.at_steps(period, mean=False)
            return source

        prices["mid"] = mid
        stated = Record("Balance", powers | prices | {"delay_minutes": values.minutes}, (*powers, *prices))(
            given
        )
        delay = 60 * stated.get("delay_minutes", 2.0)
        stated = {key: stated[key] for key in powers | prices}
        for key, source in stated.items():
            if source.delay or source.decide_on is not None:
                raise BadValue(
                    f"{key} has delay_minutes or decide_on. Give delay_minutes for the whole balance."
                )
        first = _first_row_needed(period, delay)
        rows = np.unique(np.concatenate([source.row_times() for source in stated.values()]))
        # A row that lasts longer than a minute is repeated every minute, so that each quarter has rows.
        minutes = np.arange(first, period.edges[-1], 60)
        around = np.concatenate([[-np.inf], rows, [np.inf]])
        is_long = np.diff(around)[np.searchsorted(rows, minutes, "right")] > 60
        times = np.union1d(rows[(first <= rows) & (rows < period.edges[-1])], minutes[is_long])
        columns = {key: source.over(times, 0.0) for key, source in stated.items()}
        columns["delta"] = (
            np.nan_to_num(columns.pop("activated_up")) - np.abs(np.nan_to_num(columns.pop("activated_down")))
        ) / 1000
        known = np.isfinite(columns["mid"])
        return cls(times[known], {key: column[known] for key, column in columns.items()}, delay)

    def during(self, period: Period) -> "BalanceFeed":
        """The same feed for a part of its period."""
        rows = slice(*np.searchsorted(self.times, [_first_row_needed(period, self.delay), period.edges[-1]]))
        columns = {key: column[rows] for key, column in self.columns.items()}
        return replace(self, times=self.times[rows], columns=columns)

    def estimates(self, times: Floats) -> Floats:
        """At each time, the regulation state and the prices that the rows published by then point to."""
        rows = np.column_stack([self.times, *(self.columns[key] for key in ("delta", "up", "down", "mid"))])
        return imbalance_estimates(rows, np.searchsorted(self.times, times - self.delay, "right"), times)
