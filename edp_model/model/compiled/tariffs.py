"""The tariff rules: from a node's prices, limits and meter readings to charges and limits on its flow.

A set-point holds for the rest of the quarter-hour, and a cost is what that adds to the quarter's bill, per
hour. No solver sees anything but the result.
"""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling.jit import step
from ...kernels.curves.layout import AVERAGE, FLOW, LIMITS, PARTS, Rows
from .rows import EAN, LOCATION, QUARTER_HOURS, QUARTER_MINUTES, stated

SUPPLIER, TRANSPORT, TAX, PEAK = map(PARTS.index, ("supplier", "transport", "tax", "peak"))
_MIN_IMPORT, _MAX_IMPORT, _FUSE = map(LIMITS.index, ("min_import", "max_import", "fuse_limit"))


@step
def energy_prices(ean: Any, state: Any) -> tuple[Any, Any]:
    """What an EAN pays for a kWh imported, and receives for one exported. It also works on arrays."""
    up = ean["up"]
    down = ean["down"]
    mid = ean["mid"]
    single = (state == 0) * mid + (state == 1) * up + (state == -1) * down
    paid = ean["import_price"] + single + (state == 2) * np.maximum(up, mid)
    received = ean["export_price"] + single + (state == 2) * np.minimum(down, mid)
    return paid + ean["supplier_cost"], received - ean["supplier_cost"]


class Meter(NamedTuple):
    """The kWh of this quarter so far, whether they cancel, and the hours that are left."""

    imported: float
    exported: float
    nets: bool
    hours: float


@step
def meter_of(nodes: Rows, n: int) -> Meter:
    """Node n's meter. A location without readings has the net of its EANs."""
    node = nodes[n]
    hours = (QUARTER_MINUTES - stated(nodes[0]["elapsed_minutes"], 0.0)) / 60
    if node["kind"] == LOCATION and np.isnan(node["import_kwh"]):
        net = 0.0
        m = n + 1
        while m < len(nodes) and nodes[m]["kind"] != LOCATION:
            net = net + stated(nodes[m]["import_kwh"] - nodes[m]["export_kwh"], 0.0)
            m = m + 1
        return Meter(max(net, 0.0), max(-net, 0.0), node["netting"] != 0, hours)
    return Meter(
        stated(node["import_kwh"], 0.0), stated(node["export_kwh"], 0.0), node["netting"] != 0, hours
    )


@step
def add_charge(out: Rows, end: int, kink: float, value: float, below: float, above: float, part: int) -> int:
    row = out[end]
    row["kink"] = kink
    row["value"] = value
    row["below"] = below
    row["above"] = above
    row["part"] = part
    return end + 1


@step
def _bill(out: Rows, end: int, meter: Meter, kwh: float, below: float, above: float, part: int) -> int:
    """Add the rate `above` on the quarter's energy over `kwh`, and `below` under it."""
    if not meter.nets:
        return add_charge(out, end, max((kwh - meter.imported) / meter.hours, 0.0), 0.0, below, above, part)
    over = meter.imported - meter.exported - kwh
    value = -over * (above if over > 0 else below) / meter.hours
    return add_charge(out, end, -over / meter.hours + 0.0, value, below, above, part)


@step
def add_charges(out: Rows, end: int, node: Any, meter: Meter, state: float) -> int:
    """Add the lines of a meter's bill, and return the new end."""
    if node["kind"] == EAN:
        paid, received = energy_prices(node, state)
        end = _bill(out, end, meter, 0.0, received, paid, SUPPLIER)
        if node["energy_tax"]:
            end = _bill(out, end, meter, 0.0, 0.0, node["energy_tax"], TAX)
    elif node["kind"] == LOCATION:
        end = _bill(out, end, meter, 0.0, 0.0, node["transport_cost"], TRANSPORT)
        if node["peak_weight"] and not np.isnan(node["peak_price"]):
            paid_for = min(
                max(stated(node["peak_reached"], 0.0), node["peak_expected"]) / node["peak_weight"], 1e12
            )
            rate = node["peak_weight"] * node["peak_price"] / QUARTER_HOURS
            end = _bill(out, end, meter, paid_for * QUARTER_HOURS, 0.0, rate, PEAK)
    return end


@step
def _add_limit(out: Rows, end: int, meter: Meter, side: float, level: float, tier: int, label: int) -> int:
    if np.isinf(level):
        return end
    bound = level
    weight = 1.0
    lost = 0.0
    if tier == AVERAGE:
        kwh = level * QUARTER_HOURS
        weight = meter.hours / QUARTER_HOURS
        if meter.nets or side * level < 0:
            bound = (kwh - (meter.imported - meter.exported)) / meter.hours + 0.0
        else:  # A register only rises, so what it is over already cannot be made up.
            room = side * kwh - (meter.imported if side > 0 else meter.exported)
            bound = side * max(room, 0.0) / meter.hours
            lost = max(-room, 0.0) / QUARTER_HOURS
    row = out[end]
    row["side"] = side
    row["bound"] = bound
    row["weight"] = weight
    row["lost"] = lost
    row["tier"] = tier
    row["label"] = label
    return end + 1


@step
def add_limits(out: Rows, end: int, node: Any, meter: Meter) -> int:
    """Add the limits of a node other than an asset. With a fuse, a meter's others hold only on average."""
    is_meter = node["kind"] == LOCATION or node["kind"] == EAN
    fuse = node["fuse_limit"]
    # At the start of a quarter, a limit on the average is the limit on the flow again.
    is_fresh = meter.hours == QUARTER_HOURS and meter.imported == 0 and meter.exported == 0
    on_flow = not is_meter or fuse == np.inf
    on_average = is_meter and (fuse < np.inf or not is_fresh)
    for side in (-1.0, 1.0):
        end = _add_limit(out, end, meter, side, side * fuse, FLOW, _FUSE)
    for tier in (FLOW, AVERAGE):
        if on_flow if tier == FLOW else on_average:
            end = _add_limit(out, end, meter, -1.0, node["min_import"], tier, _MIN_IMPORT)
            end = _add_limit(out, end, meter, 1.0, node["max_import"], tier, _MAX_IMPORT)
    return end
