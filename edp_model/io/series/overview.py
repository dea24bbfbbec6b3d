"""What a file holds, and what one of its series comes to, as plain data."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...errors import SiteError
from .. import numerals
from ..atomic import PathLike
from . import selection, sessions, units, wide
from .columns import stated_unit
from .layout import EMPTY, Layout
from .local_times import has_only_dates, time_columns
from .open_points import resolve
from .periods import number_column
from .session_columns import is_log
from .settings import Timing, Unsettled
from .source import View, open_source

_BLANK = "FILL_IN"
_DEFAULTS = {"scale": 1.0, "gaps": "error", "duplicates": "error"}
_YAML_WORDS = {"true", "false", "null", "yes", "no", "on", "off"}


def _span(first: pd.Timestamp, last: pd.Timestamp, step_minutes: float, intervals: int) -> dict[str, Any]:
    end = last + pd.Timedelta(minutes=step_minutes)
    return {
        "start": first.isoformat(),
        "end": end.isoformat(),
        "intervals": intervals,
        "step_minutes": step_minutes,
    }


def _yaml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    is_word = (
        isinstance(value, str)
        and re.fullmatch(r"[A-Za-z][\w./]*", value)
        and value.lower() not in _YAML_WORDS
    )
    return str(value) if is_word else json.dumps(value, ensure_ascii=False)


def scenario_line(path: PathLike, settings: Mapping[str, Any], asked: Mapping[str, list[Any]]) -> str:
    """The series as a scenario has it. A setting that is `asked` for gets a word that no reader accepts."""
    line = {"file": os.fspath(path)}
    line |= {key: value for key, value in settings.items() if value not in (None, _DEFAULTS.get(key))}
    blanks: dict[str, Any] = dict.fromkeys(asked, _BLANK)
    if asked.get("column") == ["*"]:
        blanks["column"] = "*"
    if "where" in asked:
        blanks["where"] = {**(settings.get("where") or {}), **dict.fromkeys(asked["where"][0], _BLANK)}
    return _yaml(line | blanks)


def _is_code(name: str, cells: list[str]) -> bool:
    """Whether digits name a meter or a product: there are 13 or more, or 7 or more that never change."""
    different = set(cells)
    least = 7 if len(different) == 1 < len(cells) else 13
    return all(cell.isdigit() and len(cell) >= least for cell in different) and not units.in_header(name)


def _columns(layout: Layout) -> list[dict[str, Any]]:
    times = set(time_columns(layout))
    columns = []
    if (
        has_only_dates(layout)
        and not wide.interval_columns(layout)
        and (number := number_column(layout)) is not None
    ):
        times.add(number)
    for index, name in enumerate(layout.names):
        filled = [cell for cell in layout.cells(index) if cell.lower() not in EMPTY]
        is_number = (
            index not in times and any(map(numerals.split, filled[:20])) and not _is_code(name, filled)
        )
        holds = "time" if index in times else "numbers" if is_number else "text" if filled else "nothing"
        try:
            unit = stated_unit(layout, index) if is_number else None
        except SiteError:
            unit = None  # Reading the column says why.
        about = {"number": index + 1, "name": name, "holds": holds, "unit": unit and unit.name}
        columns.append(about | {"filled": len(filled), "first": str(filled[0]) if filled else None})
    return columns


def _as_log(path: PathLike, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What a log of charging sessions leaves open, and its line for a charger's `sessions`."""
    settings = {key: value for key, value in settings.items() if key in sessions.KEYS}
    assumed = ["This is a log of charging sessions, for a charger's sessions key."]
    unresolved = []
    asked = {}
    try:
        log = sessions.read_log(path, settings, None)
        assumed += [*log.assumed, *log.warnings]
    except SiteError as error:
        unresolved = list(error.problems)
        asked = error.trials if isinstance(error, Unsettled) else {}
    return {"assumed": assumed, "open": unresolved, "scenario": scenario_line(path, settings, asked)}


def contents(path: PathLike, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A file's columns, and its period if that can be told. `open` lists all that still needs a setting.

    That is found by reading one column: the first with a unit, or else the first with numbers. One in
    another currency comes last.
    """
    timing = Timing.checked(*map(settings.get, ("timezone", "stamp", "dayfirst", "time_column")))
    source = open_source(path, settings.get("sheet"))
    where = selection.checked(settings.get("where"))
    layout = source.view(View(where)).layout
    columns = _columns(layout)
    is_wide = bool(wide.interval_columns(layout))
    found: dict[str, Any] = {"rows": len(layout.table.rows), "columns": columns, "assumed": layout.notes}
    if is_log(layout):
        return found | _as_log(path, settings)
    numeric = sorted(
        (c for c in columns if c["holds"] == "numbers"),
        key=lambda c: (not c["unit"], bool(units.foreign(c["name"]))),
    )
    numeric = numeric or [c for c in columns if c["holds"] != "time"] or columns
    is_unique = layout.names.count(numeric[0]["name"]) == 1
    settings = {"column": "*" if is_wide else numeric[0]["name" if is_unique else "number"], **settings}
    unresolved = []
    asked = {}
    try:
        resolve(path, settings)
    except SiteError as error:
        unresolved = list(error.problems)
        asked = error.trials if isinstance(error, Unsettled) else {}
    if len(numeric) > 1 and not is_wide:
        asked = {"column": [], **asked}
        lacking = [c["name"] for c in numeric[1:] if c["holds"] == "numbers" and not c["unit"]]
        if lacking and settings.get("unit") is None:
            unresolved.append(
                f"The file gives no unit for {selection.listed(lacking)}. Set unit (--unit) to read one."
            )
    found |= {"open": unresolved, "scenario": scenario_line(path, settings, asked)}
    try:
        line = source.view(View(where, is_wide)).timeline(timing)
    except SiteError:
        return found
    if line.overlap():
        return found
    first, last = (pd.Timestamp(int(line.starts[k]), unit="s", tz="UTC") for k in (0, -1))
    span = _span(first, last, float(line.lengths[-1] / 60), len(line.starts))
    return found | span | {"assumed": [*layout.notes, *line.notes, *line.step_changes()]}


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
