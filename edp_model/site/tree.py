"""The NetworkX tree that a site is."""

from typing import Any

import networkx as nx

from ..io.frozen import FrozenDict, frozen
from .compiled import Compiled


class SiteGraph(nx.DiGraph):  # type: ignore[type-arg]
    """A tree with edges from parent to child, whose nodes' attributes cannot be changed. Its copies can."""

    def add(self, name: Any, attributes: FrozenDict, parent: Any) -> None:
        """Add a node below `parent`, or the root if that is None."""
        if parent is None:
            self.add_node(name)
        else:
            self.add_edge(parent, name)
        self._node[name] = attributes  # type: ignore[attr-defined]

    @classmethod
    def of(cls, site: Compiled) -> "SiteGraph":
        """The frozen tree of a site that was made by changing another."""
        graph = cls()
        for n, parent in enumerate(site.parent.tolist()):
            graph.add(site.names[n], frozen(site.values(n)), site.names[parent] if n else None)
        nx.freeze(graph)
        return graph
