"""The NetworkX tree that a site is."""

from typing import Any

import networkx as nx

from ...io.frozen import FrozenDict, frozen
from .compiled import Compiled

_NO_ATTRIBUTES = FrozenDict()


class SiteGraph(nx.DiGraph):  # type: ignore[type-arg]
    """A tree with edges from parent to child. Once frozen, nothing in it can be changed. Its copies can."""

    def add(self, name: Any, attributes: FrozenDict, parent: Any) -> None:
        """Add a node below `parent`, or the root if that is None."""
        graph: Any = self  # NetworkX has no public way to give a node or an edge a mapping of our own.
        if parent is None:
            self.add_node(name)
        else:
            self.add_edge(parent, name)
            graph._succ[parent][name] = graph._pred[name][parent] = _NO_ATTRIBUTES
        graph._node[name] = attributes

    def freeze(self) -> "SiteGraph":
        """Refuse every change from now on, also to the attributes of the graph as a whole."""
        self.graph = _NO_ATTRIBUTES
        nx.freeze(self)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """`copy` and `pickle` give an ordinary graph, and not one that is frozen in part."""
        return nx.DiGraph, (), vars(nx.DiGraph(self))

    @classmethod
    def of(cls, site: Compiled) -> "SiteGraph":
        """The frozen tree of a site that was made by changing another."""
        graph = cls()
        for n, parent in enumerate(site.parent.tolist()):
            graph.add(site.names[n], frozen(site.values(n)), site.names[parent] if n else None)
        return graph.freeze()
