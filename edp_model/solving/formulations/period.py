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
from ...model.period.problem import PeriodProblem
from ..planning.wasting import wasting_steps
from .components import PYOMO_LOCK, bend, drop_empty, empty_model
from .period_curves import PeriodCurves

Key = tuple[Any, ...]
Block = TypeVar("Block", Variables, Constraints)

_STEPS_BETWEEN_CHECKS = 256


class OutOfTime(Exception):
    """The time limit was reached while the model was being built."""


def _keys(owner: Key, index: Ints | None) -> list[Key]:
    if index is None:
        return [owner]
    return [(*owner, *numbers) for numbers in np.column_stack([index]).tolist()]


def _keyed(blocks: Iterable[Block]) -> dict[Component, list[tuple[Block, list[Key]]]]:
    """The blocks of each component, with the index of each of their entries."""
    found: dict[Component, list[tuple[Block, list[Key]]]] = defaultdict(list)
    seen: dict[Key, int] = defaultdict(int)
    for block in blocks:
        keys = _keys(block.owner, block.index)
        if not keys:
            continue
        # A best effort may price one limit at several levels.
        if again := seen[block.component, block.owner]:
            keys = [(*key, again) for key in keys]
        seen[block.component, block.owner] += 1
        found[block.component].append((block, keys))
    return found


def _index(keys: Iterable[Key]) -> Any:
    """A set of just these keys, so that a wrong name or step is an error and not a new, free variable."""
    members = [key[0] if len(key) == 1 else key for key in keys]
    lengths = {len(key) if isinstance(key, tuple) else 1 for key in members}
    return pyo.Set(initialize=members, dimen=lengths.pop() if len(lengths) == 1 else None)


def _finite(level: float) -> float | None:
    return level if math.isfinite(level) else None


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

    def _add(self, component: Component, kind: Any, keys: Iterable[Key]) -> Any:
        # The model of a moment has some of these names too, still empty.
        self._model.del_component(component.name)
        self._model.add_component(component.name, kind(_index(keys), doc=component.meaning))
        return self._model.component(component.name)

    def add_variables(self) -> list[Any]:
        """Add the variables, and return their costs."""
        costs = []
        for component, blocks in _keyed(self._program.variables).items():
            container = self._add(component, pyo.Var, (key for _, keys in blocks for key in keys))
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
        for component, blocks in _keyed(self._program.constraints).items():
            container = self._add(component, pyo.Constraint, (key for _, keys in blocks for key in keys))
            for block, keys in blocks:
                rows = zip(keys, self._sums(block), block.lower.tolist(), block.upper.tolist(), strict=True)
                for key, total, lower, upper in rows:
                    self._require(container, key, total, lower, upper)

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

    def _require(self, container: Any, key: Key, total: Any, lower: float, upper: float) -> None:
        if isinstance(total, int | float):
            if lower <= total <= upper:
                return
            # Pyomo takes no row without a variable, and this one makes the model infeasible.
            if self._model.component("zero") is None:
                self._model.zero = pyo.Var(bounds=(0, 0))
            total += self._model.zero
        if lower == upper:
            container[key] = total == lower
        elif math.isfinite(lower) or math.isfinite(upper):
            container[key] = (_finite(lower), total, _finite(upper))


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

    program = problem.program()
    used = program.quantities_used()
    for n, steps in (wasting or wasting_steps(problem)).items():
        used[Quantity.CHARGES, :, n] |= steps
    # The curve of a store has no gap below its least power. Its binaries make that gap.
    for store in problem.stores:
        used[Quantity.TOPS_UP, :, store.node] |= store.steps["least_power"] > 0
    with PYOMO_LOCK:
        model = empty_model(problem.names, problem.steps)
        curves = PeriodCurves(model, problem, formulation, used)
        for n in range(len(problem.names)):
            for t in range(problem.steps):
                if not t % _STEPS_BETWEEN_CHECKS:
                    check_time()
                curves.add(n, t)
        for k in problem.flat.curved.tolist():
            step, n = divmod(k, len(problem.names))
            key = (problem.names[n], step)
            model.node_cost[key].set_value(model.node_cost[key].expr + bend(model, problem.flat, k, key))
        blocks = _Blocks(model, program, curves, check_time)
        costs = blocks.add_variables()
        blocks.add_constraints()
        on_curves = problem.hours * pyo.quicksum(model.node_cost.values())
        model.cost = pyo.Objective(expr=problem.constant + program.constant + on_curves + pyo.quicksum(costs))
        drop_empty(model)
    return model
