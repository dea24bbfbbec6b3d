"""What assets do with their set-points, and one step of a simulated site."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import bare_kernel, kernel, step
from ...kernels.curves.layout import FLOW, SNAP, Floats, Rows, Table
from ...kernels.curves.pricing import price_flows
from ...model.arrays.asset_curves import nearest
from ...model.arrays.feed import Feed, write_step
from ...model.arrays.rows import (
    ASSET,
    EAN,
    LOCATION,
    QUARTER,
    QUARTER_HOURS,
    QUARTER_MINUTES,
    SiteArrays,
    is_on,
)
from ...model.compiled.replay import SHORTFALL, Record, run_assets
from ...model.compiled.tabulate import MONEY, Tables, tabulate
from .stepping import carry_meter


@step
def _followed(node: Any, bands: Table, n: int, set_point: float, left_alone: float) -> float:
    """An asset's flow at a set-point. NaN is none, and gives the flow that it has if it is `left_alone`."""
    if np.isnan(set_point):
        return left_alone
    first = bands.start[n]
    flow = nearest(bands.rows, first, bands.start[n + 1], set_point)
    if np.isnan(node["hours_left"]) or flow <= max(set_point, 0.0) + SNAP:
        return flow
    # A vehicle takes no more than it is offered. So below its least power it stays off.
    for b in range(first, bands.start[n + 1]):
        if bands.rows[b]["hi"] <= set_point:
            flow = bands.rows[b]["hi"]
    return flow


@step
def _add_up(site: SiteArrays, flows: Floats) -> None:
    for n in range(len(site.nodes)):
        if site.nodes[n]["kind"] != ASSET:
            flows[n] = site.nodes[n]["other_load"]
    for n in range(len(site.nodes) - 1, 0, -1):
        flows[site.parent[n]] += flows[n]


@bare_kernel
def follow_set_points(
    site: SiteArrays, bands: Table, baseline: Floats, set_points: Floats, flows: Floats
) -> None:
    """Write every node's flow, if each asset does what it can of its set-point."""
    for n in range(len(site.nodes)):
        if site.nodes[n]["kind"] == ASSET:
            flows[n] = _followed(site.nodes[n], bands, n, set_points[n], baseline[n]) + 0.0
    _add_up(site, flows)


class Orders(NamedTuple):
    """The set-points that reach the assets in a step: `earlier` ones for a share of it, then `later` ones."""

    earlier: Floats
    later: Floats
    earlier_share: float


@step
def _switching_cost(node: Any, flow: float) -> float:
    was_on = is_on(node["last_import"])
    switches = is_on(flow) != was_on and not np.isnan(node["last_import"])
    return float(node["switch_cost"] * switches + node["startup_cost"] * (is_on(flow) and not was_on))


@step
def _kwh_over(site: SiteArrays, limits: Table, broken: Floats, hours: float, ends_quarter: bool) -> float:
    """The kWh beyond limits. One on a quarter's average counts as that quarter ends."""
    kwh = 0.0
    for n in range(len(site.nodes)):
        for k in range(limits.start[n], limits.start[n + 1]):
            if limits.rows[k]["tier"] == FLOW:
                kwh += broken[k] * hours
            elif ends_quarter and site.nodes[n]["fuse_limit"] < np.inf:
                kwh += broken[k] * QUARTER_HOURS
    return kwh


@step
def _count_meters(nodes: Rows, flows: Floats, start: float, end: float) -> None:
    for n in range(len(nodes)):
        if nodes[n]["kind"] == LOCATION or nodes[n]["kind"] == EAN:
            carry_meter(nodes[n], flows[n], start, end)


@kernel
def run_plant(
    site: SiteArrays, tables: Tables, feed: Feed, times: Floats, t: int, orders: Orders, record: Record
) -> tuple[float, float]:
    """Run step t, and write it in `record`.

    Return the EUR that it adds to the bill, and its kWh beyond limits.
    """
    minutes = site.nodes[0]["step_minutes"]
    flows = record.flows[t]
    write_step(site, feed, t)
    # A curve prices a flow that holds for the rest of the quarter. So this step is priced as if it were the
    # last.
    site.nodes[0]["elapsed_minutes"] = QUARTER_MINUTES - minutes
    tabulate(site, tables, MONEY)
    cost = 0.0
    for n in range(len(site.nodes)):
        node = site.nodes[n]
        if node["kind"] == ASSET:
            flow = _followed(node, tables.bands, n, orders.later[n], tables.baseline[n])
            flow += orders.earlier_share * (
                _followed(node, tables.bands, n, orders.earlier[n], tables.baseline[n]) - flow
            )
            flows[n] = (
                nearest(tables.bands.rows, tables.bands.start[n], tables.bands.start[n + 1], flow) + 0.0
            )
            cost += _switching_cost(node, flows[n])
    _add_up(site, flows)
    _, parts, _, broken, _ = price_flows(
        flows,
        tables.parent,
        tables.is_asset,
        tables.other_load,
        np.zeros(len(flows)),
        *tables.deviation[:],
        *tables.bands[:],
        *tables.charges[:],
        *tables.limits[:],
    )
    run_assets(site, tables, record, t)
    _count_meters(site.nodes, flows, times[t], times[t + 1])
    cost += (parts.sum() + record.costs[SHORTFALL, t]) * minutes / 60
    ends_quarter = times[t + 1] // QUARTER > times[t] // QUARTER
    return cost, _kwh_over(site, tables.limits, broken, minutes / 60, ends_quarter)
