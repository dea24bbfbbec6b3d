"""The curves of every node, and the data of every store, at each step of a period."""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import bare_kernel, kernel, routine, step
from ...kernels.curves.assemble import fill_curves, fill_windows
from ...kernels.curves.layout import FLOW, SNAP, Floats, Rows, Table
from ...kernels.dynamic.layout import StepCurves
from .feed import Feed, write_step
from .rows import SiteArrays, has_store, stated
from .stores import DUST, leaks, presence
from .tabulate import TIMELESS, Tables, tabulate
from .tariffs import add_charge


@step
def describe_store(node: Any, row: Any, hours: float, out: Tables, n: int) -> None:
    """Fill a store's row, and make its bands those of this step, with no gap below its least power."""
    bands = out.bands.rows
    first = out.bands.start[n]
    end = out.bands.start[n + 1]
    share = presence(node, hours)
    high = node["most_in"] * share
    low = -node["most_out"] * share
    row["least_power"] = 0.0
    for b in range(first + 1, end):
        if bands[b - 1]["hi"] == 0 and high > 0:
            row["least_power"], bands[b]["lo"] = bands[b]["lo"], 0.0
    for b in range(first, end):  # A band beyond this step's range shrinks to a point of the one before it.
        lo = max(bands[b]["lo"], low)
        hi = min(bands[b]["hi"], high)
        if lo > hi:
            lo = hi = (
                bands[b - 1]["hi"] if b > first else min(max(bands[min(b + 1, end - 1)]["lo"], low), high)
            )
        bands[b]["lo"] = lo + 0.0
        bands[b]["hi"] = hi + 0.0
    row["keep"] = (1 - node["standing_loss"]) ** hours if node["standing_loss"] else 1.0
    row["drain"] = node["drain"] * hours
    row["gain"] = hours * node["efficiency_in"]
    row["loss"] = hours / node["efficiency_out"]
    row["least"] = node["least"]
    row["most"] = node["most"]
    row["empty"] = node["empty"]
    row["miss_cost"] = node["miss_cost"]
    row["target"] = node["target"]
    row["scale"] = node["kwh_per_unit"]
    row["leaks"] = leaks(node)
    row["due"] = node["miss_cost"] if node["hours_left"] - hours <= DUST else 0.0


@step
def reach(row: Any, floor: float, ceiling: float, low: float, high: float) -> None:
    """Fill in the contents that a step with flows from `low` to `high` can lead to from these."""
    if not np.isnan(row["reset"]):
        floor = ceiling = row["reset"]
    floor = floor * row["keep"] - row["drain"]
    ceiling = ceiling * row["keep"] - row["drain"]
    row["floor"] = max(min(floor, max(row["least"], floor + min(low, 0.0) * row["loss"])), row["empty"])
    row["ceiling"] = max(ceiling, min(row["most"], ceiling + max(high, 0.0) * row["gain"]), row["floor"])


@routine
def _charge_for_limits(out: Tables, penalty: float, charges: Table) -> None:
    """Fill `charges` with the nodes' own, and one for each limit."""
    end = 0
    limits = out.limits
    for n in range(len(out.parent)):
        for k in range(out.charges.start[n], out.charges.start[n + 1]):
            charges.rows[end] = out.charges.rows[k]
            end = end + 1
        for k in range(limits.start[n], limits.start[n + 1]):
            limit = limits.rows[k]
            rate = limit["side"] * penalty * (10.0 if limit["tier"] == FLOW else 1.0)
            end = add_charge(charges.rows, end, limit["bound"], 0.0, min(rate, 0.0), max(rate, 0.0), 0)
        charges.start[n + 1] = end


@bare_kernel
def fill_steps(
    site: SiteArrays,
    out: Tables,
    feed: Feed,
    first: int,
    curves: StepCurves,
    stores: Rows,
    met: Floats,
    penalty: float,
    charges: Table,
    lo: Floats,
    hi: Floats,
) -> tuple[int, bool]:
    """Fill `curves`, and a row of `stores` for each store, from step `first` to the feed's end.

    Limits are widened to the flows in `met`, if that has rows. Return the step that was reached, and whether
    its limits are within reach; if they are, and it is not the end, the pieces need more room.
    `lo` and `hi` are scratch, by node. So is `charges` with a `penalty`; without one it is `out.charges`.
    """
    count = len(site.nodes)
    hours = site.nodes[0]["step_minutes"] / 60
    room = len(out.deviation.rows) + 2 * len(out.bands.rows) + len(out.charges.rows) + len(out.limits.rows)
    for t in range(first, feed.first + len(feed.levels)):
        end = curves.start[t * count]
        s = 0
        if end + room > len(curves.pieces):
            return t, True
        write_step(site, feed, t)
        tabulate(site, out, TIMELESS)
        for n in range(count):
            node = site.nodes[n]
            curves.baseline[t, n] = out.baseline[n]
            curves.other_load[t, n] = out.other_load[n]
            for k in range(out.limits.start[n], out.limits.start[n + 1] if len(met) else 0):
                limit = out.limits.rows[k]
                limit["bound"] = limit["side"] * max(
                    limit["side"] * limit["bound"], limit["side"] * met[t, n]
                )
            if has_store(node):
                row = stores[s, t]
                before = stores[s, max(t - 1, 0)]
                s = s + 1
                describe_store(node, row, hours, out, n)
                # The state is infinite unless a stay has just begun or ended.
                row["reset"] = np.nan if np.isinf(node["state"]) else node["state"] * node["kwh_per_unit"]
                if np.isnan(row["reset"]):  # It is the state that carries over, not its kWh.
                    row["keep"] *= row["scale"] / before["scale"]
                low = out.bands.rows[out.bands.start[n]]["lo"]
                high = out.bands.rows[out.bands.start[n + 1] - 1]["hi"]
                reach(row, before["floor"], before["ceiling"], low, high)
                node["hours_left"] -= hours
                node["state"] = (
                    node["target"] / node["kwh_per_unit"] if node["hours_left"] <= DUST else np.inf
                )
        if penalty:
            _charge_for_limits(out, penalty, charges)
            for n in range(count):
                out.limits.start[n + 1] = 0
        if not fill_windows(out.parent, out.is_asset, out.other_load, *out.bands[:], *out.limits[:], lo, hi):
            return t, False
        fill_curves(lo, hi, out.deviation, out.bands, charges, curves.start[t * count :], curves.pieces)
    return feed.first + len(feed.levels), True


@kernel
def follow_store(rows: Rows, flows: Floats, highest: Floats, contents: Floats) -> float:
    """Write a store's content after each step.

    Return the EUR that it misses; infinite if it cannot run so.
    """
    cost = 0.0
    content = 0.0
    for t in range(len(rows)):
        row = rows[t]
        flow = flows[t]
        content = (
            stated(row["reset"], content) * row["keep"]
            - row["drain"]
            + flow * (row["gain"] if flow > 0 else row["loss"])
        )
        slack = SNAP * max(row["gain"], row["loss"])
        if (flow > SNAP and content > row["most"] + slack) or (
            flow < -SNAP and content < row["least"] - slack
        ):
            cost = np.inf
        if SNAP < flow < min(row["least_power"], highest[t]) - SNAP and content < row["most"] - slack:
            cost = np.inf
        if row["drain"] and content < row["empty"]:
            cost = cost + row["miss_cost"] * (row["empty"] - content)
            content = row["empty"]
        contents[t] = content
        cost = cost + (row["due"] * max(row["target"] - content, 0.0) if row["due"] else 0.0)
    return cost
