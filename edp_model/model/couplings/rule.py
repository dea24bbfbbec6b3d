"""A rule that cuts across the tree, at each step of a period.

side * (the weighted flows + the weights of the assets that are on) <= side * bound
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.rules import Rule, rule_excess, rule_tolerance
from .blocks import Component, Owner, Program, Quantity, Term
from .running_power import surge_terms, surges_of

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem
    from ..period.series import Leeway, PeriodSeries

RULES = Component("rules", "A constraint of the site, or a fuse on one phase")

# Beside a limit on an average, which counts 1, and a limit on a flow, which counts 10.
_PRIORITY_OF_A_FUSE = 30.0
_PRIORITY_OF_A_CONSTRAINT = 0.1


def rule_owner(rule: Rule) -> Owner:
    """A rule's index in a Pyomo model, like ("one-oven", "max") or ("meter", "phase 1 max")."""
    if rule.phase:
        return rule.name, f"phase {rule.phase} {'max' if rule.side > 0 else 'min'}"
    return rule.name, rule.limit


class RuleAtEachStep(NamedTuple):
    """One side of a constraint, which holds at every step."""

    rule: Rule

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(self.rule.name)} is a rule that cuts across the tree"

    def add_to(self, program: Program) -> None:
        rule = self.rule
        terms = [Term(weight, program.of(Quantity.FLOW, n)) for n, weight in rule.flows.items()]
        terms += [Term(weight, program.of(Quantity.ON, n)) for n, weight in rule.running.items()]
        for asset, share in rule.shares.items():
            terms += surge_terms(program, asset, share)
        program.add_limit(
            RULES,
            rule_owner(rule),
            program.steps,
            terms,
            side=rule.side,
            level=rule.bound,
            penalty=rule.penalty,
            tolerance=rule_tolerance(rule),
        )


def _priority(rule: Rule) -> float:
    """What breaking a rule by 1 counts for beside 1 kW over a limit: fuses come first, whatever its unit."""
    if rule.phase:
        return _PRIORITY_OF_A_FUSE
    weights = rule.flows if any(rule.flows.values()) else rule.running
    return _PRIORITY_OF_A_CONSTRAINT / (max(map(abs, weights.values()), default=0.0) or 1.0)


def rules_of(series: "PeriodSeries", problem: "PeriodProblem", leeway: "Leeway") -> tuple[Rule, ...]:
    """The site's rules that the tree does not keep already, widened or at a price."""
    rules = []
    for rule in series.site.rules:
        if rule.is_implied:
            continue
        if leeway.met is not None:
            over = rule_excess(rule, leeway.met.T, surges_of(problem, leeway.met.T))
            rule = rule._replace(bound=rule.bound + rule.side * np.maximum(over, 0.0))
        if leeway.penalty < math.inf:
            rule = rule._replace(penalty=leeway.penalty * series.hours * _priority(rule))
        rules.append(rule)
    return tuple(rules)
