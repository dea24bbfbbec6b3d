"""The bill for a run, by the quarter-hour. It is stated apart from the couplings, to check them."""

from collections.abc import Iterator

import numpy as np

from ..kernels.curves.layout import FLOW_TOLERANCE, Floats
from ..model.arrays.rows import QUARTER_HOURS
from ..model.period.after_the_end import late_stays
from ..model.period.replay import Run
from ..model.scenarios.terms import Terms

PARTS = ("supplier", "transport", "tax", "peak", "deviation", "wear", "shortfall", "stored")


def metered_kwh(terms: Terms, n: int, flows: Floats) -> Floats:
    """A meter's import in each quarter: net of export, if it nets."""
    return terms.period.per_quarter(flows if terms.nets(n) else np.maximum(flows, 0.0))


def _energy(terms: Terms, n: int, flows: Floats, paid: Floats, received: Floats) -> Floats:
    period = terms.period
    if period.is_in_quarters or not terms.nets(n):
        flows = period.by_slice(flows)
        return period.per_quarter(flows * np.where(flows > 0, paid, received))
    net = period.per_quarter(flows)
    return net * np.where(net > 0, period.quarter_mean(paid), period.quarter_mean(received))


def peak_charges(terms: Terms, n: int, flows: Floats) -> Floats:
    """Each period's charge, in the quarters that raise its peak."""
    peak = terms.peaks[n]
    weighted = peak.weights * metered_kwh(terms, n, flows) / QUARTER_HOURS
    charges = np.zeros(len(peak.periods))
    for k, price in enumerate(peak.prices):
        highest = np.maximum.accumulate(np.append(0.0 if k else peak.reached, weighted[peak.periods == k]))
        charges[peak.periods == k] = price * np.diff(highest)
    return charges


def _content_cost(terms: Terms, n: int, run: Run) -> Floats:
    """The EUR/h that each step adds to the cost of the content that a store has lost or gained so far.

    What a store with a deadline still lacks at the end, such as a vehicle that stays on, is content lost.
    """
    value = terms.end_value(n)
    store = terms.line.start.nodes[n]
    content = run.contents[n]
    if np.isnan(store["hours_left"]):
        gained = content - store["state"] * store["kwh_per_unit"]
    else:
        gained = np.zeros(len(content))
        gained[-1] = min(content[-1] - terms.level(n, "target")[-1], 0.0)
    so_far: Floats = -gained * np.where(gained > 0, value.gained, value.lost)
    so_far[1:] -= so_far[:-1].copy()
    return so_far / terms.period.hours


def _switching(terms: Terms, n: int, flows: Floats) -> Floats:
    """The EUR/h of an asset's switches and starts."""
    on = np.abs(flows) > FLOW_TOLERANCE
    last = terms.line.start.nodes[n]["last_import"]
    was_on = np.append(abs(last) > FLOW_TOLERANCE, on[:-1])
    switched = on != was_on
    switched[0] &= not np.isnan(last)
    costs: Floats = terms.level(n, "switch_cost") * switched + terms.level(n, "startup_cost") * (on & ~was_on)
    return costs / terms.period.hours


def _meter_bills(terms: Terms, run: Run) -> Iterator[tuple[str, Floats]]:
    """Each charge on a meter, with its part of the bill, in EUR by quarter."""
    site = terms.site
    for n, (paid, received) in terms.prices.items():
        flows = run.flows[n]
        yield "supplier" if site.kinds[n] == "ean" else "transport", _energy(terms, n, flows, paid, received)
        if "energy_tax" in site.stated[n]:
            yield "tax", _energy(terms, n, flows, terms.sliced(n, "energy_tax"), np.zeros_like(paid))
        if n in terms.peaks:
            yield "peak", peak_charges(terms, n, flows)


def _asset_rates(terms: Terms, run: Run) -> Iterator[tuple[str, Floats]]:
    """Each cost of the assets, with its part of the bill, in EUR/h by step."""
    yield from zip(("deviation", "wear", "shortfall"), run.costs, strict=True)
    for n in terms.site.of_kind("asset"):
        if (tax := terms.tax(n)) is not None:
            yield "tax", tax * np.maximum(run.flows[n], 0.0)
        if terms.line.start.nodes[n]["is_steadied"]:
            yield "deviation", _switching(terms, n, run.flows[n])
        if n in run.contents:
            yield "stored", _content_cost(terms, n, run)


def bill(terms: Terms, run: Run) -> dict[str, Floats]:
    """EUR in each quarter, by part."""
    period = terms.period
    parts = dict(zip(PARTS, np.zeros((len(PARTS), len(period.quarter_end))), strict=True))
    for part, eur in _meter_bills(terms, run):
        parts[part] += eur
    rates: dict[str, Floats] = {}
    for part, rate in _asset_rates(terms, run):
        rates[part] = rates[part] + rate if part in rates else rate
    for part, rate in rates.items():
        parts[part] += period.per_quarter(rate)
    if late := terms.once(late_stays):
        parts["shortfall"][-1] += late.shortfall_cost([run.contents[stay.node][-1] for stay in late.stays])
    return parts


def totals(parts: dict[str, Floats]) -> dict[str, float]:
    """A bill's EUR over the whole period, by part."""
    return {part: float(np.add.reduce(eur)) + 0.0 for part, eur in parts.items()}
