"""A peak tariff: a price on the highest quarter of each week, month or year.

peak[k] >= weight[q] * the meter's average import in quarter q, for each q in billing period k
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...io.text import quote
from ...kernels.compiling.jit import step
from ...kernels.curves.layout import PARTS, Floats, Ints, Rows
from ..arrays.rows import QUARTER_HOURS, stated
from .blocks import Component, Program, Quantity, Term
from .netting import Meter, add_metered_charge

PEAK = Component("peak", "The highest weighted average import in the billing period, in kW")
PEAK_REACHED = Component("peak_reached", "The peak is at least the quarter's weighted average import")
PEAK_PART = PARTS.index("peak")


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
        reached = (periods == 0) * self.reached
        out_of_reach = self.reached + self.weights.max() * problem.greatest_flow + 1
        peak = program.add_variables(
            PEAK, owner, periods, lower=reached, upper=out_of_reach, cost=self.prices
        )
        program.constant -= float(self.prices @ reached)
        metered = Quantity.FLOW if self.nets or problem.is_aligned else Quantity.IMPORTED
        program.add_constraints(
            PEAK_REACHED,
            owner,
            np.arange(len(self.periods)),
            [program.quarter_mean(metered, self.node, self.weights)],
            defines=[Term(-1.0, peak[self.periods])],
            upper=0.0,
        )


# Compiled: its effect on the curves of one moment, and what it carries to the next step.


@step
def paid_for(location: Any) -> float:
    """The weighted kW of a location's peak that count as paid for already."""
    reached = stated(location["peak_reached"], 0.0) - location["peak_margin"]
    return float(max(reached, location["peak_expected"]))


@step
def add_peak_charge(charges: Rows, end: int, location: Any, meter: Meter) -> int:
    """Charge for the part of this quarter's average import that would raise the peak."""
    if not location["peak_weight"] or np.isnan(location["peak_price"]):
        return end
    free_kw = min(paid_for(location) / location["peak_weight"], 1e12)
    rate = location["peak_weight"] * location["peak_price"] / QUARTER_HOURS
    return add_metered_charge(charges, end, meter, free_kw * QUARTER_HOURS, 0.0, rate, PEAK_PART)


@step
def raise_peak(location: Any) -> None:
    """Count a quarter that has just ended, by the location's registers."""
    if not np.isnan(location["peak_price"]):
        average = (location["import_kwh"] - location["export_kwh"] * location["netting"]) / QUARTER_HOURS
        location["peak_reached"] = max(
            stated(location["peak_reached"], 0.0), location["peak_weight"] * average
        )
