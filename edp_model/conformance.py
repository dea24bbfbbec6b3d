"""The suite that every solver must pass, whether it is built in or your own.

from edp_model import conformance

def test_my_solver_conforms():
    conformance.check(my_solver)
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from .analysis.research import cases
from .errors import SiteError, UnsupportedSite, suggest
from .io.text import quote
from .site.site import Site
from .solving.interface import Settings, SolverLike
from .solving.registry import find
from .solving.results import Solution
from .solving.solve import solve

__all__ = ["CASES", "check"]

CASES = tuple(cases.CASES)


def _untruths(solution: Solution, optimum: float) -> Iterator[str]:
    """What no solver may do, however little time it has."""
    if solution.is_faulty:
        yield solution.message
    elif optimum < math.inf:
        if solution.status == "infeasible":
            yield f"It calls the site infeasible, but the optimum is {optimum:.9g}."
        elif solution.bound is not None and solution.bound - optimum > Settings().slack(optimum):
            yield f"Its bound, {solution.bound:.9g}, is above the optimum, {optimum:.9g}."


def _shortfalls(solution: Solution, optimum: float, exact: bool) -> Iterator[str]:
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


def _faults(solver: SolverLike, case: cases.Case, refuses: bool, options: Mapping[str, Any]) -> list[str]:
    engine, site = find(solver), Site.from_dict({"version": 1, **case.data})
    must_refuse = refuses or not engine.takes.issuperset(case.shapes)
    try:
        solution = solve(site, solver, options=options)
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
    if solve(site, solver, options=options).imports != solution.imports:
        faults.append("A second run gives other set-points.")
    if faults:
        return faults
    hurried = solve(site, solver, time_limit=0, options=options)
    return [f"With no time: {fault}" for fault in _untruths(hurried, case.optimum)]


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
    engine, refused = find(solver), [refuses] if isinstance(refuses, str) else list(refuses)
    engine.check_options(options or {})
    names, faults = CASES if case is None else (case,), []
    for name in (*names, *refused):
        if name not in CASES:
            raise SiteError(f"There is no case {quote(name)}. {suggest(name, CASES)}")
    crash = None
    for name in names:
        try:
            found = _faults(solver, cases.CASES[name], name in refused, options or {})
        except Exception as error:
            found, crash = [f"It raises {type(error).__name__}: {error}"], crash or error
        faults += [f"{name}: {fault}" for fault in found]
    if faults:
        raise AssertionError("\n  ".join([f"{engine.name} does not conform:", *faults])) from crash
