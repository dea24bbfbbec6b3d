"""A scenario's `world`: how reality differs from what a controller is told."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SiteError, suggest
from ...io import frozen, values
from ...io.document import Document, KeyPath
from ...io.text import printable, quote, shorten
from ...io.values import BadValue, as_list
from ...kernels.curves.layout import Flags
from ...notices import Notice
from ..devices import shapes
from ..devices.keys import Node
from ..site.nodes import LISTED_AS
from ..site.site import Site
from .contents import Contents, Meters, Origin, World
from .period import Period
from .reading import read_contents
from .sources import files_read_once, is_series, read_source

# A world changes values, and not what the site is made of or when it runs.
_FIXED_KEYS = ("name", "type", "version", "period", "step_minutes", "balance", "world", *LISTED_AS.values())
_DAY_MINUTES = 1440.0

TrueValues = dict[str, Mapping[str, Any]]


def _seed(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise BadValue(f"is {quote(value)}. Give a whole number from 0 up.")
    return int(value)


def _silent(given: object, period: Period, folder: Path) -> Flags:
    if is_series(given):
        return np.asarray(read_source(given, period, folder, plain=True).at_steps(period, mean=False) != 0)
    return np.full(period.steps, bool(values.switch(given)))


def _node_name(name: object, site: Site) -> str:
    if not isinstance(name, str) or name not in site.names:
        raise BadValue(f"names {quote(name)}, which is no node. {printable(suggest(name, site.names))}")
    return name


def _metered_node(name: object, site: Site) -> str:
    if site.kind(node := _node_name(name, site)) == "asset":
        raise BadValue(f"names the asset {quote(node)}. Name a location, an EAN or a group.")
    return node


def _true_values(given: object, site: Site) -> TrueValues:
    if not isinstance(given, Mapping):
        raise BadValue(f"is {quote(given)}. Write it like {{meter: {{other_load: 5}}}}.")
    faults = list[str]()
    for name, keys in given.items():
        try:
            _node_name(name, site)
            if not isinstance(keys, Mapping):
                raise BadValue(f"has {quote(keys)} for {shorten(name)}. Give keys and their true values.")
            if fixed := [key for key in keys if key in _FIXED_KEYS]:
                raise BadValue(f"changes the {fixed[0]} of {shorten(name)}, which a world cannot. Remove it.")
        except BadValue as bad:
            faults += bad.args
    if faults:
        raise BadValue(*faults)
    return dict(given)


def _settings(given: object, declared: Contents, folder: Path) -> dict[str, Any]:
    site = declared.site
    minutes = values.Ranged(values.minutes, high=_DAY_MINUTES)
    meters: dict[str, Callable[[Any], Any]] = {
        "nodes": lambda names: shapes.each(
            names, "entry", "a list of names", lambda name: _metered_node(name, site)
        ),
        "delay_minutes": minutes,
        "noise": values.size,
        "silent": lambda silent: _silent(silent, declared.period, folder),
    }
    world: dict[str, Callable[[Any], Any]] = {
        "seed": _seed,
        "meters": shapes.Record("Meters", meters),
        "response_minutes": minutes,
        "nodes": lambda nodes: _true_values(nodes, site),
    }
    return shapes.Record("World", world)({} if given is None else given)


def _with_true_values(
    node: Any, path: KeyPath, true: TrueValues, places: dict[KeyPath, KeyPath]
) -> dict[str, Any]:
    """A node's data, with its true values. `places` gets, for each of those, where the file states it."""
    data = dict(node.stated() if isinstance(node, Node) else node)
    for key in LISTED_AS.values():
        if children := as_list(data.get(key)):
            data[key] = [
                _with_true_values(child, (*path, key, k), true, places) for k, child in enumerate(children)
            ]
    name = values.name(data["name"])
    for key, value in true.get(name, {}).items():
        places[(*path, key)] = ("world", "nodes", name, key)
        data[key] = value
        if value is None:
            del data[key]
    return data


def _real(declared: Document, true: TrueValues, source: str, folder: Path) -> Contents:
    places: dict[KeyPath, KeyPath] = {}
    data = _with_true_values(declared.data, (), true, places)

    def line(path: KeyPath) -> int | None:
        starts = (tuple(path[:length]) for length in range(len(path), 0, -1))
        return declared.line(next((places[start] for start in starts if start in places), path))

    return read_contents(
        replace(declared, data=data, line=line), f"The world of {_in_a_sentence(source)}", folder
    )


def _in_a_sentence(source: str) -> str:
    return "the scenario" if source == "The scenario" else source


def _problems(document: Document, bad: BadValue) -> Iterator[Notice]:
    for fault in bad.args:
        line = document.line(["world", str(fault).partition(" ")[0]]) or document.line(["world"])
        yield Notice(f"line {line}: world {fault}" if line else f"world {fault}", "bad_value")


@files_read_once()
def read_with_world(document: Document, source: str, folder: Path) -> Contents:
    """The scenario in `document`, whose files are in `folder`; or a `SiteError` with its problems."""
    data = document.data
    has_world = isinstance(data, Mapping) and "world" in data
    declared = (
        replace(document, data={key: data[key] for key in data if key != "world"}) if has_world else document
    )
    contents = read_contents(declared, source, folder)
    if not has_world and not any(stay.said for sessions in contents.sessions.values() for stay in sessions):
        return contents
    try:
        settings = _settings(data.get("world"), contents, folder)
    except BadValue as bad:
        raise SiteError.listing(source, list(_problems(document, bad))) from None
    true = settings.get("nodes", {})
    real = _real(declared, true, source, folder) if true else contents
    warnings = list(dict.fromkeys([*contents.warnings, *real.warnings]))
    meters = settings.get("meters", {})
    world = World(
        real=real._replace(warnings=warnings),
        changed={name: tuple(keys) for name, keys in true.items()},
        seed=settings.get("seed", 0),
        meters=Meters(
            nodes=tuple(meters.get("nodes", ())),
            delay_minutes=meters.get("delay_minutes", 0.0),
            noise=meters.get("noise", 0.0),
            is_silent=meters.get("silent", np.zeros(contents.period.steps, bool)),
        ),
        response_minutes=settings.get("response_minutes", 0.0),
    )
    return contents._replace(
        world=world, warnings=warnings, origin=Origin(frozen.plain(data), folder.absolute())
    )
