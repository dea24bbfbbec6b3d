"""From a file's columns and times to a series in kW or EUR/kWh."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from ...errors import SiteError
from ..advice import Advice, setting
from ..text import quote
from . import columns, neighbours, repairs, resampling, selection, totals, value_checks, wide
from .columns import Floats
from .end_stamps import REMEDY
from .layout import Layout
from .local_times import Seconds, is_start, time_columns
from .request import Request
from .settings import Caution, Timing, Unsettled, all_of, asking
from .source import Source, View
from .stamp_evidence import Evidence, shown_stamp
from .timeline import Timeline
from .units import Unit

_ALL_COLUMNS = setting("column", "*")


def timeline(source: Source, timing: Timing, read: list[int]) -> Timeline:
    """The file's intervals. Rows of several registers upset the repeated hour, and are then the cause."""
    try:
        return source.timeline(timing)
    except SiteError as error:
        if isinstance(error, Unsettled) and "stamp" not in error.trials:
            raise
        layout = source.layout
        times = list(zip(*map(layout.cells, time_columns(layout)), strict=True))
        is_common = len(times) - len(set(times)) > min(len(times) / 4, 200)
        raise (is_common and selection.mixed_rows(layout, times, read)) or error from None


def _sum(parts: list[Floats]) -> Floats:
    """A cell that is empty beside a filled one counts as 0."""
    if len(parts) == 1:
        return parts[0]
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _power_between(edges: Seconds, read_at: Seconds, energy: Floats) -> Floats:
    """The mean power between edges, from the energy so far at each reading."""
    if not len(read_at):
        return np.full(len(edges) - 1, np.nan)
    if not np.array_equal(edges, read_at):
        energy = np.interp(edges, read_at, energy, np.nan, np.nan)
    power = np.diff(energy)
    # The difference of two large totals has digits that no meter gave.
    power.round(9, out=power)
    power *= 3600 / np.diff(edges)
    return power


def _from_totals(
    line: Timeline, parts: list[Floats], read: list[int], step: int | None, notes: list[str]
) -> tuple[Seconds, Floats]:
    """The edges of the intervals between readings, and the mean power in each."""
    table = line.layout.table
    at_ends = line.is_stated and not all(is_start(line.layout.names[column]) for column in read)
    times = line.starts + line.lengths if at_ends else line.moments
    if line.is_stated:
        notes.append(
            f"Each total is taken as read at the {'end' if at_ends else 'start'} of its row's interval."
        )
    if len(times) < 2:
        raise table.error(0, "a running total needs two readings or more. Export a longer period.")
    if step:
        edges = resampling.grid(line, int(times[0]), int(times[-1]), step, notes)
    elif overlap := line.overlap():
        raise overlap
    else:
        starts = repairs.gapless(line, parts[0], "empty", [])[0]
        edges = np.append(starts[1:], times[-1]) if line.is_end or at_ends else starts
        if missing := len(edges) - len(times):
            notes.append(
                Caution(
                    "gaps_filled", f"Missing readings, over which the energy is spread evenly: {missing:,}."
                )
            )
    rows = table.numbers[line.rows]
    powers = []
    for part in parts:
        read_at, energy = totals.energy_so_far(times, part, rows, notes)
        powers.append(_power_between(edges, read_at, energy))
    # A register without any reading is not in use. One that starts late leaves the sum unknown until then.
    return edges, reduce(np.add, [kw for kw in powers if not np.isnan(kw).all()] or powers)


