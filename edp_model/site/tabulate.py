"""Collecting the nodes' rows into a site's ledger."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import BAND, CHARGE, LIMIT, PIECE, Ledger, Table
from . import tariffs
from .assets import FREE, asset_curve

_DTYPES = (PIECE, BAND, CHARGE, LIMIT)


class NodeRows(NamedTuple):
    """One node's share of the ledger. `tables` are in the ledger's order."""

    optimum: float
    baseline: float
    tables: tuple[list[Any], list[Any], list[Any], list[Any]]


def node_rows(kind: str, values: Mapping[str, Any]) -> NodeRows:
    """The rows of a node whose values have been read. Raises `BadValue` if they do not fit together."""
    charges = tariffs.charges(kind, values)
    if kind != "asset":
        return NodeRows(0.0, 0.0, (FREE, [(-inf, inf)], charges, tariffs.limits(values)))
    curve = asset_curve(values)
    return NodeRows(curve.optimum, curve.baseline, (curve.pieces, curve.bands, charges, []))


def new_ledger(parent: list[int], kinds: list[str], nodes: list[NodeRows]) -> Ledger:
    """The ledger of nodes that are listed in pre-order."""
    deviation, bands, charges, limits = (
        Table.of(
            [len(node.tables[k]) for node in nodes],
            np.array([row for node in nodes for row in node.tables[k]], dtype),
        )
        for k, dtype in enumerate(_DTYPES)
    )
    return Ledger(
        np.array(parent, np.int64),
        np.array([kind == "asset" for kind in kinds]),
        np.array([node.optimum for node in nodes]),
        np.array([node.baseline for node in nodes]),
        deviation,
        bands,
        charges,
        limits,
    )


def changed_ledger(ledger: Ledger, changes: dict[int, NodeRows]) -> Ledger:
    """A copy of `ledger` in which some nodes have other rows."""
    optimum, baseline = ledger.optimum.copy(), ledger.baseline.copy()
    for n, node in changes.items():
        optimum[n], baseline[n] = node.optimum, node.baseline
    deviation, bands, charges, limits = (
        table.replacing({n: node.tables[k] for n, node in changes.items()})
        for k, table in enumerate((ledger.deviation, ledger.bands, ledger.charges, ledger.limits))
    )
    return Ledger(ledger.parent, ledger.is_asset, optimum, baseline, deviation, bands, charges, limits)
