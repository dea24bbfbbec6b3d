"""Reading a column of a file as a series."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..atomic import PathLike
from .open_points import resolve


def read_series(  # noqa: PLR0913 - public, with its options by keyword
    path: PathLike,
    column: str | int | Sequence[str | int],
    unit: str | None = None,
    timezone: str | None = None,
    stamp: str | None = None,
    *,
    scale: float = 1.0,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    time_column: str | int | None = None,
    gaps: str = "error",
    duplicates: str = "error",
    where: Mapping[str, object] | None = None,
    cumulative: bool | None = None,
    step_minutes: float | None = None,
) -> "pd.Series[float]":
    """A column of a CSV, spreadsheet, JSON or Parquet file in kW or EUR/kWh, by interval start in UTC.

    Parameters
    ----------
    path
        The file.
    column
        The column's name, or its number counted from 1. A list gives the sum of its columns. "*" reads a
        file with a row for each day and a column for each interval.
    unit
        What the file holds: a power, an energy per interval, a price, or "none" for plain numbers. By default
        the file must say.
    timezone
        The time zone of times without an offset, like "Europe/Amsterdam"; none by default.
    stamp
        Whether a time is the "start" or the "end" of its interval. By default it is the start, unless the
        file shows otherwise. Where it leaves doubt, this must be given.
    scale
        Multiplies the result; 1 by default.
    dayfirst
        Whether 01-02 is the first of February. By default the file must show it.
    decimal
        "." or ",". By default the file must show it.
    sheet
        The name of a workbook's sheet, or the key of a list in JSON. By default, all that are visible are
        searched.
    time_column
        The name or number of the column of times. By default it is found.
    gaps
        What missing rows become: "error" (the default), "empty", "zero", "hold" or "interpolate".
    duplicates
        What rows with one time and different values become: "error" (the default), "first", "last" or "mean".
    where
        Keeps only the rows whose cells match, like {"Register": "Afname*"}: in any letter case, with * for
        any text. A list matches any of its items. By default all rows are read.
    cumulative
        Whether the values are a meter's running total. By default, energy that keeps rising and starts far
        above its steps is taken as one.
    step_minutes
        Resamples to this step, keeping the energy. Readings at irregular times need it. By default the
        file's own step is kept.

    Returns
    -------
    pandas.Series
        Empty cells are NaN. Its `attrs` has `unit`, `step_minutes` (of the last interval) and `assumed`, a
        list of sentences. `warnings` has those of them that say that values may be wrong, or were changed,
        each as a `Notice`.

    Raises
    ------
    SiteError
        If the file cannot be read, is wrong, or leaves open something that no argument settles. It lists
        all that is open.
    """
    settings = {
        "column": column,
        "unit": unit,
        "timezone": timezone,
        "stamp": stamp,
        "scale": scale,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "sheet": sheet,
        "time_column": time_column,
        "gaps": gaps,
        "duplicates": duplicates,
        "where": where,
        "cumulative": cumulative,
        "step_minutes": step_minutes,
    }
    series = resolve(path, settings)
    series.attrs["assumed"] = list(map(str, series.attrs["assumed"]))
    return series
