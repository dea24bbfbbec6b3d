"""Going through a period: the controller's step in a loop, and the replay of any flows."""

from typing import NamedTuple

import numpy as np

from .assets import nearest
from .fairness import own_cost
from .jit import bare_kernel, kernel, step
from .layout import FLOW_SHARE, Flags, Floats, Ints, Rows
from .rows import ASSET, SiteArrays, has_store, is_on
from .stepping import QUARTER, advance, decide_convex, note_set_points
from .stores import carry_store, restart_cost
from .tabulate import STEERED, Tables, tabulate, tabulate_assets

# A schedule's flow is snapped to an allowed one within this many kW, since rounding builds up in a store.
SNAP = 1e-5
# What a step can need of Python.
PLAN, SOLVER, CHECK = range(3)
# The rows of a replay's costs.
DEVIATION, WEAR, SHORTFALL = range(3)
# Which flows a replay runs: those that it is given, the baseline, or the lowest with every store idle.
GIVEN, BASELINE, LOWEST = range(3)


class Feed(NamedTuple):
    """What the steps from `first` on write into a site's `numbers`, which are its nodes as one flat array.

    Series k writes `levels[step - first, k]` at `slots[k]`, a place of the node `owners[k]`. A negative slot
    is the place `~slot` in the site's pairs. Events, such as a vehicle's arrival, write once: those of a step
    are numbered from `event_start[step]`.
    """

    numbers: Floats
    first: int
    slots: Ints
    owners: Ints
    levels: Floats
    event_start: Ints
    event_slots: Ints
    event_levels: Floats


