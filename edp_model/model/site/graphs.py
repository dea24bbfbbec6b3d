"""Reading a site from a NetworkX graph that a user or a file reader has made."""

import math
import re
from collections.abc import Container
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import networkx as nx

from ...errors import SiteError, suggest
from ...io.frozen import FrozenDict
from ...io.text import quote
from ...io.values import BadValue
from ...notices import Notice
from ..devices.keys import keys_of
from ..devices.registry import all_devices, find_device
from .flat_graphs import unflattened
from .nodes import CHILDREN, EAN, KINDS, LISTED_AS, NOUNS, Group, Location
from .reading import TOP_KEYS
from .validate import VERSION

# The limits that an edge may state for its child, each with the way to pick the tighter of two.
_LIMITS = {"min_import": max, "max_import": min, "fuse_limit": min}
# Node attributes that layouts, drawing programs and file readers add. Any other unknown one is an error.
_DRAWING = {
    *("pos", "position", "x", "y", "z", "layer", "subset", "rank", "id", "label", "title", "tooltip"),
    *("color", "colour", "fillcolor", "node_color", "r", "g", "b", "alpha", "style", "fontsize", "fontcolor"),
    *("size", "node_size", "width", "height", "shape", "node_shape", "shape_type", "graphics", "viz"),
}
# What a numbered node comes back as from a file. An EAN's 18 digits are a name.
_NUMBERED = re.compile(r"n?[0-9]{1,9}")


def _name(node: Any, attributes: dict[str, Any]) -> Any:
    """A node that is text is its own name. One that is only a number yields to its `name` attribute."""
    if "name" not in attributes or (isinstance(node, str) and not _NUMBERED.fullmatch(node)):
        return node
    unquoted = unflattened(attributes["name"])
    return unquoted if isinstance(unquoted, str) else attributes["name"]


def _node_data(graph: "nx.DiGraph[Any]", node: Any, kind: str) -> dict[str, Any]:
    """The keys that a node's attributes stand for, with the defaults of a GraphML file where they apply."""
    attributes = graph.nodes[node]
    defaults = graph.graph.get("node_default", {})
    keys = {*keys_of(KINDS[kind])}
    if kind == "asset" and (device := attributes.get("type", defaults.get("type"))) is not None:
        with suppress(BadValue):  # An unknown type is reported with the site's other problems.
            keys = {*keys_of(find_device(device))}
        keys.add("type")
    given = {key: value for key, value in defaults.items() if key in keys} | attributes
    if not isinstance(attributes, FrozenDict):  # A site's own graph is never flat.
        given = {key: unflattened(value) for key, value in given.items()}
    data = {key: value for key, value in given.items() if key in keys or key not in _DRAWING}
    data.pop("kind", None)
    return data | {"name": _name(node, attributes)}


def _is_about_a_node(key: object, value: object) -> bool:
    """An edge may have a name or a type of its own, as a cable has."""
    forms = KINDS | all_devices()
    if key in ("name", "type", "kind"):
        return key != "name" and str(value).lower() in forms
    return key in LISTED_AS.values() or any(key in keys_of(node) for node in forms.values())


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
        own = keys_of(Location).keys() - keys_of(EAN).keys() - set(TOP_KEYS)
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
            read = keys_of(Group)[key].read
            try:
                limit = read(value)
            except BadValue as bad:
                problems += [f"{key} {fault}" for fault in bad.args]
                continue
            with suppress(BadValue):  # The child's own bad value is reported with its other keys.
                child[key] = _LIMITS[key](limit, read(child.get(key, limit)))
        elif _is_about_a_node(key, value):
            limits = ", ".join(_LIMITS)
            problems.append(f"{key} is a key of a node. Move it there: an edge takes only {limits}.")
        elif close := get_close_matches(str(key).lower(), _LIMITS, 1, 0.8):
            problems.append(f'unknown key {quote(key)}. Did you mean "{close[0]}"?')
    return problems


def _misplaced(kind: str, parent_kind: str | None, keys: Container[str], has_children: bool) -> str | None:
    """Why a node of this kind cannot stand where it does, if it cannot."""
    if kind not in KINDS:
        return f"has the unknown kind {quote(kind)}. {suggest(kind, KINDS)}"
    if kind not in (CHILDREN[parent_kind].values() if parent_kind else ("portfolio", "location")):
        place = f"under {NOUNS[parent_kind]}" if parent_kind else "the root"
        return f"is {NOUNS[kind]}, which cannot be {place}. Move it."
    if kind == "asset" and has_children:
        return "is an asset, but has children. Make it a group."
    if listed := [key for key in CHILDREN[kind] if key in keys]:
        return f"has the attribute {listed[0]}. Give its children as edges."
    return None


def graph_data(graph: "nx.DiGraph[Any]") -> dict[str, Any]:
    """The site data that a graph stands for."""
    if not isinstance(graph, nx.DiGraph):
        raise SiteError("A site's graph must be a networkx.DiGraph, with edges from parent to child.")
    roots = [node for node, count in graph.in_degree if count == 0]
    if problems := _shape_problems(graph, roots):
        raise SiteError.listing("The graph", problems)
    made: dict[Any, tuple[str, dict[str, Any]]] = {}
    edge_defaults = graph.graph.get("edge_default", {})
    for parent, node in [(None, roots[0]), *nx.bfs_edges(graph, roots[0])]:
        if parent is not None and parent not in made:
            continue
        parent_kind, parent_data = made.get(parent, (None, {}))
        kind = str(graph.nodes[node].get("kind", "")).lower() or _guess_kind(graph, node, parent_kind)
        data = _node_data(graph, node, kind) if kind in KINDS else {}
        name = str(data.get("name", node))
        for *_, edge in graph.in_edges(node, data=True):
            place = f"the edge from {quote(parent)} to {quote(node)}"
            faults = _take_limits(edge_defaults | edge, data)
            problems += [Notice(f"{place}: {fault}", "bad_edge", name) for fault in faults]
        if fault := _misplaced(kind, parent_kind, data, has_children=bool(graph.out_degree(node))):
            problems.append(Notice(f"{quote(node)} {fault}", "bad_tree", name))
            continue
        data |= {key: [] for key in CHILDREN[kind]}
        made[node] = (kind, data)
        if parent_kind:
            parent_data[LISTED_AS[kind]].append(data)
    if problems:
        raise SiteError.listing("The graph", problems)
    return {"version": VERSION, **made[roots[0]][1]}
