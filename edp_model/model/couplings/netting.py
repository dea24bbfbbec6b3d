"""Netting: a meter is billed on its import less its export in each quarter.

    bought[q] - sold[q] = the meter's net kWh in quarter q

Where steps are quarters this is a curve like any other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.compiling.jit import step
from ...kernels.curves.layout import Floats, Rows
from ..arrays.charges import add_charge
from ..arrays.rows import LOCATION, QUARTER_HOURS, QUARTER_MINUTES, stated
from .blocks import Component, Program, Quantity, Term

BOUGHT = Component("bought", "Net kWh imported in the quarter")
SOLD = Component("sold", "Net kWh exported in the quarter")
REGISTER = Component("register", "Bought less sold is the meter's energy in the quarter")
BUYS = Component("buys", "1 if the quarter ends in import")
BOUGHT_IF_BUYS = Component("bought_if_buys", "Only a quarter that ends in import buys")
SOLD_UNLESS_BUYS = Component("sold_unless_buys", "Only a quarter that ends in export sells")


class Netting(NamedTuple):
    """A meter that is billed on its net kWh in each quarter, where steps are not quarters."""

    node: int
    paid: Floats  # EUR/kWh, by quarter
    received: Floats

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} is billed by the quarter-hour, and the steps are not quarter-hours"

    def add_to(self, program: Program) -> None:
        owner = program.owner(self.node)
        slices = program.problem.slices
        least, most = (
            np.bincount(slices.quarter, flows[slices.step, self.node] * slices.hours)
            for flows in program.problem.ranges
        )
        quarters = np.arange(len(self.paid))
        bought = program.add_variables(BOUGHT, owner, quarters, upper=np.maximum(most, 0.0), cost=self.paid)
        sold = program.add_variables(
            SOLD, owner, quarters, upper=np.maximum(-least, 0.0), cost=-self.received
        )
        program.add_constraints(
            REGISTER,
            owner,
            quarters,
            [program.quarter_mean(Quantity.FLOW, self.node, QUARTER_HOURS)],
            defines=[Term(-1.0, bought), Term(1.0, sold)],
            lower=0.0,
            upper=0.0,
        )
        # Where export pays more than import costs, doing both at once would earn money.
        at = np.flatnonzero((self.received > self.paid) & (least < 0) & (most > 0))
        if program.is_relaxed or not len(at):
            return
        buys = program.add_variables(BUYS, owner, at, is_binary=True)
        program.add_constraints(
            BOUGHT_IF_BUYS, owner, at, [Term(1.0, bought[at])], defines=[Term(-most[at], buys)], upper=0.0
        )
        terms = [Term(1.0, sold[at]), Term(-least[at], buys)]
        program.add_constraints(SOLD_UNLESS_BUYS, owner, at, terms, upper=-least[at])


# Compiled: its effect on the curves of one moment, and what it carries to the next step.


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
def add_metered_charge(
    out: Rows, end: int, meter: Meter, kwh: float, below: float, above: float, part: int
) -> int:
    """Add the rate `above` on the quarter's energy over `kwh`, and `below` under it."""
    if not meter.nets:
        return add_charge(out, end, max((kwh - meter.imported) / meter.hours, 0.0), 0.0, below, above, part)
    over = meter.imported - meter.exported - kwh
    value = -over * (above if over > 0 else below) / meter.hours
    return add_charge(out, end, -over / meter.hours + 0.0, value, below, above, part)


@step
def count_energy(meter: Any, flow: float, seconds: float) -> None:
    """Add some seconds at a flow to a meter's registers."""
    meter["import_kwh"] = stated(meter["import_kwh"], 0.0) + max(flow * seconds / 3600, 0.0)
    meter["export_kwh"] = stated(meter["export_kwh"], 0.0) + max(-flow * seconds / 3600, 0.0)
