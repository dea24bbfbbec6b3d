"""Whether the times of a file are the starts or the ends of their intervals."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..advice import Advice, setting
from ..text import quote
from . import units
from .layout import Layout, words
from .local_times import WallClockTimes
from .settings import Caution, Timing
from .stamps import DAY, offset_seconds

_HOUR = 3600
# The day-ahead market's days are Central European, also where the clocks are an hour ahead of that.
_UTC = ZoneInfo("UTC")
_MARKET = ZoneInfo("Europe/Brussels")
_DAY_WORDS = {"day", "dag", "tag", "jour", "weekday", "weekdag", "wochentag", "date", "datum"}
_DAY_WORDS |= {"week", "woche", "month", "maand", "monat"}
_ENDING = re.compile(
    r"(?:hour|interval)[ -]end|end of (?:the |each |its )?interval|intervallende", re.IGNORECASE
)
# A handful of rows, as in an example, starts and ends anywhere.
_FEWEST_STEPS = 12

AS_ENDS = setting("stamp", "end")
AS_STARTS = setting("stamp", "start")
REMEDY = Advice(f"Set {AS_ENDS} if they are ends, or else {AS_STARTS}.", AS_ENDS, AS_STARTS)


class Verdict(NamedTuple):
    """Whether the times are ends, and why. With a `doubt`, only the values or a setting can tell."""

    is_end: bool
    note: str = ""
    doubt: str = ""


class _Period(NamedTuple):
    """The first and the last time on the file's clock, the step, and how far ahead of UTC both times are."""

    span: list[int]
    step: int
    ahead: list[int]


