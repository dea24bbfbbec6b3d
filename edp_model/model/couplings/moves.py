"""`move_cost`: a price on each change of an asset's flow. It steers a plan, and is no part of the bill.

raised[t] - lowered[t] = flow[t] - flow[t - 1]
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.compiling.jit import step
from ...kernels.curves.layout import Floats, Rows
from ..arrays.charges import add_charge
from .blocks import Component, Program, Quantity, Term

if TYPE_CHECKING:
    from ..period.series import PeriodSeries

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


def moves_of(series: "PeriodSeries") -> list[Moves]:
    """The assets that have a `move_cost`."""
    line = series.line
    nodes = line.start.nodes
    steadied = np.flatnonzero(nodes["is_steadied"]).tolist()
    moves = (Moves(n, line.level(n, "move_cost"), float(nodes[n]["last_import"])) for n in steadied)
    return [one for one in moves if one.move_cost.any()]


# Compiled: its effect on the curves of one moment.


@step
def add_move_cost(node: Any, charges: Rows, end: int) -> int:
    """What it costs to leave `last_import`."""
    if not node["move_cost"]:
        return end
    return add_charge(charges, end, node["last_import"], 0.0, -node["move_cost"], node["move_cost"], 0)
