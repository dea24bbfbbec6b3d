"""The site: a validated tree that never changes."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..errors import SiteError, suggest
from ..files.atomic import PathLike, as_path, write_text
from ..files.decode import decode, read_bytes
from ..files.document import Document, parse
from ..files.dump import dump
from ..files.table import SUFFIXES
from ..files.text import printable, quote
from ..files.workbook import is_workbook
from ..notebook import ShownInNotebooks
from . import frames
from .changes import changed
from .devices import ordinary
from .nodes import LISTED_AS, Location, Portfolio
from .reading import CHILDREN
from .tabulate import new_ledger
from .tariffs import Surroundings
from .validate import VERSION, read_tree
from .values import plain

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from ..curves.layout import Ledger


class Site(ShownInNotebooks):
    """A location with its EANs, groups and assets, or several locations under one limit.

    Build one from typed nodes, `Site(Location("depot", eans=[...]))`, or use `load`, `from_dict`,
    `from_frame` or `from_graph`. Bad input raises one `SiteError` that lists every problem.
    """

    def __init__(self, root: Location | Portfolio) -> None:
        self._read(Document(root, lambda path: None), "The site")

    def _read(self, document: Document, source: str) -> "Site":
        tree = read_tree(document, source)
        self._index = tree.index
        self._names = tuple(tree.index)
        self._kinds = tuple(tree.kinds)
        self._values = tree.values
        self._ledger = new_ledger(tree.parent, tree.kinds, tree.rows)
        return self

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Site":
        """The site described by the content of a site file."""
        return cls.__new__(cls)._read(Document(data, lambda path: None), "The site")

    @classmethod
    def from_text(cls, text: str, source: str = "The text") -> "Site":
        """The site in YAML or JSON text. Messages call it `source`."""
        return cls.__new__(cls)._read(parse(text, source), source)

    @classmethod
    def from_graph(cls, graph: "nx.DiGraph[Any]") -> "Site":
        """The site in a tree with edges from parent to child, and the file's keys as node attributes.

        A node's `kind` attribute may be left out where its place in the tree shows it.
        """
        from .graphs import graph_data

        return cls.from_dict(graph_data(graph))

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", name: str = "site", **keys: Any) -> "Site":
        """The site in a table with a row for each asset, and a column for each key.

        The columns `location`, `ean` and `group` place an asset, and those like `ean_max_import` describe
        these nodes. `keys` go to the root, like `max_import=250`; `name` is its name if no column gives one.
        """
        return cls._from_list(frames.from_frame(frame), name, keys)

    @classmethod
    def _from_list(cls, listed: frames.AssetList, name: str, keys: Mapping[str, Any]) -> "Site":
        document = frames.document(listed, name, keys)
        with frames.naming_rows(listed.source):
            return cls.__new__(cls)._read(document, listed.source)

    @property
    def name(self) -> str:
        """The name of the root."""
        return self._names[0]

    @property
    def names(self) -> tuple[str, ...]:
        """The name of every node, each parent before its children."""
        return self._names

    @property
    def assets(self) -> tuple[str, ...]:
        """The names of the assets."""
        return tuple(name for name, kind in zip(self._names, self._kinds, strict=True) if kind == "asset")

    @property
    def graph(self) -> "nx.DiGraph[str]":
        """The tree as a frozen graph. A node has the attribute `kind`, and its keys as in the file."""
        return self._graph

    @cached_property
    def _graph(self) -> "nx.DiGraph[str]":
        from .graphs import to_graph

        return to_graph(self)

    def kind(self, name: str) -> str:
        """What the node is: "portfolio", "location", "ean", "group" or "asset"."""
        return self._kinds[self._number(name)]

    def values(self, name: str) -> dict[str, Any]:
        """A copy of the node's own keys, in kW and EUR/kWh, without its name and its children."""
        return {key: plain(value) for key, value in self._values[self._number(name)].items() if key != "name"}

    def _number(self, name: str) -> int:
        if not isinstance(name, str) or name not in self._index:
            raise SiteError(f"The site has no node {quote(name)}. {printable(suggest(name, self._names))}")
        return self._index[name]

    def replace(
        self, changes: Mapping[str, Mapping[str, Any]] | None = None, /, **more: Mapping[str, Any]
    ) -> "Site":
        """A site with other values on some nodes, like `site.replace(solar={"optimum": -90})`.

        A value of None removes the key. Only the changed nodes are read again.
        """
        if not isinstance(changes, Mapping | None):
            raise SiteError(f'The change is {quote(changes)}. Write it like {{"solar": {{"optimum": -90}}}}.')
        if twice := [name for name in more if name in (changes or {})]:
            raise SiteError(f"The change names {quote(twice[0])} twice. Give its keys together.")
        values, ledger = changed(self, {**(changes or {}), **more})
        site = type(self).__new__(type(self))
        site.__dict__.update(self.__getstate__(), _values=values, _ledger=ledger)
        return site

    def _with_ledger(self, ledger: "Ledger") -> "Site":
        site = type(self).__new__(type(self))
        site.__dict__.update(self.__getstate__(), _ledger=ledger)
        return site

    def expanded(self) -> "Site":
        """The same site with each device written as the ordinary asset that it is right now."""
        hours = Surroundings(self._values[0], {}).step_hours
        site = self.replace()
        site._values = [dict(ordinary(values, hours)) for values in self._values]
        return site

    def to_dict(self) -> dict[str, Any]:
        """The content of a site file that gives this site again."""
        nodes: list[dict[str, Any]] = []
        for kind, values, parent in zip(self._kinds, self._values, self._ledger.parent.tolist(), strict=True):
            node = {"name": values["name"]} | plain(values)
            if kind in ("portfolio", "location"):
                node |= {key: [] for key in CHILDREN[kind]}
            if nodes:
                nodes[parent].setdefault(LISTED_AS[kind], []).append(node)
            nodes.append(node)
        return {"version": VERSION, **nodes[0]}

    def save(self, path: PathLike) -> None:
        """Write the site, atomically: as JSON if the name ends in .json, else as YAML."""
        if str(path).lower().endswith(SUFFIXES):
            raise SiteError(f"Cannot write {printable(str(path))}: a site is saved as .yaml or .json.")
        write_text(path, dump(self.to_dict(), as_json=str(path).lower().endswith(".json")))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_graph"}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Site):
            return NotImplemented
        same_tree = self._kinds == other._kinds and bool((self._ledger.parent == other._ledger.parent).all())
        return same_tree and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._names)

    def __repr__(self) -> str:
        return f"<Site {self.name!r}: {self._kinds.count('ean')} EANs, {self._kinds.count('asset')} assets>"


def load(path: PathLike, *, sheet: str | None = None) -> Site:
    """The site in a YAML or JSON file, or in an asset list: a CSV file, or a sheet of an Excel workbook."""
    source, data = printable(str(path)), read_bytes(path)
    if sheet is not None or is_workbook(data) or as_path(path).suffix.lower() in SUFFIXES:
        return Site._from_list(frames.from_file(data, source, sheet and str(sheet)), "site", {})
    return Site.from_text(decode(data, source), source)
