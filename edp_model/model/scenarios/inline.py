"""Series that are written in place: a list of values, or a table that repeats every day."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from ...errors import SiteError
from ...io import clock, values
from ...io.text import quote
from ...io.values import BadValue
from ..devices import shapes
from .period import Period, seconds_of

# Each form's own key, with the keys that go with it.
FORMS = {"values": ("step_minutes", "start"), "daily": ("weekend",)}
# A daily table is laid out this far around the period, for a controller's history and its plans.
_DAYS_AROUND = 45


def time_of_day(value: object) -> time | None:
    """A time like "18:30"; None for a value that has no such form."""
    if isinstance(value, time) or ":" not in str(value)[:3]:
        return value if isinstance(value, time) else None
    try:
        return time.fromisoformat(str(value).zfill(5))
    except ValueError:
        raise BadValue(f'has the time {quote(value)}. Write it like "18:30".') from None


def _table(given: object) -> list[tuple[time, float]]:
    if not isinstance(given, Mapping) or not given:
        raise BadValue(f'is {quote(given)}. Write it like {{"07:00": 0.30, "23:00": 0.15}}.')
    table = {}
    for key, level in given.items():
        if (moment := time_of_day(key)) is None or moment.tzinfo or moment in table:
            raise BadValue(f'has the time {quote(key)}. Give each time once, in quotes, like "18:30".')
        try:
            table[moment] = values.number(level)
        except BadValue as bad:
            raise BadValue(f"at {moment:%H:%M} {bad}") from None
    return sorted(table.items())


def _start(given: object, period: Period) -> float:
    try:
        return seconds_of(given, period.zone)
    except SiteError as error:
        raise BadValue(f"cannot be read. {error}") from None


def written_in_place(spec: Mapping[str, Any], period: Period) -> tuple[Any, Any]:
    """The boundaries of its intervals, in seconds since 1970, and their values."""
    readers: dict[str, Any] = {
        "values": lambda given: shapes.each(given, "value", "a list of numbers", values.number, most=np.inf),
        "step_minutes": values.Ranged(values.minutes, low=1e-3),
        "start": lambda given: _start(given, period),
        **dict.fromkeys(("daily", "weekend"), _table),
    }
    stated = shapes.keyed({key: value for key, value in spec.items() if key in readers}, readers)
    if "values" in stated:
        seconds = 60 * stated.get("step_minutes", period.step_minutes)
        return stated.get("start", period.edges[0]) + seconds * np.arange(
            len(stated["values"]) + 1
        ), np.array(stated["values"])
    first, last = (clock.local_time(period.edges[k], period.zone).date() for k in (0, -1))
    days = (first + timedelta(days=k) for k in range(-_DAYS_AROUND, (last - first).days + _DAYS_AROUND))
    rows = np.array(
        [
            (datetime.combine(day, moment, period.zone).timestamp(), level)
            for day in days
            for moment, level in (stated.get("weekend") if day.weekday() >= 5 else None) or stated["daily"]
        ]
    )
    # A time in the hour that the clock skips takes effect no later than the time after it.
    edges = np.minimum.accumulate(rows[::-1, 0])[::-1]
    lasts = np.append(np.diff(edges) > 0, False)
    return np.append(edges[lasts], edges[-1]), rows[lasts, 1]