def _from_intervals(
    line: Timeline, values: Floats, is_energy: bool, request: Request, notes: list[str]
) -> tuple[Seconds, Floats]:
    """The edges of the rows' intervals, or of the steps asked for, and the mean in each."""
    if request.step and line.is_irregular() and (line.overlap() or request.gaps == "error"):
        edges = line.moments
        values = values[1:] if line.is_end else values[:-1]
        values = values * (3600 / np.diff(edges)) if is_energy else values
        how = "since the row before" if line.is_end else "until the next row"
        longest = np.diff(edges).max() / 60
        notes.append(
            Caution(
                "irregular_times",
                f"The times are irregular. Each value holds {how}: up to {longest:,.6g} minutes.",
            )
        )
        if is_energy:
            notes.append(
                Caution(
                    "rows_left_out",
                    f"The {'first' if line.is_end else 'last'} row has no length, and is left out.",
                )
            )
    elif overlap := line.overlap():
        raise overlap
    else:
        notes += line.step_changes()
        values = values * (3600 / line.lengths) if is_energy else values
        starts, values = repairs.gapless(line, values, request.gaps, notes)
        edges = np.append(starts, starts[-1] + line.lengths[-1])
    if not request.step:
        return edges, values
    new = resampling.grid(line, int(edges[0]), int(edges[-1]), request.step, notes)
    return new, resampling.means(edges, values, new)


def _chosen(source: Source, request: Request, notes: list[str]) -> tuple[Source, list[int]]:
    """The rows and the columns to read."""
    if request.columns == ("*",) and "*" not in source.layout.names:
        return source.view(View(request.where, is_wide=True)), [2]
    layout = source.layout
    read = [layout.find(column) for column in request.columns]
    if len(set(read)) < len(read):
        raise SiteError.listing(layout.table.source, ["column names the same column twice. Remove one."])
    if set(read) & set(wide.interval_columns(layout)):
        problem = f"it has a column for each interval of a day. Read them all with {_ALL_COLUMNS}."
        raise asking(SiteError.listing(layout.table.source, [Advice(problem, _ALL_COLUMNS)]), column=["*"])
    if wide.may_hold_days(layout):
        doubt = f"If the columns are the intervals of a day, set {_ALL_COLUMNS}."
        notes.append(Caution("rows_as_days", f"Each row is read as a day. {doubt}", _ALL_COLUMNS))
    block = selection.block_of(layout, read) if request.timing.time_column is None else None
    filled = tuple(read) if layout.is_joined else ()
    return source.view(View(request.where, block=block, filled=filled)), read


def _column(layout: Layout, index: int, request: Request, notes: list[str]) -> tuple[Floats, Unit]:
    """A column's numbers, in the base of its unit."""
    values, carried = columns.numbers(layout, index, request.decimal, notes)
    unit = columns.choose_unit(layout, index, carried, request.unit, notes)
    if unit.power > 0:
        values *= 10**unit.power
    elif unit.power < 0:
        values /= 10**-unit.power
    return values, unit


def _read(
    source: Source, request: Request, read: list[int], notes: list[str]
) -> tuple[Timeline, list[Floats], Unit]:
    """The intervals, and the numbers of each column by row; or the first problem of each of those."""
    layout = source.layout
    table = source.layout.table
    line, *found = all_of(
        table.source,
        partial(timeline, source, request.timing, read),
        *(partial(_column, layout, index, request, notes) for index in read),
    )
    name = " + ".join(layout.names[index] for index in read)
    unit = found[0][1]
    if len({held.base for _, held in found}) > 1:
        said = " and ".join(held.name for _, held in found)
        raise table.error(0, f"{quote(name)} cannot be added up: the columns are in {said}.")
    if request.cumulative and unit.base != "kWh":
        remedy = "Give a unit of energy, or leave cumulative out."
        raise table.error(
            0, f"{quote(name)} is in {unit.name or 'no unit'}, so it is no running total. {remedy}"
        )

    return line, [np.delete(values, line.left_out) if line.left_out else values for values, _ in found], unit


def _tell_empty(line: Timeline, values: Floats, read: list[int], notes: list[str]) -> list[str]:
    """Warn of empty cells. Returns the columns to add up instead, if another one fills those rows."""
    if not (empty := np.flatnonzero(np.isnan(values))).size:
        return []
    layout = line.layout
    notes.append(
        Caution(
            "empty_values",
            f"Empty cells are NaN: {empty.size:,}, the first in row {layout.table.numbers[empty[0]]}.",
        )
    )
    if (other := neighbours.other_tariff(layout, values, read[0])) is None:
        return []
    notes.append(
        Caution(
            "other_tariff",
            f"{quote(layout.names[other])} is filled in those rows. To add it, give column a list.",
        )
    )
    return [layout.names[column] for column in (*read, other)]


