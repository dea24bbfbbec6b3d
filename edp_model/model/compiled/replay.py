"""Running a site's assets through a period at any flows."""

from ...kernels.compiling.jit import bare_kernel
from ...kernels.curves.layout import FLOW_SHARE, SNAP, Floats
from .assets import nearest
from .fairness import own_cost
from .feed import Feed, write_step
from .rows import ASSET, SiteArrays, has_store, is_on
from .stores import carry_store, restart_cost
from .tabulate import Tables, tabulate_assets

# The rows of a replay's costs.
DEVIATION, WEAR, SHORTFALL = range(3)


# Which flows a replay runs: those that it is given, the baseline, or the lowest with every store idle.
GIVEN, BASELINE, LOWEST = range(3)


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
                contents[stores, t] = node["state"] * node["kwh_per_unit"]
                stores = stores + 1
        for n in range(len(site.nodes) - 1 if which != GIVEN or len(beyond) else 0, 0, -1):
            flows[t, site.parent[n]] += flows[t, n]
            if len(beyond) and not out.is_asset[n]:
                beyond[t, site.parent[n]] += beyond[t, n]
