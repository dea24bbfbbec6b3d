"""A log of charging sessions: when each vehicle came and left, and the energy that it took."""

import math
from collections.abc import Callable, Collection, Mapping
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ...errors import SiteError
from .. import numerals
from ..advice import setting
from ..atomic import PathLike
from ..text import quote
from . import columns, selection, stamps, units
from .layout import Layout, words
from .local_times import WallClockTimes, have_times, read_columns, time_columns
from .open_points import everything_open
from .request import decimal_sign
from .session_columns import (
    Columns,
    columns_of,
    durations,
    is_duration,
    is_given,
    possible_durations,
    unit_in,
)
from .settings import Caution, Timing, all_of, asking
from .source import open_source

KEYS = ("file", *Columns._fields, "where", "timezone", "unit", "dayfirst", "decimal", "sheet")

_POINT_WORDS = {"station", "charger", "point", "chargepoint", "evse", "connector", "socket", "port", "space"}
_POINT_WORDS |= {"cp", "cpid", "laadpunt", "laadpaal", "ladepunkt", "outlet", "loadpoint"}
# Beyond these shares of a log's rows, the fault is in a setting or in the whole file.
_MOST_IMPOSSIBLE = 1 / 3
_MOST_OVERLAPS = 1 / 10


class _Stay(NamedTuple):
    """A session, and its place among the rows."""

    arrive: float
    depart: float
    energy: float
    row: int


def left_out_warnings(left_out: Mapping[str, Collection[int]]) -> list[Caution]:
    """A warning for each kind of session that is left out, from the numbers of its rows."""
    return [
        Caution(
            "sessions_left_out", f"Sessions {kind} are left out: {len(rows):,}, the first in row {min(rows)}."
        )
        for kind, rows in left_out.items()
        if rows
    ]


class Log(NamedTuple):
    """Each session's arrival and departure in seconds since 1970 and its kWh, and what was decided."""

    stays: list[tuple[float, float, float]]
    assumed: list[str]
    cautions: list[Caution]
    left_out: dict[str, set[int]]  # the numbers of the rows, by what is wrong with them
    # For each session, its `stated_depart` and `stated_energy`, where the log has those. NaN is nothing said.
    said: list[dict[str, float]]

    @property
    def warnings(self) -> list[Caution]:
        """What may be wrong, and what is left out."""
        return [*self.cautions, *left_out_warnings(self.left_out)]


def _instants(
    layout: Layout, walls: WallClockTimes, timing: Timing, zone: ZoneInfo | None, fold: int
) -> list[float]:
    if walls.offsets is not None:
        return list(map(float, walls.seconds - walls.offsets))
    if walls.header_zone.startswith(("utc", "gmt")):
        return list(map(float, walls.seconds - stamps.offset_seconds(walls.header_zone)))
    if not (zone := walls.zone(timing) or zone):
        example = setting("timezone", "Europe/Amsterdam")
        problem = f"{quote(walls.texts[0])} has no time zone. Set {example}."
        raise asking(layout.table.error(0, problem, example), timezone=["UTC"])
    clocks = (datetime(1970, 1, 1) + timedelta(seconds=k) for k in walls.seconds.tolist())
    return [clock.replace(tzinfo=zone, fold=fold).timestamp() for clock in clocks]


def _separating_id(layout: Layout, stays: list[_Stay]) -> int | None:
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


def _point_columns(layout: Layout) -> list[int]:
    """The columns that name several charge points."""
    return [
        column
        for column, name in enumerate(layout.names)
        if words(name) & _POINT_WORDS and len(layout.different(column)) > 1
    ]


def _one_at_a_time(stays: list[_Stay]) -> list[_Stay]:
    """As many sessions as possible that do not overlap. One with a wrong year goes, not all that it spans."""
    kept: list[_Stay] = []
    for stay in sorted(stays, key=lambda stay: stay.depart):
        if not kept or stay.arrive >= kept[-1].depart:
            kept.append(stay)
    return kept


