"""The linear program in which couplings state themselves, as named blocks of variables and of constraints.

Every variable has a column number. The first columns are the tree's own: each `Quantity` of each node at each
step. A back end says what those are, and takes the blocks as they stand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats, Ints
from ..arrays.rows import QUARTER_HOURS

if TYPE_CHECKING:
    from ..period.problem import PeriodProblem

# The names by which a block is indexed, before its step: mostly one node's.
Owner = tuple[str, ...]


class Quantity(IntEnum):
    """What a coupling can read of a node at a step. Those from `ON` on need binaries."""

    FLOW = 0  # kW
    IMPORTED = 1  # kW, never negative; the flow is this less the next
    EXPORTED = 2
    ON = 3  # 1 if the flow is not 0
    CHARGES = 4  # 1 if it is above 0
    DISCHARGES = 5  # 1 if it is below 0
    PART_STEP = 6  # 1 if a store charges below its least power, and so for a part of the step
    TOPS_UP = 7  # 1 if it does so although it could take more
    SURGE = 8  # the kW that it then draws beyond its mean


class Component(NamedTuple):
    """The name of a block in the Pyomo model and on the maths page, and what it means."""

    name: str
    meaning: str


class Term(NamedTuple):
    """Weights times variables. Entry k goes into the block's row `rows[k]`, or row k if there are no rows."""

    weight: ArrayLike
    columns: Ints
    rows: Ints | None = None


@dataclass(slots=True)
class Variables:
    """A block of variables. `index` has the step, quarter or other number of each; None if there is one."""

    component: Component
    owner: Owner
    index: Ints | None
    columns: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    is_binary: bool


@dataclass(slots=True)
class Constraints:
    """A block of rows: `lower` <= the sum of the terms <= `upper`.

    The variables in `defines` count in the sum too. They take up what the other terms leave, so their values
    follow from the flows.
    """

    component: Component
    owner: Owner
    index: Ints | None
    first_row: int
    terms: Sequence[Term]
    defines: Sequence[Term]
    lower: Floats
    upper: Floats
    tolerance: ArrayLike

    @property
    def rows(self) -> slice:
        """Its place among all rows of the program."""
        return slice(self.first_row, self.first_row + len(self.lower))


class Entries(NamedTuple):
    """The entries of a matrix."""

    rows: Ints
    columns: Ints
    weights: Floats


BROKEN_BY = Component("broken_by", "By how much a soft constraint is broken")


def _filled(value: ArrayLike, count: int) -> Floats:
    levels = np.empty(count)
    levels[:] = value
    return levels


def entries_of(terms: Sequence[Term], first_rows: ArrayLike = 0) -> Entries:
    """Terms as a matrix. `first_rows` has the first row of each term's block."""
    if not terms:
        return Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    counts = [len(term.columns) for term in terms]
    numbers = np.arange(max(counts))
    rows = [numbers[: len(term.columns)] if term.rows is None else term.rows for term in terms]
    return Entries(
        np.concatenate(rows) + np.repeat(np.broadcast_to(first_rows, len(terms)), counts),
        np.concatenate([term.columns for term in terms]),
        np.concatenate([_filled(term.weight, len(term.columns)) for term in terms]),
    )


