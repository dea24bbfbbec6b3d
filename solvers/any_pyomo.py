"""The Pyomo model, solved by any solver that Pyomo knows."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from edp_model import Answer, Problem, Settings, SiteError, SolverUnavailable, UnsupportedSite
from edp_model.curves.layout import COST_TOLERANCE
from edp_model.errors import suggest
from edp_model.files.text import cause, quote

from .general import finish
from .outer import with_tangents


@dataclass(frozen=True)
class _Family:
    """What Pyomo's interfaces do not tell: how to install a solver, and what its options are called."""

    install: str
    seconds: str | None = None
    relative_gap: str | None = None
    absolute_gap: str | None = None
    has_sos2: bool = False


_FAMILIES = {
    "scip": _Family(
        "For SCIP, run `pip install pyscipopt` and use pyomo:scip_direct.",
        "limits/time",
        "limits/gap",
        "limits/absgap",
        has_sos2=True,
    ),
    "gurobi": _Family(
        "Run `pip install gurobipy`; large sites need a licence.",
        "TimeLimit",
        "MIPGap",
        "MIPGapAbs",
        has_sos2=True,
    ),
    "cplex": _Family(
        "Run `pip install cplex` and use pyomo:cplex_direct.",
        "timelimit",
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        has_sos2=True,
    ),
    "xpress": _Family("Run `pip install xpress`.", "timelimit", "miprelstop", "mipabsstop"),
    "highs": _Family("Run `pip install highspy`.", "time_limit", "mip_rel_gap", "mip_abs_gap"),
    "cbc": _Family(
        "Put `cbc` on the PATH: `apt install coinor-cbc` or `brew install cbc`.", "sec", "ratio", "allow"
    ),
    "glpk": _Family(
        "Put `glpsol` on the PATH: `apt install glpk-utils` or `brew install glpk`.", "tmlim", "mipgap"
    ),
}
_OTHER = _Family("Install its Python package, or put its program on the PATH.")


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output what it also raises or returns."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class AnyPyomo:
    """pyomo:NAME gives the Pyomo model to any solver. Options: formulation, and the solver's own."""

    exact = True

    def __init__(self, interface: str = "") -> None:
        self._interface = interface
        self._family = next((family for key, family in _FAMILIES.items() if key in interface), _OTHER)

    @classmethod
    def variant(cls, interface: str) -> "AnyPyomo":
        """The solver that Pyomo calls `interface`, if it is installed."""
        solver = cls(interface)
        solver._open()
        return solver

    def _open(self) -> Any:
        import pyomo.environ as pyo

        from edp_model.formulations.model import PYOMO_LOCK

        if not self._interface:
            raise SolverUnavailable("Name the solver that Pyomo should use, like pyomo:scip_direct.")
        # Pyomo would take any other name for a program to run.
        known = sorted([*pyo.SolverFactory, "bonmin", "couenne"])
        if self._interface not in known:
            raise SolverUnavailable(
                f"Pyomo has no solver {quote(self._interface)}. {suggest(self._interface, known)}"
            )
        with PYOMO_LOCK, _quiet():
            try:
                solver = pyo.SolverFactory(self._interface)
                if solver.available(exception_flag=False):
                    return solver
            except Exception:  # Interfaces fail in many ways when their solver is missing.
                pass
        raise SolverUnavailable(f"The solver {self._interface} is not installed. {self._family.install}")

    def _options(self, settings: Settings) -> dict[str, Any]:
        family, seconds = self._family, settings.seconds_left()
        options = {family.relative_gap: 0.99 * settings.gap, family.absolute_gap: 0.5 * COST_TOLERANCE}
        if seconds < math.inf:
            options[family.seconds] = (
                max(math.ceil(seconds), 1) if family.seconds == "tmlim" else max(seconds, 1e-3)
            )
        return {key: value for key, value in options.items() if key}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        return with_tangents(self._solve_straight, problem, settings)

    def _solve_straight(self, problem: Problem, settings: Settings) -> Answer:
        from edp_model.formulations.model import PYOMO_LOCK, build, choose_formulation

        solver, options = self._open(), dict(settings.options)
        formulation = choose_formulation(options.pop("formulation", "auto"), self._family.has_sos2)
        if formulation == "sos2" and self._family is not _OTHER and not self._family.has_sos2:
            formulation = "incremental"
        model = build(problem, formulation)
        with PYOMO_LOCK, _quiet():
            try:
                results = solver.solve(model, load_solutions=False, options=self._options(settings) | options)
                if len(results.solution):
                    model.solutions.load_from(results)
            except Exception as error:  # As above: there is no common class to catch.
                if options:
                    raise SiteError(
                        f"{self._interface} failed ({cause(error)}). Check its options."
                    ) from error
                raise UnsupportedSite(
                    f"{self._interface} cannot take this site ({cause(error)}). Use highs."
                ) from error
        return self._read(problem, settings, model, results)

    def _read(self, problem: Problem, settings: Settings, model: Any, results: Any) -> Answer:
        condition = str(results.solver.termination_condition)
        # Only a solver that is known to search globally proves anything; a local one relaxes binaries.
        trusted = self._family is not _OTHER
        if trusted and condition in ("infeasible", "infeasibleOrUnbounded") and settings.seconds_left():
            return Answer(bound=math.inf)
        values = [flow.value for flow in model.flow.values()]
        flows = None if None in values else np.array(values, float)
        bound = results.problem.lower_bound if trusted else None
        if trusted and condition == "optimal" and flows is not None and self._interface == "cbc":
            # Pyomo reads CBC's bound from a log with six digits. CBC's claim is the gap that it was given.
            cost = model.cost(exception=False)
            bound = None if cost is None else cost - 0.99 * settings.slack(cost)
        return finish(problem, settings, flows, bound, f"{self._interface} stopped: {condition}.")
