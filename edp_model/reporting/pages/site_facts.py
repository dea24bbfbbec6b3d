"""The site and the data of a back-test, in the words of the site's owner."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from ...devices.keys import keys_of
from ...io.text import shorten
from ...site.scenarios.scenario import Scenario
from ...site.site import compiled
from ..text.wording import count
from .markup import Html, bullets, section, table, tag

# A key that is not here reads well enough with spaces for its underscores.
_WORDS = {
    "max_import": "import limit",
    "min_import": "lowest flow (export is negative)",
    "fuse_limit": "fuse",
    "fuse_current": "fuse on each phase",
    "transport_cost": "grid transport",
    "supplier_cost": "supplier's charge",
    "peak": "peak tariff",
    "imbalance": "imbalance price",
    "soc": "charge at the start",
    "min_soc": "lowest charge",
    "max_soc": "highest charge",
    "min_power": "least power",
    "min_current": "least current",
    "max_current": "greatest current",
    "min_on_minutes": "least time on",
    "min_off_minutes": "least time off",
    "cop": "coefficient of performance",
    "available": "available power",
    "optimum": "preferred power",
    "deviation": "cost of leaving the preferred power",
    "curtail_cost": "cost of curtailing",
}
_KINDS = {"location": "grid connection", "ean": "meter", "group": "cable or fuse", "solar": "solar panels"}
# What only describes the first step, or the simulation itself.
_LEFT_OUT = ("type", "quarter", "metered", "step_minutes", "lookahead", "forecast", "last_import")
_OF_A_STAY = ("energy_needed", "hours_left", "soc")
_TREATMENTS = {
    "from_year": "moved from the year {}",
    "scale": "multiplied by {}",
    "offset": "with {} added",
    "delay_minutes": "seen {} minutes late",
    "published": "published at {}",
    "missing": "gaps filled ({})",
}
_USES = {"plan_on": "for planning", "decide_on": "for deciding"}


def _words(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " "))


def _amount(low: float, high: float, unit: str) -> str:
    factor, unit = (100, "%") if unit == "share" else (1, "" if unit == "number" else f" {unit}")
    ends = (f"{round(factor * end, 4 if abs(end) < 10 else 2) + 0.0:,.10g}" for end in (low, high))
    return " to ".join(dict.fromkeys(ends)) + unit.rstrip()


def _stated(key: str, value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _amount(value, value, unit)
    if key == "peak":
        return f"{_stated('', value['price'], unit)} a {value.get('per', 'month')}"
    if isinstance(value, Mapping):
        return ", ".join(f"{_words(part)} {_stated(part, of, unit)}" for part, of in value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
        return " or ".join(_amount(item, item, unit) for item in value)
    return shorten(value) if isinstance(value, str) else "as the scenario states"


def _nodes(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    site, tracks = compiled(scenario.site), {(track.name, track.key): track for track in scenario.tracks}
    for name, kind, node in zip(site.names, site.kinds, site.classes, strict=True):
        keys, facts = keys_of(node), []
        for key, value in scenario.site.values(name).items():
            if key in _LEFT_OUT or value is None or (name in scenario.sessions and key in _OF_A_STAY):
                continue
            unit = keys[key].unit if key in keys else ""
            if (track := tracks.get((name, key))) and track.slots and key != "peak":
                series = [slot.views["settled"] for slot in track.slots]
                told = _amount(min(s.min() for s in series), max(s.max() for s in series), unit)
            else:
                told = _stated(key, value, unit) + " at the start, varying" * bool(track)
            facts.append(f"{_words(key)} {told}")
        if name in scenario.sessions:
            facts.insert(0, count(len(scenario.sessions[name]), "charging session"))
        what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", node.__name__).lower() if kind == "asset" else kind
        yield shorten(name), _KINDS.get(what, what), "; ".join(facts)


def _files(data: Any, name: str, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str, str]]:
    """For each series in a file: what it gives, where it is, and what was done to it."""
    if isinstance(data, list | tuple):
        for item in data:
            yield from _files(item, name, path)
    elif isinstance(data, Mapping):
        if isinstance(data.get("name"), str):
            name, path = data["name"], ()
        if "file" in data:
            what = " ".join(_USES.get(key) or _words(key) for key in path)
            where = shorten(PurePath(str(data["file"])).name)
            where += f", column {shorten(str(data['column']))}" if "column" in data else ""
            done = (words.format(data[key]) for key, words in _TREATMENTS.items() if key in data)
            yield f"{shorten(name)}: {what}", where, "; ".join(done)
        for key, value in data.items():
            yield from _files(value, name, (*path, str(key)))


def sections(scenario: Scenario) -> list[Html]:
    """The devices, tariffs and limits; and the files, with what was filled or moved."""
    note = "A range runs from the lowest to the highest step. What is not listed has its default."
    files = _files(scenario.origin.data, scenario.site.name) if hasattr(scenario, "origin") else ()
    return [
        section(
            "The site",
            table(("name", "what it is", "sizes, tariffs and limits"), _nodes(scenario), "<<<"),
            tag("p", note, class_="small"),
        ),
        section(
            "The data",
            table(("series", "file", "treatment"), files, "<<<"),
            bullets(scenario.warnings) if scenario.warnings else Html(),
        ),
    ]
