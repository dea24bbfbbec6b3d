"""What a file holds, and what one of its series comes to, as plain data."""

from typing import Any

import pandas as pd

from ...errors import SiteError
from .. import numerals
from ..atomic import PathLike
from .columns import EMPTY, stated_unit
from .local_times import time_columns
from .settings import Timing
from .source import open_source


def _span(first: pd.Timestamp, last: pd.Timestamp, step_minutes: float, intervals: int) -> dict[str, Any]:
    end = last + pd.Timedelta(minutes=step_minutes)
    return {
        "start": first.isoformat(),
        "end": end.isoformat(),
        "intervals": intervals,
        "step_minutes": step_minutes,
    }


def contents(path: PathLike, sheet: str | None, timing: Timing) -> dict[str, Any]:
    """A file's columns, and its period if that can be told. `open` lists what still needs a setting."""
    source = open_source(path, sheet)
    layout = source.layout
    times, columns, unresolved = time_columns(layout), [], []
    for index, name in enumerate(layout.names):
        filled = [cell for cell in layout.cells(index) if cell.lower() not in EMPTY]
        is_number = index not in times and any(map(numerals.split, filled[:20]))
        holds = "time" if index in times else "numbers" if is_number else "text" if filled else "nothing"
        try:
            unit = stated_unit(layout, index) if is_number else None
        except SiteError as error:
            unit, unresolved = None, list(error.problems)
        about = {"number": index + 1, "name": name, "holds": holds, "unit": unit and unit.name}
        columns.append(about | {"filled": len(filled), "first": str(filled[0]) if filled else None})
    found: dict[str, Any] = {"rows": len(layout.table.rows), "columns": columns, "assumed": layout.notes}
    try:
        line = source.timeline(timing)
    except SiteError as error:
        return found | {"open": [*unresolved, *error.problems]}
    first, last = (pd.Timestamp(int(line.starts[k]), unit="s", tz="UTC") for k in (0, -1))
    span = _span(first, last, float(line.lengths[-1] / 60), len(line.starts))
    return found | span | {"assumed": [*layout.notes, *line.notes], "open": unresolved}


def summary(series: "pd.Series[float]") -> dict[str, Any]:
    """The period and the range of a series from `read_series`. The mean is over its filled intervals."""
    filled = series.dropna()
    figures = {name: float(filled.agg(name)) if len(filled) else None for name in ("mean", "min", "max")}
    return {
        "column": series.name,
        "unit": series.attrs["unit"],
        **_span(series.index[0], series.index[-1], series.attrs["step_minutes"], len(series)),
        "empty": len(series) - len(filled),
        **figures,
        "assumed": series.attrs["assumed"],
    }
