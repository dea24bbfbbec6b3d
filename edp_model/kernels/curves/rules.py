"""Rules: linear constraints that cut across the tree, such as a user's own, or a fuse on one phase."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .layout import FLOW_SHARE, FLOW_TOLERANCE


class Rule(NamedTuple):
    """One side of a constraint: `side` times its sum is at most `side` times `bound`.

    Attributes
    ----------
    name, limit
        The constraint's name with "min" or "max"; or a node's name with "fuse_current".
    side
        1 for an upper bound, and -1 for a lower one.
    bound
        In kW, or as a count. In a period it may be an array, by step.
    flows
        By node number, the weight of its kW in the sum.
    running
        By asset number, what it adds to the sum while its flow is not 0.
    phase
        For a fuse, 1, 2 or 3; otherwise 0.
    shares
        For a fuse's import side, the share of each asset's power that is on this phase. In a period, a store
        that runs below its least power counts with that power.
    penalty
        The cost of breaking it by 1. It is infinite unless a best effort is asked for.
    is_implied
        Whether the tree's own limits keep it already.
    """

    name: str
    limit: str
    side: float
    bound: Any
    flows: Mapping[int, float]
    running: Mapping[int, float]
    phase: int = 0
    shares: Mapping[int, float] = {}
    penalty: float = math.inf
    is_implied: bool = False


def rule_excess(rule: Rule, flows: Any, surges: Mapping[int, Any] | None = None) -> Any:
    """By how much a rule is broken; negative if it has room. `flows[n]` is a number, or an array by step."""
    total = sum(weight * flows[n] for n, weight in rule.flows.items())
    total += sum(weight * (abs(flows[n]) > FLOW_TOLERANCE) for n, weight in rule.running.items())
    total += sum(rule.shares.get(n, 0.0) * kw for n, kw in (surges or {}).items())
    return rule.side * (total - rule.bound)


def rule_tolerance(rule: Rule) -> Any:
    """The excess that still counts as keeping a rule: each of its flows may be off by its own tolerance."""
    return FLOW_TOLERANCE * max(sum(map(abs, rule.flows.values())), 1.0) + FLOW_SHARE * abs(rule.bound)


def unit_of(limit: str) -> str:
    """What follows the amount by which a limit is broken. A user's weighted sum has no unit that we know."""
    return "" if limit in ("min", "max") else " kW"


def rules_cost(rules: Iterable[Rule], flows: Any, surges: Mapping[int, Any] | None = None) -> float:
    """The penalties for the rules that flows break; infinite if one of those is hard."""
    cost = 0.0
    for rule in rules:
        over = rule_excess(rule, flows, surges)
        if rule.penalty < math.inf:
            cost += rule.penalty * float(np.sum(np.maximum(over, 0.0)))
        elif np.count_nonzero(over > rule_tolerance(rule)):
            return math.inf
    return cost


def renumbered(rule: Rule, numbers: Any) -> Rule:
    """The rule for a tree in which node n has the number `numbers[n]`."""
    flows, running = (
        {int(numbers[n]): weight for n, weight in part.items()} for part in (rule.flows, rule.running)
    )
    return rule._replace(flows=flows, running=running, shares={})
