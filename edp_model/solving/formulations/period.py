"""The Pyomo model of a period: the site's tree at each step, and the blocks of its couplings.

Its components carry the names used in docs/maths.md.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from ...kernels.curves.layout import Flags, Ints
from ...model.couplings.blocks import Component, Constraints, Program, Quantity, Variables, entries_of
from ...model.period.problem import BALANCE, PeriodProblem
from ..planning.wasting import wasting_steps
from .components import MODEL_NAME, PYOMO_LOCK, tree_of
from .former_names import PeriodModel
from .period_curves import PeriodCurves
from .period_sets import Key, add_sets, index_of

Block = TypeVar("Block", Variables, Constraints)

# Reading the clock at every step would slow the building down.
_STEPS_BETWEEN_CHECKS = 256


class OutOfTime(Exception):
    """The time limit was reached while the model was being built."""


def _keys(owner: Key, index: Ints | None, repeat: int) -> list[Key]:
    """A best effort may price one limit at several levels, so a block that is a `repeat` has that number."""
    last = (repeat,) if repeat else ()
    if index is None:
        return [(*owner, *last)]
    return [(*owner, *numbers, *last) for numbers in np.column_stack([index]).tolist()]


def _keyed(blocks: Iterable[Block]) -> dict[Component, list[tuple[Block, list[Key]]]]:
    """The blocks of each component, with the index of each of their entries."""
    found: dict[Component, list[tuple[Block, list[Key]]]] = defaultdict(list)
    seen: dict[Key, int] = defaultdict(int)
    for block in blocks:
        if keys := _keys(block.owner, block.index, seen[block.component, block.owner]):
            seen[block.component, block.owner] += 1
            found[block.component].append((block, keys))
    return found


def _finite(level: float) -> float | None:
    return level + 0.0 if math.isfinite(level) else None


class _Blocks:
    """Writes a program's blocks into a model that has its curves."""

    def __init__(
        self, model: Any, program: Program, curves: PeriodCurves, check_time: Callable[[], None]
    ) -> None:
        self._model = model
        self._program = program
        self._curves = curves
        self._check_time = check_time
        self._variables: dict[int, Any] = {}  # by column

    def _add(self, component: Component, kind: Any, keys: list[Key]) -> Any:
        container = kind(*index_of(self._model, keys), doc=component.meaning)
        self._model.add_component(component.name, container)
        return container

    def add_variables(self) -> list[Any]:
        """Add the variables, and return their costs."""
        costs = []
        for component, blocks in _keyed(self._program.variables).items():
            container = self._add(component, pyo.Var, [key for _, keys in blocks for key in keys])
            for block, keys in blocks:
                self._check_time()
                levels = (block.columns, block.lower, block.upper, block.cost)
                for key, column, lower, upper, cost in zip(keys, *(x.tolist() for x in levels), strict=True):
                    variable = self._variables[column] = container[key]
                    variable.domain = pyo.Binary if block.is_binary else pyo.Reals
                    variable.bounds = (_finite(lower), _finite(upper))
                    if cost:
                        costs.append(cost * variable)
        return costs

    def add_constraints(self) -> None:
        """Add the rows that bind anything."""
        for component, blocks in _keyed(self._program.constraints).items():
            rows = {}
            for block, keys in blocks:
                sums = zip(keys, self._sums(block), block.lower.tolist(), block.upper.tolist(), strict=True)
                for key, total, lower, upper in sums:
                    if (row := self._row(total, lower, upper)) is not None:
                        rows[key] = row
            if rows:
                container = self._add(component, pyo.Constraint, list(rows))
                for key, row in rows.items():
                    container[key] = row

    def _at(self, column: int) -> Any:
        if column in self._variables:
            return self._variables[column]
        problem = self._program.problem
        quantity, place = divmod(column, problem.baseline.size)
        step, node = divmod(place, len(problem.names))
        return self._curves.quantity(Quantity(quantity), node, step)

    def _sums(self, block: Constraints) -> list[Any]:
        terms: list[list[Any]] = [[] for _ in block.lower]
        entries = entries_of([*block.terms, *block.defines])
        for k, (row, column, weight) in enumerate(zip(*(part.tolist() for part in entries), strict=True)):
            if not k % _STEPS_BETWEEN_CHECKS:
                self._check_time()
            if weight:
                terms[row].append(weight * self._at(column))
        return [pyo.quicksum(row) for row in terms]

    def _row(self, total: Any, lower: float, upper: float) -> Any:
        """`lower <= total <= upper` as Pyomo takes it; None if that always holds."""
        if isinstance(total, int | float):
            if lower <= total <= upper:
                return None
            # Pyomo takes no row without a variable, and this one makes the model infeasible.
            if self._model.component("zero") is None:
                self._model.zero = pyo.Var(bounds=(0, 0), doc="0, in a row that no flow can meet")
            total += self._model.zero
        if lower == upper:
            return total == _finite(lower)
        if math.isfinite(lower) or math.isfinite(upper):
            return _finite(lower), total, _finite(upper)
        return None


