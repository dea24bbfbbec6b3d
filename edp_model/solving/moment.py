"""Solving one moment: asking a solver, and judging its answer by the site's own bill."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import UnsupportedSite
from ..io.text import shorten
from ..kernels.compiling.clocks import clock
from ..kernels.curves.assemble import assemble
from ..kernels.curves.layout import FLOW_TOLERANCE, Floats, Ledger, Table
from ..kernels.curves.pricing import Bill, price
from ..kernels.curves.problem import Problem
from ..kernels.curves.rules import unit_of
from ..model.site.site import Site, compiled
from ..notices import Violation
from . import surges
from .best_effort import best_effort
from .evaluation import describe, flows_by_name, violations
from .interface import Answer, Settings
from .registry import Engine, find
from .results import Solution, Status
from .ruled_effort import keeping_rules

# Flows that pass a limit by fewer kW meet it without the help of its tolerance.
_ROUNDING = 1e-10
# A bound may lie above the cost by this share, from rounding, before it counts as false.
_BOUND_TOLERANCE = 1e-9


class _Unusable(Exception):
    """A solver returned something that is not a set of flows."""


def _flows(names: tuple[str, ...], ledger: Ledger, problem: Problem, answer: Answer) -> Floats | None:
    """The answer's flows, with an entry for each node of the site."""
    if answer.flows is None:
        return None
    try:
        if hasattr(answer.flows, "items"):
            loads = set(problem.names).difference(names) if problem.site_nodes is not None else ()
            imports = {name: kw for name, kw in answer.flows.items() if name not in loads}
            return flows_by_name(names, ledger, imports)
        flows = np.array(answer.flows, np.float64)
    except (TypeError, ValueError) as error:
        raise _Unusable(" ".join(str(error).split())) from error
    if flows.shape != problem.parent.shape:
        raise _Unusable(f"{flows.size} flows for {len(problem.names)} nodes.")
    if np.count_nonzero(np.isfinite(flows)) < len(flows) and not np.isfinite(flows[problem.is_asset]).all():
        raise _Unusable("a flow that is not a finite number.")
    return problem.on_site(flows)


def answer_for(names: tuple[str, ...], ledger: Ledger, engine: Engine, settings: Settings) -> Answer:
    """The solver's unchecked answer for a ledger, with a flow for each of its nodes."""

    def run(ledger: Ledger) -> Answer:
        if (problem := assemble(names, ledger)) is None:
            return Answer(bound=math.inf)
        answer = engine.run(problem, settings)
        return Answer(_flows(names, ledger, problem, answer), answer.bound, answer.message, answer.solver)

    return surges.search(ledger, run, settings) if np.count_nonzero(ledger.running_power) else run(ledger)


def in_words(broken: list[Violation], most: int = 5) -> str:
    """Broken limits as part of a sentence."""
    words = [
        f"{v.limit} of {shorten(v.node)} by {v.by:.6g}"
        + unit_of(v.limit)
        + " of the quarter's average" * v.average
        for v in broken[:most]
    ]
    return ", ".join(words) + (f" and {len(broken) - most} more" if len(broken) > most else "")


class Verdict(NamedTuple):
    """A checked answer in numbers. `faulty` says that the check caught `solver` out, as `message` tells."""

    status: Status
    bill: Bill | None
    bound: float | None
    message: str
    faulty: bool
    solver: str


def _strictly_within(limits: Table, flows: Floats) -> bool:
    return bool((limits.rows["side"] * (flows[limits.owners()] - limits.rows["bound"]) <= _ROUNDING).all())


