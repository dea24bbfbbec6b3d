"""Choosing the columns that tell the time, and reading them as the clock on the wall."""

import re
from dataclasses import dataclass
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ...errors import SiteError
from ..advice import Advice, setting
from ..cells import Cells, Flags
from ..text import quote
from . import periods, stamps
from .layout import Layout, words
from .settings import Caution, Timing, asking
from .stamp_columns import StampColumn, read_stamps
from .stamps import DAY, Stamp

Floats = NDArray[np.float64]
Seconds = NDArray[np.int64]

_END = {"end", "ending", "to", "until", "till", "stop", "tm", "tot", "eind", "einde", "eindtijd"}
_END |= {"einddatum", "endtime", "bis", "ende", "endzeit", "til", "till", "fin"}
_START = {"start", "from", "begin", "van", "von", "fra", "starting", "beginning", "beginn", "vanaf"}
_START |= {"starttime", "starttijd", "startzeit", "begintijd", "startdatum", "begindatum"}
_HEADER_ZONE = re.compile(r"(?<![a-z])(?:(?:utc|gmt)(?: ?[-+]\d\d?(?::\d\d)?)?|[cew]es?t)(?![a-z])")
# By the first letter of CET, EET and WET.
REGIONS = {
    "c": ("Central", "Europe/Brussels"),
    "e": ("Eastern", "Europe/Athens"),
    "w": ("Western", "Europe/Lisbon"),
}


class Texts:
    """The time of each row as the file writes it, in one column or in two."""

    def __init__(self, dates: Cells, clocks: Cells | None = None, between: str = " ") -> None:
        self.dates = dates
        self._clocks = clocks
        self._between = between

    def __getitem__(self, row: int) -> str:
        if self._clocks is None:
            return self.dates[row]
        return self.dates[row].removesuffix(" 00:00:00") + self._between + self._clocks[row]


NAMED_TIMES = setting("time_column", "NAME")


@dataclass
class WallClockTimes:
    """Each row's time in seconds since 1970 on the file's own clock, and what the file says of that clock."""

    texts: Texts
    seconds: Seconds
    offsets: Seconds | None
    lengths: Seconds | None
    header_zone: str
    is_end: bool
    notes: list[str]
    is_start: bool = False  # whether the header says so
    columns: tuple[int, ...] = ()  # that the times come from
    midnight_ends_day: bool = False  # whether it is 24:00, or 00:00 on the date of the day before

    def zone(self, timing: Timing) -> ZoneInfo | None:
        """The zone that the times must be placed in, if they need one and it is known."""
        if self.offsets is not None or self.header_zone.startswith(("utc", "gmt")):
            return None
        return timing.timezone or (ZoneInfo(REGIONS[self.header_zone[0]][1]) if self.header_zone else None)


def _header_zone(name: str) -> str:
    found = _HEADER_ZONE.search(name.lower()) or _HEADER_ZONE.search(" ".join(words(name)))
    return found[0].replace(" ", "") if found else ""


def _is_end(name: str) -> bool:
    return bool(words(name) & _END) and not words(name) & _START


def is_start(name: str) -> bool:
    """Whether a header speaks of the start of an interval."""
    return bool(words(name) & _START)


def _zone_in_column(layout: Layout) -> str:
    """UTC, with any offset, if a column of time zones has that in every row."""
    for column, name in enumerate(layout.names):
        if words(name) & {"timezone", "tz", "tijdzone", "zeitzone"} or words(name) == {"time", "zone"}:
            first, *others = layout.different(column)
            if (
                not others
                and _HEADER_ZONE.fullmatch(first.lower())
                and first.lower().startswith(("utc", "gmt"))
            ):
                return _header_zone(first)
    return ""


def time_columns(layout: Layout) -> dict[int, Stamp]:
    """The first stamp of each column that holds dates or times."""
    found = {}
    head = list(layout.table.rows[:3])
    for column in range(len(layout.names)):
        cells = [row[column] for row in head if column < len(row) and row[column] != "0"]
        if stamp := next(filter(None, (layout.stamp(column, cell) for cell in cells)), None):
            found[column] = stamp
    return found


