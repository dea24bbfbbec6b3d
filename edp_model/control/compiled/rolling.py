"""The rolling plan: a horizon for any site, and the worth of content where there is one store."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import kernel, routine
from ...kernels.curves.layout import Floats, Rows
from ...kernels.curves.pieces import clamp, put
from ...kernels.dynamic.convex import Ends, StepCosts, go_back, go_forward, note_cost
from ...kernels.dynamic.layout import StepCurves
from ...kernels.dynamic.segments import Scratch, cost_of_store
from ...model.compiled.rows import LISTS, QUARTER_HOURS, WORTH, SiteArrays, has_store, stated
from ...model.compiled.steps import describe_store, reach
from ...model.compiled.stores import DUST
from ...model.compiled.tabulate import TIMELESS, tabulate
from ...model.compiled.tariffs import PEAK
from .outlook import (
    LAST_HOURS,
    LATER,
    Desk,
    Outlook,
    clear_desk,
    end_worth,
    expect,
    prices_at,
    quarter_curves,
)

# These quarters are worked out anew for every plan. A later one is kept for this many plans, unless it is
# news.
_NEAR = 6
_KEPT = 8


@kernel
def fill_horizon(
    desk: Desk,
    outlook: Outlook,
    numbers: Floats,
    pairs: Floats,
    now: int,
    share: float,
    curves: StepCurves,
    stores: Rows,
    ends: Floats,
    weights: Floats,
) -> None:
    """Fill the curves and stores of the quarters from `now` on, of which the first has only `share` left.

    `ends` gets each store's worth at the end, and `weights` each node's peak weight at each step.
    """
    site = desk.site
    out = desk.tables
    steps = len(curves.baseline)
    count = len(desk.variance)
    tuning = outlook.tuning
    clear_desk(desk, outlook, numbers, pairs)
    premiums = np.zeros(count)
    prices = np.zeros((count, 2))
    for t in range(steps):
        expect(desk, outlook, now, t)
        tabulate(site, out, TIMELESS)
        part = share if t == 0 else 1.0
        s = 0
        end = curves.start[t * count]
        leaving = np.zeros(count)
        for n in range(count):
            node = site.nodes[n]
            curves.baseline[t, n] = out.baseline[n]
            curves.other_load[t, n] = out.other_load[n]
            weights[t, n] = node["peak_weight"]
            if has_store(node):
                row = stores[s, t]
                before = stores[s, max(t - 1, 0)]
                s = s + 1
                describe_store(node, row, part * QUARTER_HOURS, out, n)
                row["reset"] = np.nan if np.isinf(node["state"]) else node["state"] * node["kwh_per_unit"]
                low = out.bands.rows[out.bands.start[n]]["lo"]
                high = out.bands.rows[out.bands.start[n + 1] - 1]["hi"]
                reach(row, before["floor"], before["ceiling"], low, high)
                premiums[n] = (t > 0) * (tuning[LATER] + 2e-5 * t)
                leaving[n] = row["least_power"] * (t > 0 and node["hours_left"] <= tuning[LAST_HOURS] + DUST)
                node["hours_left"] -= part * QUARTER_HOURS
                node["hours_away"] = 0.0
                node["state"] = (
                    node["target"] / node["kwh_per_unit"] if node["hours_left"] <= DUST else np.inf
                )
                paid, received = prices_at(site, n)
                prices[n, 0], prices[n, 1] = prices[n, 0] + paid / steps, prices[n, 1] + received / steps
                ends[s - 1] = end_worth(site, n, prices[n, 0], prices[n, 1])
        start, pieces = quarter_curves(desk, tuning, premiums, leaving, False)
        for k in range(len(pieces)):
            piece = pieces[k]
            put(
                curves.pieces,
                end + k,
                piece["lo"],
                piece["hi"],
                piece["at"],
                part * piece["value"],
                part * piece["slope"],
            )
        for n in range(count):
            curves.start[t * count + n + 1] = end + start[n + 1]


class Kept(NamedTuple):
    """The costs of the quarters ahead, for a site with one store. Quarter q has the place q % their number.

    `notes` has, for each place: its quarter, what it was made from, the prices paid and received, and the
    highest flow that the store can have without raising a peak.
    """

    costs: StepCosts
    rows: Rows
    notes: Floats
    work: Scratch
    room: Floats  # two pools of segments


@routine
def _news(outlook: Outlook, site: SiteArrays, now: int, then: int, hours_left: float) -> float:
    """A number that changes when quarter `then` is no longer expected as before, errors apart."""
    news = clamp(stated(hours_left, 1.0), 0.0, 2 * QUARTER_HOURS)
    for k in range(len(outlook.traits)):
        news += (k + 1) * (then < outlook.known[now, k])
    for n in range(len(site.nodes)):
        news += np.pi * max(stated(site.nodes[n]["peak_reached"], 0.0), site.nodes[n]["peak_expected"])
    return float(news)


@routine
def set_worth(store: Any, worth: Floats, origin: float, pieces: Floats, sign: float) -> None:
    """Of some (kWh, `sign` times EUR/kWh) pieces from `origin`, give a store those near its content."""
    content = store["state"] * store["kwh_per_unit"]
    first = 0
    edge = origin
    while first < len(pieces) and edge + pieces[first, 0] < content:
        edge = edge + pieces[first, 0]
        first = first + 1
    first = max(min(first - len(worth) // 2, len(pieces) - len(worth)), 0)
    store["worth_origin"] = origin + pieces[:first, 0].sum()
    store["worth_count"] = min(len(pieces), len(worth))
    for k in range(int(store["worth_count"])):
        worth[k, 0] = pieces[first + k, 0]
        worth[k, 1] = sign * pieces[first + k, 1]


@kernel
def plan_one_store(
    site: SiteArrays, numbers: Floats, desk: Desk, outlook: Outlook, kept: Kept, now: int, share: float
) -> float:
    """Give the site's one store the worth of its content at the end of quarter `now`, of which `share` is
    left.

    Return the kW by which its best course would raise a peak; NaN if it has none.
    """
    n = kept.work.path[-1]
    tuning = outlook.tuning
    places = len(kept.rows)
    out = desk.tables
    store = site.nodes[n]
    premiums = np.zeros(len(site.nodes))
    content = store["state"] * store["kwh_per_unit"]
    left = store["hours_left"] - share * QUARTER_HOURS
    steps = places if np.isnan(left) else int(clamp(np.ceil(left / QUARTER_HOURS - 1e-9) + 1, 1, places))
    rows = np.empty(steps, kept.rows.dtype)
    slots = np.empty(steps, np.int64)
    paid = 0.0
    received = 0.0
    floor = content
    ceiling = content
    premiums[n] = tuning[LATER]
    clear_desk(desk, outlook, numbers, site.pairs)
    desk.site.nodes[n]["hours_away"] = 0.0
    for t in range(steps):
        place = slots[t] = (now + t) % places
        notes = kept.notes[place]
        hours_left = left - (t - 1) * QUARTER_HOURS
        news = _news(outlook, site, now, now + t, hours_left)
        if notes[0] != now + t or notes[1] != news or t <= _NEAR or t % _KEPT == 0:
            expect(desk, outlook, now, t)
            desk.site.nodes[n]["hours_left"] = hours_left
            tabulate(desk.site, out, TIMELESS)
            describe_store(desk.site.nodes[n], kept.rows[place], QUARTER_HOURS, out, n)
            start, pieces = quarter_curves(desk, tuning, premiums, np.zeros(len(premiums)), True)
            f = cost_of_store(kept.work, out.parent, out.is_asset, start, pieces, out.other_load)
            note_cost(kept.costs, place, kept.work.pool, f, kept.rows[place], QUARTER_HOURS)
            notes[0] = now + t
            notes[1] = news
            notes[4] = np.inf
            notes[2], notes[3] = prices_at(desk.site, n)
            for m in kept.work.path:
                for k in range(out.charges.start[m], out.charges.start[m + 1]):
                    if out.charges.rows[k]["part"] == PEAK:
                        notes[4] = (
                            out.charges.rows[k]["kink"] - pieces[start[m]]["lo"] + pieces[start[n]]["lo"]
                        )
        rows[t] = kept.rows[place]
        paid = paid + notes[2] / steps
        received = received + notes[3] / steps
        row = rows[t]
        if row["drain"] or row["keep"] < 1:
            floor = min(floor, row["empty"] if row["drain"] else max(row["empty"], min(content, 0.0)))
        floor = min(floor, row["least"]) if store["most_out"] else floor
        ceiling = max(ceiling, row["most"])
    for row in rows:
        row["reset"] = np.nan
        row["floor"] = floor
        row["ceiling"] = ceiling
    worth = end_worth(site, n, paid, received)
    room = kept.room
    if not np.isnan(left) and not rows[-1]["due"]:  # The stay outlasts the plan.
        rows[-1]["due"] = worth + 2 * tuning[LATER]
        worth = 0.0
    f, _ = go_back(
        kept.costs,
        slots,
        rows,
        Ends(content, worth * np.isnan(left), worth * np.isnan(left)),
        not np.isnan(left),
        0,
        room[0],
        room[1],
    )
    if np.isnan(f.value):
        return np.nan
    if f.end:
        at = site.start[LISTS * n + WORTH :]
        set_worth(store, site.pairs[at[0] : at[1]], f.lo, room[0, : f.end], -1.0)
    raised = 0.0
    if kept.notes[slots[0], 4] < np.inf:
        given = np.empty(steps)
        contents = np.empty(steps)
        first = clamp(kept.notes[slots[0], 4], -store["most_out"], store["most_in"])
        content = clamp(
            content + share * first * (rows[0]["gain"] if first > 0 else rows[0]["loss"]), floor, ceiling
        )
        go_forward(kept.costs, slots, rows, 1, content, given, contents)
        for t in range(1, steps):
            raised = max(
                raised,
                -given[t] / (rows[t]["gain"] if given[t] < 0 else rows[t]["loss"]) - kept.notes[slots[t], 4],
            )
        raised = max(
            raised,
            first - kept.notes[slots[0], 4],
            1.0 * (rows[-1]["due"] > 0 and steps > 1 and contents[-1] < rows[-1]["target"] - 1e-6),
        )
    return raised