def _ahead(zone: ZoneInfo, seconds: int, is_utc: bool) -> int:
    """How far the zone is ahead of UTC at a time, which is either in UTC or on the zone's own clock."""
    time = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    offset = (time.astimezone(zone) if is_utc else time.replace(tzinfo=zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _are_whole_days(utc: list[int], step: int, zone: ZoneInfo) -> bool:
    """Whether steps that start from the first to the last of these times fill whole days of a zone."""
    return not any((time + _ahead(zone, time, is_utc=True)) % DAY for time in (utc[0], utc[1] + step))


def _to_whole_ends(walls: WallClockTimes, step: int) -> bool:
    """Move times like 00:14:59 or 00:14, which are the last moment of an interval, to its end."""
    for short, least in ((1, 300), (60, 900)):
        if step >= least and not DAY % step and not ((walls.seconds + short) % step).any():
            walls.seconds += short
            return True
    return False


def _offsets(walls: WallClockTimes, timing: Timing, span: list[int]) -> list[int]:
    """How far the file's clock is ahead of UTC at its first and its last time."""
    if walls.offsets is not None:
        return [int(walls.offsets[k]) for k in (walls.seconds.argmin(), walls.seconds.argmax())]
    if zone := walls.zone(timing):
        return [_ahead(zone, seconds, is_utc=False) for seconds in span]
    return [offset_seconds(walls.header_zone)] * 2


def _counts_midnight_back(layout: Layout, walls: WallClockTimes, column: int) -> bool:
    """Whether a column of days gives each midnight the day of the row before it."""
    order = np.argsort(walls.seconds, kind="stable")
    seconds = walls.seconds[order]
    labels, codes = layout.column(column).only(order).coded()
    is_midnight = seconds % DAY == 0
    if not is_midnight[1:].any() or is_midnight.all():
        return False
    if len(labels) == 1:
        day = re.match("[0-9]{1,2}(?![0-9])", labels[0])
        evening = datetime.fromtimestamp(0, UTC) + timedelta(seconds=int(seconds[-1]) - 1)
        return bool(day and is_midnight[-1] and seconds[-1] - seconds[0] < DAY and int(day[0]) == evening.day)
    changes = np.flatnonzero(np.diff(codes))
    days_as_ends = (seconds - 1) // DAY
    return bool(is_midnight[changes].any() and (days_as_ends[changes] != days_as_ends[changes + 1]).all())


def _midnight_as_an_end(layout: Layout, walls: WallClockTimes) -> str:
    """How the file shows that midnight belongs to the day before; empty if it does not."""
    if walls.midnight_ends_day:
        return "Midnight has the date of the day before"
    for column, name in enumerate(layout.names):
        is_of_days = words(name) & _DAY_WORDS and not words(name) & {"utc", "gmt"}
        if is_of_days and column not in walls.columns and _counts_midnight_back(layout, walls, column):
            return f"{quote(name)} counts midnight to the day before"
    return ""


def _by_title_or_breaks(layout: Layout, walls: WallClockTimes) -> str:
    """Weaker signs of ends, which settle a doubt: a title, or sums and empty lines after each midnight."""
    if _ENDING.search(" ".join(map(" ".join, layout.titles))):
        return "A title speaks of the ends of intervals"
    before_breaks = walls.seconds[:-1][np.diff(layout.table.numbers) > 1]
    if len(before_breaks) and not (before_breaks % DAY).any():
        return "The file has a break after each midnight"
    return ""


def _is_of_flows(name: str) -> bool:
    unit = units.in_header(name)
    return unit is not None and unit.base in ("kW", "kWh")


def _by_whole_days(layout: Layout, walls: WallClockTimes, timing: Timing, period: _Period) -> Verdict | None:
    """What it means if the times run from one step after midnight to midnight; None if they do not."""
    step = period.step
    utc = [time - offset for time, offset in zip(period.span, period.ahead, strict=True)]
    has_prices = any(map(units.is_of_prices, layout.names))
    spans = {"": period.span}
    if timing.timezone and not walls.zone(timing):
        spans[f" in {timing.timezone}"] = [time + _ahead(timing.timezone, time, is_utc=True) for time in utc]
    for place, (first, last) in spans.items():
        if first % DAY != step or last % DAY:
            continue
        said = f"The times run from one step after midnight to midnight{place}"
        are_utc_days = _are_whole_days(utc, step, _UTC)
        are_market_days = _are_whole_days(utc, step, _MARKET)
        if are_utc_days and not place:
            return Verdict(False, doubt=f"{said}, as ends do, but also the starts of whole UTC days")
        if are_market_days and has_prices and any(map(_is_of_flows, layout.names)):
            return Verdict(False, doubt=f"{said}, as ends do, but also the starts of whole market days")
        if are_utc_days or (are_market_days and has_prices):
            taken = f"They are taken as the starts of whole {'UTC' if are_utc_days else 'market'} days"
            remedy = f"If they are the ends of local days, set {AS_ENDS}"
            return Verdict(False, Caution("doubtful_stamps", f"{said}. {taken}. {remedy}.", AS_ENDS))
        note = f"{said}, so they are ends. If they are starts, set {AS_STARTS}."
        if are_market_days:
            return Verdict(True, Caution("doubtful_stamps", note, AS_STARTS))
        return Verdict(True, Advice(note, AS_STARTS))
    return None


def _by_one_end(period: _Period) -> Verdict:
    """A doubt if the period begins or ends as one of ends does."""
    first, last = period.span
    step = period.step
    is_whole = (last - first + step + _HOUR) % DAY in (0, _HOUR, 2 * _HOUR) and last - first > DAY - 2 * _HOUR
    if step < _HOUR and is_whole and first % _HOUR == step:
        sign = "for whole days from one step after an hour"
    elif step <= _HOUR and first % DAY == step != period.ahead[0] and (last + step) % DAY:
        sign = "from one step after midnight"
    elif step <= _HOUR and first % DAY and not last % DAY and step != period.ahead[1]:
        sign = "to midnight"
    else:
        return Verdict(False)
    said = f"The times run {sign}, as the ends of intervals do"
    if last - first >= _FEWEST_STEPS * step:
        return Verdict(False, doubt=said)
    return Verdict(
        False, Caution("doubtful_stamps", f"{said}. They are taken as starts. {REMEDY}", *REMEDY.settings)
    )


def _so_ends(sign: str) -> Advice:
    return Advice(f"{sign}, so the times are ends. If they are starts, set {AS_STARTS}.", AS_STARTS)


def judge_stamps(layout: Layout, walls: WallClockTimes, timing: Timing) -> Verdict:
    """Whether each time ends its interval: by the setting, the header, the days, or the period covered."""
    if walls.lengths is not None or timing.stamp == "start":
        return Verdict(False)
    seconds = walls.seconds
    if not (seconds[1:] > seconds[:-1]).all():
        seconds = np.sort(seconds, kind="stable")
        seconds = seconds[np.append(True, seconds[1:] > seconds[:-1])]
    is_stated = timing.stamp == "end" or walls.is_end
    if len(seconds) < 3 or (walls.is_start and not is_stated):
        return Verdict(is_stated)
    step = int(np.diff(seconds[:5]).min())
    span = [int(seconds[0]), int(seconds[-1])]
    if _to_whole_ends(walls, step):
        return Verdict(True, "The times run to the last second or minute of each interval.")
    if is_stated:
        return Verdict(True)
    if sign := _midnight_as_an_end(layout, walls):
        return Verdict(True, _so_ends(sign))
    period = _Period(span, step, _offsets(walls, timing, span))
    verdict = _by_whole_days(layout, walls, timing, period) or _by_one_end(period)
    if verdict.doubt and (sign := _by_title_or_breaks(layout, walls)):
        return Verdict(True, _so_ends(sign))
    return verdict