def _without_overlaps(layout: Layout, stays: list[_Stay]) -> list[_Stay]:
    """The sessions without the few that overlap. Those of several charge points, or many, are refused."""
    overlaps = [(before, after) for before, after in pairwise(stays) if after.arrive < before.depart]
    if not overlaps:
        return stays
    kept = _one_at_a_time(stays)
    are_few = len(stays) - len(kept) <= _MOST_OVERLAPS * len(stays)
    telling = _point_columns(layout)
    if not (telling or are_few) and (found := _separating_id(layout, stays)) is not None:
        telling = [found]

    def cause(before: _Stay) -> str:
        return f"this session overlaps that of row {layout.table.numbers[before.row]}."

    for column in telling:
        cells = layout.cells(column)
        for before, after in overlaps:
            if cells[before.row] != cells[after.row]:
                raise selection.choose_rows(layout, column, after.row, cause(before))
    if are_few:
        return kept
    before, after = overlaps[0]
    remedy = "A charger serves one vehicle at a time: correct the times, or choose rows with where."
    raise layout.table.error(after.row, f"{cause(before)} {remedy}")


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
        came.header_zone = came.header_zone or left.header_zone
        left.header_zone = left.header_zone or came.header_zone
        if len(found.depart) == 2 and found.depart[0] == found.arrive[0]:
            left.seconds += stamps.DAY * (left.seconds < came.seconds)
        starts = _instants(layout, came, timing, zone, 0)
        # One that would leave before it came left in the second pass of the repeated hour.
        passes = zip(starts, *(_instants(layout, left, timing, zone, fold) for fold in (0, 1)), strict=True)
        ends = [second if first < start else first for start, first, second in passes]
    return starts, ends, came.offsets is None and not came.header_zone and not timing.timezone


def _ended(layout: Layout, found: Columns) -> Layout:
    """The sessions that have a departure and an energy."""
    needed = zip(*map(layout.cells, (*found.depart, *found.energy)), strict=True)
    ended = [row for row, cells in enumerate(needed) if all(map(is_given, cells))]
    if not ended:
        raise layout.table.error(0, "no session has both a departure and an energy. Check the columns.")
    return layout.only(ended)


def _readable(layout: Layout, found: Columns, timing: Timing) -> Layout:
    """The rows whose times exist and whose energy is a number; or all if many are not, to name the first."""
    is_sound = have_times(layout, found.arrive, timing.dayfirst)
    if is_duration(layout, found.depart[-1]):
        is_sound &= [seconds is not None for seconds in possible_durations(layout, found.depart[-1])]
    else:
        is_sound &= have_times(layout, found.depart, timing.dayfirst)
    for column in found.energy:
        is_sound &= [numerals.split(cell) is not None for cell in layout.cells(column)]
    return layout.only(is_sound) if (~is_sound).sum() <= _MOST_IMPOSSIBLE * len(is_sound) else layout


def _stays(
    layout: Layout, found: Columns, settings: Mapping[str, Any], timing: Timing, zone: ZoneInfo | None
) -> tuple[list[_Stay], bool]:
    """A session for each row, and whether `zone` was needed."""
    (starts, ends, is_zone_assumed), *kwh = all_of(
        layout.table.source,
        partial(_times, layout, found, timing, zone),
        *(partial(_energy, layout, column, settings) for column in found.energy),
    )
    amounts = kwh[0] if len(kwh) == 1 else (kwh[1] - kwh[0]).round(9)
    return list(map(_Stay, starts, ends, amounts.tolist(), range(len(starts)))), is_zone_assumed


def _stated_energy(layout: Layout, column: int, settings: Mapping[str, Any]) -> list[float]:
    """The kWh that drivers asked for. The setting `unit` holds only if the header has none."""
    if unit_in(layout.names[column]):
        settings = {**settings, "unit": None}
    amounts: list[float] = _energy(layout, column, settings).tolist()
    if min(amounts) < 0:
        problem = f"{quote(layout.names[column])} is negative. Correct it, or leave it empty."
        raise layout.table.error(amounts.index(min(amounts)), problem)
    return amounts


