"""The suite that every solver and planner must pass, whether it is built in or your own.

from edp_model import conformance

def test_my_solver_conforms():
    conformance.check(my_solver)

def test_my_planner_conforms():
    conformance.check_planner(my_planner)
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from .analysis.research import cases, planning_cases
from .errors import SiteError, UnsupportedSite, suggest
from .io.text import quote
from .model.scenarios.loading import load_scenario
from .model.site.site import Site
from .solving.interface import Settings, SolverLike
from .solving.plan import plan
from .solving.planning.results import Plan
from .solving.registry import Engine, find, find_planner
from .solving.results import Solution
from .solving.solve import solve

__all__ = ["CASES", "PLANNER_CASES", "check", "check_planner"]

CASES = tuple(cases.CASES)
PLANNER_CASES = tuple(planning_cases.CASES)


def _untruths(solution: Solution | Plan, optimum: float) -> Iterator[str]:
    """What no solver may do, however little time it has."""
    if solution.is_faulty:
        yield solution.message
    elif optimum < math.inf:
        if solution.status == "infeasible":
            yield f"It calls the site infeasible, but the optimum is {optimum:.9g}."
        elif solution.bound is not None and solution.bound - optimum > Settings().slack(optimum):
            yield f"Its bound, {solution.bound:.9g}, is above the optimum, {optimum:.9g}."


def _shortfalls(solution: Solution | Plan, optimum: float, exact: bool) -> Iterator[str]:
    """What a solver owes when it has time: a valid answer, and a proof if it says that it is exact."""
    if optimum == math.inf:
        wanted = ["infeasible"] if exact else ["infeasible", "unknown"]
    else:
        wanted = ["optimal"] if exact else ["optimal", "feasible"]
    if solution.status not in wanted:
        yield f"Its status is {solution.status}, not {' or '.join(wanted)}. {solution.message}"
    elif (
        solution.cost is not None
        and solution.cost + 10 * Settings().slack(solution.cost) < optimum < math.inf
    ):
        yield f"Its cost, {solution.cost:.9g}, is below the optimum, {optimum:.9g}."


def _flows(result: Solution | Plan) -> object:
    return result.imports if isinstance(result, Solution) else result.to_frame().to_numpy().tobytes()


def _faults(
    engine: Engine,
    run: Callable[[float | None], Solution | Plan],
    site: Site,
    case: cases.Case,
    must_refuse: bool,
) -> list[str]:
    """What is wrong with the results of `run`, which takes a time limit."""
    try:
        solution = run(None)
    except UnsupportedSite as refusal:
        # A heuristic need not tell an infeasible site from one that it cannot do.
        if not must_refuse and (engine.exact or case.optimum < math.inf):
            return [f"It refuses a site that neither `takes` nor `refuses` rules out: {refusal}"]
        named = any(quote(name) in str(refusal) or repr(name) in str(refusal) for name in site.names)
        return [] if named else [f"Its refusal names no node in quotes: {refusal}"]
    if must_refuse:
        return ["It answers where it should refuse."]
    faults = list(_untruths(solution, case.optimum)) or list(
        _shortfalls(solution, case.optimum, engine.exact)
    )
    if _flows(run(None)) != _flows(solution):
        faults.append("A second run gives other set-points.")
    if faults:
        return faults
    return [f"With no time: {fault}" for fault in _untruths(run(0), case.optimum)]


def _check(
    engine: Engine,
    suite: Mapping[str, cases.Case],
    chosen: str | None,
    refuses: Collection[str],
    faults_of: Callable[[cases.Case, bool], list[str]],
) -> None:
    refused = [refuses] if isinstance(refuses, str) else list(refuses)
    names = tuple(suite) if chosen is None else (chosen,)
    faults = []
    for name in (*names, *refused):
        if name not in tuple(suite):
            raise SiteError(f"There is no case {quote(name)}. {suggest(name, tuple(suite))}")
    crash = None
    for name in names:
        try:
            found = faults_of(suite[name], name in refused)
        except Exception as error:
            found = [f"It raises {type(error).__name__}: {error}"]
            crash = crash or error
        faults += [f"{name}: {fault}" for fault in found]
    if faults:
        raise AssertionError("\n  ".join([f"{engine.name} does not conform:", *faults])) from crash


def check(
    solver: SolverLike,
    case: str | None = None,
    *,
    refuses: Collection[str] = (),
    options: Mapping[str, Any] | None = None,
) -> None:
    """Run one of `CASES`, or all of them, and raise an `AssertionError` that lists every fault.

    Parameters
    ----------
    solver
        A solver's name, a function or a `Solver`.
    case
        The name of one of `CASES`. The default is all of them.
    refuses
        The names of cases that the solver must refuse; none by default. It must also refuse a case with a
        shape that its `takes` leaves out.
    options
        The solver's options by name; none by default.

    Raises
    ------
    AssertionError
        If the solver does not conform.
    SiteError
        If the solver, a case or an option is unknown.
    """
    (engine := find(solver)).check_options(options or {})

    def faults_of(case: cases.Case, is_refused: bool) -> list[str]:
        site = Site.from_dict({"version": 1, **case.data})
        must_refuse = is_refused or not engine.takes.issuperset(case.shapes)
        return _faults(
            engine, lambda limit: solve(site, solver, limit, options=options), site, case, must_refuse
        )

    _check(engine, cases.CASES, case, refuses, faults_of)


def check_planner(
    planner: Any,
    case: str | None = None,
    *,
    refuses: Collection[str] = (),
    options: Mapping[str, Any] | None = None,
) -> None:
    """Run one of `PLANNER_CASES`, or all of them, and raise an `AssertionError` that lists every fault.

    Parameters
    ----------
    planner
        A planner's name, a function, or an object with a method `plan`.
    case
        The name of one of `PLANNER_CASES`. The default is all of them.
    refuses
        The names of cases that the planner must refuse; none by default. It may refuse no other.
    options
        The planner's options by name; none by default.

    Raises
    ------
    AssertionError
        If the planner does not conform.
    SiteError
        If the planner, a case or an option is unknown.
    """
    (engine := find_planner(planner)).check_options(options or {})

    def faults_of(case: cases.Case, is_refused: bool) -> list[str]:
        scenario = load_scenario({"version": 1, **case.data})
        return _faults(
            engine,
            lambda limit: plan(scenario, planner, limit, options=options),
            scenario.site,
            case,
            is_refused,
        )

    _check(engine, planning_cases.CASES, case, refuses, faults_of)
