"""A node and all below it, as a ledger of its own, and its set-points at a given flow."""

import math
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...curves.assemble import assemble
from ...curves.layout import FLOW, PARTS, Ledger, Table
from ...curves.pricing import price
from ...site.site import Site, compiled
from ...solving.interface import Settings
from ...solving.registry import find
from ...solving.results import Evaluation
from ...solving.surges import branches


class Subtree(NamedTuple):
    """Node 0 is a free group above the subtree, so that an asset too has a parent whose flow can be set."""

    names: tuple[str, ...]
    ledger: Ledger
    site: Site


def subtree(site: Site, name: str) -> Subtree:
    """The named node and all below it, without any limit or price from above."""
    whole, first = compiled(site).ledger, compiled(site).number(name)
    end = first + 1 + len(nx.descendants(site.graph, name))  # In pre-order, they follow the node.

    def part(table: Table) -> Table:
        start = table.start[first : end + 1]
        return Table(np.append(0, start - start[0]), table.rows[start[0] : start[-1]])

    ledger = Ledger(
        np.append([-1, 0], whole.parent[first + 1 : end] - first + 1),
        np.append(False, whole.is_asset[first:end]),
        np.append(0.0, whole.optimum[first:end]),
        np.append(0.0, whole.baseline[first:end]),
        part(whole.deviation),
        part(whole.bands),
        part(whole.charges),
        part(whole.limits),
        part(whole.terms),
        {n - first + 1: sides for n, sides in whole.functions.items() if first <= n < end},
        np.append(0.0, whole.other_load[first:end]),
        np.append(0.0, whole.running_power[first:end]),
    )
    free = {"deviation": (-math.inf, math.inf, 0.0, 0.0, 0.0), "bands": (-math.inf, math.inf)}
    top: dict[str, Any] = {name: getattr(ledger, name).replacing({0: [row]}) for name, row in free.items()}
    names, ledger = ("", *site.names[first:end]), ledger._replace(**top)
    for n in np.flatnonzero(ledger.running_power).tolist():
        # One curve cannot hold a surge that comes and goes, so its room is kept free at every flow.
        on, *off = branches(ledger, n)
        ledger = on._replace(bands=ledger.bands) if assemble(names, on) or not off else off[0]
    return Subtree(names, ledger, site)


def solve_at(tree: Subtree, flow: float) -> Evaluation | None:
    """The cheapest set-points that give `flow`, priced and checked on the ledger; None if none is found."""
    limits = [(side, flow, 1.0, 0.0, FLOW, label) for label, side in enumerate((-1.0, 1.0))]
    ledger = tree.ledger._replace(limits=tree.ledger.limits.replacing({0: limits}))
    problem = assemble(tree.names, ledger)
    if problem is None or (flows := find("auto").run(problem, Settings()).flows) is None:
        return None
    if not (bill := price(ledger, problem.on_site(np.array(flows, np.float64)))).valid:
        return None
    parts, imports = bill.parts.tolist(), dict(zip(tree.names[1:], bill.flows[1:].tolist(), strict=True))
    return Evaluation(math.fsum(parts), dict(zip(PARTS, parts, strict=True)), imports, [], tree.site)
