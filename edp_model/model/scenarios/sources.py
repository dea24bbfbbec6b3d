"""A series in a scenario: where it comes from, and its values over any intervals."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import SiteError, suggest
from ...io import values
from ...io.advice import written
from ...io.series.open_points import resolve
from ...io.series.reading import read_series
from ...io.series.settings import Unsettled
from ...io.series.source import opened_once
from ...io.text import printable, quote, shorten
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ...notices import Notice, as_notice, reworded
from . import inline
from .period import Period, utc_index

READER_KEYS = tuple(key for key in inspect.signature(read_series).parameters if key not in ("path", "scale"))
_KEYS = (
    "file",
    *READER_KEYS,
    "series",
    "scale",
    "offset",
    "from_year",
    "missing",
    "delay_minutes",
    "decide_on",
    "published",
    "plan_on",
    *inline.FORMS,
    *(key for keys in inline.FORMS.values() for key in keys),
)

# Units of keys that are neither a power nor a price: what they become, and the factor for that.
_OTHER_UNITS = {
    "eur/kw": ("EUR/kW", 1.0),
    "eur/mw": ("EUR/kW", 1e-3),
    "eur/h": ("EUR/h", 1.0),
    "eur": ("EUR", 1.0),
    "a": ("A", 1.0),
    "%": ("", 0.01),
}


_read: "ContextVar[dict[str, pd.Series[float]]]" = ContextVar("read")


@contextmanager
def files_read_once() -> Iterator[None]:
    """Within the block, scenarios over one period share the columns that they read from files."""
    token = _read.set(_read.get({}))
    try:
        with opened_once():
            yield
    finally:
        _read.reset(token)


def is_series(value: object) -> bool:
    """Whether a value in a scenario stands for a series."""
    return isinstance(value, pd.Series) or (
        isinstance(value, Mapping)
        and not {"file", "column", "series", "weekend", *inline.FORMS}.isdisjoint(value)
    )


def _edges(series: "pd.Series[float]", period: Period) -> tuple[Floats, Floats]:
    """The boundaries of a series' intervals and their values. A hole in its index is an interval of NaN."""
    index = series.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        raise BadValue(
            "is a series without times in a time zone. Give it a DatetimeIndex, and use tz_localize."
        )
    if not len(index) or not (index.is_monotonic_increasing and index.is_unique):
        raise BadValue("is a series that is empty, or whose times do not rise. Sort it, and drop repeats.")
    try:
        levels = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise BadValue("is a series of something other than numbers. Use pandas.to_numeric.") from None
    starts = index.as_unit("ms").to_numpy("datetime64[ms]").astype(np.int64) / 1000
    lengths = np.diff(starts)
    if "step_minutes" in series.attrs and (
        not len(lengths) or 60 * series.attrs["step_minutes"] <= lengths[-1]
    ):
        last = 60 * series.attrs["step_minutes"]
    else:
        last = lengths[-2:].min() if len(lengths) else 60 * period.step_minutes
    lengths = np.append(lengths, last)
    usual = np.maximum(np.append(lengths[1:], last), np.append(0, lengths[:-1]))
    holes = np.flatnonzero(lengths > 1.5 * usual)
    edges = np.insert(np.append(starts, starts[-1] + last), holes + 1, starts[holes] + usual[holes])
    return edges, np.insert(levels, holes + 1, np.nan)


def _moved(seconds: Floats, years: int) -> Floats:
    if not years:
        return seconds
    moved = utc_index(seconds) + pd.DateOffset(years=years)
    return np.asarray(moved.to_numpy("datetime64[ms]").astype(np.int64) / 1000)


