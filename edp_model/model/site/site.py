"""The site: a validated tree that never changes."""

from collections.abc import Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import networkx as nx

from ...errors import SiteError
from ...io.atomic import PathLike, as_path, write_text
from ...io.decode import decode, read_bytes
from ...io.document import Document, parse
from ...io.dump import dump
from ...io.frozen import plain
from ...io.table import SUFFIXES
from ...io.text import printable, quote
from ...io.workbook import is_workbook
from ...notebook import ShownInNotebooks
from ..devices.keys import Values
from . import frames
from .compiled import Compiled
from .flat_graphs import flattened
from .graphs import graph_data
from .nodes import CHILDREN, LISTED_AS, Location, Portfolio
from .tree import SiteGraph
from .validate import VERSION, read_tree

if TYPE_CHECKING:
    import pandas as pd


class Site(ShownInNotebooks):
    """A location with its EANs, groups and assets, or several locations under one limit.

    Build one from typed nodes, `Site(Location("depot", eans=[...]))`, or use `load`, `from_dict`,
    `from_frame` or `from_graph`. A site never changes.

    Parameters
    ----------
    root
        The top node, a `Location` or a `Portfolio`, with all below it.

    Raises
    ------
    SiteError
        If the input is wrong. It lists every problem.
    """

    def __init__(self, root: Location | Portfolio) -> None:
        self._read(Document(root), "The site")

    def _read(self, document: Document, source: str) -> "Site":
        self._graph: SiteGraph | None
        self._graph, self._compiled = read_tree(document, source)
        return self

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Site":
        """The site described by the content of a site file.

        Parameters
        ----------
        data
            A mapping with `version`, `name`, and `eans` or `locations`. It is not kept.

        Returns
        -------
        Site
            The checked site.

        Raises
        ------
        SiteError
            If the input is wrong. It lists every problem.
        """
        return cls.__new__(cls)._read(Document(data), "The site")

    @classmethod
    def from_text(cls, text: str, source: str = "The text") -> "Site":
        """The site in YAML or JSON text. Messages call it `source`.

        Parameters
        ----------
        text
            The content of a site file.
        source
            What messages call the text; "The text" by default.

        Returns
        -------
        Site
            The checked site.

        Raises
        ------
        SiteError
            If the input is wrong. It lists every problem.
        """
        return cls.__new__(cls)._read(parse(text, source), source)

    @classmethod
    def from_graph(cls, graph: "nx.DiGraph[Any]") -> "Site":
        """The site in a tree with edges from parent to child, and the file's keys as node attributes.

        Parameters
        ----------
        graph
            A `networkx.DiGraph`, flat or not. A node's `kind` may be left out where its place shows it. A
            node that is a number takes its `name` attribute as its name. Drawing attributes such as `pos`,
            `label` and `color` are ignored. An edge may state `min_import`, `max_import` or `fuse_limit`, in
            kW, for its child.

        Returns
        -------
        Site
            The checked site, with children in the order of the edges, and assets before groups.

        Raises
        ------
        SiteError
            If the graph is not a tree, or an attribute is unknown or wrong. It lists every problem.
        """
        return cls.from_dict(graph_data(graph))

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", name: str = "site", **keys: Any) -> "Site":
        """The site in a table with a row for each asset, and a column for each key.

        Parameters
        ----------
        frame
            A pandas table. The columns `location`, `ean` and `group` place an asset, and those like
            `ean_max_import` describe these nodes.
        name
            The root's name if no column gives one; "site" by default.
        **keys
            Keys of the root, like `max_import=250` (kW).

        Returns
        -------
        Site
            The checked site.

        Raises
        ------
        SiteError
            If the input is wrong. It lists every problem.
        """
        return cls._from_list(frames.from_frame(frame), name, keys)

    @classmethod
    def _from_list(cls, listed: frames.AssetList, name: str, keys: Mapping[str, Any]) -> "Site":
        document = frames.document(listed, name, keys)
        return cls.__new__(cls)._read(document, listed.source)

    @property
    def name(self) -> str:
        """The name of the root."""
        return self._compiled.names[0]

    @property
    def names(self) -> tuple[str, ...]:
        """The name of every node, each parent before its children."""
        return self._compiled.names

    @property
    def assets(self) -> tuple[str, ...]:
        """The names of the assets."""
        return tuple(self.names[n] for n in self._compiled.of_kind("asset"))

    @property
    def graph(self) -> "nx.DiGraph[str]":
        """The tree as a frozen graph. A node has the attribute `kind`, and its keys as in the file."""
        if self._graph is None:
            self._graph = SiteGraph.of(self._compiled)
        return self._graph

    def kind(self, name: str) -> str:
        """What the node is: "portfolio", "location", "ean", "group" or "asset".

        Parameters
        ----------
        name
            The node's name.

        Returns
        -------
        str
            The kind. A device is an "asset".

        Raises
        ------
        SiteError
            If the site has no such node.
        """
        return self._compiled.kinds[self._compiled.number(name)]

    def values(self, name: str) -> dict[str, Any]:
        """A copy of the node's own keys, in kW and EUR/kWh, without its name and its children.

        Parameters
        ----------
        name
            The node's name.

        Returns
        -------
        dict
            The keys that were stated. Defaults are not filled in.

        Raises
        ------
        SiteError
            If the site has no such node.
        """
        own = self._compiled.values(self._compiled.number(name))
        return {key: plain(value) for key, value in own.items() if key != "kind"}

    def replace(
        self, changes: Mapping[str, Mapping[str, Any]] | None = None, /, **more: Mapping[str, Any]
    ) -> "Site":
        """A site with other values on some nodes, like `site.replace(solar={"optimum": -90})`.

        Parameters
        ----------
        changes
            New values by node name and key; none by default. A value of None removes the key.
        **more
            The same, for nodes whose names can be keywords.

        Returns
        -------
        Site
            A new site. Only the changed nodes are read again.

        Raises
        ------
        SiteError
            If a node or a key is unknown, a value is wrong, or a node is named twice.
        """
        if not isinstance(changes, Mapping | None):
            raise SiteError(f'The change is {quote(changes)}. Write it like {{"solar": {{"optimum": -90}}}}.')
        if twice := [name for name in more if name in (changes or {})]:
            raise SiteError(f"The change names {quote(twice[0])} twice. Give its keys together.")
        return from_compiled(self._compiled.changed({**(changes or {}), **more}), type(self))

    def expanded(self) -> "Site":
        """The same site with each device written as the ordinary asset that it is right now.

        Returns
        -------
        Site
            A site without devices, whose assets have the same curves and phases. Only a device on two phases
            below a `fuse_current` stays, since no ordinary asset is on two.
        """
        from .expanding import ordinary_assets

        return type(self).from_dict(self._nested(ordinary_assets(self._compiled)))

    def _all_values(self) -> list[Values]:
        return [self._compiled.values(n) for n in range(len(self.names))]

    def _nested(self, values: list[Values]) -> dict[str, Any]:
        nodes: list[dict[str, Any]] = []
        for name, own, parent in zip(self.names, values, self._compiled.parent.tolist(), strict=True):
            node = {"name": name} | plain(own)
            if (kind := node.pop("kind")) in ("portfolio", "location"):
                node |= {key: [] for key in CHILDREN[kind]}
            if nodes:
                nodes[parent].setdefault(LISTED_AS[kind], []).append(node)
            nodes.append(node)
        return {"version": VERSION, **nodes[0]}

    def to_dict(self) -> dict[str, Any]:
        """The content of a site file that gives this site again.

        Returns
        -------
        dict
            A fresh copy, in kW and EUR/kWh, that `from_dict` reads.
        """
        return self._nested(self._all_values())

    def to_graph(self, *, flat: bool = False) -> "nx.DiGraph[str]":
        """A copy of `graph` that can be edited at any depth, and that `from_graph` reads.

        Parameters
        ----------
        flat
            Whether to write lists and mappings as JSON text, as GraphML and GEXF need; False by default.

        Returns
        -------
        networkx.DiGraph
            The tree, with `kind` and the keys as node attributes.

        Raises
        ------
        SiteError
            If `flat` is set and a cost is a Python function.
        """
        return flattened(self.graph) if flat else deepcopy(self.graph)

    def save(self, path: PathLike) -> None:
        """Write the site, atomically: as JSON if the name ends in .json, else as YAML.

        Parameters
        ----------
        path
            The file, which is replaced if it exists.

        Raises
        ------
        SiteError
            If the file cannot be written, its name is that of a spreadsheet, or a cost is a Python function.
        """
        if str(path).lower().endswith(SUFFIXES):
            raise SiteError(f"Cannot write {printable(str(path))}: a site is saved as .yaml or .json.")
        write_text(path, dump(self.to_dict(), as_json=str(path).lower().endswith(".json")))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_graph": None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Site):
            return NotImplemented
        same_tree = self.names == other.names and bool(
            (self._compiled.parent == other._compiled.parent).all()
        )
        return same_tree and self._all_values() == other._all_values()

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        kinds = self._compiled.kinds
        return f"<Site {self.name!r}: {kinds.count('ean')} EANs, {kinds.count('asset')} assets>"