@step
def write_step(site: SiteArrays, feed: Feed, t: int) -> None:
    for k in range(len(feed.slots)):
        slot, level = feed.slots[k], feed.levels[t - feed.first, k]
        if slot < 0:
            old, site.pairs[~slot // 2, ~slot % 2] = site.pairs[~slot // 2, ~slot % 2], level
        else:
            old, feed.numbers[slot] = feed.numbers[slot], level
        if old != level:
            site.nodes[feed.owners[k]]["worth_from"] = np.nan
    for k in range(feed.event_start[t], feed.event_start[t + 1]):
        feed.numbers[feed.event_slots[k]] = feed.event_levels[k]


@kernel
def control(
    site: SiteArrays,
    out: Tables,
    history: Rows,
    feed: Feed,
    times: Floats,
    first: int,
    flows: Floats,
    is_auto: bool,
    plans: Flags,
    is_planned: bool,
) -> tuple[int, int]:
    """Run the controller from step `first` to the feed's end, and write each step's row of `flows`.

    Stop at a step that is marked in `plans`: the caller plans, and calls again for that step with
    `is_planned`. Stop too at a step that needs other solvers, or whose values are not sound: the caller
    decides that one on `out`, and goes on from the next. Return the step that was reached, and what it needs.
    """
    owed = np.empty(len(history))
    for t in range(first, feed.first + len(feed.levels)):
        if t > first or not is_planned:
            if t:
                note_set_points(site.nodes, history, flows[t - 1], times[t - 1])
            state = site.nodes[0]["regulation_state"]
            advance(
                site.nodes,
                history,
                out.baseline,
                flows[t - 1],
                times[t - 1] if t else np.nan,
                times[t],
                state,
            )
            write_step(site, feed, t)
            if plans[t]:
                return t, PLAN
        is_sound = tabulate(site, out, STEERED)
        if not (is_sound and is_auto):
            return t, SOLVER if is_sound else CHECK
        for n in range(len(owed)):
            owed[n] = history[n]["owed"]
        found, is_decided = decide_convex(out, owed)
        if not is_decided:
            return t, SOLVER
        for n in range(len(found)):
            flows[t, n] = found[n]
    return feed.first + len(feed.levels), SOLVER


@bare_kernel
def replay(
    site: SiteArrays,
    out: Tables,
    feed: Feed,
    which: int,
    flows: Floats,
    beyond: Floats,
    costs: Floats,
    contents: Floats,
) -> None:
    """Run the assets at their `flows` through the feed's steps. Unless they are GIVEN, find them first.

    Write the EUR/h that the assets themselves cost at each step, and each store's kWh at the step's end.
    If `beyond` has rows, check the flows, and snap those that are nearly allowed.
    """
    hours = site.nodes[0]["step_minutes"] / 60
    for t in range(feed.first, feed.first + len(feed.levels)):
        write_step(site, feed, t)
        tabulate_assets(site, out)
        stores = 0
        for n in range(len(site.nodes)):
            node = site.nodes[n]
            if which == LOWEST and node["kind"] == ASSET:
                flows[t, n] = 0.0 if has_store(node) else out.bands.rows[out.bands.start[n]]["lo"]
            elif which != GIVEN:
                flows[t, n] = out.baseline[n] + out.other_load[n]
            elif len(beyond) and node["kind"] != ASSET:
                flows[t, n] = out.other_load[n]
            elif len(beyond):
                allowed = nearest(out.bands.rows, out.bands.start[n], out.bands.start[n + 1], flows[t, n])
                is_near = abs(allowed - flows[t, n]) <= SNAP + FLOW_SHARE * abs(allowed)
                flows[t, n], beyond[t, n] = (
                    (allowed + 0.0, 0.0) if is_near else (flows[t, n], flows[t, n] - allowed)
                )
                if is_on(flows[t, n]):
                    beyond[t, site.parent[n]] += max(out.running_power[n] - flows[t, n], 0.0) * (
                        out.running_power[n] > 0
                    )
            if node["kind"] == ASSET:
                if is_on(flows[t, n]) and flows[t, n] < out.running_power[n] - SNAP:
                    costs[DEVIATION, t] += restart_cost(node, out.running_power[n]) / hours
                node["last_import"] = flows[t, n]
                costs[WEAR if node["wears"] else DEVIATION, t] += own_cost(out, n, flows[t, n])
            if has_store(node):
                costs[SHORTFALL, t] += (
                    carry_store(node, flows[t, n], hours, hours) * node["miss_cost"] / hours
                )
                contents[stores, t], stores = node["state"] * node["kwh_per_unit"], stores + 1
        for n in range(len(site.nodes) - 1 if which != GIVEN or len(beyond) else 0, 0, -1):
            flows[t, site.parent[n]] += flows[t, n]
            if len(beyond) and not out.is_asset[n]:
                beyond[t, site.parent[n]] += beyond[t, n]


@kernel
def imbalance_estimates(rows: Floats, known: Ints, times: Floats) -> Floats:
    """For each time, the state and the prices up, down and mid if its quarter ended as it stands.

    `rows` are the balance delta's, by time: time, delta, up, down and mid. At `times[t]`, the first
    `known[t]` have come; with none, the estimate is NaN. A direction counts once it has a price. With both,
    the state is 1 if the delta has never fallen, -1 if it has never risen, and else 2. Until the quarter's
    first row comes, the state is 0 at the last mid price.
    """
    found = np.full((len(times), 4), np.nan)
    for t in range(len(times)):
        up, down, rose, fell, k = -np.inf, np.inf, False, False, known[t] - 1
        while k >= 0 and rows[k, 0] >= times[t] // QUARTER * QUARTER:
            up, down = rows[k, 2] if rows[k, 2] > up else up, rows[k, 3] if rows[k, 3] < down else down
            if k < known[t] - 1:
                rose, fell = rose or rows[k + 1, 1] > rows[k, 1], fell or rows[k + 1, 1] < rows[k, 1]
            k -= 1
        if known[t]:
            has_up, has_down, mid = up > -np.inf, down < np.inf, rows[known[t] - 1, 4]
            both = (2 if rose else -1) if fell else 1
            found[t, 0] = both if has_up and has_down else int(has_up) - int(has_down)
            found[t, 1], found[t, 2], found[t, 3] = up if has_up else mid, down if has_down else mid, mid
    return found