@dataclass(frozen=True, eq=False)
class Source:
    """A step function of time, `levels[k]` from `edges[k]` to `edges[k + 1]`, with how a scenario uses it."""

    label: str
    unit: str
    edges: Floats
    levels: Floats
    years: int  # to add to a time of the simulation, to find it in the series
    holds: bool  # whether the nearest value stands in outside the series
    delay: float  # in seconds
    decide_on: Any
    assumed: str = ""  # what was taken for granted in reading it
    warnings: tuple[Notice, ...] = ()  # the reader's
    stated: "Source | None" = None  # the series before `missing` filled it
    filler: float | None = None  # what `missing` fills it with, if that is a number
    published: time | None = None  # the local time from which the next day's values are known
    plan_on: Any = None
    is_daily: bool = False
    add_up: tuple[str, ...] = ()  # the columns whose sum has no empty cells, as those of two tariffs
    file: str = ""  # as the scenario names it, if the series comes from a file
    column: str = ""  # its header or headers there, in quotes

    def _own_time(self, seconds: Floats) -> Floats:
        return _moved(seconds, self.years)

    def row_times(self) -> Floats:
        """When its rows start, in the simulation's time."""
        return _moved((self.stated or self).edges[:-1], -self.years)

    def over(self, starts: Floats, length: float | Floats) -> Floats:
        """The mean over `length` seconds from each start; NaN where the series has no value."""
        edges = self.edges
        count = len(self.levels)
        starts = self._own_time(starts)
        first = np.searchsorted(edges, starts, "right") - 1
        last = np.maximum(np.searchsorted(edges, starts + length, "left") - 1, first)
        means = self.levels[np.clip(first, 0, count - 1)]
        mixed = last > first
        if mixed.any():
            ends = (starts + length)[mixed]
            # The first and the last value run on, for a step that lies partly outside the series.
            edges = np.concatenate([[min(edges[0], starts.min())], edges[1:-1], [max(edges[-1], ends.max())]])
            totals = np.append(0, np.cumsum(np.nan_to_num(self.levels) * np.diff(edges)))
            unknown = np.append(0, np.cumsum(np.isnan(self.levels)))
            mean = (np.interp(ends, edges, totals) - np.interp(starts[mixed], edges, totals)) / (
                ends - starts[mixed]
            )
            low, high = (np.clip(k[mixed], 0, count - 1) for k in (first, last))
            means[mixed] = np.where(unknown[high + 1] > unknown[low], np.nan, mean)
        return means if self.holds else np.where((first < 0) | (last >= count), np.nan, means)

    def filled(self) -> "Source":
        """With the last value in each empty cell, and 0 before the first."""
        return replace(self, levels=np.asarray(pd.Series(self.levels).ffill().fillna(0.0), float))

    def _span(self, period: Period) -> str:
        return f"{period.label(self.edges[0])} to {period.label(self.edges[-1])}"

    def _seen(self, period: Period, mean: bool, delayed: bool) -> tuple[Floats, Floats]:
        """The time that each step looks up, and what it finds there."""
        starts = period.edges[:-1] - self.delay * delayed
        found = self.over(starts, 60 * period.step_minutes * mean)
        if delayed:  # At first, a delayed series has shown nothing yet.
            found[(starts < period.edges[0]) & (self._own_time(starts) < self.edges[0] - 1e-3)] = 0.0
        return starts, found

    def filling(self, period: Period, delayed: bool) -> list[Notice]:
        """A warning if `missing` fills any step. Raises `BadValue` if there is nothing near to hold."""
        if self.stated is None:
            return []
        found = self.stated._seen(period, True, delayed)[1]
        first, end = self._own_time(period.edges[[0, -1]] - self.delay * delayed)
        # A delay that is longer than the period looks at nothing but the time before it.
        if self.filler is None and (first >= self.edges[-1] or end + self.delay * delayed <= self.edges[0]):
            raise BadValue(
                f"has nothing to hold: {self.label} runs from {self._span(period)}, which does not overlap "
                "the period. Change the period, or move the series with from_year."
            )
        if not (lacking := np.flatnonzero(np.isnan(found))).size:
            return []
        how = "by holding a value" if self.filler is None else f"with {self.filler:g}"
        start = period.edges[lacking[0]]
        text = (
            f"{lacking.size:,} of {period.steps:,} steps of {self.label} were filled {how}, "
            f"the first at {period.label(start)}."
        )
        return [Notice(text, "steps_filled", time=period.time(start))]

    def at_steps(self, period: Period, mean: bool = True, delayed: bool = False) -> Floats:
        """Its mean over each step, or its value at the step's start. It must have one at every step."""
        starts, found = self._seen(period, mean, delayed)
        if not np.isfinite(found).all():
            lacking = np.flatnonzero(~np.isfinite(found))
            is_inside = np.isfinite(self.filled().over(starts[lacking[:1]], 60 * period.step_minutes * mean))
            columns = f"column: [{', '.join(map(quote, self.add_up))}]"
            why = (
                f"is empty there. {f'Add up both tariffs with {columns},' if self.add_up else 'Fill it in,'}"
                if is_inside[0]
                else f"runs from {self._span(period)}. Change the period, move the series with from_year,"
            )
            start = starts[lacking[0]]
            text = (
                f"has no value at {period.label(start)} ({len(lacking):,} steps in all): "
                f'{self.label} {why} or add "missing: hold" or "missing: 0".'
            )
            raise BadValue(Notice(text, "missing_value", time=period.time(start)))
        return found


