"""A peak tariff: a price on the highest quarter of each week, month or year.

    peak[k] >= weight[q] * the meter's average import in quarter q, for each q in billing period k

Its effect on the curve of one moment is compiled, in `curves.tariffs`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.curves.layout import Floats, Ints
from .blocks import Component, Program, Quantity, Term

PEAK = Component("peak", "The highest weighted average import in the billing period, in kW")
PEAK_REACHED = Component("peak_reached", "The peak is at least the quarter's weighted average import")


class PeakTariff(NamedTuple):
    """`prices[k]` EUR/kW on the highest weighted average import of the quarters whose period is k."""

    node: int
    nets: bool
    periods: Ints  # by quarter
    weights: Floats
    prices: Floats
    reached: float  # the kW that are paid for already, in period 0

    def describe(self, names: Sequence[str]) -> str:
        return f"{quote(names[self.node])} has a peak tariff"

    def add_to(self, program: Program) -> None:
        problem = program.problem
        owner = program.owner(self.node)
        periods = np.arange(len(self.prices))
        paid_for = (periods == 0) * self.reached
        out_of_reach = self.reached + self.weights.max() * problem.greatest_flow + 1
        peak = program.add_variables(
            PEAK, owner, periods, lower=paid_for, upper=out_of_reach, cost=self.prices
        )
        program.constant -= float(self.prices @ paid_for)
        metered = Quantity.FLOW if self.nets or problem.is_aligned else Quantity.IMPORTED
        program.add_constraints(
            PEAK_REACHED,
            owner,
            np.arange(len(self.periods)),
            [program.quarter_mean(metered, self.node, self.weights)],
            defines=[Term(-1.0, peak[self.periods])],
            upper=0.0,
        )
