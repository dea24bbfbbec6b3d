"""Measured currents: how unevenly the loads that no asset accounts for lie on the three phases."""

from collections.abc import Mapping
from itertools import product

from ...kernels.curves.rules import Rule, rule_excess
from ...model.site.compiled import Compiled
from ...model.site.rules import KW_PER_AMPERE, rules_of
from ..state.memory import Uneven
from .elapsed_time import flows_between

# A phase is taken to be as loaded as any reading of these last seconds showed, since meters can be late.
_HELD_SECONDS = 180.0


def _signed(amperes: list[float], total: float) -> list[float]:
    """Each phase's kW. Many meters give no sign, and then the signs that fit the total best are taken."""
    kws = [KW_PER_AMPERE * current for current in amperes]
    if min(kws) < 0:
        return kws
    choices = (
        [sign * kw for sign, kw in zip(signs, kws, strict=True)] for signs in product((1, -1), repeat=3)
    )
    return min(choices, key=lambda phases: round(abs(sum(phases) - total), 1))


def note_currents(
    site: Compiled,
    uneven: Uneven,
    now: float,
    currents: Mapping[str, list[float]],
    set_points: Mapping[str, float],
    measured: Mapping[str, float],
) -> None:
    """Remember the kW that each phase carries beyond what the site's assets and other loads put on it."""
    assets = {site.names[n]: site.tables.verdicts[n].item()[1:] for n in site.of_kind("asset")}
    # Before its first set-point, an asset is taken to draw as little as it can.
    assumed = {
        name: set_points.get(name, min(max(0.0, low), high)) if low < high else low
        for name, (low, high) in assets.items()
    }
    flows = flows_between(site, assumed, {name: kw for name, kw in measured.items() if name in assets})
    doubtful = [
        site.index[name] for name, (low, high) in assets.items() if low < high and name not in measured
    ]

    def extra(rule: Rule, kw: float) -> float:
        beyond = float(kw - rule_excess(rule, flows) - rule.bound)
        unknown = kw - sum(share * flows[n] for n, share in rule.shares.items())
        # What seems to be unknown generation may be an asset that draws less than it was told, for now.
        doubt = sum(rule.shares.get(n, 0.0) * max(flows[n], 0.0) for n in doubtful)
        return beyond + float(min(max(-unknown, 0.0), doubt))

    for name, amperes in currents.items():
        rules = (rule for rule in rules_of(site) if rule.name == name and rule.side > 0)
        first, second, third = map(extra, rules, _signed(amperes, measured[name]))
        recent = (row for row in uneven.get(name, ()) if 0 < now - row[0] <= _HELD_SECONDS)
        uneven[name] = [*recent, (now, first, second, third)]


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