def _setting(spec: Mapping[str, Any], key: str, read: Any, default: float) -> float:
    try:
        return float(read(spec[key])) if key in spec else default
    except BadValue as bad:
        raise BadValue(f"{key} {bad}") from None


def in_scenario_terms(message: str) -> str:
    """A message of the reader, with its settings written as a scenario has them."""
    return printable(written(message, lambda setting: f"{setting.name}: {setting.value}"))


def _reader_warning(warning: str) -> Notice:
    """One of a series' `attrs`. Those that went through a file, such as Parquet, have lost their code."""
    return reworded(as_notice(warning, "series_warning"), in_scenario_terms(warning))


class Unreadable(BadValue):
    """The problems of a file. `tried` has a value for each open setting, with which it might be read."""

    tried: dict[str, Any]


def unreadable(file: str | Path, error: SiteError) -> Unreadable:
    """The problems of a file, as those of the key that names it."""
    name = shorten(Path(file).name)
    texts = (f"cannot be read from {name}: {in_scenario_terms(problem)}" for problem in error.problems)
    bad = Unreadable(*(Notice(text, "unreadable_file") for text in texts))
    bad.tried = {key: tried[0] for key, tried in error.trials.items()} if isinstance(error, Unsettled) else {}
    return bad


def _from_file(path: Path, settings: dict[str, Any], period: Period) -> "pd.Series[float]":
    """A file's column. Times that have no zone are in the period's, if that states one."""
    other = _OTHER_UNITS.get(str(settings.get("unit")).replace("\u20ac", "eur").replace(" ", "").lower())
    if other:
        settings = settings | {"unit": "none", "scale": other[1]}
    series = resolve(path, settings, period.zone.key if period.states_zone else None)
    if "zone_assumed" in series.attrs:
        series.attrs["zone_assumed"] = f"The times in {shorten(path.name)} are taken as {period.zone.key}."
    if other:
        series.attrs["unit"] = other[0]
    return series


def _series(
    spec: Mapping[str, Any], period: Period, folder: Path, plain: bool
) -> tuple["pd.Series[float]", str]:
    if "series" in spec:
        if not isinstance(spec["series"], pd.Series):
            raise BadValue(f"series is {quote(spec['series'])}. Give a pandas Series, or file and column.")
        if stray := [key for key in ("file", *READER_KEYS, *inline.FORMS) if key in spec]:
            raise BadValue(
                f"has {stray[0]}, which is for files. Give a Series in kW or EUR/kWh, or use scale."
            )
        return spec["series"], f"the series {quote(spec['series'].name or 'without a name')}"
    if not isinstance(spec.get("file"), str | Path) or "column" not in spec:
        raise BadValue("needs both a file and a column. edp series FILE lists the columns.")
    settings = {key: spec[key] for key in READER_KEYS if spec.get(key) is not None}
    settings = {"column": spec["column"], "unit": "none" if plain else None} | settings
    try:
        read = _read.get({})
        key = repr((folder / spec["file"], settings))
        if key not in read:
            read[key] = _from_file(folder / spec["file"], settings, period)
    except SiteError as error:
        raise unreadable(spec["file"], error) from None
    return read[key], f"{quote(spec['column'])} in {shorten(Path(spec['file']).name)}"


