"""A first scenario, with comments, from a meter file and a price file."""

import math
import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from textwrap import wrap
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...errors import SiteError
from ...io.advice import Setting, written
from ...io.document import parse
from ...io.dump import dump
from ...io.series.source import opened_once
from ...io.text import printable, quote
from ...notices import reworded
from . import draft_series
from .draft_series import FoundSeries, SeriesQuery
from .plausibility import netted_kwh, netting
from .scenario import read_scenario
from .sources import in_scenario_terms

T = TypeVar("T")

_TEMPLATE = """\
# A first scenario for edp simulate and edp sweep, over the {length} that both files cover.
# It runs as it is. Each ASK marks what the files do not tell: to answer one, remove the # before
# the key below it and fill in the value.
version: 1
name: site # ASK: what should reports call the site?
period: {{start: {start}, end: {end}, timezone: {zone}}}

# ASK: how many kW does the contract allow? The readings reach {reach}.
# max_import: {most:g}
{export_limit}
# ASK: what does the grid charge, in EUR for each kWh and for each kW of the month's peak?
# transport_cost: 0.02
# peak: {{price: 3.00}}

eans:
  - name: meter
    # ASK: what do the supplier and the tax add, in EUR for each kWh?
    # supplier_cost: 0.01
    # energy_tax: 0.04

{price_notes}    import_price: &prices
{prices}      published: "13:00" # when the next day's prices are known
    export_price: *prices # ASK: is export paid at the same price?

{meter_notes}    assets:
{assets}      # ASK: which battery? This size is only a start, and edp sweep compares others.
      - name: battery
        type: battery
        power: {power:g} # kW
        capacity: {capacity:g} # kWh
        soc: 0 # empty at the start
        efficiency: 0.9 # of a round trip
        # wear_cost: 0.02 # EUR for each kWh that it delivers
"""
_DAY = pd.Timedelta(days=1)
_WIDTH = 100
_MOST_LISTED = 8


def _value(value: Any) -> str:
    """A value as YAML, in quotes only where it needs them."""
    is_plain = isinstance(value, str) and re.fullmatch(r"(?:[^\W\d]|\.*/)[\w./()+ -]*(?<! )", value)
    if is_plain and not re.fullmatch(r"true|false|null|yes|no|on|off|y|n", value, re.IGNORECASE):
        return str(value)
    return dump({"key": value}).removeprefix("key: ").rstrip("\n")


def _keys(found: FoundSeries, folder: Path) -> dict[str, str]:
    """The keys that name a series, for a scenario in `folder`, with their values as YAML."""
    file = found.path if os.path.isabs(found.path) else os.path.relpath(found.path, folder)
    return {key: _value(value) for key, value in {"file": Path(file).as_posix(), **found.settings}.items()}


def _lines(keys: dict[str, str], indent: int) -> str:
    return "".join(f"{' ' * indent}{key}: {value}\n" for key, value in keys.items())


def _comments(notes: list[str], indent: int) -> str:
    """What was found as one paragraph, and then each question."""
    notes = list(map(in_scenario_terms, notes))
    questions = [note for note in notes if note.startswith("ASK")]
    paragraphs = [" ".join(note for note in notes if note not in questions), *questions]
    # A line that began with a setting would look like a key to uncomment, so a setting keeps to its verb.
    texts = (re.sub(r" (?=\w+: )", "\N{NO-BREAK SPACE}", text) for text in paragraphs)
    lines = (line for text in texts for line in wrap(text, _WIDTH - indent - 2, break_on_hyphens=False))
    return "".join(f"{' ' * indent}# {line}\n" for line in lines).replace("\N{NO-BREAK SPACE}", " ")


def _length(start: pd.Timestamp, end: pd.Timestamp) -> str:
    days = (end - start) / _DAY
    return f"{round(days, 1):g} days" if days >= 2 else f"{round(24 * days, 2):g} hours"


def _about(found: FoundSeries) -> str:
    start, end = found.span
    return f"{_length(start, end)} in steps of {found.series.attrs['step_minutes']:g} minutes"


