"""The parts of a solved site that a picture is made from."""

from typing import Any

import networkx as nx
import numpy as np

from ...analysis.flexibility.curve import FlexCurve, flex_curve
from ...analysis.flexibility.subtree import subtree
from ...errors import SiteError
from ...kernels.curves.layout import Floats
from ...kernels.curves.pricing import node_flows
from ...model.site.rules import KW_PER_AMPERE
from ...model.site.site import Site, compiled
from ...solving.results import Solution

# With more assets than this, an exact curve has more corners than a picture has pixels.
_MOST_EXACT = 40


def subtree_numbers(site: Site, top: int) -> range:
    """The numbers of node `top` and all below it."""
    return range(top, top + 1 + len(nx.descendants(site.graph, site.names[top])))


def flows_and_optima(solution: Solution) -> tuple[Floats, Floats]:
    """Every node's flow, and what it would be with each asset at its optimum."""
    ledger = compiled(solution.site).ledger
    flows = np.array([solution.imports[name] for name in solution.site.names])
    return flows, node_flows(ledger, ledger.optimum)


def _tree_alone(site: Site) -> Site:
    changes: dict[str, dict[str, Any]] = {site.name: {"constraints": None}}
    for name, keys in zip(site.names, compiled(site).stated, strict=True):
        if "fuse_current" in keys:
            limit = min(3 * KW_PER_AMPERE * keys["fuse_current"], keys.get("fuse_limit", float("inf")))
            changes.setdefault(name, {}).update(fuse_current=None, fuse_limit=limit)
    return site.replace(changes)


def drawable_curve(site: Site, n: int) -> FlexCurve:
    """Node n's flexibility curve: exact where that is cheap, and else too close for the eye to tell.

    It is the curve of the tree alone, since no curve can hold the rules that cut across it.
    """
    if any(not rule.is_implied for rule in compiled(site).rules):
        site = _tree_alone(site)
    ledger = subtree(site, site.names[n]).ledger
    bands = ledger.bands.rows[ledger.is_asset[ledger.bands.owners()]]
    # A hundredth of a cent for each kW of room.
    close = 1e-4 * max(float((bands["hi"] - bands["lo"]).sum()), 1e-3)
    for tolerance in (0.0, close) if ledger.is_asset.sum() <= _MOST_EXACT else (close,):
        try:
            return flex_curve(site, site.names[n], tolerance)
        except SiteError:
            continue
    return flex_curve(site, site.names[n], 30 * close)
