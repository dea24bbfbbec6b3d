"""A site's keys as numbers: a row for each node, and lists of pairs. `tabulate` makes a ledger of them.

A controller or a back-test changes a site by writing into these arrays. NaN stands for a key that is not
stated, where that differs from every number.
"""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import step
from ...kernels.curves.layout import FLOW_TOLERANCE, Floats, Ints, Rows

QUARTER_MINUTES = 15
QUARTER_HOURS = QUARTER_MINUTES / 60
QUARTER = 60.0 * QUARTER_MINUTES  # seconds

# kWh or hours below this count as none.
DUST = 1e-9

PORTFOLIO, LOCATION, EAN, GROUP, ASSET = range(5)

# Each node's lists. DOWN and UP hold (kW, EUR/kWh) from the optimum outward, POINTS (kW, EUR/h), ALLOWED
# (low, high), TERMS (side * power, coefficient), PRICES (import, export), and WORTH (kWh, EUR/kWh).
DOWN, UP, POINTS, ALLOWED, TERMS, PRICES, WORTH, LISTS = range(8)


class NodeRow(NamedTuple):
    """One node's numbers. Most are the keys with the same name, or those of its `Curve` and `Store`."""

    kind: float
    min_import: float = -inf
    max_import: float = inf
    # Every node but an asset
    fuse_limit: float = inf
    other_load: float = 0.0
    # The root
    step_minutes: float = 1.0
    elapsed_minutes: float = nan
    regulation_state: float = nan
    is_calm: float = 1.0
    # Meters
    netting: float = 0.0
    import_kwh: float = nan
    export_kwh: float = nan
    import_price: float = 0.0
    export_price: float = 0.0
    supplier_cost: float = 0.0
    up: float = 0.0
    down: float = 0.0
    mid: float = 0.0
    energy_tax: float = 0.0
    transport_cost: float = 0.0
    consumption_tax: float = 0.0
    peak_price: float = nan
    peak_reached: float = nan
    peak_expected: float = 0.0
    peak_margin: float = (
        0.0  # the kW that a controller stays under `peak_reached`, for what it cannot foresee
    )
    peak_weight: float = 1.0
    # Assets
    optimum: float = nan
    running_power: float = 0.0
    rating: float = nan
    taxed: float = 0.0
    wears: float = 0.0  # whether its cost is billed as wear
    is_steadied: float = 0.0  # whether a controller tells it its last set-point
    last_import: float = nan
    locked: float = nan
    move_cost: float = 0.0
    switch_cost: float = 0.0
    startup_cost: float = 0.0
    min_on_minutes: float = nan
    min_off_minutes: float = nan
    favour: float = 0.0  # EUR/kWh by which a controller favours its least power over being off
    # The flows that couplings such as a ramp limit leave it now. They give way to its own limits.
    window_low: float = -inf
    window_high: float = inf
    # Stores
    state: float = nan  # the content, in the unit of its key
    kwh_per_unit: float = 1.0
    hours_left: float = nan
    hours_away: float = 0.0  # in a scenario, how far into this step a vehicle arrives
    was_away: float = 0.0  # whether time passed between the last vehicle and this one, which has just come
    most_in: float = 0.0  # kW
    most_out: float = 0.0
    least: float = 0.0
    most: float = 0.0
    empty: float = 0.0
    full: float = 0.0
    efficiency_in: float = 1.0
    efficiency_out: float = 1.0
    standing_loss: float = 0.0
    drain: float = 0.0
    target: float = 0.0
    miss_cost: float = 0.0
    is_planned: float = 0.0  # whether its worth is left to a rolling plan
    worth_origin: float = nan  # the content at which WORTH begins, if that is not `empty`
    worth_count: float = 0.0  # how many pairs of WORTH are in use
    # A forecast is PRICES[forecast_first : forecast_end]. If it steers, `forecast_next` is the interval that
    # follows this step; that is -1 until a controller follows it. WORTH holds the worth from `worth_from` on.
    forecast_first: float = 0.0
    forecast_end: float = 0.0
    forecast_next: float = nan
    worth_from: float = nan
    forecast_minutes: float = 15.0
    end_value: float = nan


NODE = np.dtype([(name, "f8") for name in NodeRow._fields])
WIDTH = len(NodeRow._fields)


class SiteArrays(NamedTuple):
    """List k of node n is `pairs[start[LISTS * n + k] : start[LISTS * n + k + 1]]`."""

    parent: Ints
    nodes: Rows  # of NODE
    start: Ints
    pairs: Floats

    def copy(self) -> "SiteArrays":
        """Arrays whose numbers can be changed without changing these."""
        nodes = self.nodes.view(np.float64).copy().view(NODE)  # Numbers copy faster than records.
        return SiteArrays(self.parent, nodes, self.start, self.pairs.copy())


@step
def stated(number: float, default: float) -> float:
    return default if number != number else number


@step
def is_on(flow: float) -> bool:
    """Whether an asset at this flow is running. It is not, if the flow is NaN."""
    return abs(flow) > FLOW_TOLERANCE


@step
def has_store(node: Any) -> bool:
    return bool(node["state"] == node["state"])
