"""Handing a linear Pyomo model to HiGHS.

Pyomo's own interfaces capture the process's output while they solve, which can deadlock under threads.
This one passes the matrix and then leaves Pyomo alone, so that solves can run side by side.
"""

from functools import cached_property
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ...kernels.curves.layout import Floats
from ..highs_run import run_highs
from .components import PYOMO_LOCK


def _limits(components: list[Any]) -> tuple[Floats, Floats]:
    return (
        np.array([-np.inf if item.lb is None else item.lb for item in components], float),
        np.array([np.inf if item.ub is None else item.ub for item in components], float),
    )


class LoadedModel:
    """A linear model inside a `highspy.Highs`, which is `highs`."""

    def __init__(self, model: Any) -> None:
        with PYOMO_LOCK:
            variables = list(model.component_data_objects(pyo.Var))
            constraints = list(model.component_data_objects(pyo.Constraint, active=True))
            bodies = [generate_standard_repn(row.body, quadratic=False) for row in constraints]
            objective = generate_standard_repn(model.cost.expr, quadratic=False)
        self._variables = variables
        self._column = {id(variable): k for k, variable in enumerate(variables)}
        self._row = {id(row): k for k, row in enumerate(constraints)}
        self.has_binaries = any(variable.is_integer() for variable in variables)
        lp: Any = highspy.HighsLp()
        lp.num_col_ = len(variables)
        lp.num_row_ = len(constraints)
        lp.offset_ = objective.constant
        cost = np.zeros(len(variables))
        cost[self._columns(objective.linear_vars)] = objective.linear_coefs
        lp.col_cost_ = cost
        lp.col_lower_, lp.col_upper_ = _limits(variables)
        constants = np.array([body.constant for body in bodies], float)
        lp.row_lower_, lp.row_upper_ = (limit - constants for limit in _limits(constraints))
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = np.cumsum([0, *(len(body.linear_vars) for body in bodies)]).tolist()
        lp.a_matrix_.index_ = self._columns(v for body in bodies for v in body.linear_vars)
        lp.a_matrix_.value_ = [c for body in bodies for c in body.linear_coefs]
        if self.has_binaries:
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            lp.integrality_ = [kinds[variable.is_integer()] for variable in variables]
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.accepted = self.highs.passModel(lp) != highspy.HighsStatus.kError

    def _columns(self, variables: Any) -> list[int]:
        return [self._column[id(variable)] for variable in variables]

    def values(self, variables: Any) -> Floats:
        """The variables' values in the last solution."""
        return np.array(self.highs.getSolution().col_value)[self._columns(variables)]

    def load_solution(self) -> None:
        """Give the model's variables their values in the last solution."""
        for variable, value in zip(self._variables, self.highs.getSolution().col_value, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def duals(self, constraints: Any) -> Floats:
        """The constraints' duals in the last solution of an LP."""
        return np.asarray(self._solution[0][[self._row[id(row)] for row in constraints]])

    def reduced_cost(self, variable: Any) -> float:
        """A variable's reduced cost in the last solution of an LP."""
        return float(self._solution[1][self._column[id(variable)]])

    @cached_property
    def _solution(self) -> tuple[Floats, Floats]:
        solution = self.highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def run(self) -> None:
        """Solve, until Ctrl-C at most."""
        vars(self).pop("_solution", None)
        run_highs(self.highs)
