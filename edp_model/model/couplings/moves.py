"""`move_cost`: a price on each change of an asset's flow. It steers a plan, and is no part of the bill.

    raised[t] - lowered[t] = flow[t] - flow[t - 1]

Its effect on the curve of one moment is compiled, in `curves.assets`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import Floats
from .blocks import Component, Program, Quantity, Term

RAISED = Component("raised", "kW by which the flow rises")
LOWERED = Component("lowered", "kW by which the flow falls")
MOVE = Component("move", "Raised less lowered is the change in flow")


class Moves(NamedTuple):
    """An asset that moves only if that gains more than `move_cost` EUR/kWh, which is by step."""

    node: int
    move_cost: Floats
    last_import: float  # kW before the period; NaN if that is not known

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} has a move_cost"

    def add_to(self, program: Program) -> None:
        owner = program.owner(self.node)
        at = program.steps[math.isnan(self.last_import) :]
        before = np.where(at == 0, self.last_import, 0.0)
        cost = self.move_cost[at] * program.problem.hours
        most = 2 * program.problem.greatest_flow + np.abs(before)
        raised = program.add_variables(RAISED, owner, at, upper=most, cost=cost)
        lowered = program.add_variables(LOWERED, owner, at, upper=most, cost=cost)
        flow = program.of(Quantity.FLOW, self.node)
        later = np.flatnonzero(at)
        program.add_constraints(
            MOVE,
            owner,
            at,
            [Term(1.0, flow[at]), Term(-1.0, flow[at[later] - 1], later)],
            defines=[Term(-1.0, raised), Term(1.0, lowered)],
            lower=before,
            upper=before,
        )
