"""Collecting the nodes' rows into a site's ledger."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..curves.layout import BAND, CHARGE, LIMIT, PIECE, TERM, Convex, Ledger, Table
from . import steadiness, tariffs
from .assets import FREE, asset_curve, nearest
from .devices import ordinary
from .tariffs import Surroundings
from .values import BadValue

_DTYPES = (PIECE, BAND, CHARGE, LIMIT, TERM)


class NodeRows(NamedTuple):
    """One node's share of the ledger. `tables` are in the ledger's order."""

    optimum: float
    baseline: float
    tables: tuple[list[Any], ...]
    functions: Mapping[float, Convex] | None = None
    other_load: float = 0.0
    running_power: float = 0.0


def node_rows(kind: str, values: Mapping[str, Any], around: Surroundings) -> NodeRows:
    """The rows of a node whose values have been read. Raises `BadValue` if they do not fit together."""
    if kind != "asset":
        charges, limits = tariffs.charges(kind, values, around), tariffs.limits(kind, values, around)
        return NodeRows(
            0.0, 0.0, (FREE, [(-inf, inf)], charges, limits, []), None, values.get("other_load", 0.0)
        )
    values = ordinary(values, around.step_hours)
    curve = asset_curve(values)
    charges = tariffs.tax(values, around) + steadiness.charges(values, curve.bands)
    tables = (curve.pieces, steadiness.held(values, curve.bands), charges, list[Any](), curve.terms)
    if (running := values.get("running_power", 0.0)) and (
        len(on := [band for band in curve.bands if band != (0.0, 0.0)]) != 1 or not 0 < on[0][0] == on[0][1]
    ):
        raise BadValue("running_power is for an asset that is off or imports one flow, like allowed: [0, 2].")
    baseline = nearest(tables[1], curve.optimum)
    return NodeRows(curve.optimum, baseline, tables, curve.functions or None, 0.0, running)


def new_ledger(parent: list[int], kinds: list[str], nodes: list[NodeRows]) -> Ledger:
    """The ledger of nodes that are listed in pre-order."""
    deviation, bands, charges, limits, terms = (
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
        terms,
        {n: node.functions for n, node in enumerate(nodes) if node.functions},
        np.array([node.other_load for node in nodes]),
        np.array([node.running_power for node in nodes]),
    )


def changed_ledger(ledger: Ledger, changes: dict[int, NodeRows]) -> Ledger:
    """A copy of `ledger` in which some nodes have other rows."""
    optimum, baseline = ledger.optimum.copy(), ledger.baseline.copy()
    other_load, running_power = ledger.other_load.copy(), ledger.running_power.copy()
    for n, node in changes.items():
        optimum[n], baseline[n] = node.optimum, node.baseline
        other_load[n], running_power[n] = node.other_load, node.running_power
    deviation, bands, charges, limits, terms = (
        table.replacing({n: node.tables[k] for n, node in changes.items()})
        for k, table in enumerate(
            (ledger.deviation, ledger.bands, ledger.charges, ledger.limits, ledger.terms)
        )
    )
    functions = {n: sides for n, sides in ledger.functions.items() if n not in changes}
    functions |= {n: node.functions for n, node in changes.items() if node.functions}
    tables = (deviation, bands, charges, limits, terms)
    return Ledger(
        ledger.parent, ledger.is_asset, optimum, baseline, *tables, functions, other_load, running_power
    )
