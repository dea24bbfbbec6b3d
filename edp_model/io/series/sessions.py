"""A log of charging sessions: when each vehicle came and left, and the energy that it took."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ...errors import SiteError
from .. import numerals
from ..atomic import PathLike
from ..text import quote
from . import columns, selection, stamps, units
from .layout import Layout, words
from .local_times import Walls, read_columns, time_columns
from .open_points import everything_open
from .request import decimal_sign
from .session_columns import Columns, columns_of, durations, is_duration, is_given, unit_in
from .settings import Caution, Timing, all_of, asking, setting
from .source import open_source

KEYS = ("file", "arrive", "depart", "energy", "where", "timezone", "unit", "dayfirst", "decimal", "sheet")

_POINT_WORDS = {"station", "charger", "point", "chargepoint", "evse", "connector", "socket", "port", "space"}
_POINT_WORDS |= {"cp", "cpid", "laadpunt", "laadpaal", "ladepunkt", "outlet", "loadpoint"}


class Log(NamedTuple):
    """Each session's arrival and departure in seconds since 1970 and its kWh, and what was decided."""

    stays: list[tuple[float, float, float]]
    assumed: list[str]
    warnings: list[str]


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
    """The column with the fewest labels under which no sessions overlap, or the best column of ids."""
    found = []
    for column, name in enumerate(layout.names):
        cells = layout.cells(column)
        if 1 < len(set(cells)) <= len(cells) / 2:
            by_id = sorted((cells[row], start, end) for start, end, _, row in stays)
            overlaps = sum(a[0] == b[0] and b[1] < a[2] for a, b in pairwise(by_id))
            is_label = not all(map(numerals.split, cells[:20])) and column not in time_columns(layout)
            if "id" in words(name) or (is_label and not overlaps):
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


def _energy(layout: Layout, column: int, settings: Mapping[str, Any]) -> columns.Floats:
    """A column in kWh."""
    amounts, carried = columns.numbers(layout, column, decimal_sign(settings.get("decimal")), [])
    given = unit_in(layout.names[column]) if settings.get("unit") is None else units.named(settings["unit"])
    unit = columns.choose_unit(layout, column, carried, given, [])
    if unit.base != "kWh":
        raise layout.table.error(0, f"{quote(layout.names[column])} is not an energy. Set energy, or unit.")
    return amounts * 10.0**unit.power


def _times(
    layout: Layout, found: Columns, timing: Timing, zone: ZoneInfo | None
) -> tuple[list[float], list[float], bool]:
    """Each session's arrival and departure, and whether `zone` was needed."""
    came = read_columns(layout, found.arrive, timing.dayfirst, in_order=False)
    if is_duration(layout, found.depart[-1]):
        starts = _instants(layout, came, timing, zone, 0)
        ends = [
            start + length for start, length in zip(starts, durations(layout, found.depart[-1]), strict=True)
        ]
    else:
        left = read_columns(layout, found.depart, timing.dayfirst, in_order=False)
        # A zone in one header holds for both, and with one date for both, a stay may pass midnight.
        came.header_zone, left.header_zone = (
            came.header_zone or left.header_zone,
            left.header_zone or came.header_zone,
        )
        if len(found.depart) == 2 and found.depart[0] == found.arrive[0]:
            left.seconds += stamps.DAY * (left.seconds < came.seconds)
        starts = _instants(layout, came, timing, zone, 0)
        # One that would leave before it came left in the second pass of the repeated hour.
        passes = zip(starts, *(_instants(layout, left, timing, zone, fold) for fold in (0, 1)), strict=True)
        ends = [second if first < start else first for start, first, second in passes]
    return starts, ends, came.offsets is None and not came.header_zone and not timing.timezone


def _read(layout: Layout, settings: Mapping[str, Any], zone: ZoneInfo | None) -> Log:
    get, warnings = settings.get, list[str]()
    timing = Timing.checked(get("timezone"), None, get("dayfirst"), None)
    layout = selection.select(layout, selection.checked(get("where")))
    arrive, depart, energy = found = columns_of(layout, settings)
    needed = zip(*map(layout.cells, (*depart, *energy)), strict=True)
    ended = [row for row, cells in enumerate(needed) if all(map(is_given, cells))]
    if not ended:
        raise layout.table.error(0, "no session has both a departure and an energy. Check the columns.")
    count, layout = len(layout.table.rows), layout.only(ended)
    (starts, ends, is_zone_assumed), *kwh = all_of(
        layout.table.source,
        partial(_times, layout, found, timing, zone),
        *(partial(_energy, layout, column, settings) for column in energy),
    )
    amounts = kwh[0] if len(kwh) == 1 else (kwh[1] - kwh[0]).round(9)
    stays = []
    for row, (start, end, amount) in enumerate(zip(starts, ends, amounts, strict=True)):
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
    names = ", ".join(quote(layout.names[column]) for column in (arrive[-1], depart[-1], *energy))
    assumed = [f"Arrival, departure and energy are taken from {names}."]
    if zone and is_zone_assumed:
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