def _is_day(cell: str) -> bool:
    """Whether a cell is a spreadsheet's date, which comes as midnight or as a whole count of days."""
    return bool(re.search(r"[ T]0?0:00(:00)?$|^[0-9]{5}([.,]0+)?$", cell))


def candidates(layout: Layout) -> list[tuple[int, ...]]:
    """Each way to tell a row's time: one column, or a date's column and a time's."""
    found = time_columns(layout)
    clocks = [column for column, stamp in found.items() if not stamp.date]
    dates = [column for column, stamp in found.items() if stamp.date]
    days = [
        column
        for column in dates
        if not found[column].clock
        or all(_is_day(row[column]) for row in layout.table.rows[:100] if row[column:])
    ]
    whole: list[tuple[int, ...]] = [(column,) for column in dates if column not in days]
    pairs = [(max((day for day in days if day < clock), default=days[0]), clock) for clock in clocks if days]
    return [*whole, *pairs] or [(day,) for day in days]


def _stamps(layout: Layout, columns: tuple[int, ...]) -> tuple[Texts, StampColumn]:
    texts = [layout.column(column) for column in columns]
    read = []
    for column, cells in zip(columns, texts, strict=True):
        read.append(found := read_stamps(layout, column, cells))
        if len(read) == 1:
            example = "2024-01-31 13:15"
            is_time = np.array(list(map(bool, found.dates)))[found.date_of]
        else:
            example = "13:15"
            is_time = found.of_clocks(lambda stamp: stamp.clock)
        if not is_time[row := int(is_time.argmin())]:
            where = f"{quote(layout.names[column])} is {quote(cells[row])}"
            raise layout.table.error(row, f"{where}, which is not a time. Write it like {example}.")
    days = read[0]
    clocks = read[-1]
    return (
        Texts(texts[0], texts[1] if texts[1:] else None),
        StampColumn(days.dates, days.date_of, clocks.clocks, clocks.clock_of),
    )


def _dayfirst(layout: Layout, texts: Texts, parts: StampColumn, notes: list[str]) -> bool:
    """Whether the day comes first, where the dates themselves show it."""
    dates = parts.dates
    if all(date[:4].isdigit() for date in dates):  # The year comes first.
        return True
    days = {first: [stamps.day_number(date, first) for date in dates] for first in (True, False)}
    if days[True] == days[False]:
        return True
    fits = [first for first in days if None not in days[first]]
    reason = "the other order gives dates that do not exist"
    if not fits:
        return days[True].count(None) <= days[False].count(None)
    if len(fits) == 2 and all("." in date for date in dates):
        fits = [True]
        reason = "they are written with points"
    elif len(fits) == 2 and len(parts.date_of) > len(dates):
        fits = [k for k in fits if all(abs((a or 0) - (b or 0)) == 1 for a, b in pairwise(days[k]))]
        reason = "only then do the days follow each other"
    if len(fits) != 1:
        row = int((np.array(days[True]) != np.array(days[False]))[parts.date_of].argmax())
        day_first = setting("dayfirst", True)
        month_first = setting("dayfirst", False)
        problem = (
            f"{quote(texts[row])} may have the day or the month first. Set {day_first} or {month_first}."
        )
        raise asking(layout.table.error(row, problem, day_first, month_first), dayfirst=[True, False])
    notes.append(f"Dates have the {'day' if fits[0] else 'month'} first, as {reason}.")
    return fits[0]


def _days_and_clocks(parts: StampColumn, dayfirst: bool) -> tuple[Floats, Floats]:
    """The day of each different date, and the seconds of each different clock; NaN if there is none."""
    days = [stamps.day_number(date, dayfirst) for date in parts.dates]
    clocks = [stamps.clock_seconds(stamp.clock) for stamp in parts.clocks]
    return np.array(days, float), np.array(clocks, float)


