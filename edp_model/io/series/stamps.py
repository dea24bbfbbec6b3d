"""Reading the text of dates, times and ranges of them, before any time zone is applied."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400

_MONTHS = {
    name: number
    for number, names in enumerate(
        "jan,feb,mar mrt maa mär mrz,apr,may mei mai,jun,jul,aug,sep,oct okt,nov,dec dez".split(","),  # noqa: SIM905
        1,
    )
    for name in names.split()
}
_NAMED_OFFSETS = {"wet": 0, "west": 3600, "cet": 3600, "cest": 7200, "eet": 7200, "eest": 10_800}
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|(?:19|20)\d\d[01]\d[0-3]\d"
    r"|\d\d?\. \d\d?\. \d{4}|\d{4}\. ?\d\d?\. ?\d\d?\."
    r"|\d\d?\.?[- ][a-zä]{3,9}\.?[- ](?:\d{4}|\d\d)|[a-z]{3,9}\.? \d\d?,? \d{4}"
)
_CLOCK = r"(?:\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=t)\d{4}(?:\d\d)?|(?<=\d )\d\d?\.\d\d)(?:\s?[ap]m)?"
# In 00:00-00:15 the minus joins a range. It starts an offset only after seconds or in the form with a T.
_NAME_AND_OFFSET = r"[a-z]{3,5} ?(?:[-+]\d{4}|\+\d\d:\d\d)|[-+]\d{4} \(?[a-z]{3,5}\)?"
_OFFSET = r"z|\(?(?:utc|gmt)(?:[-+]\d\d?(?::?\d\d)?)?\)?|\(?[cew]es?t\)?|\+\d\d(?::?\d\d)?|-\d{4}"
_BEHIND = r"(?:(?<=:\d\d:\d\d)|(?<=t\d\d:\d\d)|(?<=\.\d{3})|(?<=\.\d{6}))-\d\d(?::\d\d)?"
_MOMENT = (
    rf"({_DATE})?(?:(?:t|,?\s+|^|(?<=[-\u2013\s]))({_CLOCK})\s?({_OFFSET}|{_BEHIND}|{_NAME_AND_OFFSET})?)?"
)
_STAMP = re.compile(rf"{_MOMENT}(?:\s*(?:[-\u2013/]|to|tot|bis)\s*{_MOMENT})?", re.ASCII)
_ONLY_DATE = re.compile(_DATE, re.ASCII)
_HOURS = re.compile(r"([01]?[0-9]|2[0-3]) ?[-\u2013] ?([01]?[0-9]|2[0-4])")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[:_ ]?([0-2]\d[0-5]\d(?:[0-5]\d)?z?)", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_PIECES = re.compile(r"\d+|[a-zä]+")


class Stamp(NamedTuple):
    """The parts of a cell. One that it lacks is empty."""

    date: str
    clock: str
    offset: str
    end_date: str
    end_clock: str
    end_offset: str


@lru_cache(maxsize=8192)
def _match(cell: str) -> Stamp | None:
    text = cell.lower() if cell.isascii() else " ".join(cell.lower().split())
    if len(cell) >= 100:
        return None
    if (hours := _HOURS.fullmatch(text)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return Stamp("", f"{hours[1]}:00", "", "", f"{hours[2]}:00", "")
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]}t{compact[2]}"
    match = _STAMP.fullmatch(_WEEKDAY.sub("", text))
    return Stamp._make(match.groups("")) if match and (match[1] or match[2]) else None


def split(cell: str) -> Stamp | None:
    """The parts of a cell that holds a date, a time, both or a range."""
    # A file has few dates and few times of day, so matching them apart lets the cache do most of the work.
    if cell[10:11] in (" ", "T"):
        day = _match(cell[:10])
        rest = _match("2000-01-01" + cell[10:])
        if day and rest and len(day.date) == 10:
            return Stamp(day.date, *rest[1:])
    return _match(cell)


def is_date(text: str) -> bool:
    """Whether a text is a date and nothing more."""
    return bool(_ONLY_DATE.fullmatch(text))


def from_number(cell: str) -> Stamp | None:
    """A time written as Unix seconds or milliseconds, or as Excel's count of days."""
    if re.fullmatch(r"1[0-9]{9}(000)?", cell):
        seconds = int(cell[:10])
        offset = "z"
    elif re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]+)?", cell):
        seconds = round((float(cell.replace(",", ".")) - 25_569) * 1440) * 60
        offset = ""
    else:
        return None
    date, clock = str(datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)).split()
    return Stamp(date, clock, offset, "", "", "")


def from_fraction(cell: str) -> Stamp | None:
    """A time of day written as Excel's fraction of a day."""
    if not re.fullmatch(r"0([.,][0-9]+)?", cell):
        return None
    minutes = round(float(cell.replace(",", ".")) * 1440)
    return Stamp("", f"{minutes // 60:02}:{minutes % 60:02}", "", "", "", "")


@lru_cache(maxsize=16_384)
def day_number(date: str, dayfirst: bool) -> int | None:
    """Days since 1970, or None if there is no such date."""
    pieces = [date[:4], date[4:6], date[6:]] if date.isdigit() else _PIECES.findall(date)
    if len(pieces) != 3:
        return None
    if len(pieces[0]) == 4 and pieces[0].isdigit():
        year, month, day = pieces
    elif pieces[0].isalpha() or (pieces[1].isdigit() and not dayfirst):
        month, day, year = pieces
    else:
        day, month, year = pieces
    full_year = int(year)
    if len(year) != 4:  # Two digits stand for 1970 to 2069.
        full_year += 2000 if full_year < 70 else 1900
    try:
        found = datetime.date(full_year, int(month if month.isdigit() else _MONTHS[month[:3]]), int(day))
    except (ValueError, KeyError):
        return None
    return (found - datetime.date(1970, 1, 1)).days if 1900 < full_year < 2200 else None


@lru_cache(maxsize=4096)
def clock_seconds(clock: str) -> int | None:
    """Seconds since midnight, up to 24:00, or None if there is no such time."""
    digits = clock.rstrip("apm ")
    pieces = re.findall("..", digits) if digits.isdigit() else _PIECES.findall(digits)
    hour, minute, second = map(int, [*pieces, "0", "0", "0"][:3])
    if clock.endswith("m"):
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * clock.endswith("pm")
    total = hour * 3600 + minute * 60 + second + (len(pieces) > 3 and pieces[3] >= "5")
    return total if minute < 60 and second < 60 and total <= DAY else None


def is_zone_name(offset: str) -> bool:
    """Whether an offset is a name like CEST, which some files write only where the clocks change."""
    return offset.strip("()") in _NAMED_OFFSETS


@lru_cache(maxsize=256)
def offset_seconds(offset: str) -> int:
    """How far a clock with this offset is ahead of UTC."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?[ a-z()]*$", offset):
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return _NAMED_OFFSETS.get(offset.strip("()"), 0)


def forget() -> None:
    """Drop the dates and times that are kept."""
    for cached in (_match, day_number, clock_seconds):
        cached.cache_clear()