def _add_balance(model: Any, problem: PeriodProblem, check_time: Callable[[], None]) -> None:
    other_load = dict(zip(problem.names, problem.other_load.T.tolist(), strict=True))
    model.balance = pyo.Constraint(model.buses, model.steps, doc=BALANCE.meaning)
    for bus in model.buses:
        children = list(model.children[bus])
        for t in model.steps:
            if not t % _STEPS_BETWEEN_CHECKS:
                check_time()
            net = pyo.quicksum([model.flow[bus, t], *(-model.flow[child, t] for child in children)])
            model.balance[bus, t] = net == other_load[bus][t]


def _quantities_used(program: Program, wasting: dict[int, Flags]) -> Flags:
    """By quantity, step and node: whether the model needs it."""
    used = program.quantities_used()
    for n, steps in wasting.items():
        used[Quantity.CHARGES, :, n] |= steps
    # The curve of a store has no gap below its least power. Its binaries make that gap.
    for store in program.problem.stores:
        used[Quantity.TOPS_UP, :, store.node] |= store.steps["least_power"] > 0
    return used


def _is_free(node_cost: Any) -> bool:
    return bool(node_cost.expr.is_constant() and not node_cost())


def build_period(
    problem: PeriodProblem,
    formulation: str,
    wasting: dict[int, Flags] | None = None,
    seconds_left: Callable[[], float] = lambda: math.inf,
) -> Any:
    """The model of `problem`. Stores get binaries for their direction at the steps in `wasting`.

    Raises `OutOfTime` once there are no `seconds_left`.
    """

    def check_time() -> None:
        if not seconds_left():
            raise OutOfTime

    program = Program(problem)
    for coupling in problem.couplings:
        coupling.add_to(program)
    used = _quantities_used(program, wasting or wasting_steps(problem))
    with PYOMO_LOCK:
        model = PeriodModel(name=MODEL_NAME)
        stores = [problem.names[store.node] for store in problem.stores]
        add_sets(model, tree_of(problem), stores, problem.steps)
        curves = PeriodCurves(model, problem, formulation, used)
        _add_balance(model, problem, check_time)
        for n in range(len(problem.names)):
            for t in range(problem.steps):
                if not t % _STEPS_BETWEEN_CHECKS:
                    check_time()
                curves.add(n, t)
        curves.add_bends()
        blocks = _Blocks(model, program, curves, check_time)
        costs = blocks.add_variables()
        blocks.add_constraints()
        on_curves = pyo.quicksum(cost for cost in model.node_cost.values() if not _is_free(cost))
        total = problem.constant + program.constant + problem.hours * on_curves + pyo.quicksum(costs)
        model.cost = pyo.Objective(expr=total, doc="EUR over the period")
    return model
