"""The Pyomo model of a period, solved by any solver that Pyomo knows."""

import math
from typing import Any

from edp_model import Answer, PeriodProblem, Settings, UnsupportedSite
from edp_model.notices import Notice

from .. import any_pyomo
from ..interfaces import FAMILIES, OTHER
from ..tuning import with_own_time_limit
from .general import MOST_SCALE, solved, with_relaxation

# The first two prove global optima, and no bound of the others is trusted. CBC would drop quadratic terms.
_NOT_ONLY_LINEAR = (FAMILIES["scip"].install, FAMILIES["gurobi"].install, OTHER.install)
_MAKE_LINEAR = "Write the additions with sums and products: abs(x) <= 1 is x <= 1 and -x <= 1."


def _is_linear(model: Any) -> bool:
    import pyomo.environ as pyo

    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(part.polynomial_degree() in (0, 1) for part in (model.cost, *(row.body for row in rows)))


class AnyPyomo(any_pyomo.AnyPyomo):
    """The Pyomo model, solved by the solver NAME in pyomo:NAME."""

    def solve_model(self, model: Any, settings: Settings) -> tuple[float | None, str]:
        """Solve a user's model in place. Return a bound, and why it stopped if that was early."""
        is_linear = _is_linear(model)
        if self.family.install not in _NOT_ONLY_LINEAR and not is_linear:
            text = f"{self._interface} cannot take additions that are not linear. Use pyomo:scip_direct."
            raise UnsupportedSite(Notice(text, "model_additions"))
        settings = with_own_time_limit(settings, self.family)
        if is_linear:
            condition, bound, why = self.run(model, settings, most=MOST_SCALE)
        else:
            # An answer that is no vertex uses up the solver's tolerance, which is wider than our check's.
            strict = {self.family.row_tolerance: 1e-9} if self.family.row_tolerance else {}
            condition, bound, why = self.run(model, settings, MOST_SCALE, strict, _MAKE_LINEAR)
        if condition in ("infeasible", "unbounded"):
            return math.inf if condition == "infeasible" else -math.inf, ""
        bound = bound if bound is not None and abs(bound) < 1e15 else None  # Some write infinity as 1e20.
        return bound, "" if condition == "optimal" and bound is not None else why

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        settings = with_own_time_limit(settings, self.family)

        def run(model: Any, settings: Settings) -> tuple[float | None, str]:
            condition, bound, why = self.run(model, settings, most=MOST_SCALE)
            return (
                math.inf if condition == "infeasible" else bound,
                "" if condition == "optimal" and bound is not None else why,
            )

        return with_relaxation(
            problem, settings, lambda: solved(problem, settings, self.formulation(settings), run)
        )
