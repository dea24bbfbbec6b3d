"""A scenario's `world`: how reality differs from what a controller is told."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SiteError, suggest
from ...io import frozen, values
from ...io.document import Document, KeyPath
from ...io.text import printable, quote, shorten
from ...io.values import BadValue, as_list
from ...kernels.curves.layout import Flags
from ...notices import Notice, as_notice, reworded
from ..devices import shapes
from ..devices.keys import Node, keys_of
from ..site.nodes import LISTED_AS
from ..site.site import Site, compiled
from .contents import Contents, Meters, Origin, World
from .reading import read_contents
from .sources import files_read_once, is_series, read_source

# A world changes values, and not what the site is made of or when it runs.
_FIXED_KEYS = ("name", "type", "version", "period", "step_minutes", "balance", "world", *LISTED_AS.values())
_DAY_MINUTES = 1440.0
_NODES = ("world", "nodes")

TrueValues = dict[str, dict[str, Any]]  # by node and key; None removes the key


def _seed(value: object) -> int:
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,100}", value):
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise BadValue(f"is {quote(value)}. Give a whole number from 0 up.")
    return int(value)


def _node_name(given: object, site: Site) -> str:
    if (name := values.name(given)) not in site.names:
        text = f"names {quote(name)}, which is no node. {printable(suggest(name, site.names))}"
        raise BadValue(Notice(text, "unknown_node"))
    return name


def _metered_node(name: object, site: Site) -> str:
    if site.kind(node := _node_name(name, site)) == "asset":
        raise BadValue(f"names the asset {quote(node)}. Name a location, an EAN or a group.")
    return node


class _Reader:
    """Reads the key `world`, and notes each problem with its line.

    If the site itself was refused, `declared` is None, and only what does not depend on it is read.
    """

    def __init__(self, document: Document, declared: Contents | None, folder: Path) -> None:
        self.problems: list[Notice] = []
        self._line = document.line
        self._declared = declared
        self._folder = folder

    def _note(self, fault: str, path: KeyPath, key: object = None) -> None:
        """Note a fault of the value at `path`, on the line of its `key` if that is given."""
        line = self._line(path if key is None else [*path, str(key)])
        where = " ".join(shorten(str(turn)) for turn in path)
        text = f"line {line}: {where} {fault}" if line else f"{where} {fault}"
        self.problems.append(reworded(as_notice(fault, "bad_value"), text))

    def _record(
        self, given: object, path: KeyPath, readers: Mapping[str, Callable[[Any], Any]]
    ) -> dict[str, Any]:
        """The keys of a mapping that can be read."""
        if not isinstance(given, Mapping):
            self._note(f"is {quote(given)}. Write it as {{{': ..., '.join(readers)}: ...}}.", path)
            return {}
        found = {}
        for key, value in given.items():
            if key not in readers:
                text = f"has the unknown key {quote(key)}. {suggest(key, readers)}"
                self._note(Notice(text, "unknown_key"), path, key)
                continue
            try:
                found[key] = readers[key](value)
            except BadValue as bad:
                for fault in bad.args:
                    self._note(fault, [*path, key])
        return found

    def settings(self, given: object) -> dict[str, Any]:
        minutes = values.Ranged(values.minutes, high=_DAY_MINUTES)
        meters: dict[str, Callable[[Any], Any]] = {
            "nodes": self._metered_nodes,
            "delay_minutes": minutes,
            "noise": values.size,
            "silent": self._silent,
        }
        world: dict[str, Callable[[Any], Any]] = {
            "seed": _seed,
            "meters": partial(self._record, path=["world", "meters"], readers=meters),
            "response_minutes": minutes,
            "nodes": self._true_values,
        }
        return self._record({} if given is None else given, ["world"], world)

    def _metered_nodes(self, given: object) -> list[str]:
        if self._declared is None:
            return []
        return shapes.each(
            given, "entry", "a list of names", partial(_metered_node, site=self._declared.site)
        )

    def _silent(self, given: object) -> Flags | None:
        if self._declared is None:
            return None
        period = self._declared.period
        if is_series(given):
            source = read_source(given, period, self._folder, plain=True)
            return np.asarray(source.at_steps(period, mean=False) != 0)
        return np.full(period.steps, bool(values.switch(given)))

    def _true_values(self, given: object) -> TrueValues:
        if not isinstance(given, Mapping):
            raise BadValue(f"is {quote(given)}. Write it like {{meter: {{other_load: 5}}}}.")
        if self._declared is None:
            return {}
        found = {}
        for node, keys in given.items():
            try:
                name = _node_name(node, self._declared.site)
                if not isinstance(keys, Mapping):
                    raise BadValue(f"has {quote(keys)} for {shorten(name)}. Give keys and their true values.")
                found[name] = self._keys_to_change(self._declared.site, name, keys)
            except BadValue as bad:
                self._note(bad.args[0], _NODES, node)
        return found

    def _keys_to_change(self, site: Site, name: str, given: Mapping[Any, Any]) -> dict[str, Any]:
        """Those that a world may change. Their values are checked with the real site."""
        form = compiled(site)
        known = [*keys_of(form.classes[form.index[name]]), "sessions"]
        found = {}
        for key, value in given.items():
            if key in _FIXED_KEYS:
                text = f"changes its {key}, which a world cannot. Remove it."
                self._note(Notice(text, "fixed_key", name), [*_NODES, name], key)
            elif value is None and key not in known:
                text = f"has the unknown key {quote(key)}. {suggest(key, known)}"
                self._note(Notice(text, "unknown_key", name), [*_NODES, name], key)
            else:
                found[key] = value
        return found


def _with_true_values(
    node: Any, path: KeyPath, true: TrueValues, places: dict[KeyPath, KeyPath]
) -> dict[str, Any]:
    """A node's data, with its true values. `places` gets, for each node that has some, where they stand."""
    data = dict(node.stated() if isinstance(node, Node) else node)
    for key in LISTED_AS.values():
        if children := as_list(data.get(key)):
            data[key] = [
                _with_true_values(child, (*path, key, k), true, places) for k, child in enumerate(children)
            ]
    name = values.name(data["name"])
    if name not in true:
        return data
    places[path] = (*_NODES, name)
    removed = [key for key, value in true[name].items() if value is None]
    return {key: value for key, value in (data | true[name]).items() if key not in removed}


