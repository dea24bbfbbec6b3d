"""A log of charging sessions: when each vehicle came and left, and the energy that it took."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ...errors import SiteError
from .. import numerals
from ..atomic import PathLike
from ..text import quote
from . import columns, selection, stamps, units
from .layout import EMPTY, Layout, words
from .local_times import Walls, candidates, read_columns, time_columns
from .open_points import everything_open
from .request import decimal_sign
from .settings import Caution, Timing, all_of, asking, setting
from .source import open_source

KEYS = ("file", "arrive", "depart", "energy", "where", "timezone", "unit", "dayfirst", "decimal", "sheet")

_WORDS = {
    "arrive": "arrive arrival start started starttijd startzeit begin beginn created connection connect "
    "connected in from van von aankomst",
    "depart": "depart departure end ended stop stopped finished eind einde eindtijd ende endzeit disconnect "
    "disconnection disconnected unplug out to tot bis vertrek",
    "energy": "energy energie verbruik volume consumption delivered",
}
_POINT_WORDS = {"station", "charger", "point", "chargepoint", "evse", "connector", "socket", "port", "space"}
_POINT_WORDS |= {"cp", "cpid", "laadpunt", "laadpaal", "ladepunkt", "outlet", "loadpoint"}


class Log(NamedTuple):
    """Each session's arrival and departure in seconds since 1970 and its kWh, and what was decided."""

    stays: list[tuple[float, float, float]]
    assumed: list[str]
    warnings: list[str]


def _named(layout: Layout, key: str, among: Iterable[int]) -> list[int]:
    return [column for column in among if words(layout.names[column]) & set(_WORDS[key].split())]


def _one(layout: Layout, key: str, found: list[int], possible: list[int]) -> int:
    if len(found) == 1:
        return found[0]
    names = selection.listed([layout.names[column] for column in found or possible] or layout.names)
    problem = f"it is not clear which column is {key}. Set {key} to one of {names}."
    trials = {key: [column + 1 for column in (found or possible)[:3]]} if possible else {}
    raise asking(SiteError.listing(layout.table.source, [problem]), **trials)


def _time_columns(layout: Layout, key: str, given: object) -> tuple[int, ...]:
    """The column of arrivals or departures, or those of their date and their time."""
    options = {option[-1]: option for option in candidates(layout)}
    if given is not None:
        column = layout.find(given)
        return next((option for option in options.values() if column in option), (column,))
    return options[_one(layout, key, _named(layout, key, options), list(options))]


def _energy_column(layout: Layout, given: object) -> int:
    """The only column of energy. Beside the meter's readings at both ends, it is the one named so."""
    if given is not None:
        return layout.find(given)
    times = time_columns(layout)
    others = [k for k in range(len(layout.names)) if k not in times]
    in_kwh = [k for k in others if (unit := _unit_in(layout.names[k])) and unit.base == "kWh"]
    named = _named(layout, "energy", in_kwh or others)
    numeric = [k for k in others if any(map(numerals.split, layout.cells(k)[:20]))]
    return _one(layout, "energy", named if len(named) == 1 else in_kwh or named, numeric)


def _columns(layout: Layout, settings: Mapping[str, Any]) -> list[Any]:
    """The columns of the arrival, the departure and the energy."""
    return all_of(
        layout.table.source,
        lambda: _time_columns(layout, "arrive", settings.get("arrive")),
        lambda: _time_columns(layout, "depart", settings.get("depart")),
        lambda: _energy_column(layout, settings.get("energy")),
    )


def is_log(layout: Layout) -> bool:
    """Whether the rows have a start, an end and an energy, and mostly differ in length."""
    head = layout.only(range(min(len(layout.table.rows), 50)))
    try:
        arrive, depart, _ = _columns(head, {})
        head = head.only([row for row, cell in enumerate(head.cells(depart[-1])) if _is_given(cell)])
        # Only the times of day count, which are the same whether the day or the month comes first.
        lengths = {
            (_time_of_day(end) - _time_of_day(start)) % stamps.DAY
            for start, end in zip(head.cells(arrive[-1]), head.cells(depart[-1]), strict=True)
        }
    except SiteError:
        return False
    is_stepped = all(length % 900 in (0, 840, 899) and length <= 7200 for length in lengths)
    return len(lengths) > max(len(head.table.rows) / 4, 1) and not is_stepped


def _time_of_day(cell: str) -> int:
    stamp = stamps.split(cell) or stamps.from_number(cell)
    return (stamp and stamps.clock_seconds(stamp.clock)) or 0


def _is_given(cell: str) -> bool:
    """Whether a cell holds something. Some loggers give a running session an end in the year 1."""
    return cell.lower() not in EMPTY and not cell.startswith("0001-")


def _unit_in(name: str) -> units.Unit | None:
    """The unit in a header, also in one like kWhDelivered."""
    return units.in_header(name) or units.in_header(name.replace("Wh", "Wh "))


def _instants(layout: Layout, walls: Walls, timing: Timing, zone: ZoneInfo | None, fold: int) -> list[float]:
    if walls.offsets is not None:
        return list(map(float, walls.seconds - walls.offsets))
    if walls.header_zone.startswith(("utc", "gmt")):
        return list(map(float, walls.seconds - stamps.offset_seconds(walls.header_zone)))
    if not (zone := walls.zone(timing) or zone):
        problem = f"{quote(walls.texts[0])} has no time zone. Set {setting('timezone', 'Europe/Amsterdam')}."
        raise asking(layout.table.error(0, problem), timezone=["UTC"])
    clocks = (datetime(1970, 1, 1) + timedelta(seconds=k) for k in walls.seconds.tolist())
    return [clock.replace(tzinfo=zone, fold=fold).timestamp() for clock in clocks]


