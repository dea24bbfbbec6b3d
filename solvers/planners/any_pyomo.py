"""The Pyomo model of a period, solved by any solver that Pyomo knows."""

import math
from typing import Any

from edp_model import Answer, PeriodProblem, Settings

from .. import any_pyomo
from ..tuning import with_own_time_limit
from .general import solved, with_relaxation


class AnyPyomo(any_pyomo.AnyPyomo):
    """The Pyomo model, solved by the solver NAME in pyomo:NAME."""

    def plan(self, problem: PeriodProblem, settings: Settings) -> Answer:
        settings = with_own_time_limit(settings, self.family)

        def run(model: Any, settings: Settings) -> tuple[float | None, str]:
            condition, bound, why = self.run(model, settings, most=1e4)
            return (
                math.inf if condition == "infeasible" else bound,
                "" if condition == "optimal" and bound is not None else why,
            )

        return with_relaxation(
            problem, settings, lambda: solved(problem, settings, self.formulation(settings), run)
        )
