"""The controller's step: what time does to a site, and the decision where its curves are convex.

A live controller calls these once a step, and a back-test calls them in a loop.
"""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import kernel, step
from ...kernels.curves.assemble import node_curves, windows
from ...kernels.curves.layout import COST_TOLERANCE, Floats, Rows
from ...kernels.curves.measure import locate, run_starts
from ...kernels.curves.pricing import price_flows
from ...kernels.merge.merge import merge
from ...model.compiled.fairness import share_cuts
from ...model.compiled.rows import ASSET, EAN, LOCATION, QUARTER, QUARTER_HOURS, has_store, is_on, stated
from ...model.compiled.stores import can_rest, carry_store
from ...model.compiled.tabulate import Tables

# After this many seconds without a step, the flows say nothing about a peak or a store.
LONG_GAP = 3600.0

# What a controller remembers of each asset. Times are in seconds since 1970, and NaN is not known.
# `cut_kwh` is how far it has run from its baseline, and `owed` what that was as the quarter began.
HISTORY = np.dtype([("set_point", "f8"), ("switched", "f8"), ("cut_kwh", "f8"), ("owed", "f8")])


@step
def _count(meter: Any, flow: float, seconds: float) -> None:
    meter["import_kwh"] = stated(meter["import_kwh"], 0.0) + max(flow * seconds / 3600, 0.0)
    meter["export_kwh"] = stated(meter["export_kwh"], 0.0) + max(-flow * seconds / 3600, 0.0)


@kernel
def advance(
    nodes: Rows, history: Rows, baseline: Floats, flows: Floats, start: float, now: float, state: float
) -> None:
    """Bring a site from `start` (NaN at first) to `now`: meters count, peaks rise and stores fill.

    `flows` has every node's mean since `start`. A new quarter begins in the regulation `state`. Assets are
    told their last set-point, and whether their least time on or off still runs. A store is also kept on if
    its least time off would leave it short.
    """
    seconds = now - start
    quarter = now // QUARTER * QUARTER
    is_turned = quarter > start
    held = seconds <= LONG_GAP
    step_minutes = nodes[0]["step_minutes"]
    for n in range(len(nodes)):
        node = nodes[n]
        past = history[n]
        if node["is_steadied"] and not np.isnan(past["set_point"]):
            node["last_import"] = past["set_point"]
            if not (np.isnan(node["min_on_minutes"]) and np.isnan(node["min_off_minutes"])):
                least = node["min_on_minutes"] if is_on(past["set_point"]) else node["min_off_minutes"]
                node["locked"] = now - past["switched"] < 60 * least - 1e-3
        if np.isnan(start):
            continue
        if node["kind"] == ASSET:
            past["cut_kwh"] += abs(flows[n] - baseline[n]) * seconds / 3600
            past["owed"] = past["cut_kwh"] if is_turned else past["owed"]
            if has_store(node):
                carry_store(node, flows[n], seconds / 3600 * held, seconds / 3600)
                rest = np.ceil(node["min_off_minutes"] / step_minutes - 1e-9) * step_minutes
                if rest > step_minutes and is_on(past["set_point"]) and not can_rest(node, rest / 60):
                    node["locked"] = True
        elif node["kind"] == LOCATION or node["kind"] == EAN:
            if is_turned:
                # Whole quarters without a step are guesswork, and do not raise the peak.
                _count(node, flows[n], (start // QUARTER * QUARTER + QUARTER - start) * held)
                if not np.isnan(node["peak_price"]):
                    average = (node["import_kwh"] - node["export_kwh"] * node["netting"]) / QUARTER_HOURS
                    node["peak_reached"] = max(
                        stated(node["peak_reached"], 0.0), node["peak_weight"] * average
                    )
                node["import_kwh"] = node["export_kwh"] = 0.0
            _count(node, flows[n], now - quarter if is_turned else seconds)
    nodes[0]["elapsed_minutes"] = min((now - quarter) / 60, 15 - 1e-4)
    if is_turned:
        nodes[0]["regulation_state"] = state


@kernel
def note_set_points(nodes: Rows, history: Rows, set_points: Floats, now: float) -> None:
    """Remember a step's set-points, and which assets they switch."""
    for n in range(len(nodes)):
        if nodes[n]["kind"] == ASSET:
            before = stated(history[n]["set_point"], nodes[n]["last_import"])
            if np.isnan(before) or is_on(set_points[n]) != is_on(before):
                history[n]["switched"] = now
            history[n]["set_point"] = set_points[n]


@kernel
def decide_convex(site: Tables, owed: Floats) -> tuple[Floats, bool]:
    """Every node's flow at the optimum, with cuts shared, and True; or False if this needs other solvers.

    Like any answer, the flows are priced and checked on the ledger, apart from the curves that gave them.
    """
    bands = site.bands[:]
    limits = site.limits[:]
    pieces = site.deviation[:]
    charges = site.charges[:]
    lo, hi, reachable = windows(site.parent, site.is_asset, site.other_load, *bands, *limits)
    if not reachable or site.terms.start[-1] or site.running_power.any():
        return lo, False
    start, curves = node_curves(lo, hi, *pieces, *bands, *charges)
    if run_starts(start, curves)[1] >= 0:
        return lo, False
    flows = merge(site.parent, site.is_asset, site.baseline + site.other_load, start, curves)
    for is_shared in (False, True):
        flows, parts, _, _, valid = price_flows(
            flows,
            site.parent,
            site.is_asset,
            site.other_load,
            site.running_power,
            *pieces,
            *bands,
            *charges,
            *limits,
        )
        if not valid or not abs(parts.sum() - locate(start, curves, flows)[1]) <= COST_TOLERANCE * max(
            abs(parts.sum()), 1.0
        ):
            return flows, False
        if is_shared or not share_cuts(site, flows, owed):
            break
    return flows, True
