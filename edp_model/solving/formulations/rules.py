"""Rules in a Pyomo model: `rules[name, "min"]`, `rules[name, "max"]`, and `rules[node, "phase 1 max"]`."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ...kernels.curves.rules import Rule
from ...model.couplings.rule import rule_owner
from .forms import Runs


def rule_components(model: Any) -> None:
    """Add the components that rules may need, all still empty."""
    model.rules = pyo.Constraint(pyo.Any)
    model.off_or_on = pyo.Constraint(pyo.Any)
    model.runs = pyo.Var(pyo.Any, domain=pyo.Binary, dense=False)
    model.broken_by = pyo.Var(pyo.Any, domain=pyo.NonNegativeReals, dense=False)


def is_running(model: Any, name: str, runs: Runs) -> Any:
    """An expression that is 1 while an asset with a gap around 0 is on: a binary for each side of 0."""
    pieces = [piece for run in runs for piece in run]
    flow = model.flow[name]
    sides = {"up": [p for p in pieces if p.hi > 0], "down": [p for p in pieces if p.lo < 0]}
    spans = {side: (own[0].lo, own[-1].hi) for side, own in sides.items() if own}
    on = pyo.quicksum(model.runs[name, side] for side in spans)
    if spans and (name, "once") not in model.off_or_on:
        model.off_or_on[name, "once"] = on <= 1
        model.off_or_on[name, "least"] = flow >= sum(
            lo * model.runs[name, side] for side, (lo, _) in spans.items()
        )
        model.off_or_on[name, "most"] = flow <= sum(
            hi * model.runs[name, side] for side, (_, hi) in spans.items()
        )
    return on


def add_rule(model: Any, rule: Rule, flow: Callable[[int], Any], on: Callable[[int], Any]) -> Any:
    """Add one rule, and return its penalty."""
    bound = rule.bound
    key = rule_owner(rule)
    flows = [weight * flow(n) for n, weight in rule.flows.items()]
    running = [weight * on(n) for n, weight in rule.running.items()]
    total = pyo.quicksum([*flows, *running])
    over = model.broken_by[key]
    most = sum(abs(w) * max(-flow(n).lb, flow(n).ub) for n, w in rule.flows.items()) + sum(
        map(abs, rule.running.values())
    )
    over.setub(0.0 if rule.penalty == math.inf else 2 * most + abs(bound) + 1e3)
    if rule.penalty == math.inf and not isinstance(total, int | float):
        del model.broken_by[key]
        over = 0.0
    model.rules[key] = total - over <= bound if rule.side > 0 else total + over >= bound
    return rule.penalty * over if rule.penalty < math.inf else 0.0
