"""The rolling plan of a site with one store: the exact worth of its content, by dynamic programming.

Each quarter's curves are made by the routines that pose any period. Their cost is cached with all that it was
made from, and is worked out again as soon as any of that differs.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.compiling.jit import kernel, routine, step
from ...kernels.convolution.hull import hulls
from ...kernels.curves.layout import Floats, Ints, Rows
from ...kernels.curves.measure import run_starts
from ...kernels.curves.pieces import clamp
from ...kernels.dynamic.convex import Ends, StepCosts, go_back, go_forward, note_cost
from ...kernels.dynamic.segments import Scratch, cost_of_store
from ...model.arrays.feed import read_slot, write_slot
from ...model.arrays.rows import LISTS, QUARTER_HOURS, WORTH, SiteArrays, stated
from ...model.compiled.soft_limits import SoftLimits, soften
from ...model.compiled.steps import fill_step_curves
from ...model.compiled.tabulate import TIMELESS, Tables, tabulate
from ...model.compiled.tariffs import prices_at
from ...model.couplings.peak import PEAK_PART
from ...model.couplings.store import describe_store
from .expecting import Expected, Outlook, expect
from .worths import LATER_PREMIUM, end_worth, set_worth

# A cached quarter: its number since 1970, or -1; the store's deadline as it counts in that quarter; the
# prices paid and received; and the highest flow that the store can have without raising a peak.
CACHED = np.dtype([(name, "f8") for name in ("quarter", "hours_left", "paid", "received", "free_kw")])


class Workspace(NamedTuple):
    """A copy of the site to write each quarter into, and room for that quarter's curves."""

    site: SiteArrays
    numbers: Floats  # its nodes, as one flat array
    tables: Tables
    soft: SoftLimits
    windows: Floats
    start: Ints
    pieces: Rows
    scratch: Scratch  # Its path ends in the store.
    segments: Floats  # two pools


class Span(NamedTuple):
    """What a plan covers: so many `steps` from a `quarter` since 1970, of which this `share` is left."""

    quarter: int
    share: float
    steps: int


class Cache(NamedTuple):
    """Quarter q has the place q % its length.

    `fixed_slots` are the other slots that its cost follows from.
    """

    notes: Rows
    made_from: Expected
    costs: StepCosts
    rows: Rows
    fixed_slots: Ints
    fixed_levels: Floats


@routine
def _take_site(site: SiteArrays, numbers: Floats, work: Workspace, cache: Cache) -> None:
    """Copy the site and clear the cache, if a number that no forecast replaces has changed."""
    has_changed = False
    for k in range(len(cache.fixed_slots)):
        level = read_slot(site, numbers, cache.fixed_slots[k])
        old = cache.fixed_levels[k]
        if level != old and not (np.isnan(level) and np.isnan(old)):
            has_changed = True
            cache.fixed_levels[k] = level
            write_slot(work.site, work.numbers, cache.fixed_slots[k], level)
    for place in range(len(cache.notes) if has_changed else 0):
        cache.notes[place]["quarter"] = -1


@step
def _copy_if_new(source: Floats, to: Floats) -> bool:
    is_new = False
    for k in range(len(source)):
        is_new |= source[k] != to[k]
        to[k] = source[k]
    return is_new


@step
def _is_stale(
    cache: Cache, place: int, quarter: int, hours_left: float, expected: Expected, ahead: int
) -> bool:
    """Whether a place was made from anything else. It is noted as made from this."""
    note = cache.notes[place]
    # The quarter is the same for any deadline that lies a whole quarter after it, and for none.
    deadline = min(stated(hours_left, np.inf), 2 * QUARTER_HOURS)
    is_stale = bool(note["quarter"] != quarter or note["hours_left"] != deadline)
    is_stale |= _copy_if_new(expected.levels[ahead], cache.made_from.levels[place])
    is_stale |= _copy_if_new(expected.variances[ahead], cache.made_from.variances[place])
    note["quarter"] = quarter
    note["hours_left"] = deadline
    return is_stale


@step
def _free_kw(work: Workspace) -> float:
    """The highest flow that the store can have in the workspace's quarter without raising a peak."""
    charges = work.tables.charges
    least = work.pieces[work.start[work.scratch.path[-1]]]["lo"]
    for n in work.scratch.path:
        for k in range(charges.start[n], charges.start[n + 1]):
            if charges.rows[k]["part"] == PEAK_PART:
                return float(charges.rows[k]["kink"] - work.pieces[work.start[n]]["lo"] + least)
    return np.inf


