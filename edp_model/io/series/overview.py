"""What a file holds, and what one of its series comes to, as plain data."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple, TypedDict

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
# A column holds numbers if one of its first cells is one.
_SAMPLED_CELLS = 20
_DEFAULTS = {"scale": 1.0, "gaps": "error", "duplicates": "error"}
_YAML_WORDS = {"true", "false", "null", "yes", "no", "on", "off"}


class Column(TypedDict):
    """A column of a file, as `edp series --json` lists it."""

    number: int
    name: str
    holds: Literal["time", "numbers", "text", "nothing"]
    unit: str | None
    filled: int  # the number of cells that are not empty
    first: str | None


class Span(TypedDict, total=False):
    """The time that a series covers, in UTC. A file whose times cannot be read has none of these."""

    start: str
    end: str
    intervals: int
    step_minutes: float


class Contents(Span):
    """What a file holds."""

    rows: int
    columns: list[Column]
    assumed: list[str]
    open: list[str]  # all that still needs a setting
    scenario: str  # the series, as a scenario has it


class Summary(Span):
    """What one series comes to. Without a filled interval, it has no mean and no range."""

    column: str
    unit: str
    empty: int
    mean: float | None
    min: float | None
    max: float | None
    assumed: list[str]
    scenario: str


class _Open(NamedTuple):
    """What a reading leaves open, and values to try for each setting that it asks for."""

    problems: list[str]
    asked: dict[str, list[Any]]

    @classmethod
    def of(cls, error: SiteError) -> "_Open":
        return cls(list(map(str, error.problems)), error.trials if isinstance(error, Unsettled) else {})


def _span(first: pd.Timestamp, last: pd.Timestamp, step_minutes: float, intervals: int) -> Span:
    end = last + pd.Timedelta(minutes=step_minutes)
    return Span(start=first.isoformat(), end=end.isoformat(), intervals=intervals, step_minutes=step_minutes)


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


def _column(layout: Layout, index: int, is_time: bool) -> Column:
    name = layout.names[index]
    filled = [cell for cell in layout.cells(index) if cell.lower() not in EMPTY]
    first = str(filled[0]) if filled else None
    column = Column(number=index + 1, name=name, holds="nothing", unit=None, filled=len(filled), first=first)
    if is_time:
        column["holds"] = "time"
    elif any(map(numerals.split, filled[:_SAMPLED_CELLS])) and not _is_code(name, filled):
        column["holds"] = "numbers"
        with suppress(SiteError):  # Reading the column says why.
            unit = stated_unit(layout, index)
            column["unit"] = unit.name if unit else None
    elif filled:
        column["holds"] = "text"
    return column


def _columns(layout: Layout) -> list[Column]:
    times = set(time_columns(layout))
    if (
        has_only_dates(layout)
        and not wide.interval_columns(layout)
        and (number := number_column(layout)) is not None
    ):
        times.add(number)
    return [_column(layout, index, index in times) for index in range(len(layout.names))]


def _log_contents(path: PathLike, settings: Mapping[str, Any], layout: Layout) -> Contents:
    """A log of charging sessions, with its line for a charger's `sessions`."""
    settings = {key: value for key, value in settings.items() if key in sessions.KEYS}
    assumed = ["This is a log of charging sessions, for a charger's sessions key."]
    left = _Open([], {})
    try:
        log = sessions.read_log(path, settings, None)
        assumed += [*log.assumed, *log.warnings]
    except SiteError as error:
        left = _Open.of(error)
    return Contents(
        rows=len(layout.table.rows),
        columns=_columns(layout),
        assumed=assumed,
        open=left.problems,
        scenario=scenario_line(path, settings, left.asked),
    )


def _candidates(columns: list[Column]) -> list[Column]:
    """The columns that one may want to read. Those with a unit come first, and other currencies last."""
    numeric = [column for column in columns if column["holds"] == "numbers"]
    numeric.sort(key=lambda column: (not column["unit"], bool(units.foreign(column["name"]))))
    return numeric or [column for column in columns if column["holds"] != "time"] or columns


def _left_open(path: PathLike, settings: Mapping[str, Any], others: list[Column]) -> _Open:
    """What stands in the way of reading the column that `settings` name, or one of the `others`."""
    left = _Open([], {})
    try:
        resolve(path, settings)
    except SiteError as error:
        left = _Open.of(error)
    lacking = [column["name"] for column in others if column["holds"] == "numbers" and not column["unit"]]
    if lacking and settings.get("unit") is None:
        left.problems.append(
            f"The file gives no unit for {selection.listed(lacking)}. Set unit (--unit) to read one."
        )
    return left._replace(asked={"column": [], **left.asked}) if others else left


def contents(path: PathLike, settings: Mapping[str, Any]) -> Contents:
    """A file's columns, and its period if that can be told. What is open is found by reading one column."""
    timing = Timing.checked(*map(settings.get, ("timezone", "stamp", "dayfirst", "time_column")))
    source = open_source(path, settings.get("sheet"))
    where = selection.checked(settings.get("where"))
    layout = source.view(View(where)).layout
    if is_log(layout):
        return _log_contents(path, settings, layout)
    columns = _columns(layout)
    chosen, *others = _candidates(columns)
    if is_wide := bool(wide.interval_columns(layout)):
        settings = {"column": "*", **settings}
        others = []
    else:
        is_unique = layout.names.count(chosen["name"]) == 1
        settings = {"column": chosen["name"] if is_unique else chosen["number"], **settings}
    left = _left_open(path, settings, others)
    found = Contents(
        rows=len(layout.table.rows),
        columns=columns,
        assumed=layout.notes,
        open=left.problems,
        scenario=scenario_line(path, settings, left.asked),
    )
    try:
        line = source.view(View(where, is_wide)).timeline(timing)
    except SiteError:
        return found
    if line.overlap():
        return found
    first, last = (pd.Timestamp(int(line.starts[k]), unit="s", tz="UTC") for k in (0, -1))
    return {
        **found,
        **_span(first, last, float(line.lengths[-1] / 60), len(line.starts)),
        "assumed": [*layout.notes, *line.notes, *line.step_changes()],
    }


def summary(path: PathLike, settings: Mapping[str, Any]) -> Summary:
    """The period and the range of the series that `settings` name. The mean is over its filled intervals."""
    series = resolve(path, settings)
    filled = series.dropna()
    return {
        "column": str(series.name),
        "unit": series.attrs["unit"],
        **_span(series.index[0], series.index[-1], series.attrs["step_minutes"], len(series)),
        "empty": len(series) - len(filled),
        "mean": float(filled.mean()) if len(filled) else None,
        "min": float(filled.min()) if len(filled) else None,
        "max": float(filled.max()) if len(filled) else None,
        "assumed": series.attrs["assumed"],
        "scenario": scenario_line(path, settings, {}),
    }
