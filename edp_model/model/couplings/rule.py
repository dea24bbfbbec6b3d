"""A rule that cuts across the tree, at each step of a period.

side * (the weighted flows + the weights of the assets that are on) <= side * bound
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...io.text import quote
from ...kernels.curves.rules import Rule, rule_tolerance
from .blocks import Component, Owner, Program, Quantity, Term
from .running_power import surge_terms

RULES = Component("rules", "A constraint of the site, or a fuse on one phase")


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
