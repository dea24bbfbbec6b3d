"""Measured currents: how unevenly the loads that no asset accounts for lie on the three phases."""

from collections.abc import Mapping
from itertools import product

from ..curves.layout import Floats
from ..curves.rules import Rule, rule_excess
from ..site.compiled import Compiled
from ..site.rules import KW_PER_AMPERE, rules_of

# A phase is taken to be as loaded as any reading of these last seconds showed, since meters can be late.
_HELD_SECONDS = 180.0

Uneven = dict[str, list[tuple[float, float, float, float]]]  # by node: times, and each phase's extra kW


def note_currents(
    site: Compiled, uneven: Uneven, now: float, currents: Mapping[str, list[float]], flows: Floats
) -> None:
    """Remember the kW that each phase carries beyond what `flows`, every node's as measured or set, put on
    it.
    """
    for name, amperes in currents.items():
        kws = [KW_PER_AMPERE * current for current in amperes]
        if min(kws) >= 0:  # Many meters give no sign, so take the signs that fit the total best.
            signed = (
                [sign * kw for sign, kw in zip(signs, kws, strict=True)]
                for signs in product((1, -1), repeat=3)
            )
            kws = min(signed, key=lambda phases: round(abs(sum(phases) - flows[site.index[name]]), 1))
        rules = (rule for rule in rules_of(site) if rule.name == name and rule.side > 0)
        first, second, third = (
            float(kw - rule_excess(rule, flows) - rule.bound) for kw, rule in zip(kws, rules, strict=True)
        )
        uneven[name] = [
            *(row for row in uneven.get(name, ()) if 0 < now - row[0] <= _HELD_SECONDS),
            (now, first, second, third),
        ]


def with_currents(rules: tuple[Rule, ...], uneven: Uneven) -> tuple[Rule, ...]:
    """The rules, with room on each phase for its extra kW."""

    def narrowed(rule: Rule) -> Rule:
        if not rule.phase or not uneven.get(rule.name):
            return rule
        extra = max(rule.side * row[rule.phase] for row in uneven[rule.name])
        return rule._replace(
            bound=rule.bound - rule.side * extra, is_implied=rule.is_implied and extra < 1e-9
        )

    return tuple(map(narrowed, rules))
