"""The Pyomo model, solved by any solver that Pyomo knows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edp_model import Answer, Problem, Settings, SiteError, SolverUnavailable, UnsupportedSite
from edp_model.errors import suggest
from edp_model.io.text import cause, quote
from edp_model.notices import Notice

from .ctrl_c import heeding_ctrl_c, raise_if_interrupted
from .general import finish
from .interfaces import OTHER, family_of
from .outer import with_tangents
from .tuning import Scale, native_options, scale_objective, with_own_time_limit


class AnyPyomo:
    """pyomo:NAME gives the Pyomo model to any solver. Options: formulation, and the solver's own."""

    exact = True
    takes = ("non-convex", "curved", "constraints")

    def __init__(self, interface: str = "") -> None:
        self._interface = interface
        self.family = family_of(interface)

    @classmethod
    def variant(cls, interface: str) -> "AnyPyomo":
        """The solver that Pyomo calls `interface`, if it is installed."""
        solver = cls(interface)
        solver._open()
        return solver

    def _open(self) -> Any:
        import pyomo.environ as pyo

        from edp_model.solving.formulations.components import quiet_pyomo

        if not self._interface:
            raise SolverUnavailable("Name the solver that Pyomo should use, like pyomo:scip_direct.")
        # Pyomo would take any other name for a program to run.
        known = sorted([*pyo.SolverFactory, "bonmin", "couenne"])
        if self._interface not in known:
            raise SolverUnavailable(
                f"Pyomo has no solver {quote(self._interface)}. {suggest(self._interface, known)}"
            )
        with quiet_pyomo():
            try:
                solver = pyo.SolverFactory(self._interface)
                if solver.available(exception_flag=False):
                    return solver
            except Exception:  # Interfaces fail in many ways when their solver is missing.
                pass
        raise SolverUnavailable(f"The solver {self._interface} is not installed. {self.family.install}")

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        return with_tangents(self._solve_straight, problem, with_own_time_limit(settings, self.family))

    @property
    def has_sos2(self) -> bool:
        """Whether it may take special ordered sets. A solver that is not known here gets to try."""
        return self.family is OTHER or self.family.has_sos2

    def formulation(self, settings: Settings) -> str:
        """The form of non-convex curves that the settings ask for, and this solver takes."""
        from edp_model.solving.formulations.components import choose_formulation

        form = choose_formulation(settings.options.get("formulation", "auto"), self.family.has_sos2)
        return "incremental" if form == "sos2" and not self.has_sos2 else form

    def _solve_straight(self, problem: Problem, settings: Settings) -> Answer:
        from edp_model.solving.formulations.model import build

        model = build(problem, self.formulation(settings))
        condition, bound, why = self.run(model, settings)
        if condition == "infeasible":
            return Answer(bound=math.inf)
        values = [flow.value for flow in model.flow.values()]
        return finish(problem, settings, None if None in values else np.array(values, float), bound, why)

    def run(
        self,
        model: Any,
        settings: Settings,
        most: float = math.inf,
        defaults: Mapping[str, Any] | None = None,
        remedy: str = "Use highs.",
    ) -> tuple[str, float | None, str]:
        """Solve a model and load its solution. Return how that ended, a bound that is trusted, and why.

        `defaults` are native options that the user's replace. `remedy` ends the error if the solver refuses.
        """
        import pyomo.environ as pyo

        from edp_model.solving.formulations.components import quiet_pyomo

        solver = self._open()
        with quiet_pyomo(), heeding_ctrl_c(self._interface):
            has_sets = pyo.SOSConstraint in model.collect_ctypes(active=True)
            if has_sets and model.component("_integer") is None:
                # Several interfaces take a model without an integer for an LP, and call its cost the bound.
                model._integer = pyo.Var(domain=pyo.Binary)
                model._has_integer = pyo.Constraint(expr=model._integer <= 0)
            is_lp = not any(variable.is_integer() for variable in model.component_data_objects(pyo.Var))
            scale = scale_objective(model, self.family, most)
            options = {**(defaults or {}), **native_options(settings, self.family, scale)}
            try:
                if self._interface.endswith("_persistent") and hasattr(solver, "set_instance"):
                    solver.set_instance(model)
                results = solver.solve(model, load_solutions=False, options=options)
                raise_if_interrupted(results)
                # CPLEX's interfaces report an error when time runs out before the first solution.
                if len(results.solution) and str(results.solver.status) != "error":
                    model.solutions.load_from(results)
            except Exception as error:  # As above: there is no common class to catch.
                if settings.options.keys() - {"formulation"}:
                    raise SiteError(
                        f"{self._interface} failed ({cause(error)}). Check its options."
                    ) from error
                text = f"{self._interface} cannot take this site ({cause(error)}). {remedy}"
                raise UnsupportedSite(Notice(text, "solver_failed")) from error
        condition = str(results.solver.termination_condition)
        why = f"{self._interface} stopped: {condition}."
        if self._interface not in self.family.trusted.split():
            return "", None, f"{why} A bound from this interface is not trusted."
        if condition in ("infeasible", "infeasibleOrUnbounded"):
            return "infeasible" if settings.seconds_left() else "", None, why
        # For an LP the interfaces report the cost so far, which is a bound only at the optimum.
        bound = results.problem.lower_bound if condition == "optimal" or not is_lp else None
        if self._interface.endswith("cbc"):
            bound = _claim_of_cbc(model, settings, scale) if condition == "optimal" else None
        return condition, None if bound is None else scale.bound(bound), why


def _claim_of_cbc(model: Any, settings: Settings, scale: Scale) -> float | None:
    """Pyomo reads CBC's bound from a log with six digits, so go by the gap that CBC was given."""
    cost: float | None = model.cost(exception=False)
    loosened = any(str(key).lower().startswith(("ratio", "allow", "inc", "cuto")) for key in settings.options)
    if cost is None or loosened or not settings.seconds_left():
        return None
    return cost - 0.99 * scale.factor * settings.slack(cost / scale.factor)