def _for_a_shell(setting: Setting) -> str:
    """A setting as one word of a command line."""
    word = f"{setting.name}={setting.value}"
    return shlex.quote(word) if setting.name == "where" else word


def _note_doubts(meter: list[FoundSeries], unused: list[str]) -> None:
    """Add notes on what the meter's file may hold besides the series that were found."""
    if unused:
        meter[0].notes.append(f"Columns that are not used: {', '.join(map(quote, unused[:_MOST_LISTED]))}.")
    if len(meter) == 1 and "where" in meter[0].settings:
        meter[0].notes.append(
            "ASK: do other rows of the file have what the site exports? Then run edp scenario again, and "
            "choose them with --export where=..."
        )
    if len(meter) == 1 and meter[0].series.min() < 0:
        meter[0].notes.append(
            "ASK: can the export be curtailed? It is part of this load, so it cannot be here. To count what "
            "curtailing saves, give import and export a column each."
        )


def _make_positive(export: FoundSeries) -> None:
    if export.series.mean() < 0:
        export.series = -export.series
        export.settings["scale"] = -export.settings.get("scale", 1)
        export.notes.append("The file counts this as negative, so scale turns its sign.")


def _find(
    use: SeriesQuery, export: SeriesQuery | None, prices: SeriesQuery, zone: str
) -> tuple[list[FoundSeries], FoundSeries]:
    """The meter's one or two series, and the prices. All open points are raised at once."""
    problems: dict[str, str] = {}

    def attempt(query: SeriesQuery, step: Callable[[], T]) -> T | None:
        try:
            return step()
        except SiteError as error:
            for text in error.problems:
                told = written(text, lambda setting: f"{query.flag} {_for_a_shell(setting)}")
                problems.setdefault(query.path + text, reworded(text, f"{printable(query.path)}: {told}"))
            return None

    def read(query: SeriesQuery) -> FoundSeries | None:
        return attempt(query, lambda: draft_series.read(query, zone))

    columns = attempt(use, lambda: draft_series.meter_columns(use, export, zone))
    takes, gives, unused = columns or (None, None, [])
    meter = [found for query in (takes, gives) if query and (found := read(query))]
    price = attempt(prices, lambda: draft_series.read(draft_series.price_column(prices, zone), zone))
    if problems or price is None:
        raise SiteError.listing("The scenario", list(problems.values()))
    _note_doubts(meter, unused)
    for found in meter[1:]:
        _make_positive(found)
    return meter, price


