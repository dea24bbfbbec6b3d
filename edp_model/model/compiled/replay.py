"""Running a site's assets through a period at any flows."""

from typing import NamedTuple

from ...kernels.compiling.jit import bare_kernel, step
from ...kernels.curves.layout import FLOW_SHARE, SNAP, Floats
from ..arrays.asset_curves import nearest
from ..arrays.feed import Feed, write_step
from ..arrays.rows import ASSET, SiteArrays, has_store, is_on
from ..couplings.store import carry_store, leaks
from ..couplings.switching import restart_cost
from .fairness import own_cost
from .tabulate import Tables, tabulate_assets

# The rows of a replay's costs.
DEVIATION, WEAR, SHORTFALL = range(3)
# Which flows a replay runs: a controller's, a schedule that is to be checked, the baseline, or the lowest
# with every store idle.
GIVEN, CHECKED, BASELINE, LOWEST = range(4)


class Record(NamedTuple):
    """What a replay reads and writes."""

    flows: Floats  # by step and node
    # Likewise, if the flows are CHECKED: the kW by which an asset is off its allowed flows, and by which the
    # assets below any other node draw more than their mean.
    beyond: Floats
    costs: Floats  # by kind and step, the EUR/h that the assets themselves cost
    contents: Floats  # by store and step, its kWh at the step's end
    missed: Floats  # likewise, the kWh of drain or target that it missed


@step
def _check(site: SiteArrays, tables: Tables, n: int, flows: Floats, beyond: Floats) -> None:
    """Snap an asset's flow to an allowed one that is near, and note what it draws beyond what it may."""
    allowed = nearest(tables.bands.rows, tables.bands.start[n], tables.bands.start[n + 1], flows[n])
    if abs(allowed - flows[n]) <= SNAP + FLOW_SHARE * abs(allowed):
        flows[n] = allowed + 0.0
    else:
        beyond[n] = flows[n] - allowed
    if is_on(flows[n]) and tables.running_power[n] > 0:
        beyond[site.parent[n]] += max(tables.running_power[n] - flows[n], 0.0)


@step
def _find_flows(site: SiteArrays, tables: Tables, which: int, record: Record, t: int) -> None:
    flows = record.flows[t]
    for n in range(len(site.nodes)):
        if site.nodes[n]["kind"] != ASSET:
            flows[n] = tables.other_load[n]
        elif which == CHECKED:
            _check(site, tables, n, flows, record.beyond[t])
        elif which == BASELINE:
            flows[n] = tables.baseline[n]
        else:
            flows[n] = 0.0 if has_store(site.nodes[n]) else tables.bands.rows[tables.bands.start[n]]["lo"]
    for n in range(len(site.nodes) - 1, 0, -1):
        flows[site.parent[n]] += flows[n]
        if which == CHECKED and not tables.is_asset[n]:
            record.beyond[t, site.parent[n]] += record.beyond[t, n]


@step
def run_assets(site: SiteArrays, tables: Tables, record: Record, t: int) -> None:
    """Let the assets run through step t at their flows, and note what that costs them."""
    hours = site.nodes[0]["step_minutes"] / 60
    s = 0
    for n in range(len(site.nodes)):
        node = site.nodes[n]
        flow = record.flows[t, n]
        if node["kind"] != ASSET:
            continue
        if is_on(flow) and (node["was_away"] or (0 < flow < tables.running_power[n] - SNAP and leaks(node))):
            record.costs[DEVIATION, t] += restart_cost(node) / hours
        node["last_import"] = flow
        record.costs[WEAR if node["wears"] else DEVIATION, t] += own_cost(tables, n, flow)
        if has_store(node):
            record.missed[s, t] = carry_store(node, flow, hours, hours)
            record.costs[SHORTFALL, t] += record.missed[s, t] * node["miss_cost"] / hours
            record.contents[s, t] = node["state"] * node["kwh_per_unit"]
            s += 1


@bare_kernel
def replay(site: SiteArrays, tables: Tables, feed: Feed, which: int, record: Record) -> None:
    """Run the assets through the feed's steps, at the flows that `which` names."""
    for t in range(feed.first, feed.first + len(feed.levels)):
        write_step(site, feed, t)
        tabulate_assets(site, tables)
        if which != GIVEN:
            _find_flows(site, tables, which, record, t)
        run_assets(site, tables, record, t)
