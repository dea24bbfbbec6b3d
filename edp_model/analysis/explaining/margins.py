"""What a little more room, or a little more load, would change.

Solvers give no duals for non-convex sites, so every figure here comes from solving again.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...curves.layout import Ledger, Table
from ...curves.pricing import price
from ...site.rules import KW_PER_AMPERE
from ...site.site import Site, compiled
from ...solving.interface import Settings
from ...solving.registry import find
from ...solving.solve import answer_for

# Slopes are measured over the first of these kW, and over the next ones if a corner lies within that.
_NUDGES = (1e-3, 2e-5)
_STEP_PRECISION = 1e-7


class Resolver:
    """Finds the least cost of variants of a site, and notes whether all of those were proven."""

    def __init__(self, site: Site, seconds: float) -> None:
        self._site, self._seconds, self.proven = site, seconds, True
        self._is_curved = bool(len(compiled(site).ledger.terms.rows) or compiled(site).ledger.functions)
        self.cost = self.least_cost(compiled(site).ledger)
        # Differences in cost that are smaller than this are rounding.
        self.noise = 1e-9 + 1e-13 * abs(self.cost)

    def least_cost(self, ledger: Ledger) -> float:
        """The optimum; infinite if there is none."""
        settings = Settings(0.0, time.perf_counter() + self._seconds)
        answer = answer_for(self._site.names, ledger, find("auto"), settings)
        cost = (
            math.inf if answer.flows is None else float(price(ledger, np.asarray(answer.flows)).parts.sum())
        )
        self.proven &= answer.bound == math.inf or settings.proves(cost, answer.bound)
        return cost

    def slope(self, change: Callable[[float], float]) -> float | None:
        """The one-sided derivative at 0 of a change in cost; None where it jumps or has no value."""
        for nudge in _NUDGES:
            whole, half = change(nudge) / nudge, 2 * change(nudge / 2) / nudge
            if not math.isfinite(whole + half):
                continue
            if self._is_curved and abs(whole - half) <= 1e-3 * abs(whole) + 1e-5:
                return round(2 * half - whole, 7) + 0.0  # This removes the error that a bend makes.
            if abs(whole - half) <= 4 * self.noise / nudge:
                return round(whole, 7) + 0.0
        return None


def _first(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The least kW above `low` at which something holds that does not at `low`, and does at `high`."""
    while high - low > _STEP_PRECISION * max(1.0, 1e-3 * high):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def limit_worth(site: Site, resolver: Resolver, name: str, key: str) -> dict[str, Any] | None:
    """What widening a limit saves; None if no widening would save anything."""
    form, sign = compiled(site), -1 if key in ("min_import", "min") else 1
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
    if worth := resolver.slope(saving) if widest > _NUDGES[0] else None:
        return {"worth": worth}
    step = _first(pays, 0.0, widest)
    onset = saving(step)
    rate = (saving(step + _NUDGES[0]) - onset) / _NUDGES[0]
    if onset <= 200 * resolver.noise + 2 * rate * _STEP_PRECISION * max(1.0, step):
        # It only breaks even there, so report the end of the first stretch that pays.
        def bends(kw: float) -> bool:
            return abs(saving(kw) - onset - rate * (kw - step)) > 1e-6 * (1 + rate * (kw - step))

        step = _first(bends, step, widest) if bends(widest) else widest
    return {"worth": 0.0, "step_kw": round(step, 5), "step_saves": round(saving(step), 5)}


def _with_load(ledger: Ledger, n: int, kw: float) -> Ledger:
    """The ledger with `kw` more fixed load behind node n: every kink and limit from there up comes nearer."""
    charges, limits = ledger.charges.rows.copy(), ledger.limits.rows.copy()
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
