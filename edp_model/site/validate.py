"""Walking a site's data once, to read every value and find every problem."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import SiteError
from ..files.document import Document
from ..files.text import quote, shorten
from .devices import Device
from .nodes import KINDS, NOUNS, Node
from .reading import CHILDREN, read_node
from .tabulate import NodeRows, node_rows
from .tariffs import Surroundings, net_kwh
from .values import BadValue, as_list
from .values import name as read_name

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

    def _name(self) -> str:
        given = self.data.stated() if isinstance(self.data, Node) else self.data
        try:
            return shorten(read_name(given.get("name") if isinstance(given, Mapping) else None))
        except BadValue:
            return f"{self.key[:-1]} {self.position + 1}" if self.parent else "top level"


@dataclass
class Tree:
    """A site's nodes in pre-order."""

    index: dict[str, int] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)
    parent: list[int] = field(default_factory=list)
    values: list[dict[str, Any]] = field(default_factory=list)
    rows: list[NodeRows] = field(default_factory=list)


class _GiveUp(Exception):
    """A limit was passed: report what has been found and read no further."""


class _Walk:
    def __init__(self, document: Document) -> None:
        self.tree = Tree()
        self.problems = [(line, f"line {line}: {text}") for line, text in document.problems[:MAX_PROBLEMS]]
        self._line = document.line
        self._seen: dict[str, _Place] = {}
        self._nodes = self._pieces = 0
        self._around = Surroundings({}, {})

    def report(self, place: _Place, key: Any, message: str) -> None:
        line = self._line([*place.path(), key])
        where = f"line {line}, {place.label()}" if line else place.label()
        self.problems.append((line or 0, f"{where}: {message}"))
        if len(self.problems) >= MAX_PROBLEMS:
            self.problems.append((2**62, "There may be more. Mend these first."))
            raise _GiveUp

    def root(self, data: Any) -> None:
        place = _Place(None, "", 0, data)
        given = {"version": VERSION, **data.stated()} if isinstance(data, Node) else data
        if not isinstance(given, Mapping):
            self.report(place, None, f"found {quote(data)}, not a site. It needs version, name and eans.")
            return
        version = given.get("version")
        if "version" not in given:
            self.report(place, None, f'version is missing. Add "version: {VERSION}".')
        elif (
            isinstance(version, bool) or not isinstance(version, int | float | str) or version not in (1, "1")
        ):
            remedy = f'If a later release wrote it, upgrade edp-model; else write "version: {VERSION}".'
            self.report(
                place, "version", f"version is {quote(version)}, but this release reads {VERSION}. {remedy}"
            )
            if isinstance(version, int) and version > VERSION:
                return
        kind = "portfolio" if "locations" in given else "location"
        self._node(kind, place, {key: value for key, value in given.items() if key != "version"}, -1, 0)

    def _node(self, kind: str, place: _Place, given: Any, parent: int, depth: int) -> None:
        self._nodes += 1
        self._within(place, depth, MAX_DEPTH, "levels of nodes")
        self._within(place, self._nodes, MAX_NODES, "nodes")
        if isinstance(given, KINDS[kind]) or (kind == "asset" and isinstance(given, Device)):
            given = given.stated()
        if not isinstance(given, Mapping):
            self.report(place, None, f"found {quote(given)}, not {NOUNS[kind]}. Write {{name: ..., ...}}.")
            return
        values, faults = read_node(kind, given, parent < 0)
        if kind in ("portfolio", "location"):
            self._around = Surroundings(self._around.top if depth else values, values)
        rows = None
        try:
            rows = None if faults else node_rows(kind, values, self._around)
        except BadValue as bad:
            faults += [(None, fault) for fault in bad.args]
        for key, message in faults:
            self.report(place, key, message)
        number = len(self.tree.kinds)
        if self._new_name(place, given, values) and rows:
            self._pieces += len(rows.tables[0]) + len(rows.tables[1])
            self._within(place, self._pieces, MAX_SITE_PIECES, "pieces and bands")
            self.tree.index[values["name"]] = number
            self.tree.kinds.append(kind)
            self.tree.parent.append(parent)
            self.tree.values.append(values)
            self.tree.rows.append(rows)
        if kind == "location" and "eans" not in given:
            self.report(place, None, "eans is missing. List the metered connections, each with its assets.")
        for key, child_kind in CHILDREN[kind].items():
            children = as_list(given.get(key, ()))
            if children is None:
                found = quote(given[key])
                self.report(place, key, f'{key} is {found}, not a list. Start each with "- ", or write [].')
            for position, child in enumerate(children or ()):
                self._node(child_kind, _Place(place, key, position, child), child, number, depth + 1)
        if kind == "location" and not self.problems:
            # Only now are its EANs' meters known.
            net = sum(net_kwh(below) for below in self.tree.values[number + 1 :] if "metered" in below)
            self.tree.rows[number] = node_rows(kind, values, self._around._replace(eans_net=net))

    def _within(self, place: _Place, count: int, limit: int, what: str) -> None:
        if count > limit:
            self.report(place, None, f"the site has more than {limit:,} {what}, the limit. Use fewer.")
            raise _GiveUp

    def _new_name(self, place: _Place, given: Mapping[Any, Any], values: dict[str, Any]) -> bool:
        if "name" not in given:
            self.report(place, None, "name is missing. Give it a name of its own.")
        if "name" not in values:
            return False
        first = self._seen.setdefault(values["name"], place)
        if first is not place:
            line = self._line([*first.path(), "name"])
            where = f"on line {line}" if line else f"by {first.label()}"
            self.report(place, "name", f"the name {quote(values['name'])} is also used {where}. Rename one.")
        return first is place


def read_tree(document: Document, source: str) -> Tree:
    """The site in `document`, or a `SiteError` that lists all its problems."""
    walk = _Walk(document)
    with suppress(_GiveUp):
        walk.root(document.data)
    if walk.problems:
        ordered = sorted(walk.problems, key=lambda problem: problem[0])
        raise SiteError.listing(source, [message for _, message in ordered])
    return walk.tree
