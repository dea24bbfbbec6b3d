"""Pricing set-points line by line from the ledger, apart from the curves that solvers are given."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import kernel, step
from .bends import has_bends, total_bend
from .layout import FLOW, PARTS, Flags, Floats, Ints, Ledger, Rows
from .pieces import clamp, cost_at, rounding, tolerance
from .rules import rules_cost

_PART_COUNT = len(PARTS)
# Within this share of its tolerance from a kink, a flow differs from it by rounding only.
_AT_KINK = 1e-6


class Bill(NamedTuple):
    """Priced set-points. A limit that is met is broken by 0."""

    flows: Floats  # of every node, after snapping
    parts: Floats  # in the order of PARTS
    off_band: Floats  # how far each asset is above (+) or below (-) its nearest allowed flow
    broken: Floats  # by how much each row of the ledger's limits is broken
    valid: bool

    @property
    def cost(self) -> float:
        """The sum of the parts, in EUR/h."""
        return math.fsum(self.parts.tolist())


@step
def _nearest_allowed(bands: Rows, first: int, end: int, x: float) -> float:
    nearest = np.inf
    for b in range(first, end):
        y = clamp(x, bands[b]["lo"], bands[b]["hi"])
        for edge in (bands[b]["lo"], bands[b]["hi"]):
            if abs(edge - x) <= _AT_KINK * tolerance(x):
                y = edge
        if abs(y - x) < abs(nearest - x):
            nearest = y
    return nearest


@step
def _deviation(
    pieces: Rows, first: int, end: int, x: float, bands: Rows, band: int, band_end: int
) -> tuple[float, float]:
    """The flow, snapped to a kink within rounding or to a jump within tolerance, and its cost."""
    k = first
    while pieces[k]["hi"] < x:
        k += 1
    own = pieces[k]
    slack = tolerance(x)
    flow = x
    cost = cost_at(own, x)
    if own["lo"] + slack < x < own["hi"] - slack:
        return flow, cost
    for j in range(first, end):
        for edge in (pieces[j]["lo"], pieces[j]["hi"]):
            if abs(edge - x) <= slack and (
                edge == x or _nearest_allowed(bands, band, band_end, edge) == edge
            ):
                there = cost_at(pieces[j], edge)
                if there < cost + own["slope"] * (edge - flow) - rounding(own, edge):
                    flow = edge
                    cost = there
                elif flow == x and 0 < abs(edge - x) <= _AT_KINK * slack:
                    flow = edge
                    cost = cost_at(own, edge)
    return flow, cost


@kernel
def price_flows(
    given: Floats,
    parent: Ints,
    is_asset: Flags,
    other_load: Floats,
    running_power: Floats,
    piece_start: Ints,
    pieces: Rows,
    band_start: Ints,
    bands: Rows,
    charge_start: Ints,
    charges: Rows,
    limit_start: Ints,
    limits: Rows,
) -> tuple[Floats, Floats, Floats, Floats, bool]:
    """The fields of the `Bill` at the assets' `given` flows, bends apart."""
    flows = other_load.copy()
    off_band = np.zeros(len(parent))
    surge = np.zeros(len(parent))  # by how much a node's flow passes its mean while its assets are on
    parts = np.zeros(_PART_COUNT)
    broken = np.zeros(len(limits))
    valid = True
    for n in range(len(parent) - 1, -1, -1):
        if is_asset[n]:
            x = _nearest_allowed(bands, band_start[n], band_start[n + 1], given[n])
            if abs(x - given[n]) > tolerance(given[n]):
                valid = False
                off_band[n] = given[n] - x
                x = given[n]
            x, cost = _deviation(
                pieces, piece_start[n], piece_start[n + 1], x, bands, band_start[n], band_start[n + 1]
            )
            flows[n] = x + 0.0
            parts[0] += cost
            if tolerance(x) < x < running_power[n]:
                surge[n] = running_power[n] - x
        x = flows[n]
        for k in range(charge_start[n], charge_start[n + 1]):
            charge = charges[k]
            rate = charge["below"] if x < charge["kink"] else charge["above"]
            parts[charge["part"]] += charge["value"] + rate * (x - charge["kink"])
        for k in range(limit_start[n], limit_start[n + 1]):
            limit = limits[k]
            highest = x + surge[n] if limit["tier"] == FLOW and limit["side"] > 0 else x
            by = limit["lost"] + limit["weight"] * max(limit["side"] * (highest - limit["bound"]), 0.0)
            if by > tolerance(x):
                broken[k] = by
                valid = False
        if n:
            flows[parent[n]] += x
            surge[parent[n]] += surge[n]
    return flows, parts, off_band, broken, valid


def price(ledger: Ledger, flows: Floats) -> Bill:
    """The bill at the assets' `flows`, which must be finite."""
    tables = (*ledger.deviation, *ledger.bands, *ledger.charges, *ledger.limits)
    bill = Bill._make(
        price_flows(flows, ledger.parent, ledger.is_asset, ledger.other_load, ledger.running_power, *tables)
    )
    if has_bends(ledger):
        bill.parts[0] += total_bend(ledger, bill.flows)
    if ledger.rules and bill.valid and rules_cost(ledger.rules, bill.flows.tolist()) == math.inf:
        return bill._replace(valid=False)
    return bill


def node_flows(ledger: Ledger, flows: Floats) -> Floats:
    """Every node's flow, from those of the assets and the other loads."""
    total = np.where(ledger.is_asset, flows, ledger.other_load).tolist()
    for n, parent in reversed(list(enumerate(ledger.parent.tolist()))[1:]):
        total[parent] += total[n]
    return np.array(total)
