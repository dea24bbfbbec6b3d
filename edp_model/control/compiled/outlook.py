"""The rolling plan: the quarters ahead as a controller expects them, and what they make a store's content
worth.

A plan is cautious about limits, not about prices. Limits may be broken at a steep price, and the room that a
forecast's errors could take up under them has a price too.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.compiling.jit import kernel, routine, step
from ...kernels.convolution.hull import hulls
from ...kernels.curves.assemble import node_curves, windows
from ...kernels.curves.layout import Floats, Ints, Rows
from ...kernels.curves.measure import run_starts
from ...model.compiled.rows import DOWN, LISTS, SiteArrays, has_store, stated
from ...model.compiled.tabulate import Tables
from ...model.compiled.tariffs import PEAK, add_charge, energy_prices

# What `tuning` holds. The present error of a forecast fades in two parts: a share QUICK of it as it is, by
# QUICK_FADE a quarter, and the rest in proportion to each quarter's usual error, by SLOW_FADE. Under a limit
# or a peak, room for one, two and three times RESERVE usual errors has a price: LIMIT_RESERVE EUR/kWh, or the
# share PEAK_RESERVE of the peak's own rate, falling by RESERVE_FALL each time. A store's later flows cost
# LATER
# EUR/kWh more than its present one, so that with nothing to gain by waiting, it acts now. They cost UNSURE
# more
# where they rest on a forecast.
QUICK, QUICK_FADE, SLOW_FADE, RESERVE, LIMIT_RESERVE, PEAK_RESERVE, RESERVE_FALL = range(7)
LATER, UNSURE = range(7, 9)
# A plan does not see that a vehicle's last kWh need room for its least power. So for each store whose
# deadline
# is within LAST_HOURS, that much room has the price LAST_PRICE.
LAST_HOURS, LAST_PRICE = range(9, 11)
LIMIT_PRICE = 100.0  # EUR/kWh

# How a series goes on. Before the quarter `blind` nothing is known of it, so it stays as it is now.
# A forecast that `is_given` has the spread of its errors so far, which a plan reads in its own quarter.
TRAITS = np.dtype([(name, "i8") for name in ("slot", "owner", "blind", "is_flow", "is_price", "is_given")])


class Outlook(NamedTuple):
    """The series that a plan expects, with a row for each quarter and a column for each slot of the site.

    In quarter q, a series is `actual` before the quarter `known[q]`. After that it is `usual`, give or take
    `spread`, which is NaN if its present error says nothing of later ones.
    """

    traits: Rows
    usual: Floats
    spread: Floats
    actual: Floats
    known: Ints
    tuning: Floats


class Desk(NamedTuple):
    """Where plans are worked out: a copy of the site, as flat `numbers` too, and its tables."""

    site: SiteArrays
    numbers: Floats
    tables: Tables
    present: Floats  # each series' value now
    variance: Floats  # of the flow of each node, in kW squared


@step
def _peek(site: SiteArrays, numbers: Floats, slot: int) -> float:
    return float(site.pairs[~slot // 2, ~slot % 2] if slot < 0 else numbers[slot])


@routine
def clear_desk(desk: Desk, outlook: Outlook, numbers: Floats, pairs: Floats) -> None:
    """Start from the site as it is now, at the start of a quarter."""
    for k in range(len(numbers)):
        desk.numbers[k] = numbers[k]
    for k in range(len(pairs)):
        desk.site.pairs[k, 0] = pairs[k, 0]
        desk.site.pairs[k, 1] = pairs[k, 1]
    for k in range(len(outlook.traits)):
        desk.present[k] = _peek(desk.site, desk.numbers, outlook.traits[k]["slot"])
    for node in desk.site.nodes:
        node["import_kwh"] = node["export_kwh"] = node["elapsed_minutes"] = 0.0


@routine
def expect(desk: Desk, outlook: Outlook, now: int, ahead: int) -> None:
    """Write the values that are expected `ahead` quarters after quarter `now`, and their variance."""
    tuning = outlook.tuning
    then = now + ahead
    quick = tuning[QUICK] * tuning[QUICK_FADE] ** ahead
    slow = (1 - tuning[QUICK]) * tuning[SLOW_FADE] ** ahead
    for n in range(len(desk.variance)):
        desk.variance[n] = 0.0
    for k in range(len(outlook.traits)):
        traits = outlook.traits[k]
        present = desk.present[k]
        level = outlook.usual[then, k]
        spread = outlook.spread[now if traits["is_given"] else then, k]
        if ahead == 0:
            level = present
        elif then < outlook.known[now, k]:
            level = outlook.actual[then, k]
        elif then < traits["blind"]:  # Do not count on power that may be the sun's.
            level = present if present > 0 or traits["is_price"] else present * 0.95**ahead
        elif not np.isnan(spread):
            error = present - outlook.usual[now, k] if now >= traits["blind"] else 0.0
            usual = level
            scale = max(outlook.spread[now, k], abs(error) / 3)
            level += error * (quick + slow * spread / scale) if scale > 0 else 0.0
            if not traits["is_price"] and usual * level <= 0 and present * level <= 0:
                level = 0.0  # A load does not turn into a source, nor a source into a load.
            desk.variance[traits["owner"]] += traits["is_flow"] * spread**2 * (1 - (quick + slow) ** 2)
        if traits["slot"] < 0:
            desk.site.pairs[~traits["slot"] // 2, ~traits["slot"] % 2] = level
        else:
            desk.numbers[traits["slot"]] = level
    for n in range(len(desk.variance) - 1, 0, -1):
        desk.variance[desk.site.parent[n]] += desk.variance[n]


@routine
def _reserve(
    charges: Rows, end: int, level: float, needed: float, error: float, rate: float, tuning: Floats
) -> int:
    """Price the room under `level` that errors could take from the flow that is `needed`.

    A battery that merely charges needs no room, as it can give way.
    """
    for times in range(1, 4 if error > 1e-6 else 1):
        kink = level - times * tuning[RESERVE] * error
        if kink < needed:
            end = add_charge(charges, end, kink, 0.0, 0.0, rate, 0)
        rate *= tuning[RESERVE_FALL]
    return end


@kernel
def quarter_curves(
    desk: Desk, tuning: Floats, premiums: Floats, leaving: Floats, with_peak: bool
) -> tuple[Ints, Rows]:
    """The convex curves of the quarter on the desk, with prices for limits, and each store's premium."""
    out = desk.tables
    count = len(desk.variance)
    start = np.zeros(count + 1, np.int64)
    none = np.zeros(count + 1, np.int64)
    charges = np.empty(5 * (out.charges.start[-1] + out.limits.start[-1]) + count, out.charges.rows.dtype)
    end = 0
    needed = out.other_load.copy()
    for n in range(count - 1, 0, -1):
        if out.is_asset[n]:
            node = desk.site.nodes[n]
            bands = out.bands.rows[out.bands.start[n] : out.bands.start[n + 1]]
            is_due = node["hours_left"] > 0 or node["drain"] > 0
            needed[n] = (
                bands[-1]["hi"]
                if is_due
                else 0.0
                if has_store(node)
                else min(out.baseline[n], max(bands[0]["lo"], 0.0))
            )
        needed[out.parent[n]] += needed[n]
        leaving[out.parent[n]] += leaving[n]
    for n in range(count):
        error = np.sqrt(desk.variance[n])
        for k in range(out.charges.start[n], out.charges.start[n + 1]):
            charge = out.charges.rows[k]
            if charge["part"] == PEAK:
                end = _reserve(
                    charges,
                    end,
                    charge["kink"],
                    needed[n],
                    error,
                    charge["above"] * tuning[PEAK_RESERVE],
                    tuning,
                )
            if charge["part"] != PEAK or with_peak:
                charges[end] = charge
                end = end + 1
        for k in range(out.limits.start[n], out.limits.start[n + 1]):
            bound = out.limits.rows[k]["bound"]
            rate = out.limits.rows[k]["side"] * LIMIT_PRICE
            end = add_charge(charges, end, bound, 0.0, min(rate, 0.0), max(rate, 0.0), 0)
            end = _reserve(charges, end, bound, needed[n], error * (rate > 0), tuning[LIMIT_RESERVE], tuning)
            if rate > 0 and leaving[n]:
                end = add_charge(charges, end, bound - leaving[n], 0.0, 0.0, tuning[LAST_PRICE], 0)
        if premiums[n]:
            premium = premiums[n] + tuning[UNSURE] * (desk.variance[0] > 1e-6)
            end = add_charge(charges, end, 0.0, 0.0, -premium, premium, 0)
        start[n + 1] = end
    lo, hi, _ = windows(out.parent, out.is_asset, out.other_load, *out.bands[:], none, out.limits.rows)
    start, pieces = node_curves(lo, hi, *out.deviation[:], *out.bands[:], start, charges)
    return hulls(start, pieces) if run_starts(start, pieces)[1] >= 0 else (start, pieces)


@routine
def prices_at(site: SiteArrays, n: int) -> tuple[float, float]:
    """What a kWh for asset n costs, and what one from it earns."""
    paid = 0.0
    received = 0.0
    above = site.parent[n]
    while above >= 0:
        node = site.nodes[above]
        buy, sell = energy_prices(node, stated(site.nodes[0]["regulation_state"], 0.0))
        paid += (
            buy
            + node["energy_tax"]
            + node["transport_cost"]
            + node["consumption_tax"] * site.nodes[n]["taxed"]
        )
        received = received + sell
        above = site.parent[above]
    return paid, received


@step
def end_worth(site: SiteArrays, n: int, paid: float, received: float) -> float:
    """What content is worth where the plan ends, at these mean prices: what it will fetch, or save."""
    store = site.nodes[n]
    if store["most_out"]:
        return float(
            max(received - site.pairs[site.start[LISTS * n + DOWN], 1], 0.0) * store["efficiency_out"]
        )
    return float(max(paid, 0.0) / store["efficiency_in"])
