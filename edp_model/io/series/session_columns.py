"""Which columns of a log hold each session's arrival, departure and energy."""

import re
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ...errors import SiteError
from .. import numerals
from ..text import quote
from . import selection, stamps, units
from .layout import EMPTY, Layout, words
from .local_times import candidates, time_columns
from .settings import all_of, asking

# For each key, the words that leave no doubt, and those that count if no column has one of the first.
_WORDS = {
    "arrive": (
        "arrive arrival aankomst connect connected connection plug",
        "start started starttijd startzeit begin beginn created in from van von",
    ),
    "depart": (
        "depart departure vertrek disconnect disconnected disconnection unplug unplugged out",
        "end ended stop stopped finished eind einde eindtijd ende endzeit to tot bis",
    ),
}
_ENERGY_WORDS = {"energy", "energie", "verbruik", "volume", "consumption", "delivered", "charged", "geladen"}
_READING_WORDS = {"meter", "reading", "stand", "meterstand", "zählerstand"}
# What a column in kWh may hold besides the energy that a session took.
_OTHER_WORDS = {"capacity", "solar", "green", "requested", "price", "cost", "limit"} | _READING_WORDS
_DURATION_WORDS = {"duration", "duur", "dauer"}
_SECONDS = dict.fromkeys(("h", "hours"), 3600) | dict.fromkeys(("min", "minutes"), 60)
_SECONDS |= dict.fromkeys(("s", "sec", "seconds"), 1)


class Columns(NamedTuple):
    """A time has one column, or a date's and a time's. `energy` has one, or a meter's start and stop.

    What the drivers said has none, unless the settings name it.
    """

    arrive: tuple[int, ...]
    depart: tuple[int, ...]
    energy: tuple[int, ...]
    stated_depart: tuple[int, ...]
    stated_energy: tuple[int, ...]


def unit_in(name: str) -> units.Unit | None:
    """The unit in a header, also in one like kWhDelivered."""
    return units.in_header(name) or units.in_header(name.replace("Wh", "Wh "))


def is_given(cell: str) -> bool:
    """Whether a cell holds something. Some loggers give a running session an end in the year 1."""
    return cell.lower() not in EMPTY and not cell.startswith("0001-")


def is_duration(layout: Layout, column: int) -> bool:
    """Whether a column says how long each session lasted."""
    return bool(words(layout.names[column]) & _DURATION_WORDS)


def _seconds_in(cell: str, unit: int | None) -> int | None:
    """The seconds in hours and minutes like 26:05, or in a number of `unit` seconds."""
    if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", cell, re.ASCII):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    if unit and re.fullmatch(r"\d{1,7}([.,]\d+)?", cell, re.ASCII):
        return round(unit * float(cell.replace(",", ".")))
    return None


def possible_durations(layout: Layout, column: int) -> list[int | None]:
    """The seconds in each cell, or None where it holds no duration."""
    unit = next((_SECONDS[word] for word in sorted(words(layout.names[column])) if word in _SECONDS), None)
    return [_seconds_in(cell, unit) for cell in layout.cells(column)]


def durations(layout: Layout, column: int) -> list[int]:
    """The seconds in each cell: hours and minutes like 26:05, or a number in the header's unit."""
    found = possible_durations(layout, column)
    if None in found:
        row = found.index(None)
        where = f"{quote(layout.names[column])} is {quote(layout.column(column)[row])}"
        remedy = "Write it like 26:05 for hours and minutes, or give the header a unit such as (min)."
        raise layout.table.error(row, f"{where}, which is no duration. {remedy}")
    return [seconds or 0 for seconds in found]


def _named(layout: Layout, key: str, among: Iterable[int]) -> list[int]:
    said = {column: words(layout.names[column]) for column in among}
    if key == "arrive":  # "Plug out" is no arrival.
        said = {k: own for k, own in said.items() if not own & set(" ".join(_WORDS["depart"]).split())}
    sure, likely = ([k for k, own in said.items() if own & set(text.split())] for text in _WORDS[key])
    return sure or likely


def _one(layout: Layout, key: str, found: list[int], possible: list[int]) -> int:
    if len(found) == 1:
        return found[0]
    names = selection.listed([layout.names[column] for column in found or possible] or layout.names)
    problem = f"it is not clear which column is {key}. Set {key} to one of {names}."
    trials = {key: [column + 1 for column in (found or possible)[:3]]} if possible else {}
    raise asking(SiteError.listing(layout.table.source, [problem]), **trials)


