"""Australia's NEM12 format. A 200 record names a channel, and each 300 record under it is a day."""

import re
from typing import NamedTuple

from ..table import Table
from ..text import quote
from .joining import Part, joined

_HEAD_ROWS = 20
_MINUTES_A_DAY = 1440
# The market's clock has no summer time, and is the same in all its states.
_KEY_NAMES = ("NMI", "Interval (UTC+10)")
_LONGEST_OTHER = 10  # cells of a record that is not a day
_ZERO = re.compile(r"[0.,]+")


class _Channel(NamedTuple):
    """What a 200 record says."""

    meter: str
    name: str
    minutes: int


class _Day(NamedTuple):
    """A 300 record, and its row's number in the file."""

    number: int
    channel: _Channel
    date: str
    values: list[str]


def _kind(row: list[str]) -> str:
    """A record's type, which a spreadsheet may have saved as 300.0."""
    return row[0].removesuffix(".0")


def is_nem12(table: Table) -> bool:
    """Whether the table starts with a channel and a day of it."""
    head = [row for row in table.rows[:_HEAD_ROWS] if len(row) > 8]
    has_day = any(_kind(row) == "300" and re.fullmatch("[0-9]{8}", row[1]) for row in head)
    return has_day and any(_kind(row) == "200" for row in head)


def _channel(table: Table, place: int) -> _Channel:
    row = table.rows[place] + [""] * 8
    minutes = row[8].removesuffix(".0")
    if not re.fullmatch("0*[1-9][0-9]{0,3}", minutes) or _MINUTES_A_DAY % int(minutes):
        problem = f"the ninth cell of this 200 record is {quote(minutes)}. Give its minutes, like 30."
        raise table.error(place, problem)
    name = row[4] or row[3]
    return _Channel(row[1], f"{name} ({row[7]})" if row[7] else name, int(minutes))


def _day(table: Table, place: int, channel: _Channel) -> _Day:
    row = table.rows[place]
    needed = _MINUTES_A_DAY // channel.minutes
    # The values end at the letter of their quality.
    end = next((k for k in range(2, len(row)) if re.fullmatch("[A-Z][0-9]{0,2}", row[k])), None)
    count = len(row) - 2 if end is None else end - 2
    if count < needed or (count > needed and (end or any(row[2 + needed :]))):
        problem = f"this day has {count} values, but {channel.minutes} minutes each make {needed}."
        raise table.error(place, f"{problem} Correct or remove it.")
    day = _Day(int(table.numbers[place]), channel, row[1], row[2 : 2 + needed])
    if end and row[end] == "N":
        _clear(day, range(needed))
    return day


def _clear(day: _Day, intervals: range) -> None:
    """Empty the zeros of intervals with the quality N, which stands for no data."""
    for interval, value in enumerate(day.values):
        if interval in intervals and _ZERO.fullmatch(value):
            day.values[interval] = ""


def _days(table: Table) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    for place, row in enumerate(table.rows):
        if _kind(row) == "200":
            channel = _channel(table, place)
        elif _kind(row) == "300":
            if channel is None:
                raise table.error(place, "no 200 record above this day names its channel. Add one.")
            days.append(_day(table, place, channel))
        elif days and (flagged := re.fullmatch("400,([0-9]{1,4}),([0-9]{1,4}),N", ",".join(row[:4]))):
            _clear(days[-1], range(int(flagged[1]) - 1, int(flagged[2])))
        elif days and sum(map(bool, row)) > _LONGEST_OTHER:
            raise table.error(place, f"{quote(row[0])} is no type of record. A day starts with 300.")
    return days


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def by_interval(table: Table) -> tuple[Table, list[str]]:
    """A row for each meter and interval, with a column for each channel; and the names of the columns."""
    parts: dict[str, Part] = {}
    for day in _days(table):
        meter, name, minutes = day.channel
        date = f"{day.date[:4]}-{day.date[4:6]}-{day.date[6:]}"
        rows = parts.setdefault(name.lower(), Part([name], [])).rows
        for start, value in zip(range(0, _MINUTES_A_DAY, minutes), day.values, strict=True):
            interval = f"{date} {_clock(start)} - {_clock(start + minutes)}"
            rows.append((day.number, (meter, interval), [value]))
    return joined(table, _KEY_NAMES, list(parts.values()))
