"""Intervals that go by their number within a day, like settlement period 47 or hour 24."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..advice import setting
from ..text import quote
from .layout import Layout, words
from .stamps import DAY

_HOUR_WORDS = {"hour", "hours", "hr", "he", "h", "uur", "stunde", "heure", "ora", "hora", "godzina"}
PERIOD_WORDS = _HOUR_WORDS | {"period", "periode", "periodo", "interval", "quarter", "kwartier", "slot"}
PERIOD_WORDS |= {"ptu", "pte", "isp", "mtu", "sp", "hh", "q", "time", "tijd", "zeit"}
# The day on which the clocks go back may tell its two hours apart as 3A and 3B.
_NUMBER = re.compile(r"(?:[hq] ?)?([0-9]{1,3})(?:\.0|[ab])?", re.IGNORECASE)


def step_for(highest: int) -> int | None:
    """The step in seconds of a day whose last interval has this number, also where the clocks change."""
    return next((step for step in (3600, 1800, 900, 600, 300) if abs(highest * step - DAY) <= 3600), None)


def number_column(layout: Layout) -> int | None:
    """The column that numbers the intervals of each day."""
    for column, name in enumerate(layout.names):
        if words(name) & PERIOD_WORDS:
            # A few other cells are faults, which are reported with their rows.
            cells = set(layout.cells(column))
            numbers = sum(map(bool, map(_NUMBER.fullmatch, cells)))
            if numbers > max(len(cells) / 2, 1):
                return column
    return None


def _utc(seconds: NDArray[np.int64], zone: ZoneInfo) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    return index.tz_localize(zone, np.ones(len(index), bool), "shift_forward")


def clock_times(
    layout: Layout, column: int, days: NDArray[np.int64], zone: ZoneInfo | None, notes: list[str]
) -> tuple[NDArray[np.int64], int]:
    """When each row starts on the local clock, and the step in seconds."""
    name = layout.names[column]
    found = []
    for row, cell in enumerate(layout.cells(column)):
        if not (match := _NUMBER.fullmatch(cell)):
            raise layout.table.error(row, f"{quote(name)} is {quote(cell)}, which is no interval's number.")
        found.append(int(match[1]))
    first = min(min(found), 1)
    numbers = np.array(found, np.int64) - first
    highest = pd.Series(numbers + 1).groupby(days).transform("max").to_numpy()
    step = step_for(int(highest.max())) or (3600 if words(name) & _HOUR_WORDS and max(found) < 25 else None)
    if not step:
        raise layout.table.error(
            int(numbers.argmax()),
            f"{quote(name)} runs to {max(found)}, which does not show how long an interval is. "
            "Export whole days, or add a column of times.",
        )
    notes.append(f"{quote(name)} numbers the intervals of {step // 60} minutes in a day, from {first}.")
    on_clock = days + numbers * step
    if not zone:
        return on_clock, step
    lengths = (_utc(days + DAY, zone) - _utc(days, zone)).total_seconds().to_numpy()
    if (beyond := np.flatnonzero(numbers * step >= np.maximum(lengths, DAY))).size:
        row = int(beyond[0])
        advised = setting("timezone", "ZONE")
        remedy = f"Set {advised} to the file's local zone."
        problem = f"{quote(name)} is {found[row]}, but the clocks in {zone} do not go back on that day."
        raise layout.table.error(row, f"{problem} {remedy}", advised)
    # Numbers count the time since midnight. Only if a day of 23 or 25 hours ends at hour 24, as other days
    # do, they follow the clock.
    counted = (_utc(days, zone) + pd.to_timedelta(numbers * step, "s")).tz_localize(None)
    return np.where(highest * step == DAY, on_clock, counted.to_numpy("datetime64[s]").view(np.int64)), step
