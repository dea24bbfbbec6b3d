"""Sites as NetworkX graphs, and back."""

import math
from contextlib import suppress
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, NoReturn

import networkx as nx

from ..errors import SiteError, suggest
from ..files.text import quote
from .devices import DEVICES
from .nodes import KINDS, LISTED_AS, NOUNS
from .reading import CHILDREN, KEYS, TOP_KEYS
from .validate import VERSION
from .values import BadValue

if TYPE_CHECKING:
    from .site import Site

# The limits that an edge may state for its child, each with the way to pick the tighter of two.
_LIMITS = {"min_import": max, "max_import": min, "fuse_limit": min}
# An edge may have a name of its own, as a cable has.
_NODE_KEYS = set(LISTED_AS.values()).union(*KEYS.values()) - {"name", "type"}


def _refuse(*args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError("A site cannot be changed. Use site.replace(...), or assign to site.graph.copy().")


class _ReadOnlyList(list[Any]):
    """A list inside a node's attributes."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class _ReadOnly(dict[str, Any]):
    """A node's attributes. Changing them would not change the site, so it is an error; a copy is free."""

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _read_only(value: Any) -> Any:
    if isinstance(value, dict):
        return _ReadOnly({key: _read_only(item) for key, item in value.items()})
    return _ReadOnlyList(map(_read_only, value)) if isinstance(value, list) else value


class _SiteGraph(nx.DiGraph):  # type: ignore[type-arg]
    def seal(self) -> None:
        attributes = self._node  # type: ignore[attr-defined]
        attributes.update({name: _read_only(values) for name, values in attributes.items()})
        nx.freeze(self)


def to_graph(site: "Site") -> "nx.DiGraph[str]":
    """The frozen graph of `site`."""
    graph = _SiteGraph()
    names = site.names
    graph.add_nodes_from((name, {"kind": site.kind(name), **site.values(name)}) for name in names)
    graph.add_edges_from((names[parent], names[n]) for n, parent in enumerate(site._ledger.parent) if n)
    graph.seal()
    return graph


def _shape_problems(graph: "nx.DiGraph[Any]", roots: list[Any]) -> list[str]:
    problems = [
        f"{quote(node)} has {count} parents. Keep one edge into it."
        for node, count in graph.in_degree
        if count > 1
    ]
    if len(roots) != 1:
        problems.append(f"it has {len(roots)} nodes without a parent: {quote(roots)}. Give it one root.")
    elif unreached := len(graph) - 1 - len(nx.descendants(graph, roots[0])):
        problems.append(f"{unreached} nodes lie on or below a cycle. Edges run from parent to child.")
    return problems


def _guess_kind(graph: "nx.DiGraph[Any]", node: Any, parent_kind: str | None) -> str:
    if parent_kind is None:
        children = (graph.nodes[child] for child in graph.successors(node))
        own = KEYS["location"].keys() - KEYS["ean"].keys() - set(TOP_KEYS)
        above_locations = any(child.get("kind") == "location" or own & child.keys() for child in children)
        return "portfolio" if above_locations else "location"
    options = list(CHILDREN[parent_kind].values())
    return options[-1] if graph.out_degree(node) else options[0]


def _take_limits(edge: dict[Any, Any], child: dict[str, Any]) -> list[str]:
    """Give `child` the limits of the edge into it, and return the edge's problems."""
    problems = []
    for key, value in edge.items():
        if value is None or (isinstance(value, float) and math.isnan(value)):
            continue  # An edge list from pandas has these in its empty cells.
        if key in _LIMITS:
            read = KEYS["group"][key].read
            try:
                limit = read(value)
            except BadValue as bad:
                problems += [f"{key} {fault}" for fault in bad.args]
                continue
            with suppress(BadValue):  # The child's own bad value is reported with its other keys.
                child[key] = _LIMITS[key](limit, read(child.get(key, limit)))
        elif key in _NODE_KEYS or (key in ("type", "kind") and str(value).lower() in KINDS | DEVICES):
            limits = ", ".join(_LIMITS)
            problems.append(f"{key} is a key of a node. Move it there: an edge takes only {limits}.")
        elif close := get_close_matches(str(key).lower(), _LIMITS, 1, 0.8):
            problems.append(f'unknown key {quote(key)}. Did you mean "{close[0]}"?')
    return problems


def graph_data(graph: "nx.DiGraph[Any]") -> dict[str, Any]:
    """The site data that a graph stands for."""
    if not isinstance(graph, nx.DiGraph):
        raise SiteError("A site's graph must be a networkx.DiGraph, with edges from parent to child.")
    roots = [node for node, count in graph.in_degree if count == 0]
    if problems := _shape_problems(graph, roots):
        raise SiteError.listing("The graph", problems)
    made: dict[Any, tuple[str, dict[str, Any]]] = {}
    for parent, node in [(None, roots[0]), *nx.bfs_edges(graph, roots[0])]:
        if parent is not None and parent not in made:
            continue
        parent_kind, parent_data = made.get(parent, (None, {}))
        data = {**graph.nodes[node], "name": node}
        for *_, edge in graph.in_edges(node, data=True):
            place = f"the edge from {quote(parent)} to {quote(node)}"
            problems += [f"{place}: {problem}" for problem in _take_limits(edge, data)]
        kind = str(data.pop("kind", "")).lower() or _guess_kind(graph, node, parent_kind)
        if kind not in KINDS:
            problems.append(f"{quote(node)} has the unknown kind {quote(kind)}. {suggest(kind, KINDS)}")
        elif kind not in (CHILDREN[parent_kind].values() if parent_kind else ("portfolio", "location")):
            place = f"under {NOUNS[parent_kind]}" if parent_kind else "the root"
            problems.append(f"{quote(node)} is {NOUNS[kind]}, which cannot be {place}. Move it.")
        elif kind == "asset" and graph.out_degree(node):
            problems.append(f"{quote(node)} is an asset, but has children. Make it a group.")
        elif listed := [key for key in CHILDREN[kind] if key in data]:
            problems.append(f"{quote(node)} has the attribute {listed[0]}. Give its children as edges.")
        else:
            made[node] = (kind, data | {key: [] for key in CHILDREN[kind]})
            if parent_kind:
                parent_data[LISTED_AS[kind]].append(made[node][1])
    if problems:
        raise SiteError.listing("The graph", problems)
    return {"version": VERSION, **made[roots[0]][1]}
