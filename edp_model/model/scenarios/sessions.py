"""A device's sessions: reading them, and placing them on the steps of a period."""

import math
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import SiteError, suggest
from ...io import clock, values
from ...io.series.sessions import KEYS as LOG_KEYS
from ...io.series.sessions import Log, read_log
from ...io.text import quote
from ...io.values import BadValue
from ...notices import Notice
from ..arrays.rows import DUST
from ..devices import shapes
from ..devices.keys import Reader
from ..devices.shapes import Record
from .inline import time_of_day
from .period import Period, seconds_of
from .sources import unreadable

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Said(NamedTuple):
    """What a driver said, where that is not simply the truth. NaN stands for nothing."""

    depart: float  # in seconds since 1970
    energy: float | None  # None if the need is known as it is


class Stay(NamedTuple):
    """A session as it is stated, in seconds since 1970, to take `energy` kWh.

    A device may state its content key in place of the energy. `state` then has that key's value.
    """

    arrive: float
    depart: float
    energy: float
    state: float | None = None
    said: Said | None = None
    is_daily: bool = False  # whether it is one of a timetable, and so known ahead


class Session(NamedTuple):
    """A stay on the steps. It begins `hours_away` after the start of step `first`, and ends `hours` after."""

    first: int
    hours: float
    energy: float
    state: float | None = None
    hours_away: float = 0.0
    said: Said | None = None


def _day(value: object) -> int:
    if not isinstance(value, str) or value[:3].lower() not in _DAYS:
        raise BadValue(f"is {quote(value)}. Choose from: {', '.join(_DAYS)}.")
    return _DAYS.index(value[:3].lower())


def _next_time(clock_time: time, after: float, period: Period) -> float:
    """When the clock next shows a time of day."""
    local = clock.local_time(after, period.zone)
    day = local.date() + timedelta(days=clock_time <= local.time())
    return datetime.combine(day, clock_time, period.zone).timestamp()


def _stated_departure(given: object, arrive: float, period: Period) -> float:
    if given is None:
        return math.nan
    if (clock_time := time_of_day(given)) is not None:
        return _next_time(clock_time, arrive, period)
    try:
        depart = seconds_of(given, period.zone)
    except SiteError as error:
        raise BadValue(f"stated_depart needs a time of day, a full time or null. {error}") from None
    if depart <= arrive:
        raise BadValue(
            f"has a stated_depart that is not after its arrival at {period.label(arrive)}. Move it."
        )
    return depart


def _said(stated: Mapping[str, Any], arrive: float, depart: float, period: Period) -> Said | None:
    if "stated_depart" in stated:
        depart = _stated_departure(stated["stated_depart"], arrive, period)
    elif "stated_energy" not in stated:
        return None
    return Said(depart, stated.get("stated_energy"))


def _stays(given: object, period: Period, states: Mapping[str, Reader]) -> list[Stay]:
    """The stays of one entry: one for full times, and one a day for times of day."""
    key = next((key for key in states if isinstance(given, Mapping) and key in given), "energy")
    readers: dict[str, Reader] = {
        "arrive": lambda moment: moment,
        "depart": lambda moment: moment,
        key: states.get(key, values.energy),
        "days": lambda days: shapes.each(days, "day", "a list like [mon, tue]", _day),
        "stated_depart": lambda moment: moment,
        "stated_energy": lambda kwh: math.nan if kwh is None else values.energy(kwh),
    }
    stated = Record("Session", readers, ("arrive", "depart", key))(given)
    state = stated[key] if key in states else None
    zone = period.zone
    arrive = time_of_day(stated["arrive"])
    depart = time_of_day(stated["depart"])
    if arrive is None or depart is None:
        try:
            start = seconds_of(stated["arrive"], zone)
            end = seconds_of(stated["depart"], zone)
        except SiteError as error:
            raise BadValue(f"needs two times of day, or two full times. {error}") from None
        if end <= start:
            raise BadValue("departs before it arrives. Swap them?")
        if "days" in stated:
            raise BadValue("has days beside full times. Give times of day, or remove days.")
        return [Stay(start, end, stated[key], state, _said(stated, start, end, period))]
    first, last = (clock.local_time(period.edges[k], zone).date() for k in (0, -1))
    days = (first + timedelta(days=k) for k in range((last - first).days + 1))
    stays = []
    for day in (day for day in days if day.weekday() in stated.get("days", range(7))):
        start = datetime.combine(day, arrive, zone).timestamp()
        end = datetime.combine(day + timedelta(days=depart <= arrive), depart, zone).timestamp()
        stays.append(Stay(start, end, stated[key], state, _said(stated, start, end, period), is_daily=True))
    return stays