def _exist(parts: StampColumn, days: Floats, clocks: Floats) -> Flags:
    return np.isfinite(days).take(parts.date_of) & np.isfinite(clocks).take(parts.clock_of)


def _seconds(layout: Layout, texts: Texts, parts: StampColumn, dayfirst: bool) -> Seconds:
    days, clocks = _days_and_clocks(parts, dayfirst)
    if not (exists := _exist(parts, days, clocks)).all():
        row = int(exists.argmin())
        date = parts.dates[parts.date_of[row]]
        other = np.isnan(days[parts.date_of[row]]) and stamps.day_number(date, not dayfirst) is not None
        problem = f"there is no such time as {quote(texts[row])}. Correct it"
        if other:
            swapped = setting("dayfirst", not dayfirst)
            raise layout.table.error(row, f"{problem}, or set {swapped}.", swapped)
        raise layout.table.error(row, f"{problem}.")
    found: Seconds = (np.nan_to_num(days).astype(np.int64) * DAY).take(parts.date_of)
    found += np.nan_to_num(clocks).astype(np.int64).take(parts.clock_of)
    return found


def have_times(layout: Layout, columns: tuple[int, ...], dayfirst: bool | None) -> Flags:
    """Which rows have a time that exists; in either order of day and month, unless the rows show one."""
    days, clocks = (
        read_stamps(layout, column, layout.column(column)) for column in (columns[0], columns[-1])
    )
    parts = StampColumn(days.dates, days.date_of, clocks.clocks, clocks.clock_of)
    orders = (True, False) if dayfirst is None else (dayfirst,)
    found = max((_exist(parts, *_days_and_clocks(parts, order)) for order in orders), key=np.count_nonzero)
    return found & parts.of_clocks(lambda stamp: stamp.clock) if len(columns) > 1 else found


def read_columns(
    layout: Layout, columns: tuple[int, ...], dayfirst: bool | None, in_order: bool = True
) -> WallClockTimes:
    """The times in one column, or in a date's and a time's. `in_order` if they are those of a series."""
    texts, parts = _stamps(layout, columns)
    names = [layout.names[column] for column in columns]
    notes = [f"Times are taken from {' and '.join(map(quote, names))}."]
    if dayfirst is None:
        dayfirst = _dayfirst(layout, texts, parts, notes)
    seconds = _seconds(layout, texts, parts, dayfirst)
    offsets = lengths = None
    marked = {stamp.offset for stamp in parts.clocks}
    if "" not in marked:
        offsets = parts.of_clocks(lambda stamp: stamps.offset_seconds(stamp.offset), np.int64)
    elif not all(stamps.is_zone_name(offset) for offset in marked if offset):
        row = int(parts.of_clocks(lambda stamp: stamp.offset).argmin())
        raise layout.table.error(row, f"{quote(texts[row])} has no UTC offset, but other rows do. Add it.")
    if all(stamp.end_clock for stamp in parts.clocks):
        lengths = _seconds(layout, texts, parts.ends(), dayfirst) - seconds
    zone = _header_zone(" ".join(names)) or _zone_in_column(layout)
    is_end = _is_end(names[-1]) and lengths is None
    walls = WallClockTimes(
        texts=texts,
        seconds=seconds,
        offsets=offsets,
        lengths=lengths,
        header_zone=zone,
        is_end=is_end,
        notes=notes,
        is_start=is_start(" ".join(names)),
        columns=columns,
    )
    midnights = {stamps.clock_seconds(stamp.clock) for stamp in parts.clocks} & {0, DAY}
    walls.midnight_ends_day = midnights == {DAY}
    if in_order and lengths is None and _ends_day(seconds):
        walls.midnight_ends_day = True
        seconds[seconds % DAY == 0] += DAY
        notes.append(Caution("midnight_as_24", "00:00 comes last on its date, so it is read as 24:00."))
    return walls


def runs_backwards(seconds: Seconds) -> bool:
    """Whether the latest rows come first."""
    has_many_falls = 2 * np.count_nonzero(seconds[1:] < seconds[:-1]) >= max(len(seconds) - 1, 1)
    return bool(has_many_falls and np.median(np.diff(seconds)) < 0)


