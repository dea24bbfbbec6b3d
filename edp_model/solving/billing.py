"""The bill for a run, by the quarter-hour, and the limits that it broke."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Floats
from ..kernels.curves.rules import rule_excess, rule_tolerance
from ..model.compiled.rows import QUARTER_HOURS
from ..model.period.after_the_end import late_stays
from ..model.period.replay import Run
from ..model.scenarios.terms import Terms, excess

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


def bill(terms: Terms, run: Run) -> dict[str, Floats]:
    """EUR in each quarter, by part."""
    period = terms.period
    site = terms.site
    parts = dict(zip(PARTS, np.zeros((len(PARTS), len(period.quarter_end))), strict=True))
    rates = dict(zip(("deviation", "wear", "shortfall"), run.costs, strict=True))

    def add_rate(part: str, rate: Floats) -> None:
        rates[part] = rates[part] + rate if part in rates else rate

    for n, (paid, received) in terms.prices.items():
        parts["supplier" if site.kinds[n] == "ean" else "transport"] += _energy(
            terms, n, run.flows[n], paid, received
        )
        if "energy_tax" in site.stated[n]:
            parts["tax"] += _energy(
                terms, n, run.flows[n], terms.sliced(n, "energy_tax"), np.zeros_like(paid)
            )
        if n in terms.peaks:
            parts["peak"] += peak_charges(terms, n, run.flows[n])
    for n in site.of_kind("asset"):
        if (tax := terms.tax(n)) is not None:
            add_rate("tax", tax * np.maximum(run.flows[n], 0.0))
        if terms.line.start.nodes[n]["is_steadied"]:
            add_rate("deviation", _switching(terms, n, run.flows[n]))
        if n in run.contents:
            add_rate("stored", _content_cost(terms, n, run))
    for part, rate in rates.items():
        parts[part] += period.per_quarter(rate)
    if late := late_stays(terms):
        parts["shortfall"][-1] += late.shortfall_cost([run.contents[stay.node][-1] for stay in late.stays])
    return parts


def totals(parts: dict[str, Floats]) -> dict[str, float]:
    """A bill's EUR over the whole period, by part."""
    return {part: float(np.add.reduce(eur)) + 0.0 for part, eur in parts.items()}


def _excesses(
    terms: Terms, run: Run, surges: Mapping[int, Floats] | None
) -> Iterator[tuple[str, str, Floats, Any, bool]]:
    """Each limit's and rule's name, key, excess and tolerance, and whether those are by quarter."""
    rules: dict[tuple[str, str], Any] = {}
    for rule in terms.site.rules:
        over = rule_excess(rule, run.flows, surges) + np.zeros(terms.period.steps)
        rules[rule.name, rule.limit] = np.maximum(
            np.where(over > 2 * rule_tolerance(rule), over, 0.0), rules.get((rule.name, rule.limit), 0.0)
        )
    for limit in terms.limits:
        name = terms.site.names[limit.node]
        over = excess(terms, limit, run.flows[limit.node])
        # The tree holds a fuse_current as a limit on all three phases too.
        if over.max() > 2 * FLOW_TOLERANCE and (
            limit.key != "fuse_limit" or limit.key in terms.site.stated[limit.node]
        ):
            yield (
                name,
                limit.key,
                over,
                2 * np.maximum(FLOW_TOLERANCE, FLOW_SHARE * np.abs(limit.level)),
                limit.nets is not None,
            )
    yield from ((name, key, over, 0.0, False) for (name, key), over in rules.items())


def breaches(
    terms: Terms, run: Run, with_time: bool = False, surges: Mapping[int, Floats] | None = None
) -> list[dict[str, Any]]:
    """For each limit or rule that was broken: in how many quarters, by how much at worst, and when first."""
    found = list[dict[str, Any]]()
    period = terms.period
    for name, key, over, tolerance, by_quarter in _excesses(terms, run, surges):
        if (broken := over > tolerance).any():
            quarters = broken if by_quarter else period.per_quarter(broken.astype(float)) > 0
            found.append(
                {"node": name, "limit": key, "quarters": int(quarters.sum()), "worst": float(over.max())}
            )
            if with_time:
                edges = (
                    period.slice_edges[np.append(0, period.quarter_end + 1)] if by_quarter else period.edges
                )
                found[-1]["first"] = period.label(edges[broken.argmax()])
    return found