def logged_sessions(given: Mapping[str, Any], period: Period, folder: Path) -> Log:
    """The sessions in the file that `given` names."""
    if unknown := [key for key in given if key not in LOG_KEYS]:
        raise BadValue(*(f"has the unknown key {quote(key)}. {suggest(key, LOG_KEYS)}" for key in unknown))
    if not isinstance(given["file"], str | Path):
        raise BadValue(f"file is {quote(given['file'])}. Give the name of a file.")
    try:
        return read_log(folder / given["file"], given, period.zone if period.states_zone else None)
    except SiteError as error:
        raise unreadable(given["file"], error) from None


def _logged_stay(arrive: float, depart: float, energy: float, stated: Mapping[str, float]) -> Stay:
    said = Said(stated.get("stated_depart", depart), stated.get("stated_energy")) if stated else None
    return Stay(arrive, depart, energy, said=said)


def read_stays(given: object, period: Period, states: Mapping[str, Reader]) -> list[Stay]:
    """A device's stays, by arrival. `states` has its own keys that may stand in for `energy`."""
    if isinstance(given, Log):
        stays = [_logged_stay(*stay, said) for stay, said in zip(given.stays, given.said, strict=True)]
    else:
        form = '[{arrive: "18:00", depart: "07:00", energy: 30}]'
        entries = shapes.each(given, "session", form, lambda entry: _stays(entry, period, states))
        stays = [stay for entry in entries for stay in entry]
    stays.sort(key=lambda stay: stay[:2])
    for earlier, stay in pairwise(stays):
        if stay.arrive < earlier.depart:
            raise BadValue(f"overlap at {period.label(stay.arrive)}. A charger serves one vehicle at a time.")
    return stays


def _lacks_time(stay: Stay, start: float, store: Any) -> bool:
    """Whether even full power from `start` on cannot complete a stay."""
    needed = stay.energy if stay.state is None else store["target"] - stay.state * store["kwh_per_unit"]
    rise = store["most_in"] * store["efficiency_in"] - store["drain"]
    return bool(needed > rise * max(stay.depart - start, 0.0) / 3600 + DUST)


def on_steps(stays: list[Stay], period: Period, store: Any) -> tuple[list[Session], list[Notice]]:
    """The sessions of the stays that begin within the period, and warnings of what does not fit the steps.

    `store` is the device's row as the period begins. A step serves one vehicle, so one that arrives in the
    step in which another leaves begins with the next step.
    """
    edges = period.edges
    sessions = []
    warnings = []
    delayed = []
    taken_until = edges[0] + 3600 * store["hours_left"]
    for stay in stays:
        if stay.arrive < edges[0] < stay.depart and not store["hours_left"]:
            text = (
                f"the session from {period.label(stay.arrive)} began before the period, and is left out. "
                "To count it, let it arrive at the period's start with what it still needs."
            )
            warnings.append(Notice(text, "session_before_period", time=period.time(stay.arrive)))
        if not edges[0] <= stay.arrive < edges[-1]:
            continue
        first = int(np.searchsorted(edges, stay.arrive, "right")) - 1
        start = stay.arrive
        if edges[first] < min(stay.arrive, taken_until - 1e-3):
            first += 1
            start = edges[first]
            if first == period.steps or _lacks_time(stay, start, store):
                delayed.append(stay)
        taken_until = stay.depart
        if first < period.steps:
            hours = max(stay.depart - edges[first].item(), 0.0) / 3600
            hours_away = float(start - edges[first]) / 3600
            sessions.append(Session(first, hours, stay.energy, stay.state, hours_away, stay.said))
    if delayed:
        more = f", as do {len(delayed) - 1:,} more" if len(delayed) > 1 else ""
        text = (
            f"the session from {period.label(delayed[0].arrive)} begins in the step in which the one before "
            f"ends{more}. A step serves one vehicle, so it loses the rest of that step. Use shorter steps."
        )
        warnings.append(Notice(text, "session_delayed", time=period.time(delayed[0].arrive)))
    return sessions, warnings
