"""A first scenario, with comments, from a meter file and a price file."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...errors import SiteError, suggest
from ...io.document import parse
from ...io.series import overview
from ...io.series.reading import read_series
from ...io.text import printable, quote
from .reading import read_scenario
from .sources import READER_KEYS, SETTING

_TEMPLATE = """\
# From {days:g} days of meter readings and prices. Answer the lines marked ASK, or leave them as they are.
version: 1
name: site
period: {{start: "{start}", end: "{end}", timezone: {zone}}}
# ASK: what does the connection allow, in kW? The meter shows {least:.4g} to {most:.4g}, with export negative.
# max_import: {most:.4g}
# min_import: {least:.4g}
# ASK: what does the grid charge in EUR for each kWh, and for each kW of the month's peak?
# transport_cost: 0.02
# peak: {{price: 3.00}}
eans:
  - name: meter
    # ASK: what does the supplier add for each kWh, and what is the tax on it, in EUR?
    # supplier_cost: 0.01
    # energy_tax: 0.04
{price_notes}    # Day-ahead prices, which are known from 13:00 on the day before.
    import_price: &prices {prices}
    # ASK: is export paid at the same price?
    export_price: *prices
    assets:
{assets}      # ASK: which battery? This one is only a start, and edp sweep compares sizes.
      - {{name: battery, type: battery, power: {power:g}, capacity: {capacity:g}, soc: 0, efficiency: 0.9}}
"""


class Wanted(NamedTuple):
    """A series to find in a file. `flag` is the option that gives its `settings`."""

    flag: str
    path: str
    settings: Mapping[str, Any]
    unit: str


def _column(wanted: Wanted, settings: Mapping[str, Any]) -> str | int:
    """The only column of numbers that may have the wanted unit."""
    columns = overview.contents(
        wanted.path, {key: settings[key] for key in ("timezone", "sheet") if key in settings}
    )["columns"]
    numbers = [column for column in columns if column["holds"] == "numbers"]
    fitting = [c for c in numbers if c["unit"] and ("/" in c["unit"]) == ("/" in wanted.unit)] or numbers
    if len(fitting) != 1:
        names = ", ".join(f"{c['number']} for {quote(c['name'])}" for c in fitting) or "none has numbers"
        raise SiteError(f"Which column? Add {wanted.flag} column=NUMBER: {names}.")
    name: str = fitting[0]["name"]
    return name if [c["name"] for c in columns].count(name) == 1 else int(fitting[0]["number"])


def _read(wanted: Wanted, zone: str, folder: Path) -> tuple["pd.Series[float]", dict[str, Any]]:
    """The series, and how a scenario in `folder` names it."""
    known = (*READER_KEYS, "scale")
    if unknown := [key for key in wanted.settings if key not in known]:
        raise SiteError(f"{wanted.flag} has no setting {quote(unknown[0])}. {suggest(unknown[0], known)}")
    settings = {"timezone": zone, **wanted.settings}
    settings = {"column": settings.get("column") or _column(wanted, settings), **settings}
    series = read_series(wanted.path, **settings)
    if series.attrs["unit"] != wanted.unit:
        raise SiteError(
            f"{quote(series.name)} cannot become {wanted.unit}. Give {wanted.flag} column=NUMBER."
        )
    if series.isna().all():
        raise SiteError(f"{quote(series.name)} is empty. Give {wanted.flag} column=NUMBER.")
    file = Path(wanted.path) if os.path.isabs(wanted.path) else Path(os.path.relpath(wanted.path, folder))
    return series, {"file": file.as_posix(), **settings} | ({"missing": "hold"} if series.hasnans else {})


def _notes(series: "pd.Series[float]", indent: int) -> str:
    return "".join(f"{' ' * indent}# {printable(note)}\n" for note in series.attrs["assumed"])


def draft(use: Wanted, export: Wanted | None, prices: Wanted, zone: str, folder: Path) -> str:
    """The text of a scenario that runs as it is, for a file in `folder`.

    All open points are raised at once.
    """
    found, problems = {}, []
    for wanted in filter(None, (use, export, prices)):
        try:
            found[wanted.flag] = _read(wanted, zone, folder)
        except SiteError as error:
            texts = (SETTING.sub(rf"{wanted.flag} \1=\2", text) for text in error.problems or [str(error)])
            problems += [f"{printable(wanted.path)}: {text}" for text in texts]
    if problems:
        raise SiteError.listing("The scenario", problems)
    spans = [
        (s.index[0], s.index[-1] + pd.Timedelta(minutes=s.attrs["step_minutes"])) for s, _ in found.values()
    ]
    start, end = max(span[0] for span in spans).ceil("15min"), min(span[1] for span in spans).floor("15min")
    if start >= end:
        both = " and ".join(f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in (spans[0], spans[-1]))
        raise SiteError(f"The readings and the prices have no time in common: they run from {both}.")
    (kw, spec), (price, price_spec) = found[use.flag], found[prices.flag]
    assets = f"{_notes(kw, 6)}      - {{name: use, type: load, power: {json.dumps(spec)}}}\n"
    if export:
        surplus, spec = found[export.flag]
        assets += (
            f"{_notes(surplus, 6)}      - {{name: surplus, type: solar, available: {json.dumps(spec)}}}\n"
        )
        kw = kw.sub(surplus, fill_value=0)
    power = float(f"{max(kw.abs().max() / 2, 1):.1g}")
    text = _TEMPLATE.format(
        days=round((end - start) / pd.Timedelta(days=1), 1),
        start=start.tz_convert(zone).isoformat(timespec="minutes"),
        end=end.tz_convert(zone).isoformat(timespec="minutes"),
        zone=json.dumps(zone),
        least=min(kw.min(), 0.0),
        most=kw.max(),
        price_notes=_notes(price, 4),
        prices=json.dumps(price_spec | {"published": "13:00"}),
        assets=assets,
        power=power,
        capacity=2 * power,
    )
    read_scenario(parse(text, "The scenario"), "The scenario", folder)
    return text
