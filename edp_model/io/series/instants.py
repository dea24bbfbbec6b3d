"""From the clock on the wall to UTC, through the hours that daylight saving skips and repeats."""

from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..advice import setting
from ..table import Table
from ..text import quote
from . import stamps
from .local_times import REGIONS, Seconds, WallClockTimes, runs_backwards
from .settings import Caution, Timing, asking

_NO_TIME = np.iinfo(np.int64).min


class _Unplaced(Exception):
    """The row whose time has no place on the clock, and why."""


def _is_appended(seconds: Seconds, rows: Seconds) -> bool:
    """Whether the repeated hour stands once in its place, and once more further down."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    around = seconds[max(runs[0][0] - 1, 0) : runs[0][-1] + 2]
    is_repeat = len(runs) == 2 and np.array_equal(seconds[runs[0]], seconds[runs[1]])
    return is_repeat and bool((np.diff(around) > 0).all())


def _in_utc(seconds: Seconds, zone: ZoneInfo, is_summer: bool, skipped: Any = "NaT") -> Seconds:
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    placed = index.tz_localize(zone, np.full(len(index), is_summer), skipped)
    return placed.tz_convert(None).to_numpy("datetime64[s]").view(np.int64)


def _by_day(seconds: Seconds, zone: ZoneInfo) -> tuple[Seconds, Seconds]:
    """UTC by the offset at noon of each time's day, and the rows near a change of the clocks.

    Placing a time in a zone is slow, and on nearly all days one offset holds throughout.
    """
    days = seconds // stamps.DAY
    first = int(days.min())
    days -= first
    noons = (first - 1 + np.arange(days.max() + 3)) * stamps.DAY + stamps.DAY // 2
    offsets = noons - _in_utc(noons, zone, True, "shift_forward")
    is_near_change = (offsets[:-2] != offsets[1:-1]) | (offsets[1:-1] != offsets[2:])
    return seconds - offsets[1:-1].take(days), np.flatnonzero(is_near_change.take(days))


def skipped_times(seconds: Seconds, zone: ZoneInfo) -> Seconds:
    """The rows whose time the clocks skip."""
    near = _by_day(seconds, zone)[1]
    skipped: Seconds = near[_in_utc(seconds[near], zone, True) == _NO_TIME]
    return skipped


def repeats_an_hour(seconds: Seconds, zone: ZoneInfo) -> bool:
    """Whether a time that the clocks show twice is there twice."""
    index = pd.DatetimeIndex(seconds[_by_day(seconds, zone)[1]].astype("datetime64[s]"))
    return index[index.tz_localize(zone, "NaT", "shift_forward").isna()].has_duplicates


def _localised(seconds: Seconds, zone: ZoneInfo) -> Seconds:
    """UTC for times in the file's order. A time that the clock shows twice is summer time the first time."""
    if runs_backwards(seconds):
        try:
            return _localised(seconds[::-1], zone)[::-1]
        except _Unplaced as failure:
            raise _Unplaced(len(seconds) - 1 - failure.args[0], *failure.args[1:]) from None
    found, near = _by_day(seconds, zone)
    both = [_in_utc(seconds[near], zone, is_summer) for is_summer in (True, False)]
    early = np.minimum(*both)
    late = np.maximum(*both)
    if (skipped := near[early == _NO_TIME]).size:
        raise _Unplaced(int(skipped[0]), f"is skipped by the clocks in {zone}")
    found[near] = early
    twice = near[early != late]
    for day in np.unique(seconds[twice] // stamps.DAY):
        rows = twice[seconds[twice] // stamps.DAY == day]
        if rows[-1] - rows[0] >= len(rows) and not _is_appended(seconds, rows):
            raise _Unplaced(int(rows[0]), f"occurs twice in {zone}, and the rows are not in order of time")
        again = rows[1:][seconds[rows[1:]] <= np.maximum.accumulate(seconds[rows[:-1]])]
        found[again] = late[np.searchsorted(near, again)]
    return found


def _irregularity(instants: Seconds) -> int:
    apart = np.diff(np.sort(instants, kind="stable"))
    return int(np.count_nonzero(apart[1:] != apart[:-1]))


def _ends(seconds: Seconds, zone: ZoneInfo) -> Seconds:
    """UTC for ends. The interval before a change ends at 02:00 in some files, and at 03:00 in others."""
    found = []
    failures = []
    for nudge in (1, 0):
        try:
            found.append(_localised(seconds - nudge, zone) + nudge)
        except _Unplaced as failure:
            failures.append(failure)
    if not found:
        raise failures[0]
    return min(found, key=_irregularity)


def _fits_ends(seconds: Seconds, zone: ZoneInfo) -> bool:
    try:
        return not _irregularity(_ends(seconds, zone))
    except _Unplaced:
        return False


def _own_zone(fact: str, timing: Timing) -> str:
    """A note that the file states its zone. It is a warning if a setting names one too."""
    if timing.timezone:
        return Caution("setting_unused", f"{fact}, so the timezone setting is not used.")
    return f"{fact}."


def instants(table: Table, walls: WallClockTimes, timing: Timing, is_end: bool, notes: list[str]) -> Seconds:
    """Each row's stamp in seconds of UTC. What the file says of its zone comes before the setting."""
    if walls.offsets is not None:
        notes.append(_own_zone("The times carry their own UTC offset", timing))
        return walls.seconds - walls.offsets
    if walls.header_zone.startswith(("utc", "gmt")):
        notes.append(_own_zone(f"Times are in {walls.header_zone.upper()}, as the header says", timing))
        return walls.seconds - stamps.offset_seconds(walls.header_zone)
    zone = timing.timezone
    if zone:
        notes.append(f"Times are in {zone}.")
    elif walls.header_zone:
        region, key = REGIONS[walls.header_zone[0]]
        zone = ZoneInfo(key)
        notes.append(f"Times are {region} European, with summer time, as the header says.")
    else:
        advised = setting("timezone", "Europe/Amsterdam")
        remedy = f'Set {advised}, "UTC" or another.'
        error = table.error(0, f"{quote(walls.texts[0])} has no time zone. {remedy}", advised)
        raise asking(error, timezone=["Europe/Amsterdam", "UTC"])
    may_be_ends = not is_end and walls.lengths is None
    try:
        found = (_ends if is_end else _localised)(walls.seconds, zone)
        if may_be_ends and _irregularity(found) and _fits_ends(walls.seconds, zone):
            row = int(np.flatnonzero(np.diff(found, 2))[0]) + 2
            raise _Unplaced(row, f"is out of step where the clocks change in {zone}")
    except _Unplaced as failure:
        row, cause = failure.args
        advised = setting("timezone", "UTC")
        remedy = (
            f'If the file keeps one offset all year, set {advised}, or "Etc/GMT-1" for '
            f"UTC+1. If it is in local time, {'remove that hour' if 'skipped' in cause else 'sort its rows'}."
        )
        if may_be_ends and _fits_ends(walls.seconds, zone):
            advised = setting("stamp", "end")
            remedy = f"The times fit as ends of intervals: set {advised}."
            error = table.error(row, f"{quote(walls.texts[row])} {cause}. {remedy}", advised)
            raise asking(error, stamp=["end"]) from None
        raise table.error(row, f"{quote(walls.texts[row])} {cause}. {remedy}", advised) from None
    return found
