"""Graphs whose attributes are only numbers, booleans and text, as GraphML and GEXF need them."""

import json
import re
from itertools import count
from typing import Any

import networkx as nx

from ...errors import SiteError
from ...io.text import quote

# XML cannot hold these characters, or its readers change them.
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def _needs_quotes(text: str) -> bool:
    """Whether the text would be lost in XML, or be taken for something else by `unflattened`."""
    return bool(_NOT_IN_XML.search(text)) or unflattened(text) is not text


def unflattened(value: Any) -> Any:
    """The list, mapping or quoted text that a flat attribute stands for; any other value as it is."""
    if not isinstance(value, str) or not value.startswith(("[", "{", '"')):
        return value
    try:
        decoded = json.loads(value)
    except (ValueError, RecursionError):
        return value  # The key's own reader says what is wrong with it.
    return value if isinstance(decoded, str) and not _needs_quotes(decoded) else decoded


def _flat(name: str, key: str, value: Any) -> Any:
    if isinstance(value, int | float) or (isinstance(value, str) and not _needs_quotes(value)):
        return value
    try:
        return json.dumps(value)
    except TypeError:
        raise SiteError(
            f"The {key} of {quote(name)} holds a Python object, which a flat graph cannot. "
            "State it in numbers, such as a polynomial."
        ) from None


def flattened(tree: "nx.DiGraph[str]") -> "nx.DiGraph[str]":
    """A copy with lists and mappings as JSON text. A name that XML cannot hold moves to an attribute."""
    flat: nx.DiGraph[str] = nx.DiGraph()
    unused = (node for number in count() if (node := f"n{number}") not in tree)
    nodes = {name: next(unused) if _NOT_IN_XML.search(name) else name for name in tree}
    for name, attributes in tree.nodes(data=True):
        values = attributes if nodes[name] == name else {"name": name, **attributes}
        flat.add_nodes_from([(nodes[name], {key: _flat(name, key, value) for key, value in values.items()})])
    flat.add_edges_from((nodes[parent], nodes[child]) for parent, child in tree.edges)
    return flat
