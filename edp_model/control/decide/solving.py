"""One decision within a deadline: the solver's answer if it comes in time, and else the fallback."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...io.text import cause
from ...kernels.curves.assemble import assemble
from ...kernels.curves.layout import Floats, Ledger
from ...kernels.curves.pricing import price
from ...kernels.curves.rules import rules_cost
from ...model.compiled.fairness import share_cuts
from ...model.compiled.tabulate import Tables
from ...model.site.compiled import Compiled
from ...notices import Notice
from ...solving.arguments import settings_for
from ...solving.evaluation import violations
from ...solving.interface import SolverLike
from ...solving.moment import in_words, solve_ledger
from ...solving.registry import find
from ..compiled.stepping import decide_convex
from ..observe.precautions import Precautions, is_fixed, nearest_allowed
from .deadline import within

# Of the time that is left, the solver is told that it has this share.
_SOLVER_SHARE = 0.6
# A convex site of this many pieces takes about a millisecond.
_FEW_PIECES = 2_000
_AMPLE_SECONDS = 0.1


class Outcome(NamedTuple):
    """The assets' expected `flows` on `site`, and the `offers` that doubted assets get instead."""

    status: str
    site: Compiled
    flows: Floats
    offers: dict[int, float]
    warnings: list[Notice]


class NoSetPoints(Exception):
    """The solver found nothing that can be acted on."""


def unlocked(site: Compiled) -> Compiled:
    """The site with every asset free to switch; the same object if none is locked."""
    if not (locks := site.arrays.nodes["locked"] > 0).any():
        return site
    free = site.running()
    free.arrays.nodes["locked"][locks] = 0.0
    return free


class _Solved(NamedTuple):
    status: str
    flows: Floats
    excess: float = 0.0  # the kW by which limits are broken
    message: str = ""


def _solved(
    names: tuple[str, ...], ledger: Ledger, solver: SolverLike, until: float | None, owed: Floats
) -> _Solved:
    tables = Tables.of(ledger)
    if ledger.functions:  # Kernels cannot see them, so they cannot tell that such assets are equal.
        owed = np.where(np.isin(np.arange(len(owed)), list(ledger.functions)), np.nan, owed)
    elif solver == "auto":
        flows, is_decided = decide_convex(tables, owed)
        if is_decided and not rules_cost(ledger.rules, flows):
            return _Solved("optimal", flows)
    left = None if until is None else max(until - time.perf_counter(), 0.0)
    verdict = solve_ledger(names, ledger, find(solver), settings_for(left, None, None))
    if verdict.status == "unknown" or verdict.bill is None:
        raise NoSetPoints(verdict.message)
    flows = verdict.bill.flows
    shared = verdict.bill.flows.copy()
    if share_cuts(tables, shared, owed):
        shared = price(ledger, shared).flows
        flows = flows if rules_cost(ledger.rules, shared) else shared
    excess = sum(violation.by for violation in violations(names, ledger, verdict.bill))
    return _Solved(verdict.status, flows, excess, verdict.message)


def _decide(
    site: Compiled, solver: SolverLike, until: float | None, precautions: Precautions, owed: Floats
) -> Outcome:
    def with_precautions(site: Compiled) -> tuple[_Solved, Outcome]:
        ledger = precautions.margins.narrowed(site.ledger, site.names)
        wanted = site.ledger.baseline
        if any(not is_fixed(ledger, n) for n in precautions.actual):
            wanted = _solved(site.names, ledger, solver, until, owed).flows
        solved = _solved(
            site.names, precautions.guarded(ledger, wanted) if precautions else ledger, solver, until, owed
        )
        offers = precautions.offers(ledger, solved.flows, wanted) if precautions.actual else {}
        return solved, Outcome(solved.status, site, solved.flows, offers, [])

    solved, outcome = with_precautions(site)
    if solved.status == "infeasible" and (free := unlocked(site)) is not site:
        with suppress(NoSetPoints):
            if (freed := with_precautions(free))[0].excess < solved.excess - 1e-6:
                solved, outcome = freed
                outcome.warnings.append(
                    Notice("Least on and off times give way, to keep the limits.", "locks_released")
                )
    if solved.status == "infeasible" and precautions:
        ledger = precautions.as_it_runs(outcome.site.ledger)
        if not (real := violations(site.names, ledger, price(ledger, outcome.flows))):
            return outcome._replace(status="feasible")  # Only the room that is kept free falls short.
        text = f"The limits cannot all be met. The best effort breaks {in_words(real)}."
        outcome.warnings.append(Notice(text, "limits_broken"))
    elif solved.status == "infeasible":
        outcome.warnings.append(Notice(solved.message, "limits_broken"))
    return outcome


def _is_small(site: Compiled, solver: SolverLike) -> bool:
    """Whether the site, if convex, goes to a kernel whose time is so short that it needs no watching."""
    return solver == "auto" and site.tables.deviation.start.item(-1) <= _FEW_PIECES and not site.functions


def _is_convex(site: Compiled) -> bool:
    problem = assemble(site.names, site.ledger)
    return problem is not None and problem.is_convex and not problem.rules


def attempt(
    site: Compiled, solver: SolverLike, seconds: float | None, precautions: Precautions, owed: Floats
) -> Outcome | str:
    """An outcome that can be acted on, if one comes within `seconds`; or else why there is none."""
    is_quick = seconds is not None and seconds > _AMPLE_SECONDS and _is_small(site, solver)
    if is_quick and not precautions and not site.rules and (convex := decide_convex(site.tables, owed))[1]:
        return Outcome("optimal", site, convex[0], {}, [])
    until = None if seconds is None else time.perf_counter() + _SOLVER_SHARE * seconds

    def work() -> Outcome | str:
        try:
            return _decide(site, solver, until, precautions, owed)
        except NoSetPoints as error:
            return str(error)
        except Exception as error:  # Whatever a solver does, the site must get set-points.
            return f"The solver failed ({cause(error)})."

    try:
        return within(None if is_quick and _is_convex(site) else seconds, work)
    except TimeoutError:
        return "The solver did not answer in time."


def fallback(site: Compiled, last: Mapping[str, float]) -> Floats:
    """Each asset's last set-point, moved to the nearest flow that it is allowed now; or its baseline."""
    ledger = site.draft
    flows = ledger.baseline.copy()
    for n in np.flatnonzero(ledger.is_asset).tolist():
        if site.names[n] in last:
            flows[n] = nearest_allowed(ledger, n, last[site.names[n]])
    return flows
