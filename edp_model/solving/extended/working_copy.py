"""The copy of an extended model that a solver gets. The user's model receives only its values."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn

from ...notices import Violation
from ..formulations.origin import origin_of
from .additions import added_constraints, added_rows, broken_additions

# Each bend starts with this many tangents, spread evenly. More come where a solution lies under it.
_FIRST_TANGENTS = 9
# A solution lies under a bend if it is short of it by more EUR/h.
_UNDER = 1e-10


class _Bend(NamedTuple):
    """The polynomial `cost` of some `variables`, and the variable that stands for it above its tangents."""

    height: Any
    cost: Any
    variables: list[Any]


def _allowed(variable: Any, value: float) -> float:
    """`value` within the variable's bounds, and whole if it must be."""
    value = round(value) if variable.is_integer() else value
    lo, hi = variable.bounds
    return float(min(max(value, -math.inf if lo is None else lo), math.inf if hi is None else hi))


class WorkingCopy:
    """A clone, `model`, with the user's rows in one list and tangents in place of the site's bends.

    Tangents lie under a bend, so a bound for this model is a bound for the user's.
    """

    def __init__(self, original: Any) -> None:
        self.model = model = original.clone()
        origin = origin_of(model)
        assert origin is not None
        theirs, ours = (list(m.component_data_objects(pyo.Var)) for m in (original, model))
        self._pairs = list(zip(theirs, ours, strict=True))
        constraints = (list(m.component_data_objects(pyo.Constraint, active=True)) for m in (original, model))
        self._constraint_pairs = list(zip(*constraints, strict=True))
        self._rows = added_rows(model, origin)
        for constraint in added_constraints(model, origin):
            constraint.deactivate()
        for variable, lo, hi, is_whole in origin.variables:
            variable.unfix()
            variable.domain = pyo.Integers if is_whole or variable.is_integer() else pyo.Reals
            variable.bounds = (lo, hi)
        self.block = block = pyo.Block()
        model.add_component(unique_component_name(model, "working"), block)
        block.rows = pyo.ConstraintList()
        block.cuts = pyo.ConstraintList()
        block.bend = pyo.VarList()
        block.charges = pyo.Var(pyo.Any, domain=pyo.Binary, dense=False)  # by store and step
        block.slack = pyo.VarList(domain=pyo.NonNegativeReals)
        self._zero = block.zero = pyo.Var(bounds=(0, 0))  # A row of fixed variables is then still a row.
        # The rows that stand for each of the user's constraints and narrowed variables, by its name.
        self._stand_ins: dict[str, list[Any]] = defaultdict(list)
        for row in self._rows:
            self._stand_ins[row.name] += self._require(row.lo, row.body + self._zero, row.hi)
        self._bends: list[_Bend] = []
        for node_cost in model.node_cost.values():
            self._straighten(node_cost)

    def _require(self, lo: float | None, body: Any, hi: float | None) -> list[Any]:
        rows = [] if lo is None else [self.block.rows.add(body >= lo)]
        return rows if hi is None else [*rows, self.block.rows.add(body <= hi)]

    def rows_of_constraints(self) -> Iterator[tuple[Any, list[Any]]]:
        """Each active constraint of the user's model, with the rows that stand for it here."""
        for theirs, ours in self._constraint_pairs:
            yield theirs, [ours] if ours.active else self._stand_ins[ours.name]

    def rows_of_variables(self) -> Iterator[tuple[Any, Any, list[Any]]]:
        """Each variable of the user's model, with its clone and the rows that stand for its new bounds."""
        for theirs, ours in self._pairs:
            yield theirs, ours, self._stand_ins.get(ours.name, [])

    def take(self, values: list[float | None]) -> None:
        """Go back to values that `values` gave."""
        for (_, ours), value in zip(self._pairs, values, strict=True):
            ours.set_value(value, skip_validation=True)

    def _straighten(self, node_cost: Any) -> None:
        if node_cost.polynomial_degree() in (0, 1):
            return
        terms = generate_standard_repn(node_cost.expr, quadratic=False)
        bend = _Bend(self.block.bend.add(), terms.nonlinear_expr, list(terms.nonlinear_vars))
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        node_cost.set_value(terms.constant + pyo.quicksum(c * v for c, v in pairs) + bend.height)
        self._bends.append(bend)
        for share in np.linspace(0, 1, _FIRST_TANGENTS).tolist():
            for variable in bend.variables:
                variable.set_value(_allowed(variable, variable.lb + share * (variable.ub - variable.lb)))
            self._add_tangent(bend)

    def _add_tangent(self, bend: _Bend) -> None:
        slopes = differentiate(bend.cost, wrt_list=bend.variables)
        rise = pyo.quicksum(slope * (v - v.value) for slope, v in zip(slopes, bend.variables, strict=True))
        self.block.cuts.add(bend.height >= pyo.value(bend.cost) + rise)

    def add_tangents(self) -> bool:
        """Add a tangent wherever the solution lies under a bend, and say whether it does anywhere."""
        under = [bend for bend in self._bends if bend.height.value < pyo.value(bend.cost) - _UNDER]
        for bend in under:
            self._add_tangent(bend)
        return bool(under)

    def lift_onto_bends(self) -> None:
        """Give each bend its true cost at the present values."""
        for bend in self._bends:
            bend.height.set_value(pyo.value(bend.cost))

    @property
    def is_linear(self) -> bool:
        """Whether all that the user added is linear."""
        bodies = (self.model.cost.expr, *(row.body for row in self._rows))
        return all(generate_standard_repn(body, quadratic=False).is_linear() for body in bodies)

    @property
    def has_sets(self) -> bool:
        """Whether it has special ordered sets."""
        return any(True for _ in self.model.component_data_objects(pyo.SOSConstraint, active=True))

    def loosen(self) -> Any:
        """Let the user's rows be broken, and return the sum of by how much."""
        self.block.del_component("rows")
        self.block.rows = pyo.ConstraintList()
        for row in self._rows:
            self._require(row.lo, row.body + self.block.slack.add() - self.block.slack.add(), row.hi)
        return pyo.quicksum([self._zero, *self.block.slack.values()])

    def _free(self) -> list[Any]:
        return [variable for variable in self.model.component_data_objects(pyo.Var) if not variable.fixed]

    def clear(self) -> None:
        """Forget all values, so that none can pass for a solver's."""
        for variable in self._free():
            variable.set_value(None)

    def has_values(self) -> bool:
        """Whether a solver left a solution. If so, a variable that it had no use for gets a value too."""
        variables = self._free()
        values = [variable.value for variable in variables if variable.value is not None]
        if not values or not all(map(math.isfinite, values)):
            return False
        for variable in variables:
            variable.set_value(_allowed(variable, variable.value or 0.0), skip_validation=True)
        return True

    def values(self) -> list[float | None]:
        """The value here of each of the user's model's variables."""
        return [ours.value for _, ours in self._pairs]

    def give_back(self, values: list[float | None] | None) -> None:
        """Put such values, or none, in the variables of the user's model that are not fixed."""
        for k, (theirs, _) in enumerate(self._pairs):
            if not theirs.fixed:
                theirs.set_value(values[k] if values else None, skip_validation=True)

    def broken_rows(self) -> list[Violation]:
        """The user's rows and sets that the values break."""
        return broken_additions(self.model, self._rows)
