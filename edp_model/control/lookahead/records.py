"""What a live controller keeps of a key for its plans: its recent past, and a forecast that it was given."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError
from ...io import clock, values
from ...io.text import quote
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ...model.devices import shapes
from .forecasting import DAY, HISTORY, mean_or_nan, with_error

_LARGEST = 1e18
_WEEK = 7 * DAY
# The clock has jumped if it moves by more than this many quarters.
_JUMP = 8
# If a jump is undone, its readings are dropped, as long as they fill no more than this many quarters.
_STRAY_QUARTERS = 8


def _are_sound(levels: list[float | None]) -> bool:
    return all(level is None or abs(level) <= _LARGEST for level in levels)


def _known(means: list[float | None]) -> int:
    return sum(mean is not None for mean in means)


def _rounded(mean: float) -> float:
    return float(f"{mean:.6g}")


@dataclass
class KeyHistory:
    """A key's mean in each quarter up to `last`, counted from 1970; None where it is not known.

    Neither a wrong date nor a long stop may wipe it. So it moves along with the whole weeks of a jump, which
    keeps its weekdays. While the clock is behind `last`, readings only fill the quarters that are not known.
    """

    last: int = 0
    means: list[float | None] = field(default_factory=list)
    samples: int = 0  # in the last quarter

    def __post_init__(self) -> None:
        if not (0 <= self.samples < 2**31 and abs(self.last) < 2**31 and _are_sound(self.means)):
            raise ValueError("a number in this history is out of range")

    def _offset(self, quarter: int) -> int:
        """The quarters from `last` to this one, give or take whole weeks."""
        ahead = (quarter - self.last) % _WEEK
        behind = _WEEK - ahead
        if ahead <= _JUMP:
            return ahead
        is_set_back = quarter < self.last and behind < ahead
        return -behind if behind <= _JUMP or is_set_back or self._ends_in_stray_readings(behind) else ahead

    def _ends_in_stray_readings(self, quarters: int) -> bool:
        """Whether the last `quarters` hold only a gap and a few readings, as a wrong date leaves."""
        earlier = self.means[:-quarters]
        later = self.means[-quarters:]
        is_little = _known(later) <= _STRAY_QUARTERS and _known(later) < _known(earlier)
        return is_little and later[0] is None

    def _move_on(self, quarters: int) -> None:
        """Add quarters, or take them back. A jump pushes nothing out yet, as it may be undone."""
        if quarters < 0:
            self.means = self.means[:quarters]
        else:
            room = HISTORY + 1 + (quarters if quarters > _JUMP else 0)
            self.means = [*self.means, *[None] * quarters][-room:]
        self.last += quarters
        self.samples = 0

    def _fill(self, quarter: int, level: float) -> None:
        """Take a reading for a quarter before `last`, unless that has a mean."""
        needed = self.last - quarter + 1
        means = [*[None] * (needed - len(self.means)), *self.means]
        if means[-needed] is None:
            means[-needed] = _rounded(level)
        self.means = means

    def note(self, quarter: int, level: float) -> None:
        """Count a value."""
        if not self.means:
            self.last = quarter - 1
            self._move_on(1)
        offset = self._offset(quarter)
        self.last = quarter - offset
        if offset < 0 and not self._ends_in_stray_readings(-offset):
            self._fill(quarter, level)
            return
        if offset:
            self._move_on(offset)
        self.samples += 1
        before = self.means[-1] or 0.0
        self.means[-1] = _rounded(before + (level - before) / self.samples)

    def before(self, quarter: int, length: int) -> Floats:
        """`length` quarters, of which the first `HISTORY` are those before `quarter`. The others are NaN."""
        levels = np.full(length, np.nan)
        at = np.arange(len(self.means)) + self.last + 1 - len(self.means) - quarter + HISTORY
        inside = (at >= 0) & (at < HISTORY)
        levels[at[inside]] = np.array(self.means, float)[inside]
        return levels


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
        if min(self.square_error, self.errors_seen) < 0 or not _are_sound([*self.edges, *self.levels]):
            raise ValueError("a number in this forecast is out of range")

    def at(self, time: float) -> list[float]:
        """Its value at a time, or nothing if it has none."""
        after = bisect_right(self.edges, time)
        return [level for level in self.levels[max(after - 1, 0) : after] if level is not None]

    def over(self, starts: Floats) -> Floats:
        """Its mean in the quarters that begin at `starts`, as far as it covers them; else NaN."""
        levels = np.array(self.levels, float)
        edges = np.array(self.edges)
        total, covered = (
            np.interp(starts + clock.QUARTER, edges, sums) - np.interp(starts, edges, sums)
            for sums in (
                np.append(0, np.cumsum(x * np.diff(edges)))
                for x in (np.nan_to_num(levels), np.isfinite(levels))
            )
        )
        return mean_or_nan(total, covered).round(9)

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
    if abs(level := values.number(value)) > _LARGEST:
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


def read_forecast(given: Any, now: float, zone: ZoneInfo) -> GivenForecast:
    """The forecast in a pandas Series, or in {start, step_minutes, values}, from `now` on.

    Raises `BadValue`.
    """
    if hasattr(given, "index") and hasattr(given, "to_frame"):
        edges, listed = _of_pandas(given)
    elif isinstance(given, Mapping):
        readers: dict[str, Any] = {
            "start": lambda x: x,
            "step_minutes": values.Ranged(values.minutes, 1e-3),
            "values": lambda x: x,
        }
        stated = shapes.Record("Forecast", readers, ("values",))(given)
        try:
            start = (
                clock.instant(stated["start"], zone, now) if "start" in stated else clock.quarter_start(now)
            )
        except SiteError as error:
            raise BadValue(f"has a start that cannot be read. {error}") from None
        listed = stated["values"]
        edges = start + 60 * stated.get("step_minutes", 15.0) * np.arange(
            len(values.as_list(listed) or ()) + 1
        )
    else:
        raise BadValue(f"is {quote(given)}. Give a pandas Series, or {{start, step_minutes, values}}.")
    levels = shapes.each(listed, "value", "a list of numbers", _level, most=math.inf)
    # What is past, or further ahead than any plan looks, would only make the state larger.
    first, end = np.searchsorted(edges, [now - clock.QUARTER, now + 31 * 86_400], "right")
    first = max(first - 1, 0)
    end = min(end, len(levels))
    if not any(level is not None for level in levels[first:end]) or edges[-1] <= now:
        raise BadValue("has no values for the time ahead. Check its start.")
    return GivenForecast(edges[first : end + 1].tolist(), list(levels[first:end]))