@kernel
def _work_out(work: Workspace, outlook: Outlook, cache: Cache, place: int) -> None:
    """Fill a place of the cache from what it is noted to be made from."""
    site = work.site
    tables = work.tables
    n = work.scratch.path[-1]
    note = cache.notes[place]
    for k in range(len(outlook.slots)):
        write_slot(site, work.numbers, outlook.slots[k]["slot"], cache.made_from.levels[place, k])
    if not np.isnan(site.nodes[n]["hours_left"]):
        site.nodes[n]["hours_left"] = note["hours_left"]
    tabulate(site, tables, TIMELESS)
    describe_store(site.nodes[n], cache.rows[place], QUARTER_HOURS, tables.bands, n)
    _copy_if_new(cache.made_from.variances[place], work.soft.variance)
    soften(site, tables, work.soft, LATER_PREMIUM)
    fill_step_curves(tables, work.soft.charges, work.windows, work.start, work.pieces)
    start = work.start
    pieces = work.pieces[: start[-1]]
    if run_starts(start, pieces)[1] >= 0:
        start, pieces = hulls(start, pieces)
    cost = cost_of_store(work.scratch, tables.parent, tables.is_asset, start, pieces, tables.other_load)
    note_cost(cache.costs, place, work.scratch.pool, cost, cache.rows[place], QUARTER_HOURS)
    note["paid"], note["received"] = prices_at(site, n)
    note["free_kw"] = _free_kw(work)


@step
def _span_contents(rows: Rows, content: float, can_deliver: bool) -> None:
    """Give every row the widest range that the content can have, so that any content has a worth."""
    floor = content
    ceiling = content
    for row in rows:
        if row["drain"]:
            floor = min(floor, row["empty"])
        elif row["keep"] < 1:
            floor = min(floor, max(row["empty"], min(content, 0.0)))
        if can_deliver:
            floor = min(floor, row["least"])
        ceiling = max(ceiling, row["most"])
    for row in rows:
        row["reset"] = np.nan
        row["floor"] = floor
        row["ceiling"] = ceiling


@kernel
def _wants_higher_peak(
    site: SiteArrays, n: int, cache: Cache, places: Ints, rows: Rows, share: float
) -> bool:
    """Whether the store's best course would raise a peak, or miss its target under the present one."""
    store = site.nodes[n]
    free_kw = cache.notes[places[0]]["free_kw"]
    if free_kw == np.inf:
        return False
    first_flow = clamp(free_kw, -store["most_out"], store["most_in"])
    added = share * first_flow * (rows[0]["gain"] if first_flow > 0 else rows[0]["loss"])
    content = clamp(store["state"] * store["kwh_per_unit"] + added, rows[0]["floor"], rows[0]["ceiling"])
    given_up = np.empty(len(rows))
    contents = np.empty(len(rows))
    go_forward(cache.costs, places, rows, 1, content, given_up, contents)
    beyond = first_flow - free_kw
    for t in range(1, len(rows)):
        flow = -given_up[t] / (rows[t]["gain"] if given_up[t] < 0 else rows[t]["loss"])
        beyond = max(beyond, flow - cache.notes[places[t]]["free_kw"])
    is_short = rows[-1]["due"] > 0 and len(rows) > 1 and contents[-1] < rows[-1]["target"] - 1e-6
    return bool(beyond > 1e-6 or is_short)


@step
def _ends(site: SiteArrays, n: int, cache: Cache, places: Ints, rows: Rows) -> Ends:
    """The worth of content at the end. For a stay that outlasts the plan, it goes into the last row."""
    store = site.nodes[n]
    paid = 0.0
    received = 0.0
    for place in places:
        paid += cache.notes[place]["paid"] / len(places)
        received += cache.notes[place]["received"] / len(places)
    worth = end_worth(site, n, paid, received)
    content = store["state"] * store["kwh_per_unit"]
    if np.isnan(store["hours_left"]):
        return Ends(content, worth, worth)
    if not rows[-1]["due"]:
        rows[-1]["due"] = worth + 2 * LATER_PREMIUM
    return Ends(content, 0.0, 0.0)


@kernel
def plan_one_store(
    site: SiteArrays,
    numbers: Floats,
    work: Workspace,
    outlook: Outlook,
    cache: Cache,
    span: Span,
) -> tuple[bool, bool]:
    """Give the store the worth of its content at the end of the span's first quarter.

    Return whether it has a plan, and whether that plan wants a higher peak.
    """
    n = work.scratch.path[-1]
    store = site.nodes[n]
    quarter, share, steps = span
    hours_after = store["hours_left"] - share * QUARTER_HOURS
    has_deadline = not np.isnan(hours_after)
    expected = Expected(np.empty((steps, len(outlook.slots))), np.empty((steps, len(site.nodes))))
    expect(outlook, site, numbers, quarter, expected)
    _take_site(site, numbers, work, cache)
    rows = np.empty(steps, cache.rows.dtype)
    places = np.empty(steps, np.int64)
    for t in range(steps):
        places[t] = (quarter + t) % len(cache.notes)
        if _is_stale(cache, places[t], quarter + t, hours_after - (t - 1) * QUARTER_HOURS, expected, t):
            _work_out(work, outlook, cache, places[t])
        rows[t] = cache.rows[places[t]]
    _span_contents(rows, store["state"] * store["kwh_per_unit"], store["most_out"] > 0)
    ends = _ends(site, n, cache, places, rows)
    future, _ = go_back(cache.costs, places, rows, ends, has_deadline, 0, work.segments[0], work.segments[1])
    if np.isnan(future.value):
        return False, False
    if future.end:
        at = site.start[LISTS * n + WORTH :]
        set_worth(store, site.pairs[at[0] : at[1]], future.lo, work.segments[0, : future.end])
    return True, _wants_higher_peak(site, n, cache, places, rows, share)
