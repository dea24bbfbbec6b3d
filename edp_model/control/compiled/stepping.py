"""The controller's step: what time does to a site, and the decision where its curves are convex.

The loop calls these once a step, and a back-test's compiled run calls them for many steps at once.
"""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import kernel, step
from ...kernels.curves.assemble import node_curves, windows
from ...kernels.curves.layout import COST_TOLERANCE, Floats, Rows
from ...kernels.curves.measure import locate, run_starts
from ...kernels.curves.pricing import price_flows
from ...kernels.merge.merge import merge
from ...model.arrays.rows import ASSET, EAN, LOCATION, QUARTER, has_store, is_on, stated
from ...model.compiled.fairness import share_cuts
from ...model.compiled.tabulate import Tables
from ...model.couplings.netting import count_energy
from ...model.couplings.peak import raise_peak
from ...model.couplings.store import carry_store
from ...model.couplings.switching import carry_lock, keep_on_if_due
from .calm import carry_favour

# After this many seconds without a step, the flows say nothing about a peak or a store.
LONG_GAP = 3600.0

# What a controller remembers of each asset. Times are in seconds since 1970, and NaN is not known.
# `cut_kwh` is how far it has run from its baseline, and `owed` what that was as the quarter began. `starts`
# counts those of a vehicle's present stay.
ASSET_PAST = np.dtype([(name, "f8") for name in ("set_point", "switched", "cut_kwh", "owed", "starts")])


@step
def _carry_asset(node: Any, past: Any, flow: float, cut: float, seconds: float, step_minutes: float) -> None:
    past["cut_kwh"] += cut * seconds / 3600
    if has_store(node):
        carry_store(node, flow, seconds / 3600 * (seconds <= LONG_GAP), seconds / 3600)
        keep_on_if_due(node, past["set_point"], step_minutes)
        node["hours_away"] = 0.0


@step
def carry_meter(node: Any, flow: float, start: float, now: float) -> None:
    """Count a flow from `start` to `now`. A quarter that ends raises the peak."""
    quarter = now // QUARTER * QUARTER
    if quarter > start:
        # Whole quarters without a step are guesswork, and do not raise the peak.
        count_energy(node, flow, (start // QUARTER * QUARTER + QUARTER - start) * (now - start <= LONG_GAP))
        raise_peak(node)
        node["import_kwh"] = 0.0
        node["export_kwh"] = 0.0
    count_energy(node, flow, now - max(quarter, start))


@kernel
def advance(
    nodes: Rows, history: Rows, baseline: Floats, flows: Floats, start: float, now: float, state: float
) -> None:
    """Bring a site from `start` (NaN at first) to `now`: each coupling carries what it must to this step.

    `flows` has every node's mean since `start`. A new quarter begins in the regulation `state`.
    """
    quarter = now // QUARTER * QUARTER
    is_turned = quarter > start
    for n in range(len(nodes)):
        node = nodes[n]
        past = history[n]
        if node["is_steadied"] and not np.isnan(past["set_point"]):
            carry_lock(node, past["set_point"], now - past["switched"])
        if np.isnan(start):
            continue
        if node["kind"] == ASSET:
            _carry_asset(
                node, past, flows[n], abs(flows[n] - baseline[n]), now - start, nodes[0]["step_minutes"]
            )
            past["owed"] = past["cut_kwh"] if is_turned else past["owed"]
            carry_favour(node, past, now, nodes[0])
        elif node["kind"] == LOCATION or node["kind"] == EAN:
            carry_meter(node, flows[n], start, now)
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
                history[n]["starts"] += is_on(set_points[n])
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
        cost = parts.sum()
        agrees = abs(cost - locate(start, curves, flows)[1]) <= COST_TOLERANCE * max(abs(cost), 1.0)
        if not (valid and agrees):
            return flows, False
        if is_shared or not share_cuts(site, flows, owed):
            break
    return flows, True
