"""Netting: a meter is billed on its import less its export in each quarter.

    bought[q] - sold[q] = the meter's net kWh in quarter q

Where steps are quarters this is a curve like any other, and no coupling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import Floats
from ..compiled.rows import QUARTER_HOURS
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
