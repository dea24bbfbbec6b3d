"""The best effort for a site with rules: the tree's limits first, then phases, then the user's rules."""

from collections.abc import Callable

import numpy as np

from ..kernels.curves.layout import FLOW, Floats, Ledger, Table
from ..kernels.curves.pricing import price
from ..kernels.curves.rules import rule_excess
from .best_effort import free_of_cost


def keeping_rules(ledger: Ledger, flows: Floats, solve: Callable[[Ledger], Floats | None]) -> Floats:
    """From `flows`, which are the best effort without the rules, to those that also break the rules least.

    Each goal is reached in turn, and its limits are then widened to what it had to break.
    """
    rows = ledger.limits.rows.copy()
    reached = price(ledger, flows).flows[ledger.limits.owners()]
    surge = price(ledger, flows).broken / rows["weight"] * (rows["tier"] == FLOW)
    rows["bound"] += rows["side"] * np.maximum(rows["side"] * (reached - rows["bound"]), surge).clip(0)
    rows["lost"] = 0.0
    widened = ledger._replace(limits=Table(ledger.limits.start, rows), rules=())
    for is_phase in (True, False):
        if rules := [
            rule._replace(is_implied=False) for rule in ledger.rules if bool(rule.phase) == is_phase
        ]:
            soft = tuple(rule._replace(penalty=1.0) for rule in rules)
            found = solve(free_of_cost(widened)._replace(rules=widened.rules + soft))
            flows = price(ledger, flows if found is None else found).flows
            kept = (
                rule._replace(bound=rule.bound + rule.side * max(rule_excess(rule, flows), 0.0))
                for rule in rules
            )
            widened = widened._replace(rules=(*widened.rules, *kept))
    return flows if (found := solve(widened)) is None else found