def _stamp_by_values(
    line: Timeline, values: Floats, read: list[int], unit: Unit, request: Request
) -> Evidence | None:
    """What the values show about starts and ends. A doubt that they do not settle is an error."""
    is_flow = unit.base in ("kW", "kWh")
    shown = shown_stamp(line, values, read, request.decimal) if is_flow and line.may_be_ends else None
    if line.doubt and not shown:
        problem = f"{line.doubt[0].lower()}{line.doubt[1:]}. {REMEDY}"
        raise asking(
            line.layout.table.error(int(line.rows[0]), problem, *REMEDY.settings), stamp=["start", "end"]
        )
    return shown


def assemble(whole: Source, request: Request) -> "pd.Series[float]":
    """The series, or an error with the first problem of its times and of each of its columns."""
    notes: list[str] = []
    source, read = _chosen(whole, request, notes)
    line, by_row, unit = _read(source, request, read, notes)
    layout = source.layout
    name = " + ".join(source.layout.names[index] for index in read)
    parts = [repairs.one_each(line, values, read, request.duplicates, notes) for values in by_row]
    decided: list[str] = []
    together: list[str] = []
    is_energy = unit.base == "kWh"
    if line.is_irregular() and (mixed := selection.mixed_meters(line.layout, line.places, read)):
        raise mixed
    value_checks.check_unit(line, parts, unit, request, notes)
    notes += selection.taking_turns(layout, read)
    if is_energy and value_checks.is_total(line, parts, read, request, decided):
        if mixed := selection.mixed_meters(line.layout, line.places, read):
            raise mixed
        notes += [
            Caution("energy_as_power", f"The {unit.name} between two readings becomes the mean kW."),
            *decided,
        ]
        edges, values = _from_totals(line, parts, read, request.step, notes)
        timing = [note for note in line.notes if note not in line.on_stamps]
    else:
        if shown := _stamp_by_values(line, _sum(parts), read, unit, request):
            if shown.stamp == "end":
                series = assemble(whole, replace(request, timing=replace(request.timing, stamp="end")))
                series.attrs["assumed"].append(shown.cause)
                return series
            notes.append(shown.cause)
        if is_energy and (rows := neighbours.coarser_rows(line, _sum(parts))):
            stamp = "end" if line.is_end else "start"
            sparse = replace(request, where=(), timing=replace(request.timing, stamp=stamp))
            cause = f"{quote(name)} is filled at a longer step than the rows have, and is read at that step."
            kept = replace(line.layout.only(rows), notes=[*layout.notes, Caution("longer_step", cause)])
            return assemble(Source(kept), sparse)
        together = _tell_empty(line, _sum(by_row), read, notes)
        if is_energy:
            notes.append(
                Caution(
                    "energy_as_power",
                    f"Each value is the {unit.name} of its interval, and becomes the mean kW.",
                )
            )
        notes += decided
        edges, values = _from_intervals(line, _sum(parts), is_energy, request, notes)
        timing = line.notes
    times = pd.DatetimeIndex(edges[:-1] * 10**9, dtype="datetime64[ns, UTC]", name="start")
    series = pd.Series(values * request.scale + 0.0, times, name=name, copy=False)
    notes = list(dict.fromkeys([*layout.notes, *timing, *notes]))
    series.attrs = {
        "unit": "kW" if is_energy else unit.base,
        "step_minutes": float((edges[-1] - edges[-2]) / 60),
        "assumed": notes,
        "warnings": [note for note in notes if isinstance(note, Caution)],
    }
    if together:
        series.attrs["add_up"] = together
    return series
