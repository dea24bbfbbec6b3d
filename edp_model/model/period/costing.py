"""What flows cost by a problem's own curves and couplings, for planners that compare their candidates."""

import math
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, SNAP, Floats
from ..couplings.blocks import Constraints, Program, Quantity, Term, entries_of

if TYPE_CHECKING:
    from .problem import PeriodProblem


class PricesItself(Protocol):
    """A coupling whose variables do not follow from the flows row by row, as a store's content does not."""

    def cost(self, problem: "PeriodProblem", totals: Floats) -> float:
        """Its EUR at every node's flows; infinite if it does not allow them."""


def _quantity(problem: "PeriodProblem", totals: Floats, quantity: Quantity) -> Floats:
    """By step and node, what a quantity is at these flows."""
    if quantity in (Quantity.FLOW, Quantity.IMPORTED, Quantity.EXPORTED):
        flows = -totals if quantity == Quantity.EXPORTED else totals
        return flows if quantity == Quantity.FLOW else np.maximum(flows, 0.0)
    charges = totals > FLOW_TOLERANCE
    discharges = totals < -FLOW_TOLERANCE
    least = problem.least_powers
    values = {
        Quantity.ON: lambda: charges | discharges,
        Quantity.CHARGES: lambda: charges,
        Quantity.DISCHARGES: lambda: discharges,
        Quantity.PART_STEP: lambda: charges & (totals < least - SNAP),
        Quantity.TOPS_UP: lambda: charges & (totals < np.minimum(least, problem.ranges[1]) - SNAP),
        Quantity.SURGE: lambda: charges * np.maximum(least - totals, 0.0),
    }
    return np.asarray(values[quantity](), float)


class Costing:
    """Prices flows by a program: each variable gets the least value that the rows which define it allow."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._entries = [entries_of([*block.terms, *block.defines]) for block in program.constraints]
        used = program.quantities_used()
        self._quantities = [quantity for quantity in Quantity if used[quantity].any()]

    def cost(self, totals: Floats) -> float:
        """The EUR at every node's flows; infinite if they break a row."""
        program = self._program
        values = np.zeros(program.width)
        tree = values[: program.tree_width].reshape(len(Quantity), *totals.shape)
        for quantity in self._quantities:
            tree[quantity] = _quantity(program.problem, totals, quantity)
        for variables in program.variables:
            values[variables.columns] = variables.lower
        for number, block in enumerate(program.constraints):
            for term in block.defines:
                _take_up(term, self._missed(number, block, values), values)
            if (np.abs(self._missed(number, block, values)) > block.tolerance).any():
                return math.inf
        costs = (float(block.cost @ values[block.columns]) for block in program.variables)
        return program.constant + sum(costs)

    def _missed(self, number: int, block: Constraints, values: Floats) -> Floats:
        """What must be added to each row's sum to bring it within its bounds."""
        rows, columns, weights = self._entries[number]
        sums = np.bincount(rows, weights * values[columns], len(block.lower))
        return np.asarray(np.clip(sums, block.lower, block.upper) - sums)


def _take_up(term: Term, missed: Floats, values: Floats) -> None:
    """Raise a term's variables as far as their rows ask."""
    rows, columns, weights = entries_of([term])
    np.maximum.at(values, columns, values[columns] + missed[rows] / weights)