def _real(declared: Document, true: TrueValues, source: str, folder: Path) -> Contents:
    """The scenario with the true values. The declared one is sound, so each problem has a line of those."""
    places: dict[KeyPath, KeyPath] = {}
    data = _with_true_values(declared.data, (), true, places)

    def line(path: KeyPath) -> int | None:
        for length in range(len(path), -1, -1):
            if place := places.get(tuple(path[:length])):
                return declared.line([*place, *path[length:]])
        return declared.line(path)

    return read_contents(replace(declared, data=data, line=line), source, folder)


def _read_world(document: Document, declared: Contents, source: str, folder: Path) -> World:
    source = f"The world of {'the scenario' if source == 'The scenario' else source}"
    reader = _Reader(document, declared, folder)
    settings = reader.settings(document.data.get("world"))
    true = settings.get("nodes", {})
    try:
        real = _real(_without_world(document), true, source, folder) if true else declared
    except SiteError as error:
        reader.problems += error.problems
    if reader.problems:
        raise SiteError.listing(source, reader.problems)
    meters = settings.get("meters", {})
    return World(
        real=real._replace(warnings=list(dict.fromkeys([*declared.warnings, *real.warnings]))),
        changed={name: tuple(keys) for name, keys in true.items()},
        seed=settings.get("seed", 0),
        meters=Meters(
            nodes=tuple(meters.get("nodes", ())),
            delay_minutes=meters.get("delay_minutes", 0.0),
            noise=meters.get("noise", 0.0),
            is_silent=meters.get("silent", np.zeros(declared.period.steps, bool)),
        ),
        response_minutes=settings.get("response_minutes", 0.0),
    )


def _without_world(document: Document) -> Document:
    return replace(document, data={key: value for key, value in document.data.items() if key != "world"})


def _declared(document: Document, source: str, folder: Path) -> Contents:
    """The scenario without its world. A refusal also has the problems that the world shows by itself."""
    try:
        return read_contents(_without_world(document), source, folder)
    except SiteError as error:
        reader = _Reader(document, None, folder)
        reader.settings(document.data["world"])
        raise SiteError.listing(source, [*error.problems, *reader.problems]) from None


@files_read_once()
def read_with_world(document: Document, source: str, folder: Path) -> Contents:
    """The scenario in `document`, whose files are in `folder`; or a `SiteError` with its problems.

    One in which a driver says something has a world, whether it states one or not.
    """
    if isinstance(document.data, Mapping) and "world" in document.data:
        declared = _declared(document, source, folder)
    else:
        declared = read_contents(document, source, folder)
        if not any(session.said for sessions in declared.sessions.values() for session in sessions):
            return declared
    world = _read_world(document, declared, source, folder)
    origin = Origin(frozen.plain(document.data), folder.absolute())
    return declared._replace(world=world, warnings=world.real.warnings, origin=origin)
