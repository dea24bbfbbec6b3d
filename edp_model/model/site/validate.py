"""Walking a site's data once, to read every value and find every problem."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ...errors import SiteError
from ...io.document import Document
from ...io.frozen import FrozenDict
from ...io.garbage_collector import without_collecting
from ...io.text import quote, shorten
from ...io.values import BadValue, as_list
from ...io.values import name as read_name
from ...notices import Notice, as_notice, reworded
from ..devices.keys import Node
from ..devices.protocol import Device
from ..devices.registry import find_device, is_built_in
from .compiled import Compiled
from .nodes import CHILDREN, KINDS, NOUNS, Group
from .plugins import content_fault
from .reading import Fault, read_node
from .tree import SiteGraph

VERSION = 1
MAX_DEPTH = 100
MAX_NODES = 1_000_000
MAX_SITE_PIECES = 5_000_000
MAX_PROBLEMS = 1_000


class _Place(NamedTuple):
    """Where a node stands in the data."""

    parent: "_Place | None"
    key: str
    position: int
    data: Any

    def chain(self) -> list["_Place"]:
        return [*self.parent.chain(), self] if self.parent else [self]

    def path(self) -> list[str | int]:
        return [step for place in self.chain()[1:] for step in (place.key, place.position)]

    def label(self) -> str:
        chain = self.chain()
        names = [place._name() for place in chain[1:] or chain]
        return " > ".join(names if len(names) <= 6 else [*names[:2], "...", *names[-3:]])

    def node(self) -> str | None:
        """The node's name, if it has one that can be read."""
        given = self.data.stated() if isinstance(self.data, Node) else self.data
        try:
            return read_name(given.get("name") if isinstance(given, Mapping) else None)
        except BadValue:
            return None

    def _name(self) -> str:
        if name := self.node():
            return shorten(name)
        return f"{self.key[:-1]} {self.position + 1}" if self.parent else "top level"


class _Found(NamedTuple):
    """A problem, with its line and the number of its node, by which problems are sorted."""

    line: float
    node_number: int
    problem: Notice


class _GiveUp(Exception):
    """A limit was passed: report what has been found and read no further."""


def _count_pieces(value: object) -> int:
    if isinstance(value, dict):
        return sum(map(_count_pieces, value.values()))
    return len(value) if isinstance(value, list) else 0


def _read(
    kind: str, given: Mapping[Any, Any], is_root: bool
) -> tuple[type[Node], dict[str, Any], list[Fault]]:
    node = KINDS[kind]
    known = {"kind": kind}
    faults = list[Fault]()
    if kind == "asset" and "type" in given:
        try:
            node = find_device(given["type"])
            known["type"] = str(given["type"]).strip().lower()
        except BadValue as bad:
            node = Node
            faults = [Fault.of("type", "unknown_type", f"type {bad}")]
            given = {key: value for key, value in given.items() if key == "name"}
    values, more = read_node(kind, node, given, is_root, known)
    return node, values, faults + more