def _form_of(spec: Mapping[str, Any]) -> str:
    """How a series is given: "file", "series" or one of `inline.FORMS`. Refuses keys that do not fit."""
    if unknown := [key for key in spec if key not in _KEYS]:
        raise BadValue(*(f"has the unknown key {quote(key)}. {suggest(key, _KEYS, 30)}" for key in unknown))
    if "delay_minutes" in spec and "decide_on" in spec:
        raise BadValue("has both delay_minutes and decide_on. Keep one.")
    if "weekend" in spec and not {"file", "series", *inline.FORMS} & set(spec):
        raise BadValue("has a weekend table alone. Add daily, for Monday to Friday.")
    forms = {"file": READER_KEYS, "series": (), **inline.FORMS}
    form = next((form for form in ("series", *inline.FORMS) if form in spec), "file")
    of_other_forms = {key for other, keys in forms.items() if other != form for key in (other, *keys)}
    stray = [key for key in spec if key in of_other_forms and key not in forms[form]]
    if stray and form != "series":
        raise BadValue(f"has {stray[0]}, which does not go with {form}. Remove one of them.")
    return form


def _with_missing_filled(source: Source, spec: Mapping[str, Any]) -> Source:
    """The series with a value in its empty cells and beyond its ends, as `missing` says."""
    if spec["missing"] == "hold":
        levels = np.asarray(pd.Series(source.levels).ffill().bfill(), float)
        return replace(source, levels=levels, holds=True, stated=source)
    filler = _setting(spec, "missing", values.number, 0.0)
    edges = np.concatenate([[source.edges[0] - 1], source.edges, [source.edges[-1] + 1]])
    levels = np.concatenate([[filler], np.where(np.isnan(source.levels), filler, source.levels), [filler]])
    return replace(source, edges=edges, levels=levels, holds=True, stated=source, filler=filler)


def read_source(given: Any, period: Period, folder: Path, plain: bool = False) -> Source:
    """The series that `given` describes; if `plain`, it needs no unit. Raises `BadValue`."""
    spec = {"series": given} if isinstance(given, pd.Series) else given
    form = _form_of(spec)
    if form in inline.FORMS:
        label = "the daily table" if form == "daily" else "the list of values"
        attrs = dict[Any, Any]()
        edges, raw = inline.written_in_place(spec, period)
    else:
        series, label = _series(spec, period, folder, plain)
        edges, raw = _edges(series, period)
        attrs = series.attrs
    if (published := inline.time_of_day(spec.get("published"))) is None and "published" in spec:
        raise BadValue(f'published is {quote(spec["published"])}. Give a local time, like "13:00".')
    if "plan_on" in spec and not is_series(spec["plan_on"]):
        raise BadValue(f"plan_on is {quote(spec['plan_on'])}. Give a series.")
    scale = _setting(spec, "scale", values.number, 1.0)
    offset = _setting(spec, "offset", values.number, 0.0)
    year = period.time(period.edges[0]).year
    from_year = round(_setting(spec, "from_year", values.Ranged(values.number, 1972, 2200), year))
    source = Source(
        label=label,
        unit=attrs.get("unit", ""),
        edges=edges,
        levels=np.asarray(raw * scale + offset),
        years=from_year - year,
        holds=False,
        delay=60 * _setting(spec, "delay_minutes", values.minutes, 0.0),
        decide_on=spec.get("decide_on"),
        assumed=attrs.get("zone_assumed", ""),
        warnings=tuple(map(_reader_warning, attrs.get("warnings", ()))),
        published=published,
        plan_on=spec.get("plan_on"),
        is_daily=form == "daily",
        add_up=tuple(attrs.get("add_up", ())),
        file=str(spec["file"]) if form == "file" else "",
        column=quote(spec["column"]) if form == "file" else "",
    )
    return _with_missing_filled(source, spec) if "missing" in spec else source
