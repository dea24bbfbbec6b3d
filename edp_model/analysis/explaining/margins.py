"""What a little more room, or a little more load, would change.

Solvers give no duals for non-convex sites, so every figure here comes from solving again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.curves.layout import Ledger, Table
from ...model.site.rules import KW_PER_AMPERE
from ...model.site.site import Site, compiled
from .resolving import NUDGES, Resolver

_STEP_PRECISION = 1e-7


def _first(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The least kW above `low` at which something holds that does not at `low`, and does at `high`."""
    while high - low > _STEP_PRECISION * max(1.0, 1e-3 * high):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def limit_worth(site: Site, resolver: Resolver, name: str, key: str) -> dict[str, Any] | None:
    """What widening a limit saves; None if no widening would save anything."""
    form = compiled(site)
    sign = -1 if key in ("min_import", "min") else 1
    own = {rule["name"]: rule for rule in form.stated[0].get("constraints", ())}
    # A fuse_current is widened by kW on each phase.
    unit = KW_PER_AMPERE if key == "fuse_current" else 1.0
    level = unit * (own[name] if name in own else form.stated[form.index[name]])[key]
    bands = compiled(site).ledger.bands.rows[
        compiled(site).ledger.is_asset[compiled(site).ledger.bands.owners()]
    ]
    metered = sum(sum(values.get("metered", {}).values()) for values in compiled(site).stated)
    reach = float(np.maximum(-bands["lo"], bands["hi"]).sum()) + 4 * metered
    reach += float(np.abs(compiled(site).ledger.other_load).sum() + compiled(site).ledger.running_power.sum())
    for rule in form.rules:
        if rule[:2] == (name, key) and not rule.phase:
            reach = reach * sum(map(abs, rule.flows.values())) + sum(map(abs, rule.running.values()))
    # Beyond this, the limit is out of the assets' reach.
    widest = min(reach, 1e9) - sign * level

    def saving(kw: float) -> float:
        moved = {key: (level + sign * kw) / unit}
        change = (
            {site.name: {"constraints": [*(own | {name: own[name] | moved}).values()]}}
            if name in own
            else {name: moved}
        )
        return resolver.cost - resolver.least_cost(form.changed(change).ledger)

    def pays(kw: float) -> bool:
        return saving(kw) > 100 * resolver.noise

    if widest <= 0 or not pays(widest):
        return None
    if worth := resolver.slope(saving) if widest > NUDGES[0] else None:
        return {"worth": worth}
    step = _first(pays, 0.0, widest)
    onset = saving(step)
    rate = (saving(step + NUDGES[0]) - onset) / NUDGES[0]
    if onset <= 200 * resolver.noise + 2 * rate * _STEP_PRECISION * max(1.0, step):
        # It only breaks even there, so report the end of the first stretch that pays.
        def bends(kw: float) -> bool:
            return abs(saving(kw) - onset - rate * (kw - step)) > 1e-6 * (1 + rate * (kw - step))

        step = _first(bends, step, widest) if bends(widest) else widest
    return {"worth": 0.0, "step_kw": round(step, 5), "step_saves": round(saving(step), 5)}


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


def marginal_prices(site: Site, resolver: Resolver, n: int) -> dict[str, float | None]:
    """What one kW more of fixed load behind node n costs, and what one kW less saves."""
    more = resolver.slope(
        lambda kw: resolver.least_cost(_with_load(compiled(site).ledger, n, kw)) - resolver.cost
    )
    less = resolver.slope(
        lambda kw: resolver.cost - resolver.least_cost(_with_load(compiled(site).ledger, n, -kw))
    )
    return {"more": more, "less": less}
