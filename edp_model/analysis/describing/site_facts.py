"""The devices, tariffs, limits and rules of a site, and where a scenario's series come from."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import PurePath
from typing import Any, TypedDict

import pandas as pd

from ...io.text import quote, shorten
from ...model.devices.keys import keys_of
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.sessions import Session
from ...model.scenarios.tracks import Track
from ...model.site.rules import weights_of
from ...model.site.site import Site, compiled
from .key_names import amount, unit_of_key, value_in_words, words
from .world_facts import differences

_KINDS = {"location": "grid connection", "ean": "meter", "group": "cable or fuse", "solar": "solar panels"}
# What only describes the first step or the simulation itself, or has rows of its own.
_LEFT_OUT = (
    "type",
    "quarter",
    "metered",
    "step_minutes",
    "lookahead",
    "forecast",
    "last_import",
    "constraints",
)
_OF_A_STAY = ("energy_needed", "hours_left", "soc")
# Defaults that decide the result, and so are told even if the site does not state them.
_TOLD_DEFAULTS = ("efficiency", "max_current", "phases", "shortfall_cost")
_TREATMENTS = {
    "from_year": "moved from the year {}",
    "scale": "multiplied by {}",
    "offset": "with {} added",
    "delay_minutes": "seen {} minutes late",
    "published": "known from {} on the day before",
}
_READINGS = {
    ("stamp", "end"): "each time taken as the end of its interval",
    ("cumulative", True): "read as a running total",
    ("missing", "hold"): "gaps filled with the last known value",
    ("gaps", "hold"): "missing rows filled with the last known value",
    ("gaps", "zero"): "missing rows filled with 0",
    ("gaps", "interpolate"): "missing rows interpolated",
    ("duplicates", "first"): "of rows with the same time, the first taken",
    ("duplicates", "last"): "of rows with the same time, the last taken",
    ("duplicates", "mean"): "of rows with the same time, the mean taken",
}
_MOST_TIMES_OF_DAY = 6


class Facts(TypedDict):
    """Rows of three texts each. `nodes`: name, kind and values. `series`: use, source and treatment.

    `world` has sentences on how the real site differs.
    """

    nodes: list[list[str]]
    series: list[list[str]]
    world: list[str]


def _fact(key: str, value: Any, unit: str, track: Track | None) -> str:
    """One key with its value, or with the range of its series."""
    ranges = {
        slot.path: (slot.views["settled"].min(), slot.views["settled"].max())
        for slot in (track.slots if track else ())
    }
    if key == "peak":
        price = amount(*ranges.get(("price",), (value["price"],) * 2), unit)
        rest = ", weighted by the time" if ("weight",) in ranges else ""
        rest += f", with {value['reached']:,g} kW already reached" if value.get("reached") else ""
        return f"peak tariff {price} a {value.get('per', 'month')}{rest}"
    if ranges:
        lows, highs = zip(*ranges.values(), strict=True)
        return f"{words(key)} {amount(min(lows), max(highs), unit)}"
    if key == "min_import" and value <= 0:
        return f"export limit {amount(-value, -value, unit)}"
    return f"{words(key)} {value_in_words(value, unit)}"


def _sessions(stays: list[Session]) -> str:
    text = "1 session" if len(stays) == 1 else f"{len(stays):,} sessions"
    if all(stay.state is None for stay in stays):
        text += f" for {sum(stay.energy for stay in stays):,.0f} kWh"
    return text


def _nodes(site: Site, scenario: Scenario | None, varied: Collection[tuple[str, str]]) -> Iterator[list[str]]:
    form = compiled(site)
    tracks = {(t.name, t.key): t for t in (scenario.tracks if scenario else ())}
    for name, kind, node in zip(form.names, form.kinds, form.classes, strict=True):
        keys = keys_of(node)
        facts = []
        stays = scenario.sessions.get(name) if scenario else None
        if stays is not None:
            facts.append(_sessions(stays))
        values = site.values(name)
        values |= {key: keys[key].default for key in _TOLD_DEFAULTS if key in keys and key not in values}
        values |= {key: None for owner, key in varied if owner == name and key not in values}
        for key, value in values.items():
            if (name, key) in varied:
                facts.append(f"{words(key)} as in each row")
            elif key not in _LEFT_OUT and value is not None and (stays is None or key not in _OF_A_STAY):
                fact = _fact(key, value, unit_of_key(node, key), tracks.get((name, key)))
                facts.append(f"{fact} at the start" if scenario and key in _OF_A_STAY else fact)
        what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", node.__name__).lower() if kind == "asset" else kind
        yield [shorten(name), _KINDS.get(what, what), "; ".join(facts)]


def _sum(given: Any, term: str) -> str:
    """A weighted sum, like "plus the power of a minus 2 times the power of b"."""
    parts = []
    for name, weight in weights_of(given).items():
        parts.append("minus" if weight < 0 else "plus")
        if abs(weight) != 1:
            parts.append(f"{abs(weight):g} times")
        parts.append(term.format(shorten(name)))
    return " ".join(parts)


def _rules(site: Site) -> Iterator[list[str]]:
    for rule in site.values(site.name).get("constraints") or ():
        flows = rule.get("flows", ())
        running = rule.get("running", ())
        total = f"{_sum(flows, 'the power of {}')} {_sum(running, '(1 if {} runs)')}"
        total = total.strip().removeprefix("plus ")
        if not flows and set(weights_of(running).values()) == {1}:
            total = f"the number running of {', '.join(map(shorten, running))}"
        unit = "number" if running else "kW"
        bounds = [
            f"{side} {amount(rule[key], rule[key], unit)}"
            for key, side in (("min", "at least"), ("max", "at most"))
            if key in rule
        ]
        if rule.get("min") == rule.get("max"):
            bounds = [amount(rule["min"], rule["min"], unit)]
        yield [shorten(rule["name"]), "rule", f"{total} is {' and '.join(bounds)}"]


def _daily(table: Mapping[Any, Any]) -> str:
    if len(table) > _MOST_TIMES_OF_DAY:
        return f"{len(table)} values"
    return ", ".join(f"{shorten(str(level))} from {str(time)[:5]}" for time, level in table.items())


def _source(spec: Mapping[str, Any]) -> str:
    """Where a series comes from; empty if `spec` is not a series."""
    if "file" in spec:
        columns = spec.get("column", ())
        columns = columns if isinstance(columns, list | tuple) else [columns]
        file = shorten(PurePath(str(spec["file"])).name)
        if not columns or columns[0] == "*":
            return file
        return f"{file}, {'columns' if len(columns) > 1 else 'column'} {' plus '.join(map(quote, columns))}"
    if "daily" in spec:
        weekend = f"; at weekends: {_daily(spec['weekend'])}" if "weekend" in spec else ""
        return f"{'on weekdays' if weekend else 'every day'}: {_daily(spec['daily'])}{weekend}"
    if "values" in spec:
        return f"{len(spec['values']):,} values in the scenario"
    return f"{len(spec['series']):,} values from a program" if "series" in spec else ""


def _treatment(spec: Mapping[str, Any]) -> str:
    done = [text.format(shorten(str(spec[key]))) for key, text in _TREATMENTS.items() if key in spec]
    done += [text for (key, value), text in _READINGS.items() if spec.get(key) == value]
    if spec.get("missing", "hold") != "hold":
        done.append(f"gaps filled with {spec['missing']}")
    if "file" in spec and spec.get("step_minutes"):
        done.append(f"resampled to {spec['step_minutes']} minutes")
    if isinstance(spec.get("where"), Mapping):
        done += [f"only rows where {quote(key)} is {quote(cell)}" for key, cell in spec["where"].items()]
    return "; ".join(done)


def _series(data: Any, name: str, path: tuple[str, ...] = ()) -> Iterator[list[str]]:
    """For each series: what it gives, where it is, and what was done to it."""
    if isinstance(data, pd.Series):
        data = {"series": data}
    if isinstance(data, list | tuple):
        for item in data:
            yield from _series(item, name, path)
    elif isinstance(data, Mapping):
        if isinstance(data.get("name"), str):
            name = data["name"]
            path = ()
        if source := _source(data):
            yield [f"{shorten(name)}: {words(*path)}", source, _treatment(data)]
        for key in data:
            if key not in ("constraints", "world") and (not source or key in ("plan_on", "decide_on")):
                yield from _series(data[key], name, (*path, str(key)))


def _true_values(scenario: Scenario) -> Iterator[str]:
    """A sentence for each node whose keys have other values in the world."""
    if scenario.world is None:
        return
    real = scenario.world.real
    form = compiled(real.site)
    tracks = {(track.name, track.key): track for track in real.tracks}
    for name, changed in scenario.world.changed.items():
        node = form.classes[form.index[name]]
        values = real.site.values(name)
        facts = [
            _fact(key, values[key], unit_of_key(node, key), tracks.get((name, key)))
            if key in values and key not in _LEFT_OUT
            else f"{words(key)} other than declared"
            for key in changed
        ]
        if facts:
            yield f"True values of {shorten(name)}: {'; '.join(facts)}."


def world_in_words(scenario: Scenario | None) -> list[str]:
    """How the real site differs from what a policy is told, a sentence each."""
    return [*differences(scenario), *_true_values(scenario)] if scenario else []


def _all_series(scenario: Scenario) -> Iterator[list[str]]:
    data = scenario.origin.data
    yield from _series(data, scenario.site.name)
    for name, keys in ((data.get("world") or {}).get("nodes") or {}).items():
        yield from _series(keys, name, ("true",))


def facts_of(given: Site | Scenario, varied: Collection[tuple[str, str]] = ()) -> Facts:
    """What a report says of a site or a scenario. `varied` has the nodes and keys that a sweep sets."""
    site, scenario = (given.site, given) if isinstance(given, Scenario) else (given, None)
    return Facts(
        nodes=[*_nodes(site, scenario, varied), *_rules(site)],
        series=list(_all_series(scenario)) if scenario else [],
        world=world_in_words(scenario),
    )
