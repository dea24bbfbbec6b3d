"""What a little more room, or a little more load, would change.

Solvers give no duals for non-convex sites, so every figure here comes from solving again.
"""

from collections.abc import Callable
from typing import NotRequired, TypedDict

import numpy as np

from ...kernels.curves.layout import Ledger, Table
from ...model.site.rules import KW_PER_AMPERE
from ...model.site.site import Site, compiled
from .resolving import NUDGES, Resolver

# The kW to which the start of a step is found.
_STEP_PRECISION = 1e-7
# A saving counts once it is this many times the noise in the solver's costs.
_ABOVE_NOISE = 100
# No limit is widened beyond this, also where the assets have no bounds.
_WIDEST_KW = 1e9
_QUARTERS_AN_HOUR = 4


class LimitWorth(TypedDict):
    """A limit that binds, and its `worth` in EUR/h for each kW of more room."""

    node: str
    limit: str
    worth: float | None  # None if it is broken
    broken_by: NotRequired[float]
    # If a little room saves nothing: the least kW that do, and their EUR/h.
    step_kw: NotRequired[float]
    step_saves: NotRequired[float]


class MarginalPrices(TypedDict):
    """The EUR/kWh that `more` load behind an EAN costs and `less` saves; None where that takes a step."""

    node: str
    more: float | None
    less: float | None


def _first(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The least kW above `low` at which something holds that does not at `low`, and does at `high`."""
    while high - low > _STEP_PRECISION * max(1.0, 1e-3 * high):
        middle = (low + high) / 2
        if holds(middle):
            high = middle
        else:
            low = middle
    return high


def _reach(site: Site, name: str, key: str) -> float:
    """A size that the sum which this limit bounds cannot pass, whatever the assets do."""
    form = compiled(site)
    ledger = form.ledger
    bands = ledger.bands.rows[ledger.is_asset[ledger.bands.owners()]]
    metered_kwh = sum(sum(values.get("metered", {}).values()) for values in form.stated)
    reach = float(np.maximum(-bands["lo"], bands["hi"]).sum()) + _QUARTERS_AN_HOUR * metered_kwh
    reach += float(np.abs(ledger.other_load).sum() + ledger.running_power.sum())
    for rule in form.rules:
        if (rule.name, rule.limit) == (name, key) and not rule.phase:
            reach = reach * sum(map(abs, rule.flows.values())) + sum(map(abs, rule.running.values()))
    return min(reach, _WIDEST_KW)


def limit_worth(site: Site, resolver: Resolver, name: str, key: str) -> LimitWorth | None:
    """What widening a limit saves; None if no widening would save anything."""
    form = compiled(site)
    sign = -1 if key in ("min_import", "min") else 1
    own = {rule["name"]: rule for rule in form.stated[0].get("constraints", ())}
    # A fuse_current is widened by kW on each phase.
    unit = KW_PER_AMPERE if key == "fuse_current" else 1.0
    level = unit * (own[name] if name in own else form.stated[form.index[name]])[key]
    widest = _reach(site, name, key) - sign * level

    def saving(kw: float) -> float:
        moved = {key: (level + sign * kw) / unit}
        change = (
            {site.name: {"constraints": [*(own | {name: own[name] | moved}).values()]}}
            if name in own
            else {name: moved}
        )
        return resolver.cost - resolver.least_cost(form.changed(change).ledger)

    def pays(kw: float) -> bool:
        return saving(kw) > _ABOVE_NOISE * resolver.noise

    if widest <= 0 or not pays(widest):
        return None
    if worth := resolver.slope(saving) if widest > NUDGES[0] else None:
        return LimitWorth(node=name, limit=key, worth=worth)
    step = _first(pays, 0.0, widest)
    onset = saving(step)
    rate = (saving(step + NUDGES[0]) - onset) / NUDGES[0]
    if onset <= 2 * _ABOVE_NOISE * resolver.noise + 2 * rate * _STEP_PRECISION * max(1.0, step):
        # It only breaks even there, so report the end of the first stretch that pays.
        def bends(kw: float) -> bool:
            return abs(saving(kw) - onset - rate * (kw - step)) > 1e-6 * (1 + rate * (kw - step))

        step = _first(bends, step, widest) if bends(widest) else widest
    return LimitWorth(
        node=name, limit=key, worth=0.0, step_kw=round(step, 5), step_saves=round(saving(step), 5)
    )


def _with_load(ledger: Ledger, n: int, kw: float) -> Ledger:
    """The ledger with `kw` more fixed load behind node n: every kink and limit from there up comes nearer."""
    charges = ledger.charges.rows.copy()
    limits = ledger.limits.rows.copy()
    rules = ledger.rules
    while n >= 0:
        rules = tuple(rule._replace(bound=rule.bound - kw * rule.flows.get(n, 0.0)) for rule in rules)
        charges["kink"][ledger.charges.start[n] : ledger.charges.start[n + 1]] -= kw
        limits["bound"][ledger.limits.start[n] : ledger.limits.start[n + 1]] -= kw
        n = int(ledger.parent[n])
    return ledger._replace(
        charges=Table(ledger.charges.start, charges), limits=Table(ledger.limits.start, limits), rules=rules
    )


def marginal_prices(site: Site, resolver: Resolver, n: int) -> MarginalPrices:
    """What one kW more of fixed load behind node n costs, and what one kW less saves."""
    more = resolver.slope(
        lambda kw: resolver.least_cost(_with_load(compiled(site).ledger, n, kw)) - resolver.cost
    )
    less = resolver.slope(
        lambda kw: resolver.cost - resolver.least_cost(_with_load(compiled(site).ledger, n, -kw))
    )
    return MarginalPrices(node=site.names[n], more=more, less=less)