def compiled(site: Site) -> Compiled:
    """The form in which the rest of the library works with a site; or a `SiteError` if it is no `Site`."""
    if not isinstance(site, Site):
        raise SiteError(
            f"Expected a Site, not {quote(site)}. Use edp.load(path) or edp.Site.from_dict(data). "
            "For a period, edp.to_pyomo and edp.evaluate take what edp.load_scenario returns."
        )
    return site._compiled


def from_compiled(form: Compiled, cls: type[Site] = Site) -> Site:
    """The site that a changed compiled form stands for. Its graph is made when it is asked for."""
    site = cls.__new__(cls)
    site._graph = None
    site._compiled = form
    return site


def from_document(document: Document, source: str) -> Site:
    """The site in a parsed file, whose lines the messages name."""
    return Site.__new__(Site)._read(document, source)


def load(path: PathLike, *, sheet: str | None = None) -> Site:
    """The site in a YAML or JSON file, or in an asset list: a CSV file, or a sheet of an Excel workbook.

    Parameters
    ----------
    path
        The file.
    sheet
        The name of the workbook's sheet. By default, the visible sheets are searched.

    Returns
    -------
    Site
        The checked site.

    Raises
    ------
    SiteError
        If the file cannot be read or is wrong. It lists every problem, with its line or row.
    """
    source = printable(str(path))
    data = read_bytes(path)
    if sheet is not None or is_workbook(data) or as_path(path).suffix.lower() in SUFFIXES:
        return Site._from_list(frames.from_file(data, source, sheet and str(sheet)), "site", {})
    return Site.from_text(decode(data, source), source)
