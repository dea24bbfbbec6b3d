"""From a rolling plan to the worth of stores' content."""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import bare_kernel, kernel, routine, step
from ...kernels.curves.layout import Floats, Rows
from ...model.arrays.feed import Feed, write_step
from ...model.arrays.rows import DOWN, LISTS, WORTH, SiteArrays, has_store
from ...model.compiled.tariffs import prices_at

# EUR/kWh beyond a limit. A plan is cautious about limits, and not about prices.
LIMIT_PRICE = 100.0
# EUR/kWh more on a store's later flows than on its present one. So with nothing to gain by waiting, it acts
# now.
LATER_PREMIUM = 5e-4
# Content up to the planned one is worth this many EUR/kWh more than its price in the plan, and content beyond
# it this much less. That settles ties, such as which vehicle goes first, and leaves the rest to the moment.
_PULL = 2e-3
# A vehicle's last kWh need room for its least power, which an LP does not see. They go first, by this much.
_FINISH = 0.05

# What a plan has in mind for a store at a quarter's end. `last_kwh` is what its least power adds in a
# quarter.
AIM = np.dtype([(name, "f8") for name in ("content", "worth", "last_kwh")])


@step
def end_worth(site: SiteArrays, n: int, paid: float, received: float) -> float:
    """What content is worth where the plan ends, at these mean prices: what it will fetch, or save."""
    store = site.nodes[n]
    if store["most_out"]:
        wear = site.pairs[site.start[LISTS * n + DOWN], 1]
        return float(max(received - wear, 0.0) * store["efficiency_out"])
    return float(max(paid, 0.0) / store["efficiency_in"])


@kernel
def end_worths(site: SiteArrays, feed: Feed) -> Floats:
    """By node, a store's `end_worth` at the mean prices of the feed's steps."""
    steps = len(feed.levels)
    prices = np.zeros((len(site.nodes), 2))
    worths = np.zeros(len(site.nodes))
    for t in range(steps):
        write_step(site, feed, t)
        for n in range(len(site.nodes)):
            if has_store(site.nodes[n]):
                paid, received = prices_at(site, n)
                prices[n, 0] += paid / steps
                prices[n, 1] += received / steps
                worths[n] = end_worth(site, n, prices[n, 0], prices[n, 1])
    return worths


@routine
def set_worth(store: Any, worth: Floats, origin: float, costs: Floats) -> None:
    """Of the (kWh, EUR/kWh) pieces of the future's cost from `origin`, give those near the content."""
    content = store["state"] * store["kwh_per_unit"]
    holding = 0
    edge = origin
    while holding < len(costs) and edge + costs[holding, 0] < content:
        edge += costs[holding, 0]
        holding += 1
    first = max(min(holding - len(worth) // 2, len(costs) - len(worth)), 0)
    for k in range(first):
        origin += costs[k, 0]
    store["worth_origin"] = origin
    store["worth_count"] = min(len(costs), len(worth))
    for k in range(int(store["worth_count"])):
        worth[k, 0] = costs[first + k, 0]
        worth[k, 1] = -costs[first + k, 1]


@bare_kernel
def follow_aims(site: SiteArrays, aims: Rows) -> None:
    """Give each store that is left to the plan a worth that bends at its planned content.

    `aims` is by node.
    """
    for n in range(len(site.nodes)):
        store = site.nodes[n]
        if not store["is_planned"]:
            continue
        worth = aims[n]["worth"]
        store["worth_origin"] = aims[n]["content"]
        lacking = store["target"] - store["state"] * store["kwh_per_unit"]
        if store["hours_left"] > 0 and lacking < aims[n]["last_kwh"]:
            worth += _FINISH
            store["worth_origin"] = store["target"]
        at = site.start[LISTS * n + WORTH]
        site.pairs[at, 0] = 0.0
        site.pairs[at, 1] = worth + _PULL
        site.pairs[at + 1, 0] = 0.0
        site.pairs[at + 1, 1] = worth - _PULL
        store["worth_count"] = 2
