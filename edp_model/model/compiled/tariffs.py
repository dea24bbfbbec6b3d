"""From a meter's prices and readings to the charges on its flow.

A set-point holds for the rest of the quarter-hour, and a cost is what that adds to the quarter's bill, per
hour. No solver sees anything but the result.
"""

from typing import Any

import numpy as np

from ...kernels.compiling.jit import routine, step
from ...kernels.curves.layout import PARTS, Rows
from ..arrays.rows import EAN, LOCATION, SiteArrays, stated
from ..couplings.netting import Meter, add_metered_charge
from ..couplings.peak import add_peak_charge

SUPPLIER, TRANSPORT, TAX = map(PARTS.index, ("supplier", "transport", "tax"))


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


@step
def add_charges(out: Rows, end: int, node: Any, meter: Meter, state: float) -> int:
    """Add the lines of a meter's bill, and return the new end."""
    if node["kind"] == EAN:
        paid, received = energy_prices(node, state)
        end = add_metered_charge(out, end, meter, 0.0, received, paid, SUPPLIER)
        if node["energy_tax"]:
            end = add_metered_charge(out, end, meter, 0.0, 0.0, node["energy_tax"], TAX)
    elif node["kind"] == LOCATION:
        end = add_metered_charge(out, end, meter, 0.0, 0.0, node["transport_cost"], TRANSPORT)
        end = add_peak_charge(out, end, node, meter)
    return end


@routine
def prices_at(site: SiteArrays, n: int) -> tuple[float, float]:
    """What a kWh for asset n costs, and what one from it earns."""
    paid = 0.0
    received = 0.0
    above = site.parent[n]
    while above >= 0:
        node = site.nodes[above]
        buy, sell = energy_prices(node, stated(site.nodes[0]["regulation_state"], 0.0))
        tax = node["energy_tax"] + node["consumption_tax"] * site.nodes[n]["taxed"]
        paid += buy + tax + node["transport_cost"]
        received += sell
        above = site.parent[above]
    return paid, received
