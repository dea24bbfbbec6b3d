"""One decision within a deadline: the solver's answer if it comes in time, and else the fallback."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..io.text import cause
from ..kernels.curves.assemble import assemble
from ..kernels.curves.layout import Floats, Ledger
from ..kernels.curves.pricing import price
from ..kernels.curves.rules import rules_cost
from ..model.compiled.fairness import share_cuts
from ..model.compiled.tabulate import Tables
from ..model.site.compiled import Compiled
from ..model.site.site import Site
from ..notices import Violation
from ..solving.arguments import settings_for
from ..solving.evaluation import violations
from ..solving.interface import SolverLike
from ..solving.moment import in_words, solve_ledger
from ..solving.registry import find
from .compiled.stepping import decide_convex
from .lookahead.in_force import RollingPlan
from .precautions import Precautions, is_fixed, nearest_allowed

# Of the time that is left, the solver is told that it has this share, and is waited for for this share.
_SOLVER_SHARE = 0.6
_WAITING_SHARE = 0.8
# A convex site of this many pieces takes about a millisecond.
_FEW_PIECES = 2_000
_AMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Decision:
    """A controller's answer: `set_points` in kW for the assets, and `imports` for every node.

    Attributes
    ----------
    time
        When the set-points begin to hold.
    status
        The solver's status, as in `Solution`, or "fallback".
    set_points
        kW for each asset, by name. Export is negative.
    imports
        kW for every node, by name.
    cost
        The cost of these set-points, in EUR/h.
    violations
        The limits that they break.
    warnings
        A sentence for each thing that needs attention, such as a stale reading.
    seconds
        How long the step took.
    site
        The site as it stood at this step, so `site.save` keeps the decision for replaying. Where a plan
        steers, save `site.expanded()`, which has the worths of that plan.
    plan
        The rolling plan in force, or None if no store is left to one.
    """

    time: datetime
    status: str
    set_points: dict[str, float]
    imports: dict[str, float] = field(repr=False)
    cost: float
    violations: list[Violation]
    warnings: list[str]
    seconds: float
    site: Site = field(repr=False, compare=False)
    plan: RollingPlan | None = field(default=None, repr=False, compare=False)

    @property
    def reasons(self) -> dict[str, str]:
        """What the plan in force has in mind for each store, like "keeps 40 kWh for max_import of site"."""
        return dict(self.plan.reasons) if self.plan else {}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, as `edp control` prints them.

        Returns
        -------
        dict
            `reasons`, and every attribute but `site` and `plan`, with the time as ISO 8601 text.
        """
        data = {key: value for key, value in vars(self).items() if key not in ("site", "plan")}
        data["reasons"] = self.reasons
        return data | {"time": self.time.isoformat(), "violations": [dict(v) for v in self.violations]}


class Outcome(NamedTuple):
    """The assets' expected `flows` on `site`, and the `offers` that doubted assets get instead."""

    status: str
    site: Compiled
    flows: Floats
    offers: dict[int, float]
    warnings: list[str]


class _NoAnswer(Exception):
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
    elif (
        solver == "auto"
        and (convex := decide_convex(tables, owed))[1]
        and not rules_cost(ledger.rules, convex[0])
    ):
        return _Solved("optimal", convex[0])
    left = None if until is None else max(until - time.perf_counter(), 0.0)
    verdict = solve_ledger(names, ledger, find(solver), settings_for(left, None, None))
    if verdict.status == "unknown" or verdict.bill is None:
        raise _NoAnswer(verdict.message)
    flows = verdict.bill.flows
    shared = verdict.bill.flows.copy()
    if share_cuts(tables, shared, owed) and not rules_cost(
        ledger.rules, (bill := price(ledger, shared)).flows
    ):
        flows = bill.flows
    return _Solved(
        verdict.status, flows, sum(v.by for v in violations(names, ledger, verdict.bill)), verdict.message
    )


def _decide(
    site: Compiled, solver: SolverLike, until: float | None, care: Precautions, owed: Floats
) -> Outcome:
    def carefully(site: Compiled) -> tuple[_Solved, Outcome]:
        ledger = site.ledger
        wanted = site.ledger.baseline
        if any(not is_fixed(ledger, n) for n in care.actual):
            wanted = _solved(site.names, ledger, solver, until, owed).flows
        solved = _solved(site.names, care.guarded(ledger, wanted) if care else ledger, solver, until, owed)
        offers = care.offers(ledger, solved.flows, wanted) if care.actual else {}
        return solved, Outcome(solved.status, site, solved.flows, offers, [])

    solved, outcome = carefully(site)
    if solved.status == "infeasible" and (free := unlocked(site)) is not site:
        with suppress(_NoAnswer):
            if (freed := carefully(free))[0].excess < solved.excess - 1e-6:
                solved, outcome = freed
                outcome.warnings.append("Least on and off times give way, to keep the limits.")
    if solved.status == "infeasible" and care:
        ledger = care.as_it_runs(outcome.site.ledger)
        if not (real := violations(site.names, ledger, price(ledger, outcome.flows))):
            return outcome._replace(status="feasible")  # Only the room that is kept free falls short.
        outcome.warnings.append(f"The limits cannot all be met. The best effort breaks {in_words(real)}.")
    elif solved.status == "infeasible":
        outcome.warnings.append(solved.message)
    return outcome


def _is_small(site: Compiled, solver: SolverLike) -> bool:
    """Whether the site, if convex, goes to a kernel whose time is so short that it needs no watching."""
    return solver == "auto" and site.tables.deviation.start.item(-1) <= _FEW_PIECES and not site.functions


def _is_convex(site: Compiled) -> bool:
    problem = assemble(site.names, site.ledger)
    return problem is not None and problem.is_convex and not problem.rules


def attempt(
    site: Compiled, solver: SolverLike, seconds: float | None, care: Precautions, owed: Floats
) -> Outcome | str:
    """An outcome that can be acted on, if one comes within `seconds`; or else why there is none."""
    is_quick = seconds is not None and seconds > _AMPLE_SECONDS and _is_small(site, solver)
    if is_quick and not care and not site.rules and (convex := decide_convex(site.tables, owed))[1]:
        return Outcome("optimal", site, convex[0], {}, [])
    outcome: list[Outcome | str] = []
    until = None if seconds is None else time.perf_counter() + _SOLVER_SHARE * seconds

    def work() -> None:
        try:
            outcome.append(_decide(site, solver, until, care, owed))
        except _NoAnswer as error:
            outcome.append(str(error))
        except Exception as error:  # Whatever a solver does, the site must get set-points.
            outcome.append(f"The solver failed ({cause(error)}).")

    if seconds is None or (is_quick and _is_convex(site)):
        work()
    else:
        # A solver that overruns cannot be killed. It is left to finish, and its answer is not used.
        thread = threading.Thread(target=copy_context().run, args=[work], daemon=True)
        thread.start()
        thread.join(min(_WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
    return outcome[0] if outcome else "The solver did not answer in time."


def fallback(site: Compiled, last: Mapping[str, float]) -> Floats:
    """Each asset's last set-point, moved to the nearest flow that it is allowed now; or its baseline."""
    ledger = site.ledger
    flows = ledger.baseline.copy()
    for n in np.flatnonzero(ledger.is_asset).tolist():
        if site.names[n] in last:
            flows[n] = nearest_allowed(ledger, n, last[site.names[n]])
    return flows
