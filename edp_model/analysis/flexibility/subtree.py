"""A node and all below it, as a ledger of its own, and its set-points at a given flow."""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...errors import UnsupportedSite
from ...io.text import quote
from ...kernels.curves.assemble import assemble
from ...kernels.curves.layout import FLOW, PARTS, Ledger, Table
from ...kernels.curves.pricing import price
from ...kernels.curves.rules import renumbered
from ...model.site.site import Site, compiled
from ...solving.interface import Settings
from ...solving.registry import find
from ...solving.results import Evaluation
from ...solving.surges import branches


class Subtree(NamedTuple):
    """Node 0 is a free group above the subtree, so that an asset too has a parent whose flow can be set."""

    names: tuple[str, ...]
    ledger: Ledger
    site: Site


def subtree(site: Site, name: str, takes_rules: bool = False) -> Subtree:
    """The named node and all below it, without any limit or price from above.

    A solve can hold the rules that lie within it, but a curve cannot: they are refused unless `takes_rules`.
    """
    whole = compiled(site).ledger
    first = compiled(site).number(name)
    end = first + 1 + len(nx.descendants(site.graph, name))  # In pre-order, they follow the node.
    rules = [
        renumbered(rule, np.arange(end) - first + 1)
        for rule in whole.rules
        if not rule.is_implied and all(first <= n < end for n in (*rule.flows, *rule.running))
    ]
    if rules and not takes_rules:
        what = f"the {'phases of' if rules[0].phase else 'constraint'} {quote(rules[0].name)}"
        raise UnsupportedSite(
            f"A curve cannot hold {what}: that cuts across the tree. Take a node below it, or ask for one "
            "flow with `edp curve --at`."
        )

    def part(table: Table) -> Table:
        start = table.start[first : end + 1]
        return Table(np.append(0, start - start[0]), table.rows[start[0] : start[-1]])

    # Node 0 is a new top, which may take any flow at no cost.
    ledger = Ledger(
        parent=np.append([-1, 0], whole.parent[first + 1 : end] - first + 1),
        is_asset=np.append(False, whole.is_asset[first:end]),
        optimum=np.append(0.0, whole.optimum[first:end]),
        baseline=np.append(0.0, whole.baseline[first:end]),
        deviation=part(whole.deviation).replacing({0: [(-math.inf, math.inf, 0.0, 0.0, 0.0)]}),
        bands=part(whole.bands).replacing({0: [(-math.inf, math.inf)]}),
        charges=part(whole.charges),
        limits=part(whole.limits),
        terms=part(whole.terms),
        functions={n - first + 1: sides for n, sides in whole.functions.items() if first <= n < end},
        other_load=np.append(0.0, whole.other_load[first:end]),
        running_power=np.append(0.0, whole.running_power[first:end]),
    )
    names = ("", *site.names[first:end])
    for n in np.flatnonzero(ledger.running_power).tolist():
        # One curve cannot hold a surge that comes and goes, so its room is kept free at every flow.
        on, *off = branches(ledger, n)
        ledger = on._replace(bands=ledger.bands) if assemble(names, on) or not off else off[0]
    return Subtree(names, ledger._replace(rules=tuple(rules)), site)


class SetPoints(NamedTuple):
    """Set-points, if any; and whether it is proven that they are the cheapest, or that there are none."""

    set_points: Evaluation | None
    proven: bool


def solve_between(tree: Subtree, lo: float, hi: float, settings: Settings) -> SetPoints:
    """The cheapest set-points that give a flow from `lo` to `hi`, priced and checked on the ledger."""
    limits = [(-1.0, lo, 1.0, 0.0, FLOW, 0), (1.0, hi, 1.0, 0.0, FLOW, 1)]
    ledger = tree.ledger._replace(limits=tree.ledger.limits.replacing({0: limits}))
    if (problem := assemble(tree.names, ledger)) is None:
        return SetPoints(None, True)
    answer = find("auto").run(problem, settings)
    if answer.flows is None:
        return SetPoints(None, answer.bound == math.inf)
    if not (bill := price(ledger, problem.on_site(np.array(answer.flows, np.float64)))).valid:
        return SetPoints(None, False)
    parts = bill.parts.tolist()
    imports = dict(zip(tree.names[1:], bill.flows[1:].tolist(), strict=True))
    found = Evaluation(math.fsum(parts), dict(zip(PARTS, parts, strict=True)), imports, [], tree.site)
    return SetPoints(found, settings.proves(bill.cost, answer.bound))