def _infeasible(names: tuple[str, ...], ledger: Ledger, engine: Engine, settings: Settings) -> Verdict:
    """The best effort, made by the same solver where it can, else by `auto`."""
    helpers = [engine.name]

    def run(problem: Problem, goal: Settings) -> tuple[Floats | None, bool]:
        answer = None
        if engine.exact:
            with suppress(UnsupportedSite):
                answer = engine.run(problem, goal)
        answer = answer or find("auto").run(problem, replace(goal, options={}))
        helpers.append(answer.solver or engine.name)
        with suppress(_Unusable):
            flows = _flows(names, ledger, problem, answer)
            if flows is not None and math.isfinite(cost := problem.cost(problem.from_site(flows))):
                return flows, goal.proves(cost, answer.bound)
        return None, False

    branch = ledger._replace(rules=())
    flows, proven = best_effort(names, branch, run, settings)
    while surging := surges.culprits(branch, price(branch, flows)):
        branch = surges.branches(branch, surging[0])[-1]
        flows, proven = best_effort(names, branch, run, settings)
    if not all(rule.is_implied for rule in ledger.rules):

        def flows_of(goal: Ledger) -> Any:
            return answer_for(names, goal, find("auto"), replace(settings, options={})).flows

        flows = keeping_rules(branch._replace(rules=ledger.rules), flows, flows_of)
    bill = price(ledger, flows)
    solver = helpers[-1]
    if bill.valid and proven and engine.exact and not _strictly_within(ledger.limits, bill.flows):
        message = "The limits can be met only within their tolerance."
        return Verdict("feasible", bill, None, message, False, solver)
    if bill.valid:
        message = f"{engine.name} called the site infeasible, but these set-points meet every limit."
        return Verdict("feasible", bill, None, message, True, solver)
    effort = "The best effort" if proven else "The best effort found (not proven the least)"
    message = f"The limits cannot all be met. {effort} breaks {in_words(violations(names, ledger, bill))}."
    if (ledger.limits.rows["lost"] > FLOW_TOLERANCE).any():
        message = "This quarter's limit is already lost. " + message
    return Verdict("infeasible", bill, None, message, False, solver)


def solve_ledger(names: tuple[str, ...], ledger: Ledger, engine: Engine, settings: Settings) -> Verdict:
    """The cheapest flows for a ledger, priced and checked; the best effort if its limits cannot be met."""
    try:
        answer = answer_for(names, ledger, engine, settings)
    except _Unusable as error:
        message = f"The solver's answer cannot be used: {error}"
        return Verdict("unknown", None, None, message, True, engine.name)
    if answer.bound == math.inf and answer.flows is None:
        return _infeasible(names, ledger, engine, settings)
    solver = answer.solver or engine.name
    bound = float(answer.bound) if answer.bound is not None and answer.bound > -math.inf else None
    if answer.flows is None:
        return Verdict("unknown", None, bound, answer.message or "No set-points were found.", False, solver)
    bill = price(ledger, np.asarray(answer.flows))
    if not bill.valid:
        message = f"The solver's answer breaks {in_words(violations(names, ledger, bill))}."
        return Verdict("unknown", bill, None, message, True, solver)
    cost = bill.cost
    if bound is not None:
        if bound - cost > max(settings.slack(cost), _BOUND_TOLERANCE * abs(cost)):
            message = f"The solver's bound, {bound:.9g}, is false: its answer costs less."
            return Verdict("feasible", bill, None, message, True, solver)
        bound = min(bound, cost)
    if settings.proves(cost, bound):
        return Verdict("optimal", bill, bound, answer.message or "Proven optimal.", False, solver)
    return Verdict("feasible", bill, bound, answer.message or "Valid, but not proven optimal.", False, solver)


def solve_site(site: Site, engine: Engine, settings: Settings, started: float) -> Solution:
    """The cheapest set-points, in the site's own names. `started` is on `clock`."""
    ledger = compiled(site).ledger
    verdict = solve_ledger(site.names, ledger, engine, settings)
    found = describe(site, verdict.bill) if verdict.bill else None
    if found and found.violations and verdict.status in ("optimal", "feasible"):
        message = f"The limits cannot all be met. The best effort breaks {in_words(found.violations)}."
        verdict = verdict._replace(status="infeasible", bound=None, message=message)
    return Solution(
        status=verdict.status,
        cost=found.cost if found else None,
        breakdown=found.breakdown if found else {},
        bound=verdict.bound,
        baseline_cost=price(ledger, ledger.baseline).cost,
        imports=found.imports if found else {},
        violations=found.violations if found else [],
        solver=verdict.solver,
        seconds=clock() - started,
        message=engine.with_remark(verdict.message, settings.options),
        site=site,
        is_faulty=verdict.faulty,
    )