def _time_columns(layout: Layout, key: str, given: object, taken: Container[int] = ()) -> tuple[int, ...]:
    """The column of arrivals or departures, or those of their date and their time; or that of durations.

    One that is `taken` for something else is not found by its header.
    """
    options = {option[-1]: option for option in candidates(layout) if not is_duration(layout, option[-1])}
    if given is not None:
        column = layout.find(given)
        return next((option for option in options.values() if column in option), (column,))
    options = {column: option for column, option in options.items() if column not in taken}
    named = _named(layout, key, options)
    if key == "depart" and not named:
        named = [k for k in range(len(layout.names)) if is_duration(layout, k) and k not in taken]
    column = _one(layout, key, named, list(options))
    return options.get(column, (column,))


def _speaks_of_energy(name: str) -> bool:
    """Whether a header has a word for energy, also within one like TOTALENERGY."""
    return any(word in _ENERGY_WORDS or word.endswith("energy") for word in words(name))


def _energy_like(layout: Layout) -> tuple[list[int], list[int]]:
    """The columns of numbers, and those of them that are in kWh or are called energy."""
    times = time_columns(layout)
    names = layout.names
    numeric = [
        k for k in range(len(names)) if k not in times and any(map(numerals.split, layout.head(20).cells(k)))
    ]
    return numeric, [
        k
        for k in numeric
        if _speaks_of_energy(names[k]) or ((unit := unit_in(names[k])) and unit.base == "kWh")
    ]


def _energy_columns(layout: Layout, given: object, taken: Container[int]) -> tuple[int, ...]:
    """The only column that can be a session's energy, or else the meter's readings at both its ends."""
    if given is not None:
        return (layout.find(given),)
    numeric, like = _energy_like(layout)
    own = [k for k in like if k not in taken and not words(layout.names[k]) & _OTHER_WORDS]
    readings = [k for k in numeric if words(layout.names[k]) & _READING_WORDS]
    first, last = (_named(layout, key, readings) for key in _WORDS)
    if not own and len(first) == len(last) == 1:
        return first[0], last[0]
    return (_one(layout, "energy", own, like or numeric),)


def columns_of(layout: Layout, settings: Mapping[str, Any]) -> Columns:
    """The columns that the settings name, or that their headers point to."""
    said_depart = settings.get("stated_depart")
    said_energy = settings.get("stated_energy")
    stated_depart, stated_energy = all_of(
        layout.table.source,
        lambda: () if said_depart is None else _time_columns(layout, "depart", said_depart),
        lambda: () if said_energy is None else (layout.find(said_energy),),
    )
    taken = (*stated_depart[-1:], *stated_energy)
    arrive, depart, energy = all_of(
        layout.table.source,
        lambda: _time_columns(layout, "arrive", settings.get("arrive"), taken),
        lambda: _time_columns(layout, "depart", settings.get("depart"), taken),
        lambda: _energy_columns(layout, settings.get("energy"), taken),
    )
    return Columns(arrive, depart, energy, stated_depart, stated_energy)


def _time_of_day(cell: str) -> int:
    stamp = stamps.split(cell) or stamps.from_number(cell)
    return (stamp and stamps.clock_seconds(stamp.clock)) or 0


def is_log(layout: Layout) -> bool:
    """Whether the rows have a start, an end and an energy, and mostly differ in length."""
    head = layout.head(50)
    lengths = set[int]()
    with suppress(SiteError):
        arrive, depart = (_time_columns(head, key, None)[-1] for key in _WORDS)
        head = head.only([row for row, cell in enumerate(head.cells(depart)) if is_given(cell)])
        # Only the times of day count, which are the same whether the day or the month comes first.
        pairs = zip(head.cells(arrive), head.cells(depart), strict=True)
        apart = ((_time_of_day(end) - _time_of_day(start)) % stamps.DAY for start, end in pairs)
        lengths = set(filter(None, possible_durations(head, depart)) if is_duration(head, depart) else apart)
    is_stepped = all(length % 900 in (0, 840, 899) and length <= 7200 for length in lengths)
    return len(lengths) > max(len(head.table.rows) / 4, 1) and not is_stepped and bool(_energy_like(head)[1])
