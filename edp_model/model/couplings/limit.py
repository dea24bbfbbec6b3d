"""Limits on a node's flow as rows: on its average in each quarter, or on its flow at each step.

A limit on each step is usually no row, but the end of the node's curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import Flags, Floats
from .blocks import Component, Owner, Program, Quantity, Term

AVERAGE = Component("average", "A limit on the meter's average kW in the quarter")
LIMITS = Component("limits", "A limit on the node's flow")


def limit_owner(name: str, side: float) -> Owner:
    return name, "max" if side > 0 else "min"


class Average(NamedTuple):
    """side * x <= side * level for a meter's average kW in each quarter, where steps are not quarters."""

    node: int
    side: float
    level: Floats
    nets: Flags  # whether x is the net flow, or only the flow on this side
    penalty: float  # EUR for each kW beyond it; infinite unless a best effort is asked for

    def describe(self, names: Sequence[str]) -> str:
        return (
            f"{quote(names[self.node])} is limited by the quarter-hour, and the steps are not quarter-hours"
        )

    def add_to(self, program: Program) -> None:
        own_side = Quantity.IMPORTED if self.side > 0 else Quantity.EXPORTED
        terms = [
            program.quarter_mean(Quantity.FLOW, self.node, self.nets),
            program.quarter_mean(own_side, self.node, self.side * ~self.nets),
        ]
        program.add_limit(
            AVERAGE,
            limit_owner(program.problem.names[self.node], self.side),
            np.arange(len(self.level)),
            terms,
            side=self.side,
            level=self.level,
            penalty=self.penalty,
        )


class FlowLimit(NamedTuple):
    """side * flow <= side * level at each step. `key` is the limit's name in the site."""

    node: int
    key: str
    side: float
    level: Floats

    def describe(self, names: Sequence[str]) -> str:
        return f"the {self.key} of {quote(names[self.node])} is not part of its curve"

    def add_to(self, program: Program) -> None:
        program.add_limit(
            LIMITS,
            (*limit_owner(program.problem.names[self.node], self.side), self.key),
            program.steps,
            [Term(1.0, program.of(Quantity.FLOW, self.node))],
            side=self.side,
            level=self.level,
        )
