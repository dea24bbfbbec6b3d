"""The bill for a run, by the quarter-hour. It is stated apart from the couplings, to check them."""

from collections.abc import Iterator

import numpy as np

from ..kernels.curves.layout import FLOW_TOLERANCE, Floats
from ..model.arrays.rows import QUARTER_HOURS
from ..model.period.after_the_end import late_stays
from ..model.period.replay import Run
from ..model.scenarios.actuals import Actuals

PARTS = ("supplier", "transport", "tax", "peak", "deviation", "wear", "shortfall", "stored")


def metered_kwh(actuals: Actuals, n: int, flows: Floats) -> Floats:
    """A meter's import in each quarter: net of export, if it nets."""
    return actuals.period.per_quarter(flows if actuals.nets(n) else np.maximum(flows, 0.0))


def _energy(actuals: Actuals, n: int, flows: Floats, paid: Floats, received: Floats) -> Floats:
    period = actuals.period
    if period.is_in_quarters or not actuals.nets(n):
        flows = period.by_slice(flows)
        return period.per_quarter(flows * np.where(flows > 0, paid, received))
    net = period.per_quarter(flows)
    return net * np.where(net > 0, period.quarter_mean(paid), period.quarter_mean(received))


def peak_charges(actuals: Actuals, n: int, flows: Floats) -> Floats:
    """Each period's charge, in the quarters that raise its peak."""
    peak = actuals.peaks[n]
    weighted = peak.weights * metered_kwh(actuals, n, flows) / QUARTER_HOURS
    charges = np.zeros(len(peak.periods))
    for k, price in enumerate(peak.prices):
        highest = np.maximum.accumulate(np.append(0.0 if k else peak.reached, weighted[peak.periods == k]))
        charges[peak.periods == k] = price * np.diff(highest)
    return charges


def _content_cost(actuals: Actuals, n: int, run: Run) -> Floats:
    """The EUR/h that each step adds to the cost of the content that a store has lost or gained so far.

    What a store with a deadline still lacks at the end, such as a vehicle that stays on, is content lost.
    """
    value = actuals.end_value(n)
    store = actuals.line.start.nodes[n]
    content = run.contents[n]
    if np.isnan(store["hours_left"]):
        gained = content - store["state"] * store["kwh_per_unit"]
    else:
        gained = np.zeros(len(content))
        gained[-1] = min(content[-1] - actuals.level(n, "target")[-1], 0.0)
    so_far: Floats = -gained * np.where(gained > 0, value.gained, value.lost)
    so_far[1:] -= so_far[:-1].copy()
    return so_far / actuals.period.hours


def _switching(actuals: Actuals, n: int, flows: Floats) -> Floats:
    """The EUR/h of an asset's switches and starts."""
    on = np.abs(flows) > FLOW_TOLERANCE
    last = actuals.line.start.nodes[n]["last_import"]
    was_on = np.append(abs(last) > FLOW_TOLERANCE, on[:-1])
    switched = on != was_on
    switched[0] &= not np.isnan(last)
    costs: Floats = actuals.level(n, "switch_cost") * switched + actuals.level(n, "startup_cost") * (
        on & ~was_on
    )
    return costs / actuals.period.hours


def _meter_bills(actuals: Actuals, run: Run) -> Iterator[tuple[str, Floats]]:
    """Each charge on a meter, with its part of the bill, in EUR by quarter."""
    site = actuals.site
    for n, (paid, received) in actuals.prices.items():
        flows = run.flows[n]
        yield (
            "supplier" if site.kinds[n] == "ean" else "transport",
            _energy(actuals, n, flows, paid, received),
        )
        if "energy_tax" in site.stated[n]:
            yield "tax", _energy(actuals, n, flows, actuals.sliced(n, "energy_tax"), np.zeros_like(paid))
        if n in actuals.peaks:
            yield "peak", peak_charges(actuals, n, flows)


def _asset_rates(actuals: Actuals, run: Run) -> Iterator[tuple[str, Floats]]:
    """Each cost of the assets, with its part of the bill, in EUR/h by step."""
    yield from zip(("deviation", "wear", "shortfall"), run.costs, strict=True)
    for n in actuals.site.of_kind("asset"):
        if (tax := actuals.tax(n)) is not None:
            yield "tax", tax * np.maximum(run.flows[n], 0.0)
        if actuals.line.start.nodes[n]["is_steadied"]:
            yield "deviation", _switching(actuals, n, run.flows[n])
        if n in run.contents:
            yield "stored", _content_cost(actuals, n, run)


def bill(actuals: Actuals, run: Run) -> dict[str, Floats]:
    """EUR in each quarter, by part."""
    period = actuals.period
    parts = dict(zip(PARTS, np.zeros((len(PARTS), len(period.quarter_end))), strict=True))
    for part, eur in _meter_bills(actuals, run):
        parts[part] += eur
    rates: dict[str, Floats] = {}
    for part, rate in _asset_rates(actuals, run):
        rates[part] = rates[part] + rate if part in rates else rate
    for part, rate in rates.items():
        parts[part] += period.per_quarter(rate)
    if late := actuals.once(late_stays):
        parts["shortfall"][-1] += late.shortfall_cost([run.contents[stay.node][-1] for stay in late.stays])
    return parts


def totals(parts: dict[str, Floats]) -> dict[str, float]:
    """A bill's EUR over the whole period, by part."""
    return {part: float(np.add.reduce(eur)) + 0.0 for part, eur in parts.items()}
