"""The sets of a period's Pyomo model: the site's tree, the steps, and the index of each component."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import pyomo.environ as pyo

Key = tuple[Any, ...]

# Of two sets with the same members, the earlier says more about a component.
_SETS_OF_NODES = ("stores", "buses", "assets", "nodes")


def add_sets(model: Any, tree: "nx.DiGraph[str]", stores: list[str], steps: int) -> None:
    """Add the sets. The nodes of `tree` have the attribute `is_asset`."""
    assets = [node for node in tree if tree.nodes[node]["is_asset"]]
    children = {node: list(tree.successors(node)) for node in tree if not tree.nodes[node]["is_asset"]}
    model.nodes = pyo.Set(initialize=list(tree), doc="The nodes of the site's tree")
    model.buses = pyo.Set(initialize=list(children), within=model.nodes, doc="The nodes that are not assets")
    model.children = pyo.Set(
        model.buses, initialize=children, within=model.nodes, doc="The nodes just below a bus"
    )
    if assets:
        model.assets = pyo.Set(initialize=assets, within=model.nodes, doc="The nodes that use or give power")
    if stores:
        model.stores = pyo.Set(initialize=stores, within=model.assets, doc="The assets that hold energy")
    model.steps = pyo.RangeSet(0, steps - 1, doc="The steps of the period")


def _exactly(keys: Sequence[Key]) -> Any:
    members = [key[0] if len(key) == 1 else key for key in keys]
    lengths = {len(key) for key in keys}
    return pyo.Set(initialize=members, dimen=lengths.pop() if len(lengths) == 1 else None)


def _owners(model: Any, owners: Sequence[Key]) -> Any:
    """The model's own set that has just these members, or else a new one."""
    wanted = set(owners)
    for name in _SETS_OF_NODES:
        nodes = model.component(name)
        if nodes is not None and wanted == {(node,) for node in nodes}:
            return nodes
    return _exactly(owners)


def index_of(model: Any, keys: Sequence[Key]) -> list[Any]:
    """Sets whose product is just `keys`, such as `stores` and `steps`.

    A wrong name or step is then an error, and not a new variable that nothing binds.
    """
    owners = list(dict.fromkeys(key[:-1] for key in keys))
    is_by_step = len({len(owner) for owner in owners}) == 1 and owners != [()]
    is_by_step &= len(keys) == len(owners) * len(model.steps)
    if is_by_step and {key[-1] for key in keys} == set(model.steps):
        return [_owners(model, owners), model.steps]
    return [_owners(model, keys)]
