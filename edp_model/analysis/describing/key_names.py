"""Keys and their values in words."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ...io.text import shorten
from ...model.devices.keys import Node, keys_of
from ...model.scenarios.scenario import Scenario

# A key that is not here reads well enough with spaces for its underscores.
_WORDS = {
    "max_import": "import limit",
    "min_import": "lowest import",
    "fuse_limit": "fuse",
    "fuse_current": "fuse on each phase",
    "transport_cost": "grid transport",
    "supplier_cost": "supplier's charge",
    "peak": "peak tariff",
    "imbalance": "imbalance price",
    "quarter": "regulation state",
    "soc": "state of charge",
    "min_soc": "lowest state of charge",
    "max_soc": "highest state of charge",
    "efficiency": "round-trip efficiency",
    "min_power": "least power",
    "min_current": "least current",
    "max_current": "greatest current",
    "min_on_minutes": "least time on",
    "min_off_minutes": "least time off",
    "max_ramp": "ramp limit",
    "startup_cost": "cost of a start",
    "switch_cost": "cost of switching",
    "cop": "coefficient of performance",
    "available": "available power",
    "optimum": "preferred power",
    "deviation": "cost of leaving the preferred power",
    "curtail_cost": "cost of curtailing",
    "shortfall_cost": "cost of unmet demand",
    "later_price": "price of charging later",
    "balance": "balance delta",
    "plan_on": "for planning",
    "decide_on": "for deciding",
}
# These are declared as plain numbers, and have a reader of their own for the unit.
_UNITS = {"max_ramp": "kW/min"}


def words(*path: str) -> str:
    """A key, or a key within a key: "import limit" for max_import."""
    return " ".join(_WORDS.get(key, key.replace("_", " ")) for key in path)


def unit_of_key(node: type[Node], key: str) -> str:
    """The unit in which a key of this class of node is shown; nothing if it has no such key."""
    keys = keys_of(node)
    return _UNITS.get(key, keys[key].unit) if key in keys else ""


def amount(low: float, high: float, unit: str) -> str:
    """A range with its unit, like "20 to 60 kW"; or one number, if its ends are the same."""
    factor = 100 if unit == "share" else 1
    suffix = {"share": "%", "number": ""}.get(unit, f" {unit}")
    ends = (f"{round(factor * end, 4 if abs(end) < 1 else 2) + 0.0:,.10g}" for end in (low, high))
    return " to ".join(dict.fromkeys(ends)) + suffix.rstrip()


def value_in_words(value: Any, unit: str) -> str:
    """A key's value with its unit."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return amount(value, value, unit)
    if isinstance(value, Mapping):
        return ", ".join(f"{words(part)} {value_in_words(of, unit)}" for part, of in value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value):
        return " or ".join(amount(item, item, unit) for item in value)
    return shorten(value) if isinstance(value, str) else "given as a curve"


def notes_in_words(notes: Iterable[str], scenario: Scenario | None) -> list[str]:
    """A back-test's assumptions, with "the import price of meter" in place of "meter: import_price"."""
    if scenario is None:
        return list(notes)
    keys = [(track.name, track.key) for track in scenario.tracks]
    keys += [(name, "forecast") for name in scenario.forecasts]
    phrases = {f"{shorten(name)}: {key}": f"the {words(key)} of {shorten(name)}" for name, key in keys}
    if not phrases:
        return list(notes)
    pattern = re.compile(rf"(?:^|(?<=\()|(?<=; ))(?:{'|'.join(map(re.escape, phrases))})(?!\w)")
    told = [
        pattern.sub(lambda found: ("t" if found.start() else "T") + phrases[found[0]][1:], note)
        for note in notes
    ]
    # What is said of both prices of a meter is said once.
    for note in [note for note in told if note.startswith("The import price of ")]:
        if (twin := note.replace("import", "export", 1)) in told:
            told.remove(twin)
            told[told.index(note)] = note.replace("import", "import and export", 1)
    return told
