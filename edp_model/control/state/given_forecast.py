"""A forecast that a controller was given, and how far it has been off."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError
from ...io import clock, values
from ...io.text import quote
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ...model.devices import shapes
from .key_history import LARGEST, are_sound

# The weight of an error falls by this factor each quarter: it halves in a day and a half.
_ERROR_MEMORY = 0.995
# What lies further ahead than any plan looks would only make the state larger.
_MOST_SECONDS_AHEAD = 31 * 86_400
_LIST = shapes.Record(
    "Forecast",
    {
        "start": lambda time: time,
        "step_minutes": values.Ranged(values.minutes, 1e-3),
        "values": lambda listed: listed,
    },
    ("values",),
)


def with_error(square_error: float, weight: float, error: float) -> tuple[float, float]:
    """A forecast's mean square error, and the weight of the errors in that mean, after one more error."""
    weight = _ERROR_MEMORY * weight + 1
    return square_error + (error * error - square_error) / weight, weight


@dataclass
class GivenForecast:
    """`levels[k]` from `edges[k]` to `edges[k + 1]`, in seconds since 1970; and its mean square error."""

    edges: list[float]
    levels: list[float | None]
    square_error: float = 0.0
    errors_seen: float = 0.0

    def __post_init__(self) -> None:
        if len(self.edges) != len(self.levels) + 1 or not self.levels:
            raise ValueError("a forecast needs values, and one more edge than values")
        if (np.diff(self.edges) <= 0).any():
            raise ValueError("the edges of a forecast must rise")
        if min(self.square_error, self.errors_seen) < 0 or not are_sound([*self.edges, *self.levels]):
            raise ValueError("a number in this forecast is out of range")

    def at(self, time: float) -> list[float]:
        """Its value at a time, or nothing if it has none."""
        after = bisect_right(self.edges, time)
        return [level for level in self.levels[max(after - 1, 0) : after] if level is not None]

    def over(self, starts: Floats) -> Floats:
        """Its mean in the quarters that begin at `starts`, as far as it covers them; else NaN."""
        levels = np.array(self.levels, float)
        edges = np.array(self.edges)

        def integral(rates: Floats) -> Floats:
            sums = np.append(0, np.cumsum(rates * np.diff(edges)))
            return np.asarray(np.interp(starts + clock.QUARTER, edges, sums) - np.interp(starts, edges, sums))

        seconds = integral(np.isfinite(levels).astype(float))
        means = np.full(len(starts), np.nan)
        np.divide(integral(np.nan_to_num(levels)), seconds, out=means, where=seconds > 1e-3)
        # A quarter within one interval has that interval's value, without the rounding of those sums.
        first = np.searchsorted(edges, starts, "right") - 1
        last = np.searchsorted(edges, starts + clock.QUARTER) - 1
        is_within = (first == last) & (first >= 0) & (first < len(levels))
        means[is_within] = levels[first[is_within]]
        return means

    def agrees_with(self, other: "GivenForecast", now: float) -> bool:
        """Whether both say the same of every quarter from the running one on."""
        starts = np.arange(clock.quarter_start(now), max(self.edges[-1], other.edges[-1]), clock.QUARTER)
        return np.array_equal(self.over(starts), other.over(starts), equal_nan=True)

    def renewed(self, new: "GivenForecast", now: float) -> "GivenForecast":
        """The new forecast, after what this one says from `now` until it starts; and with these errors."""
        first = max(bisect_right(self.edges, now - clock.QUARTER) - 1, 0)
        end = bisect_left(self.edges, new.edges[0]) if new.edges[0] > now else 0
        before = [*self.levels, None][first:end]
        edges = [*self.edges[first:end], *new.edges]
        levels = [*before, *new.levels]
        return GivenForecast(edges, levels, self.square_error, self.errors_seen)

    def note(self, quarter: int, level: float) -> None:
        """Count how far it was off."""
        if math.isfinite(error := level - self.over(np.array([quarter * clock.QUARTER]))[0]):
            self.square_error, self.errors_seen = with_error(
                self.square_error, self.errors_seen, float(error)
            )


def _level(value: object) -> float | None:
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return None
    if abs(level := values.number(value)) > LARGEST:
        raise BadValue(f"is {level:g}, which is too large.")
    return level


def _of_pandas(series: Any) -> tuple[Floats, Any]:
    if getattr(series.index, "tz", None) is None:
        raise BadValue("has no times in a time zone. Give it a DatetimeIndex, and use tz_localize.")
    starts = series.index.as_unit("ms").asi8 / 1000
    if not len(starts) or (np.diff(starts) <= 0).any():
        raise BadValue("is empty, or its times do not rise. Sort it, and drop repeats.")
    last = np.diff(starts)[-2:].min() if len(starts) > 1 else clock.QUARTER
    return np.append(starts, starts[-1] + last), series.to_numpy(object, na_value=None).tolist()


def _of_list(given: Mapping[str, Any], now: float, zone: ZoneInfo) -> tuple[Floats, Any]:
    stated = _LIST(given)
    try:
        start = clock.instant(stated["start"], zone, now) if "start" in stated else clock.quarter_start(now)
    except SiteError as error:
        raise BadValue(f"has a start that cannot be read. {error}") from None
    count = len(values.as_list(stated["values"]) or ())
    return start + 60 * stated.get("step_minutes", 15.0) * np.arange(count + 1), stated["values"]


def read_forecast(given: Any, now: float, zone: ZoneInfo) -> GivenForecast:
    """The forecast in a pandas Series, or in {start, step_minutes, values}, from `now` on; or `BadValue`."""
    if hasattr(given, "index") and hasattr(given, "to_frame"):
        edges, listed = _of_pandas(given)
    elif isinstance(given, Mapping):
        edges, listed = _of_list(given, now, zone)
    else:
        raise BadValue(f"is {quote(given)}. Give a pandas Series, or {{start, step_minutes, values}}.")
    levels = shapes.each(listed, "value", "a list of numbers", _level, most=math.inf)
    first, end = np.searchsorted(edges, [now - clock.QUARTER, now + _MOST_SECONDS_AHEAD], "right")
    first = max(first - 1, 0)
    end = min(end, len(levels))
    if not any(level is not None for level in levels[first:end]) or edges[-1] <= now:
        raise BadValue("has no values for the time ahead. Check its start.")
    return GivenForecast(edges[first : end + 1].tolist(), list(levels[first:end]))