def _ends_day(seconds: Seconds) -> bool:
    """Whether 00:00 stands for the end of its date, as it does when it comes after that date's other rows."""
    if runs_backwards(seconds):
        seconds = seconds[::-1]
    falls = np.flatnonzero(seconds[1:] < seconds[:-1])
    before = seconds[falls]
    after = seconds[falls + 1]
    late = (after % DAY == 0) & (before - after < DAY) & (before % DAY >= DAY - 3600)
    return bool(late.any() and seconds[0] % DAY and np.median(np.diff(seconds)) > 0)


def has_only_dates(layout: Layout) -> bool:
    """Whether the rows have a date, and no time of day."""
    options = candidates(layout)
    found = time_columns(layout)
    return bool(options) and all(
        len(option) == 1
        and (not found[option[0]].clock or all(map(_is_day, layout.head(100).cells(option[0]))))
        for option in options
    )


def _numbered(layout: Layout, options: list[tuple[int, ...]], timing: Timing) -> WallClockTimes | None:
    """The times of rows that have a date and the number of an interval within it."""
    if not has_only_dates(layout):
        return None
    wanted = None if timing.time_column is None else layout.find(timing.time_column)
    dates = (wanted,) if wanted is not None and (wanted,) in options else options[0]
    column = periods.number_column(layout) if wanted is None or (wanted,) in options else wanted
    if column is None:
        return None
    walls = read_columns(layout, dates, timing.dayfirst)
    walls.header_zone = walls.header_zone or _header_zone(layout.names[column])
    walls.seconds, step = periods.clock_times(layout, column, walls.seconds, walls.zone(timing), walls.notes)
    walls.texts = Texts(walls.texts.dates, layout.column(column), ", number ")
    walls.lengths = np.full(len(walls.seconds), step)
    walls.is_end = False
    return walls


def read_walls(layout: Layout, timing: Timing) -> WallClockTimes:
    """The times of the rows, from the columns that leave the least in doubt."""
    options = candidates(layout)
    if numbered := _numbered(layout, options, timing):
        return numbered
    if timing.time_column is not None:
        wanted = layout.find(timing.time_column)
        options = [option for option in options if wanted in option][:1] or [(wanted,)]
    if not options:
        problem = Advice(f"no column holds dates. Name it with {NAMED_TIMES}.", NAMED_TIMES)
        raise SiteError.listing(layout.table.source, [problem])
    first = time_columns(layout)

    def rank(option: tuple[int, ...]) -> tuple[bool, bool]:
        name = layout.names[option[-1]]
        stamp = first.get(option[-1])
        return _is_end(name), not (_header_zone(name) or (stamp and stamp.offset))

    options.sort(key=rank)
    best = options[0]
    walls = read_columns(layout, best, timing.dayfirst)
    for option in options[1:]:
        if rank(option)[1] != rank(best)[1] or walls.lengths is not None:
            continue
        other = read_columns(layout, option, timing.dayfirst)
        apart = other.seconds - walls.seconds
        usual = np.median(abs(np.diff(walls.seconds))) if len(apart) > 1 else 0
        # Local time is often one hourly step ahead of UTC, which does not make it an end.
        is_next = 0 < np.median(apart) == usual and "local" not in words(layout.names[option[-1]])
        if not walls.is_end and (other.is_end or is_next):
            walls.lengths = apart % DAY if len(option) == 2 and option[0] == best[0] else apart
            walls.notes.append(f"The intervals end at {quote(layout.names[option[-1]])}.")
        elif apart.any() and rank(best)[1]:
            names = " and ".join(quote(layout.names[columns[-1]]) for columns in (best, option))
            text = f"{names} give different times. Choose one with {NAMED_TIMES}."
            error = layout.table.error(int(apart.nonzero()[0][0]), text, NAMED_TIMES)
            raise asking(error, time_column=[best[-1] + 1])
    return walls