class _Walk:
    def __init__(self, document: Document) -> None:
        self.graph = SiteGraph()
        self.classes = list[type[Node]]()
        self.places = list[_Place]()
        self.problems = [
            _Found(line, 0, Notice(f"line {line}: {text}", "bad_syntax"))
            for line, text in document.problems[:MAX_PROBLEMS]
        ]
        self._line = document.line
        self._is_table = document.is_table
        self._seen: dict[str, _Place] = {}
        self._nodes = self._pieces = 0

    def report(self, place: _Place, key: Any, code: str, message: str, n: int | None = None) -> None:
        """Note a problem. A message that is a notice keeps its own code and node."""
        where = place.label()
        if line := self._line([*place.path(), key]):
            where = f"{'row' if self._is_table else 'line'} {line}, {where}"
        fault = as_notice(message, code, place.node())
        problem = reworded(fault, f"{where}: {message}")
        self.problems.append(_Found(line or 0, len(self.places) if n is None else n, problem))
        if len(self.problems) >= MAX_PROBLEMS:
            more = Notice("There may be more. Mend these first.", "too_many_problems")
            self.problems.append(_Found(math.inf, 0, more))
            raise _GiveUp

    def root(self, data: Any) -> None:
        place = _Place(None, "", 0, data)
        given = {"version": VERSION, **data.stated()} if isinstance(data, Node) else data
        if not isinstance(given, Mapping):
            self.report(
                place, None, "bad_tree", f"found {quote(data)}, not a site. It needs version, name and eans."
            )
            return
        version = given.get("version")
        if "version" not in given:
            self.report(place, None, "bad_version", f'version is missing. Add "version: {VERSION}".')
        elif (
            isinstance(version, bool) or not isinstance(version, int | float | str) or version not in (1, "1")
        ):
            remedy = f'If a later release wrote it, upgrade edp-model; else write "version: {VERSION}".'
            self.report(
                place,
                "version",
                "bad_version",
                f"version is {quote(version)}, but this release reads {VERSION}. {remedy}",
            )
            if isinstance(version, int) and version > VERSION:
                return
        kind = "portfolio" if "locations" in given else "location"
        self._node(kind, place, {key: value for key, value in given.items() if key != "version"}, None, 0)

    def _node(self, kind: str, place: _Place, given: Any, parent: object, depth: int) -> None:
        self._nodes += 1
        self._within(place, depth, MAX_DEPTH, "levels of nodes")
        self._within(place, self._nodes, MAX_NODES, "nodes")
        if isinstance(given, KINDS[kind]) or (kind == "asset" and isinstance(given, Device)):
            given = given.stated()
        if not isinstance(given, Mapping):
            self.report(
                place, None, "bad_tree", f"found {quote(given)}, not {NOUNS[kind]}. Write {{name: ..., ...}}."
            )
            return
        node, values, faults = _read(kind, given, parent is None)
        for key, problem in faults:
            self.report(place, key, problem.code, problem)
        name = values["name"] if self._new_name(place, given, values) else object()
        values.pop("name", None)
        self._pieces += sum(map(_count_pieces, values.values())) + 2
        self._within(place, self._pieces, MAX_SITE_PIECES, "pieces and bands")
        if faults:  # A node without keys stands in, so that the others' curves are checked too.
            node = Group
            values = {"kind": "group"}
        self.graph.add(name, FrozenDict(values), parent)
        self.classes.append(node)
        self.places.append(place)
        if kind == "location" and "eans" not in given:
            self.report(
                place,
                None,
                "missing_key",
                "eans is missing. List the metered connections, each with its assets.",
            )
        for key, child_kind in CHILDREN[kind].items():
            children = as_list(given.get(key, ()))
            if children is None:
                found = quote(given[key])
                self.report(
                    place,
                    key,
                    "bad_tree",
                    f'{key} is {found}, not a list. Start each with "- ", or write [].',
                )
            for position, child in enumerate(children or ()):
                self._node(child_kind, _Place(place, key, position, child), child, name, depth + 1)

    def _within(self, place: _Place, count: int, limit: int, what: str) -> None:
        if count > limit:
            self.report(
                place, None, "too_large", f"the site has more than {limit:,} {what}, the limit. Use fewer."
            )
            raise _GiveUp

    def _new_name(self, place: _Place, given: Mapping[Any, Any], values: dict[str, Any]) -> bool:
        if "name" not in given:
            self.report(place, None, "missing_key", "name is missing. Give it a name of its own.")
        if "name" not in values:
            return False
        first = self._seen.setdefault(values["name"], place)
        if first is not place:
            where = f"by {first.label()}"
            if line := self._line([*first.path(), "name"]):
                where = f"in row {line}" if self._is_table else f"on line {line}"
            self.report(
                place,
                "name",
                "duplicate_name",
                f"the name {quote(values['name'])} is also used {where}. Rename one.",
            )
        return first is place


def _contents(site: Compiled) -> Iterator[tuple[int, str]]:
    """The stores that cannot hold their content. One that is past its deadline may lack any amount."""
    for n in site.state_keys:
        if not is_built_in(site.classes[n]):
            store = site.arrays.nodes[n]
            empty = -math.inf if store["hours_left"] == 0 else store["empty"]
            if fault := content_fault(store["state"] * store["kwh_per_unit"], empty, store["full"]):
                yield n, fault


def read_tree(document: Document, source: str) -> tuple[SiteGraph, Compiled]:
    """The tree in `document` and its compiled form, or a `SiteError` that lists all its problems."""
    walk = _Walk(document)
    with without_collecting(), suppress(_GiveUp):
        walk.root(document.data)
        if walk.places:
            site, faults = Compiled.of(walk.graph, walk.classes)
            for n, fault in [*faults, *_contents(site)]:
                walk.report(walk.places[n], None, "bad_curve", fault, n)
    if walk.problems:
        ordered = sorted(walk.problems, key=lambda found: (found.line, found.node_number))
        raise SiteError.listing(source, [found.problem for found in ordered])
    return walk.graph.freeze(), site
