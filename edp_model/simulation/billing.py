"""The bill for a run, by the quarter-hour, and the limits that it broke."""

from typing import Any

import numpy as np

from ..curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Floats
from ..site.tariffs import QUARTER_HOURS
from .running import Run
from .terms import Limit, Terms

PARTS = ("supplier", "transport", "tax", "peak", "deviation", "wear", "shortfall", "stored")


def metered_kwh(terms: Terms, n: int, flows: Floats) -> Floats:
    """A meter's import in each quarter: net of export, if it nets."""
    return terms.period.per_quarter(flows if terms.nets(n) else np.maximum(flows, 0.0))


def _energy(terms: Terms, n: int, flows: Floats, paid: Floats, received: Floats) -> Floats:
    period = terms.period
    if not terms.nets(n):
        flows = period.by_slice(flows)
        return period.per_quarter(flows * np.where(flows > 0, paid, received))
    net = period.per_quarter(flows)
    return net * np.where(net > 0, period.quarter_mean(paid), period.quarter_mean(received))


def _peak(terms: Terms, n: int, flows: Floats) -> Floats:
    """Each period's charge, in the quarters that raise its peak."""
    peak = terms.peaks[n]
    weighted, charges = (
        peak.weights * metered_kwh(terms, n, flows) / QUARTER_HOURS,
        np.zeros(len(peak.periods)),
    )
    for k, price in enumerate(peak.prices):
        highest = np.maximum.accumulate(np.append(0.0 if k else peak.reached, weighted[peak.periods == k]))
        charges[peak.periods == k] = price * np.diff(highest)
    return charges


def stored_kw(terms: Terms, n: int, flows: Floats) -> Floats:
    """How fast a battery's content rises."""
    one_way = terms.one_way(n)
    return np.where(flows > 0, flows * one_way, flows / one_way)


def _content_cost(terms: Terms, n: int, flows: Floats) -> Floats:
    """The EUR/h that each step adds to the cost of the content that a battery has lost or gained so far."""
    value, hours = terms.end_value(n), terms.period.hours
    gained = hours * np.cumsum(stored_kw(terms, n, flows))
    return np.diff(-gained * np.where(gained > 0, value.gained, value.lost), prepend=0.0) / hours


def _was_on(terms: Terms, n: int, on: Any, at_first: bool) -> Any:
    last = terms.site._values[n].get("last_import")
    return np.append(at_first if last is None else abs(last) > FLOW_TOLERANCE, on[:-1])


def bill(terms: Terms, run: Run) -> dict[str, Floats]:
    """EUR in each quarter, by part."""
    period, values = terms.period, terms.site._values
    parts = {part: np.zeros(len(period.quarter_end)) for part in PARTS}
    rates = {part: np.zeros(period.steps) for part in PARTS} | {"deviation": run.deviation.copy()}
    for n, (paid, received) in terms.prices.items():
        part = "supplier" if terms.site._kinds[n] == "ean" else "transport"
        parts[part] += _energy(terms, n, run.flows[n], paid, received)
        if "energy_tax" in values[n]:
            parts["tax"] += _energy(terms, n, run.flows[n], terms.energy_tax(n), np.zeros_like(paid))
        if n in terms.peaks:
            parts["peak"] += _peak(terms, n, run.flows[n])
    for n in np.flatnonzero(terms.site._ledger.is_asset).tolist():
        flows, device = run.flows[n], values[n].get("type")
        on = np.abs(flows) > FLOW_TOLERANCE
        if (tax := terms.tax(n)) is not None:
            rates["tax"] += tax * np.maximum(flows, 0.0)
        if "switch_cost" in values[n]:
            rates["deviation"] += (
                terms.level(n, "switch_cost") * (on != _was_on(terms, n, on, on[0])) / period.hours
            )
        if device == "generator":
            rates["deviation"] += on * terms.level(n, "running_cost") - flows * terms.level(n, "fuel_cost")
            rates["deviation"] += (
                terms.level(n, "startup_cost") * (on & ~_was_on(terms, n, on, False)) / period.hours
            )
        elif device == "battery":
            rates["wear"] += terms.level(n, "wear_cost") * np.maximum(-flows, 0.0)
            rates["stored"] += _content_cost(terms, n, flows)
        elif device == "charger":
            for session, end, rate, departs in terms.stays(n):
                missing = session.energy - flows[session.first : end].sum() * period.hours
                if missing > 1e-8:
                    rates["shortfall" if departs else "stored"][max(end - 1, 0)] += (
                        rate * missing / period.hours
                    )
    return {part: parts[part] + period.per_quarter(rates[part]) for part in PARTS}


def excess(terms: Terms, limit: Limit, flows: Floats) -> Floats:
    """By how many kW a limit is passed, at each step or in each quarter; negative where there is room."""
    if limit.nets is None:
        return limit.side * (flows - limit.level)
    net, own = (
        terms.period.per_quarter(kw) for kw in (limit.side * flows, np.maximum(limit.side * flows, 0.0))
    )
    return np.where(limit.nets, net, own) / QUARTER_HOURS - limit.side * limit.level


def breaches(terms: Terms, run: Run) -> list[dict[str, Any]]:
    """For each limit that was broken: in how many quarters, and by how many kW at worst."""
    found, period = [], terms.period
    for limit in terms.limits:
        over = excess(terms, limit, run.flows[limit.node])
        broken = over > 2 * np.maximum(FLOW_TOLERANCE, FLOW_SHARE * np.abs(limit.level))
        if broken.any():
            quarters = period.per_quarter(broken.astype(float)) > 0 if limit.nets is None else broken
            name = terms.site.names[limit.node]
            found.append(
                {
                    "node": name,
                    "limit": limit.key,
                    "quarters": int(quarters.sum()),
                    "worst": float(over.max()),
                }
            )
    return found