class Program:
    """The blocks of a period's couplings.

    If it `is_relaxed`, it is for an LP: a coupling leaves out what only binaries can state.
    """

    def __init__(self, problem: "PeriodProblem", *, is_relaxed: bool = False) -> None:
        self.problem = problem
        self.is_relaxed = is_relaxed
        self.constant = 0.0  # EUR
        self.variables: list[Variables] = []
        self.constraints: list[Constraints] = []
        self.steps = np.arange(problem.steps)
        self.tree_width = len(Quantity) * problem.baseline.size
        self.width = self.tree_width
        self.height = 0

    def owner(self, node: int) -> Owner:
        return (self.problem.names[node],)

    def of(self, quantity: Quantity, node: int) -> Ints:
        """The columns of a node's quantity, by step."""
        size = self.problem.baseline.size
        return np.arange(quantity * size + node, (quantity + 1) * size, len(self.problem.names))

    def quarter_mean(self, quantity: Quantity, node: int, weight: ArrayLike = 1.0) -> Term:
        """A node's mean in each quarter, for a block with a row for each quarter. `weight` is by quarter."""
        slices = self.problem.slices
        weights = _filled(weight, slices.quarter[-1] + 1)[slices.quarter]
        shares = slices.hours / QUARTER_HOURS
        return Term(weights * shares, self.of(quantity, node)[slices.step], slices.quarter)

    def add_variables(
        self,
        component: Component,
        owner: Owner,
        index: Ints | None,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        cost: ArrayLike = 0.0,
        is_binary: bool = False,
    ) -> Ints:
        """Add a variable for each entry of `index`, at `cost` EUR a unit. Return their columns."""
        count = 1 if index is None else len(index)
        columns = np.arange(self.width, self.width + count)
        self.width += count
        levels = (_filled(lower, count), _filled(upper, count), _filled(cost, count))
        self.variables.append(Variables(component, owner, index, columns, *levels, is_binary))
        return columns

    def add_constraints(  # noqa: PLR0913 - All but four are given by keyword.
        self,
        component: Component,
        owner: Owner,
        index: Ints | None,
        terms: Sequence[Term],
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        defines: Sequence[Term] = (),
        tolerance: ArrayLike = FLOW_TOLERANCE,
    ) -> None:
        """Add a row for each entry of `index`. Flows keep a row if they miss it by `tolerance` at most."""
        count = 1 if index is None else len(index)
        self.constraints.append(
            Constraints(
                component=component,
                owner=owner,
                index=index,
                first_row=self.height,
                terms=terms,
                defines=defines,
                lower=_filled(lower, count),
                upper=_filled(upper, count),
                tolerance=tolerance,
            )
        )
        self.height += count

    def add_limit(  # noqa: PLR0913 - All but four are given by keyword.
        self,
        component: Component,
        owner: Owner,
        index: Ints,
        terms: Sequence[Term],
        *,
        side: float,
        level: ArrayLike,
        penalty: float = math.inf,
        tolerance: ArrayLike = FLOW_TOLERANCE,
    ) -> None:
        """Keep sums at most (`side` 1) or at least (-1) at `level`, or pay `penalty` EUR a unit beyond it."""
        defines = []
        if penalty < math.inf:
            most = math.inf if self.is_relaxed else self._greatest(terms, len(index)) + np.abs(level) + 1
            broken_by = self.add_variables(BROKEN_BY, owner, index, upper=most, cost=penalty)
            defines.append(Term(-side, broken_by))
        self.add_constraints(
            component,
            owner,
            index,
            terms,
            lower=level if side < 0 else -math.inf,
            upper=level if side > 0 else math.inf,
            defines=defines,
            tolerance=tolerance,
        )

    def _greatest(self, terms: Sequence[Term], count: int) -> Floats:
        """A size that no sum of the tree's quantities passes. Some solvers' bounds need finite variables."""
        entries = entries_of(terms)
        weights = np.bincount(entries.rows, np.abs(entries.weights), count)
        return np.asarray(weights * max(self.problem.greatest_flow, 1.0))

    def find_variables(self, component: Component, owner: Owner) -> Variables:
        """A block that another coupling has added."""
        return next(block for block in self.variables if (block.component, block.owner) == (component, owner))

    def find_constraints(self, component: Component, owner: Owner) -> list[Constraints]:
        return [block for block in self.constraints if (block.component, block.owner) == (component, owner)]

    def entries(self) -> Entries:
        """All rows as one matrix, without its zeros."""
        terms = []
        first_rows = []
        for block in self.constraints:
            own = [term for term in (*block.terms, *block.defines) if len(term.columns)]
            terms += own
            first_rows += [block.first_row] * len(own)
        rows, columns, weights = entries_of(terms, first_rows)
        is_used = weights != 0
        return Entries(rows[is_used], columns[is_used], weights[is_used])

    def quantities_used(self) -> Flags:
        """By quantity, step and node: whether any row reads it."""
        columns = self.entries().columns
        used = np.zeros(self.tree_width, bool)
        used[columns[columns < self.tree_width]] = True
        return used.reshape(len(Quantity), *self.problem.baseline.shape)


class Coupling(Protocol):
    """Something that links a step to other steps, or cuts across the tree."""

    def add_to(self, program: Program) -> None:
        """State its variables, rows and costs."""

    def describe(self, names: Sequence[str]) -> str:
        """A clause for the refusal of a planner that cannot take it, with its node's name in quotes."""
