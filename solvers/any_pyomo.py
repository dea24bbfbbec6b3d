"""The Pyomo model, solved by any solver that Pyomo knows."""

import math
from typing import Any

import numpy as np

from edp_model import Answer, Problem, Settings, SiteError, SolverUnavailable, UnsupportedSite
from edp_model.errors import suggest
from edp_model.io.text import cause, quote

from .general import finish
from .interfaces import OTHER, family_of
from .outer import with_tangents
from .tuning import Scale, native_options, scale_objective, with_own_time_limit


class AnyPyomo:
    """pyomo:NAME gives the Pyomo model to any solver. Options: formulation, and the solver's own."""

    exact = True

    def __init__(self, interface: str = "") -> None:
        self._interface = interface
        self._family = family_of(interface)

    @classmethod
    def variant(cls, interface: str) -> "AnyPyomo":
        """The solver that Pyomo calls `interface`, if it is installed."""
        solver = cls(interface)
        solver._open()
        return solver

    def _open(self) -> Any:
        import pyomo.environ as pyo

        from edp_model.solving.formulations.model import quiet_pyomo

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
        raise SolverUnavailable(f"The solver {self._interface} is not installed. {self._family.install}")

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        return with_tangents(self._solve_straight, problem, with_own_time_limit(settings, self._family))

    def _solve_straight(self, problem: Problem, settings: Settings) -> Answer:
        from edp_model.solving.formulations.model import quiet_pyomo

        solver = self._open()
        with quiet_pyomo():
            model = self._model(problem, settings)
            scale = scale_objective(model, self._family)
            options = native_options(settings, self._family, scale)
            try:
                if self._interface.endswith("_persistent") and hasattr(solver, "set_instance"):
                    solver.set_instance(model)
                results = solver.solve(model, load_solutions=False, options=options)
                # CPLEX's interfaces report an error when time runs out before the first solution.
                if len(results.solution) and str(results.solver.status) != "error":
                    model.solutions.load_from(results)
            except Exception as error:  # As above: there is no common class to catch.
                if settings.options.keys() - {"formulation"}:
                    raise SiteError(
                        f"{self._interface} failed ({cause(error)}). Check its options."
                    ) from error
                raise UnsupportedSite(
                    f"{self._interface} cannot take this site ({cause(error)}). Use highs."
                ) from error
        return self._read(problem, settings, model, results, scale)

    def _model(self, problem: Problem, settings: Settings) -> Any:
        import pyomo.environ as pyo

        from edp_model.solving.formulations.model import build, choose_formulation

        formulation = choose_formulation(settings.options.get("formulation", "auto"), self._family.has_sos2)
        if formulation == "sos2" and self._family is not OTHER and not self._family.has_sos2:
            formulation = "incremental"
        model = build(problem, formulation)
        if formulation == "sos2" and not problem.is_convex:
            # Several interfaces take a model without an integer for an LP, and call its cost the bound.
            model.integer = pyo.Var(domain=pyo.Binary)
            model.has_integer = pyo.Constraint(expr=model.integer <= 0)
        return model

    def _read(self, problem: Problem, settings: Settings, model: Any, results: Any, scale: Scale) -> Answer:
        condition = str(results.solver.termination_condition)
        values = [flow.value for flow in model.flow.values()]
        flows = None if None in values else np.array(values, float)
        why = f"{self._interface} stopped: {condition}."
        if self._interface not in self._family.trusted.split():
            return finish(
                problem, settings, flows, None, f"{why} A bound from this interface is not trusted."
            )
        if condition in ("infeasible", "infeasibleOrUnbounded") and settings.seconds_left():
            return Answer(bound=math.inf)
        # For an LP the interfaces report the cost so far, which is a bound only at the optimum.
        bound = results.problem.lower_bound if condition == "optimal" or not problem.is_convex else None
        if self._interface.endswith("cbc"):
            bound = _claim_of_cbc(model, settings, scale) if condition == "optimal" else None
        return finish(problem, settings, flows, None if bound is None else scale.bound(bound), why)


def _claim_of_cbc(model: Any, settings: Settings, scale: Scale) -> float | None:
    """Pyomo reads CBC's bound from a log with six digits, so go by the gap that CBC was given."""
    cost: float | None = model.cost(exception=False)
    loosened = any(str(key).lower().startswith(("ratio", "allow", "inc", "cuto")) for key in settings.options)
    if cost is None or loosened or not settings.seconds_left():
        return None
    return cost - 0.99 * scale.factor * settings.slack(cost / scale.factor)
