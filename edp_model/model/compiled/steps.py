"""The curves of every node, and the rows of every store, at each step of a period."""

from typing import NamedTuple

from ...kernels.compiling.jit import bare_kernel, step
from ...kernels.curves.assemble import fill_curves, fill_windows
from ...kernels.curves.layout import Floats, Rows, Table
from ...kernels.dynamic.layout import StepCurves
from ..arrays.feed import Feed, write_step
from ..arrays.rows import SiteArrays, has_store
from ..couplings.store import pass_step
from .soft_limits import LAST_ROOM_HOURS, SoftLimits, soften
from .tabulate import TIMELESS, Tables, tabulate


class Posing(NamedTuple):
    """How the steps are posed. An array that has no rows is not used."""

    first_share: float  # of the first step, that is still to come
    met: Floats  # by step and node, the flows to which limits are widened
    is_soft: bool
    soft: SoftLimits
    variances: Floats  # by step and node; with these, limits keep reserves
    premiums: Floats  # by step, EUR/kWh on any flow of a store
    windows: Floats  # room for each node's least flow, and for its greatest


@step
def _widen(limits: Table, flows: Floats) -> None:
    for n in range(len(flows)):
        for k in range(limits.start[n], limits.start[n + 1]):
            limit = limits.rows[k]
            limit["bound"] = limit["side"] * max(limit["side"] * limit["bound"], limit["side"] * flows[n])


@step
def _pass_stores(site: SiteArrays, tables: Tables, posing: Posing, t: int, stores: Rows) -> None:
    hours = site.nodes[0]["step_minutes"] / 60 * (1.0 if t else posing.first_share)
    s = 0
    for n in range(len(site.nodes)):
        node = site.nodes[n]
        if has_store(node):
            is_leaving = t > 0 and node["hours_left"] <= LAST_ROOM_HOURS
            pass_step(node, stores[s, t], stores[s, max(t - 1, 0)], hours, tables.bands, n)
            if is_leaving and len(posing.variances):
                posing.soft.last_power[n] = stores[s, t]["least_power"]
            s += 1


@step
def fill_step_curves(tables: Tables, charges: Table, windows: Floats, start: Rows, pieces: Rows) -> bool:
    """Write the curves of the step in `tables`, and say whether its limits are within reach."""
    lo = windows[0]
    hi = windows[1]
    if not fill_windows(
        tables.parent, tables.is_asset, tables.other_load, *tables.bands[:], *tables.limits[:], lo, hi
    ):
        return False
    fill_curves(lo, hi, tables.deviation, tables.bands, charges, start, pieces)
    return True


@step
def most_pieces(tables: Tables, charges: Table) -> int:
    """More pieces than the curves of any one step have."""
    return len(tables.deviation.rows) + 2 * len(tables.bands.rows) + len(charges.rows)


@bare_kernel
def fill_steps(
    site: SiteArrays, tables: Tables, feed: Feed, first: int, curves: StepCurves, stores: Rows, posing: Posing
) -> tuple[int, bool]:
    """Fill `curves`, and a row of `stores` for each store, from step `first` to the feed's end.

    Return the step that was reached, and whether its limits are within reach. If they are, and it is not the
    end, the pieces need more room.
    """
    count = len(site.nodes)
    charges = posing.soft.charges if posing.is_soft else tables.charges
    room = most_pieces(tables, charges)
    for t in range(first, feed.first + len(feed.levels)):
        if curves.start[t * count] + room > len(curves.pieces):
            return t, True
        write_step(site, feed, t)
        tabulate(site, tables, TIMELESS)
        for n in range(count):
            curves.baseline[t, n] = tables.baseline[n]
            curves.other_load[t, n] = tables.other_load[n]
        if len(posing.met):
            _widen(tables.limits, posing.met[t])
        _pass_stores(site, tables, posing, t, stores)
        for n in range(count if len(posing.variances) else 0):
            posing.soft.variance[n] = posing.variances[t, n]
        if posing.is_soft:
            soften(site, tables, posing.soft, posing.premiums[t] if len(posing.premiums) else 0.0)
        if not fill_step_curves(tables, charges, posing.windows, curves.start[t * count :], curves.pieces):
            return t, False
    return feed.first + len(feed.levels), True
