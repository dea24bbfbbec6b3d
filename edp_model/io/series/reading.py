"""Reading one column of a file as a series."""

import math
import numbers

import numpy as np
import pandas as pd

from ...errors import SiteError
from ..atomic import PathLike
from ..text import quote
from . import columns, repairs, units
from .settings import DUPLICATES, GAPS, Caution, Timing, choice
from .source import open_source

# Energy that never falls over this many rows is likely a meter's running total.
_RISING_ROWS = 24


def read_series(
    path: PathLike,
    column: str | int,
    unit: str | None = None,
    timezone: str | None = None,
    stamp: str = "start",
    *,
    scale: float = 1.0,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    time_column: str | int | None = None,
    gaps: str = "error",
    duplicates: str = "error",
) -> "pd.Series[float]":
    """A column of a CSV or Excel file in kW or EUR/kWh, by the start of each interval in UTC.

    Parameters
    ----------
    path
        The file.
    column
        The column's name, or its number counted from 1.
    unit
        What the file holds: a power, an energy per interval, a price, or "none" for plain numbers. By default
        the file must say.
    timezone
        The time zone of times without an offset, like "Europe/Amsterdam"; none by default.
    stamp
        Whether a time is the "start" (the default) or the "end" of its interval.
    scale
        Multiplies the result; 1 by default.
    dayfirst
        Whether 01-02 is the first of February. By default the file must show it.
    decimal
        "." or ",". By default the file must show it.
    sheet
        The name of a workbook's sheet. By default, the visible sheets are searched.
    time_column
        The name or number of the column of times. By default it is found.
    gaps
        What missing rows become: "error" (the default), "empty", "zero", "hold" or "interpolate".
    duplicates
        What rows with one time and different values become: "error" (the default), "first", "last" or "mean".

    Returns
    -------
    pandas.Series
        Empty cells are NaN. Its `attrs` has `unit`, `step_minutes` (of the last interval) and `assumed`, a
        list of sentences. `warnings` has those of them that say that values may be wrong, or were changed.

    Raises
    ------
    SiteError
        If the file cannot be read, is wrong, or leaves open something that no argument settles.
    """
    given = None if unit is None else units.named(unit)
    timing = Timing.checked(timezone, stamp, dayfirst, time_column)
    gaps, duplicates = choice("gaps", gaps, GAPS), choice("duplicates", duplicates, DUPLICATES)
    if decimal not in (None, ".", ","):
        raise SiteError(f'decimal is {quote(decimal)}. Give "." or ",".')
    if isinstance(scale, bool) or not isinstance(scale, numbers.Real) or not abs(scale) < math.inf:
        raise SiteError(f"scale is {quote(scale)}. Give a number, like -1 or 2.5.")
    source = open_source(path, sheet)
    layout, table = source.layout, source.layout.table
    index = layout.find(column)
    problems: list[str] = []
    notes: list[str] = []
    try:
        line = source.timeline(timing)
    except SiteError as error:
        problems += error.problems
    try:
        values, carried = columns.numbers(layout, index, decimal, notes)
        held = columns.choose_unit(layout, index, carried, given, notes)
    except SiteError as error:
        problems += error.problems
    if problems:
        raise SiteError.listing(table.source, problems)

    if (empty := np.flatnonzero(np.isnan(values))).size:
        notes.append(
            Caution(f"Empty cells are NaN: {empty.size:,}, the first in row {table.numbers[empty[0]]}.")
        )
    values = repairs.one_each(table, line, values, duplicates, notes)
    if held.base == "kWh":
        rises = np.diff(values)
        notes.append(Caution(f"Each value is the {held.name} of its interval, and becomes the mean kW."))
        if len(rises) >= _RISING_ROWS and (rises >= 0).all() and (rises > 0).mean() > 0.25:
            notes.append(
                Caution("The values never fall. If they are a meter's running total, take differences first.")
            )
        values = values * (3600 / line.lengths)
    values = values * 10**held.power if held.power >= 0 else values / 10**-held.power
    starts, values = repairs.gapless(table, line, values, gaps, notes)
    times = pd.DatetimeIndex(starts.astype("datetime64[s]"), name="start").as_unit("ns").tz_localize("UTC")
    series = pd.Series(values * float(scale) + 0.0, times, name=layout.names[index])
    notes = [*layout.notes, *line.notes, *notes]
    series.attrs = {
        "unit": "kW" if held.base == "kWh" else held.base,
        "step_minutes": float(line.lengths[-1] / 60),
        "assumed": [str(note) for note in notes],
        "warnings": [str(note) for note in notes if isinstance(note, Caution)],
    }
    return series