def _where_given(layout: Layout, column: int, read: Callable[[Layout], list[float]]) -> list[float]:
    """A number for each row: NaN where a column is empty, and what `read` makes of the other rows."""
    given = [row for row, cell in enumerate(layout.cells(column)) if is_given(cell)]
    numbers = dict(zip(given, read(layout.only(given)), strict=True)) if given else {}
    return [numbers.get(row, math.nan) for row in range(len(layout.table.rows))]


def _said(
    layout: Layout, found: Columns, settings: Mapping[str, Any], timing: Timing, zone: ZoneInfo | None
) -> dict[str, list[float]]:
    """By key, what each row's driver said."""
    said = {}
    if found.stated_depart:
        as_stated = found._replace(depart=found.stated_depart)
        said["stated_depart"] = _where_given(
            layout, found.stated_depart[-1], lambda rows: _times(rows, as_stated, timing, zone)[1]
        )
    for column in found.stated_energy:
        read = partial(_stated_energy, column=column, settings=settings)
        said["stated_energy"] = _where_given(layout, column, read)
    return said


def _possible(layout: Layout, stays: list[_Stay]) -> list[_Stay]:
    """The sessions without the few that run backwards. Many are refused."""
    backwards = {stay.row for stay in stays if stay.depart < stay.arrive or stay.energy < 0}
    if len(backwards) > _MOST_IMPOSSIBLE * len(stays):
        problem = "it departs before it arrives, or its energy is negative. Correct it."
        raise layout.table.error(min(backwards), problem)
    return [stay for stay in stays if stay.row not in backwards]


def _cautions(layout: Layout) -> list[Caution]:
    cautions = []
    for column in _point_columns(layout)[:1]:
        points = f"{quote(layout.names[column])} has {selection.listed(layout.cells(column))}"
        text = f"{points}, and all their sessions go to one charger. Choose with where."
        cautions.append(Caution("series_mixed", text))
    return cautions + [note for note in layout.notes if isinstance(note, Caution)]


def _numbers(layout: Layout, stays: list[_Stay] | None = None) -> set[int]:
    """The numbers in the file of all rows, or of those of these sessions."""
    numbers = layout.table.numbers
    return set((numbers if stays is None else numbers[[stay.row for stay in stays]]).tolist())


def _read(whole: Layout, settings: Mapping[str, Any], zone: ZoneInfo | None) -> Log:
    timing = Timing.checked(settings.get("timezone"), None, settings.get("dayfirst"), None)
    chosen = selection.select(whole, selection.checked(settings.get("where")))
    found = columns_of(chosen, settings)
    ended = _ended(chosen, found)
    layout = _readable(ended, found, timing)
    logged, is_zone_assumed = _stays(layout, found, settings, timing, zone)
    possible = _possible(layout, logged)
    lasting = sorted(stay for stay in possible if stay.depart > stay.arrive)
    stays = _without_overlaps(layout, lasting)

    impossible = _numbers(ended) - _numbers(layout, possible)
    incomplete = _numbers(chosen) - impossible - _numbers(layout, lasting)
    left_out = {
        "without a departure, an energy or a length": incomplete,
        "with an impossible time or energy": impossible,
        "that overlap another": _numbers(layout, lasting) - _numbers(layout, stays),
    }
    taken = (found.arrive[-1], found.depart[-1], *found.energy)
    names = ", ".join(quote(layout.names[column]) for column in taken)
    assumed = [f"Arrival, departure and energy are taken from {names}."]
    if zone and is_zone_assumed:
        assumed.append(f"The times are taken as {zone.key}.")
    by_key = _said(layout, found, settings, timing, zone)
    said = [{key: by_row[stay.row] for key, by_row in by_key.items()} for stay in stays]
    return Log([stay[:3] for stay in stays], assumed, _cautions(layout), left_out, said)


def read_log(path: PathLike, settings: Mapping[str, Any], zone: ZoneInfo | None) -> Log:
    """The sessions in a file, by time of arrival. `zone` is for times that turn out to have none."""
    layout = open_source(path, settings.get("sheet")).layout

    def read(changed: Mapping[str, Any]) -> Log:
        return _read(layout, changed, zone)

    try:
        return read(settings)
    except SiteError as error:
        raise everything_open(error, read, settings, layout.table.source) from None
