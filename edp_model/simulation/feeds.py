"""What a controller is told besides plain values: forecasts, vehicles that arrive, and the balance delta."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import Floats
from ..errors import SiteError
from ..files.text import quote
from ..operation import clock
from ..site import shapes, values
from ..site.records import Record
from ..site.values import BadValue
from .period import Period, seconds_of
from .sources import Source, is_series

Read = Callable[[Any], Source]

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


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
            return _source(read, "EUR/kWh")(value) if is_series(value) else values.price(value)

        readers: dict[str, Any] = dict.fromkeys(("import_prices", "export_prices", "end_value"), prices)
        times = {
            "step_minutes": values.Ranged(values.minutes, 1),
            "hours": values.Ranged(values.hours, 0.25, 336),
        }
        stated = Record("Forecast", readers | times, ("import_prices",))(given)
        self.hours, minutes = stated.pop("hours", 24.0), stated.setdefault("step_minutes", 15.0)
        ahead = {key: stated.pop(key) for key in ("import_prices", "export_prices") if key in stated}
        self.sources = {key: source for key, source in ahead.items() if isinstance(source, Source)}
        self._steps, self._end_values = period.edges, None
        if isinstance(stated.get("end_value"), Source):
            self._end_values = stated.pop("end_value").at_steps(period, delayed=True)
        self._fixed, self._length = stated, 60 * minutes
        self._first, self._count = (
            period.edges[0] // self._length * self._length,
            max(round(60 * self.hours / minutes), 1),
        )
        starts = np.arange(self._first, period.edges[-1] + self._length * self._count, self._length)
        self._prices: dict[str, Floats] = {
            key: np.full(len(starts), price) for key, price in ahead.items() if key not in self.sources
        }
        for key, source in self.sources.items():
            source.at_steps(period, delayed=True)
            self._prices[key] = source.over(starts - source.delay, self._length)
            self._prices[key][starts < period.edges[-1]] = np.nan_to_num(
                self._prices[key][starts < period.edges[-1]]
            )
        hour = period.edges[:-1] // max(self._length, 3600.0)
        self.renewals = np.append(0, 1 + np.flatnonzero(np.diff(hour)))

    def at(self, seconds: float) -> tuple[dict[str, Any], float]:
        """The forecast from the interval that holds this time, as far as the series go; and its start."""
        k = int((seconds - self._first) // self._length)
        windows = {key: prices[k : k + self._count] for key, prices in self._prices.items()}
        known = np.isfinite(sum(windows.values()))
        count = len(known) if known.all() else int(known.argmin())
        forecast = self._fixed | {key: window[:count].tolist() for key, window in windows.items()}
        if self._end_values is not None:
            forecast["end_value"] = float(self._end_values[np.searchsorted(self._steps, seconds)])
        return forecast, self._first + k * self._length


class Session(NamedTuple):
    """A vehicle's stay: from the start of step `first`, for `hours`, to take `energy` kWh."""

    first: int
    hours: float
    energy: float


def _day(value: object) -> int:
    if not isinstance(value, str) or value[:3].lower() not in _DAYS:
        raise BadValue(f"is {quote(value)}. Choose from: {', '.join(_DAYS)}.")
    return _DAYS.index(value[:3].lower())


_SESSION = Record(
    "Session",
    {
        "arrive": lambda moment: moment,
        "depart": lambda moment: moment,
        "energy": values.energy,
        "days": lambda days: shapes.each(days, "day", "a list like [mon, tue]", _day),
    },
    ("arrive", "depart", "energy"),
)


def _time_of_day(value: object) -> time | None:
    try:
        return (
            value
            if isinstance(value, time)
            else time.fromisoformat(str(value).zfill(5))
            if ":" in str(value)[:3]
            else None
        )
    except ValueError:
        raise BadValue(f'has the time {quote(value)}. Write it like "18:30".') from None


def _stays(given: object, period: Period) -> list[tuple[float, float, float]]:
    stated, zone = _SESSION(given), period.zone
    arrive, depart = _time_of_day(stated["arrive"]), _time_of_day(stated["depart"])
    if arrive is None or depart is None:
        try:
            start, end = seconds_of(stated["arrive"], zone), seconds_of(stated["depart"], zone)
        except SiteError as error:
            raise BadValue(f"needs two times of day, or two full times. {error}") from None
        if end <= start:
            raise BadValue("departs before it arrives. Swap them?")
        return [(start, end, stated["energy"])]
    first, last = (clock.local_time(period.edges[k], zone).date() for k in (0, -1))
    days = (first + timedelta(days=k) for k in range((last - first).days + 1))
    return [
        (
            datetime.combine(day, arrive, zone).timestamp(),
            datetime.combine(day + timedelta(days=depart <= arrive), depart, zone).timestamp(),
            stated["energy"],
        )
        for day in days
        if day.weekday() in stated.get("days", range(7))
    ]


def read_sessions(given: object, period: Period) -> list[Session]:
    """A charger's sessions that start within the period. A vehicle is seen from the next step's start."""
    form = '[{arrive: "18:00", depart: "07:00", energy: 30}]'
    stays = sorted(
        stay for entry in shapes.each(given, "session", form, lambda s: _stays(s, period)) for stay in entry
    )
    sessions, free = [], -np.inf
    for start, end, energy in stays:
        if start < free:
            raise BadValue(f"overlap at {period.label(start)}. A charger serves one vehicle at a time.")
        first, free = int(np.searchsorted(period.edges, start)), end
        if start >= period.edges[0] and first < period.steps:
            sessions.append(Session(first, max(end - float(period.edges[first]), 0.0) / 3600, energy))
    return sessions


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
        prices = dict.fromkeys(("up", "down", "mid"), _source(read, "EUR/kWh"))
        stated = Record("Balance", powers | prices | {"delay_minutes": values.minutes}, (*powers, *prices))(
            given
        )
        delay = 60 * stated.pop("delay_minutes", 2.0)
        for key, source in stated.items():
            if source.delay or source.decide_on is not None:
                raise BadValue(
                    f"{key} has delay_minutes or decide_on. Give delay_minutes for the whole balance."
                )
        stated["mid"].at_steps(period, mean=False)
        first = clock.quarter_start(period.edges[0]) - 60 - delay // 60 * 60
        rows = np.unique(np.concatenate([source.row_times() for source in stated.values()]))
        # A row that lasts longer than a minute is repeated every minute, so that each quarter has rows.
        minutes, around = np.arange(first, period.edges[-1], 60), np.concatenate([[-np.inf], rows, [np.inf]])
        is_long = np.diff(around)[np.searchsorted(rows, minutes, "right")] > 60
        times = np.union1d(rows[(first <= rows) & (rows < period.edges[-1])], minutes[is_long])
        columns = {key: source.over(times, 0.0) for key, source in stated.items()}
        columns["delta"] = (
            np.nan_to_num(columns.pop("activated_up")) - np.abs(np.nan_to_num(columns.pop("activated_down")))
        ) / 1000
        known = np.isfinite(columns["mid"])
        return cls(times[known], {key: column[known] for key, column in columns.items()}, delay)

    def published(self, after: float, until: float, period: Period) -> list[dict[str, Any]]:
        """The rows that come out between two steps."""
        first, end = np.searchsorted(self.times, [after - self.delay, until - self.delay], "right")
        return [
            {"time": clock.local_time(self.times[k], period.zone)}
            | {key: float(column[k]) for key, column in self.columns.items()}
            for k in range(first, end)
        ]