def _common(meter: list[FoundSeries], price: FoundSeries, years: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The time that all series cover, once the readings are moved `years` later."""
    spans = [price.span, *([time + pd.DateOffset(years=years) for time in found.span] for found in meter)]
    return max(span[0] for span in spans).ceil("15min"), min(span[1] for span in spans).floor("15min")


def _years_to_move(meter: list[FoundSeries], price: FoundSeries) -> int:
    """By how many years the readings must move to meet the prices; 0 if they have a fair time in common."""

    def length(years: int) -> pd.Timedelta:
        start, end = _common(meter, price, years)
        return end - start

    (first, last) = meter[0].span
    (start, end) = price.span
    best = max(sorted(range(start.year - last.year - 1, end.year - first.year + 2), key=abs), key=length)
    if length(best) <= pd.Timedelta(0):
        raise SiteError(
            "The readings and the prices have no time in common, not even in another year: they run from "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d} and from {start:%Y-%m-%d} to {end:%Y-%m-%d}."
        )
    return 0 if length(0) > length(best) / 4 else best


def _time(time: pd.Timestamp) -> str:
    """A date for midnight, and else a time with its offset, which no clock change puts in doubt."""
    return f"{time:%Y-%m-%d}" if time.hour == time.minute == 0 else f'"{time.isoformat(timespec="minutes")}"'


def _assets(meter: list[FoundSeries], shared: list[str], folder: Path) -> str:
    """A load for what the site takes, and a solar asset for what it gives. They share their settings."""

    def asset(found: FoundSeries, about: str, head: dict[str, str], keys: dict[str, str]) -> str:
        notes = [about, *(note for note in found.notes if note not in shared)]
        return f"{_comments(notes, 6)}      - {_lines(head, 8).lstrip()}{_lines(keys, 10)}".replace(
            ": \n", ":\n"
        )

    takes = _keys(meter[0], folder)
    gives = _keys(meter[-1], folder)
    is_merged = len(meter) > 1 and takes.keys() <= gives.keys()
    head = {"name": "use", "type": "load", "power": "&readings" if is_merged else ""}
    text = asset(meter[0], "What the site takes, which cannot be controlled.", head, takes)
    if len(meter) == 1:
        return text
    if is_merged:
        gives = {"<<": "*readings"} | {key: value for key, value in gives.items() if takes.get(key) != value}
    is_generated = not _are_registers(meter)
    about = f"What the site {'generates' if is_generated else 'exports'}, which can be curtailed."
    head = {"name": "panels" if is_generated else "surplus", "type": "solar", "available": ""}
    return text + asset(meter[1], about, head, gives)


def _are_registers(meter: list[FoundSeries]) -> bool:
    """Whether the series are a meter's import and export, and not what the site uses and generates."""
    return len(meter) > 1 and draft_series.role_of(meter[1].series.name) != "generation"


def _netting_notes(meter: list[FoundSeries]) -> list[str]:
    """A note if both registers run within one interval."""
    taken, given = meter[0].series.align(meter[1].series, join="inner")
    lengths = np.diff(taken.index.to_numpy("datetime64[s]")) / np.timedelta64(1, "h")
    hours = np.append(lengths, meter[0].series.attrs["step_minutes"] / 60)
    kwh = netted_kwh(taken.to_numpy(), given.to_numpy(), hours)
    return [f"ASK: are there readings at a shorter step? {netting(kwh)}"] if kwh else []


def _reach(meter: list[FoundSeries]) -> tuple[float, float]:
    """The highest flow in kW, and the lowest. Export is negative."""
    if _are_registers(meter):
        return max(meter[0].series.max(), 0.0), min(-meter[1].series.max(), 0.0)
    kw = meter[0].series.sub(meter[1].series, fill_value=0) if len(meter) > 1 else meter[0].series
    return max(kw.max(), 0.0), min(kw.min(), 0.0)


@opened_once()
def draft(use: SeriesQuery, export: SeriesQuery | None, prices: SeriesQuery, zone: str, folder: Path) -> str:
    """The text of a scenario that runs as it is, for a file in `folder`."""
    meter, price = _find(use, export, prices, zone)
    years = _years_to_move(meter, price)
    start, end = (time.tz_convert(zone) for time in _common(meter, price, years))
    shared = [f"The meter file has {_about(meter[0])}."]
    shared += [note for note in meter[0].notes if all(note in other.notes for other in meter)]
    if meter[0].series.attrs["step_minutes"] > 60:
        shared.append("ASK: are there readings for each quarter-hour? These are too coarse to show peaks.")
    if _are_registers(meter):
        shared += _netting_notes(meter)
    if years:
        shared.append(
            f"ASK: may the readings of {start.year - years} stand for {start.year}, the year of the prices? "
            "from_year moves them by date, so their weekdays and their weather do not match the prices."
        )
        for found in meter:
            found.settings["from_year"] = start.year - years
    highest, lowest = _reach(meter)
    most = math.ceil(highest)
    least = math.floor(lowest)
    power = float(f"{max(highest / 2, -lowest / 2, 1):.1g}")
    text = _TEMPLATE.format(
        length=_length(start, end),
        start=_time(start),
        end=_time(end),
        zone=_value(zone),
        reach=f"{most:,} kW of import" + (f" and {-least:,} kW of export" if least < 0 else ""),
        most=most,
        export_limit=f"# min_import: {least:g} # export is negative\n" if least < 0 else "",
        price_notes=_comments([f"The price file has {_about(price)}.", *price.notes], 4),
        prices=_lines(_keys(price, folder), 6),
        meter_notes=_comments(shared, 4),
        assets=_assets(meter, shared, folder),
        power=power,
        capacity=2 * power,
    )
    read_scenario(parse(text, "The scenario"), "The scenario", folder)
    return text
