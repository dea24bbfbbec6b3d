"""The parts of a solved site that a picture is made from."""

import networkx as nx
import numpy as np

from ...analysis.flexibility.curve import FlexCurve, flex_curve
from ...analysis.flexibility.subtree import subtree
from ...curves.layout import Floats
from ...curves.pricing import node_flows
from ...errors import SiteError
from ...site.site import Site, compiled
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


def drawable_curve(site: Site, n: int) -> FlexCurve:
    """Node n's flexibility curve: exact where that is cheap, and else too close for the eye to tell."""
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