def _separating_id(layout: Layout, stays: list[tuple[float, float, float, int]]) -> int | None:
    """The column of ids, with several sessions for each, under which the fewest sessions overlap."""
    found = []
    for column, name in enumerate(layout.names):
        cells = layout.cells(column)
        if "id" in words(name) and 1 < len(set(cells)) <= len(cells) / 2:
            by_id = sorted((cells[row], start, end) for start, end, _, row in stays)
            overlaps = sum(a[0] == b[0] and b[1] < a[2] for a, b in pairwise(by_id))
            found.append((overlaps, len(set(cells)), column))
    return min(found)[2] if found else None


def _check_points(layout: Layout, stays: list[tuple[float, float, float, int]], warnings: list[str]) -> None:
    """Refuse sessions that overlap, and name the column of charge points if there is one."""
    points = [
        column
        for column, name in enumerate(layout.names)
        if words(name) & _POINT_WORDS and len(set(layout.cells(column))) > 1
    ]
    for before, after in pairwise(stays):
        if after[0] < before[1]:
            cause = f"this session overlaps that of row {layout.table.numbers[before[3]]}."
            ids = [] if points or (found_id := _separating_id(layout, stays)) is None else [found_id]
            for column in points or ids:
                if (cells := layout.cells(column))[before[3]] != cells[after[3]]:
                    raise selection.choose_rows(layout, column, after[3], cause)
            remedy = "A charger serves one vehicle at a time: correct the times, or choose rows with where."
            raise layout.table.error(after[3], f"{cause} {remedy}")
    for column in points[:1]:
        found = f"{quote(layout.names[column])} has {selection.listed(layout.cells(column))}"
        warnings.append(f"{found}, and all their sessions go to one charger. Choose with where.")


def _energies(layout: Layout, column: int, settings: Mapping[str, Any]) -> tuple[columns.Floats, units.Unit]:
    amounts, carried = columns.numbers(layout, column, decimal_sign(settings.get("decimal")), [])
    given = _unit_in(layout.names[column]) if settings.get("unit") is None else units.named(settings["unit"])
    unit = columns.choose_unit(layout, column, carried, given, [])
    if unit.base != "kWh":
        raise layout.table.error(0, f"{quote(layout.names[column])} is not an energy. Set energy, or unit.")
    return amounts, unit


def _read(layout: Layout, settings: Mapping[str, Any], zone: ZoneInfo | None) -> Log:
    get, warnings = settings.get, list[str]()
    timing = Timing.checked(get("timezone"), None, get("dayfirst"), None)
    layout = selection.select(layout, selection.checked(get("where")))
    arrive, depart, energy = _columns(layout, settings)
    needed = zip(*map(layout.cells, (*depart, energy)), strict=True)
    ended = [row for row, cells in enumerate(needed) if all(map(_is_given, cells))]
    if not ended:
        raise layout.table.error(0, "no session has both a departure and an energy. Check the columns.")
    count, layout = len(layout.table.rows), layout.only(ended)
    (came, left), (amounts, unit) = all_of(
        layout.table.source,
        lambda: [read_columns(layout, k, timing.dayfirst, in_order=False) for k in (arrive, depart)],
        lambda: _energies(layout, energy, settings),
    )
    if len(depart) == 2 and depart[0] == arrive[0]:  # With one date for both, a stay may pass midnight.
        left.seconds += stamps.DAY * (left.seconds < came.seconds)
    starts, ends = (_instants(layout, walls, timing, zone, 0) for walls in (came, left))
    later = _instants(layout, left, timing, zone, 1)
    stays = []
    for row, (start, end, amount) in enumerate(zip(starts, ends, amounts * 10.0**unit.power, strict=True)):
        end = later[row] if end < start else end  # It left in the second pass of the repeated hour.
        if end < start or amount < 0:
            raise layout.table.error(
                row, "it departs before it arrives, or its energy is negative. Correct it."
            )
        if end > start:
            stays.append((start, end, float(amount), row))
    stays.sort()
    _check_points(layout, stays, warnings)
    if count > len(stays):
        warnings.append(
            f"Sessions without a departure, an energy or a length are left out: {count - len(stays):,}."
        )
    names = ", ".join(quote(layout.names[column]) for column in (arrive[-1], depart[-1], energy))
    assumed = [f"Arrival, departure and energy are taken from {names}."]
    if zone and came.offsets is None and not came.header_zone and not timing.timezone:
        assumed.append(f"The times are taken as {zone.key}.")
    warnings += [note for note in layout.notes if isinstance(note, Caution)]
    return Log([stay[:3] for stay in stays], assumed, warnings)


def read_log(path: PathLike, settings: Mapping[str, Any], zone: ZoneInfo | None) -> Log:
    """The sessions in a file, by time of arrival. `zone` is for times that turn out to have none."""
    layout = open_source(path, settings.get("sheet")).layout

    def read(changed: Mapping[str, Any]) -> Log:
        return _read(layout, changed, zone)

    try:
        return read(settings)
    except SiteError as error:
        raise everything_open(error, read, settings, layout.table.source) from None
