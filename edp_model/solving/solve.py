"""From a site to a checked solution."""

import math
import numbers
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..curves.assemble import assemble
from ..curves.clocks import clock
from ..curves.layout import FLOW_TOLERANCE, Floats, Ledger
from ..curves.pricing import price
from ..curves.problem import Problem
from ..errors import SiteError, UnsupportedSite
from ..files.text import quote, shorten
from ..site.site import Site
from . import surges
from .best_effort import best_effort
from .evaluation import describe, flows_by_name, require_site
from .interface import DEFAULT_GAP, Answer, Settings, SolverLike
from .registry import Engine, find
from .results import Evaluation, Solution, Status, Violation


class _Unusable(Exception):
    """A solver returned something that is not a set of flows."""


def _flows(site: Site, problem: Problem, answer: Answer) -> Floats | None:
    """The answer's flows, with an entry for each node of the site."""
    if answer.flows is None:
        return None
    try:
        if isinstance(answer.flows, Mapping) or hasattr(answer.flows, "items"):
            loads = set(problem.names).difference(site.names) if problem.site_nodes is not None else ()
            return flows_by_name(site, {name: kw for name, kw in answer.flows.items() if name not in loads})
        flows = np.array(answer.flows, np.float64)
    except (TypeError, ValueError) as error:
        raise _Unusable(" ".join(str(error).split())) from error
    if flows.shape != problem.parent.shape:
        raise _Unusable(f"{flows.size} flows for {len(problem.names)} nodes.")
    if not (np.isfinite(flows).all() or np.isfinite(flows[problem.is_asset]).all()):
        raise _Unusable("a flow that is not a finite number.")
    return problem.on_site(flows)


def answer_for(site: Site, ledger: Ledger, engine: Engine, settings: Settings) -> Answer:
    """The solver's unchecked answer for a ledger of the site, with a flow for each of the site's nodes."""

    def run(ledger: Ledger) -> Answer:
        if (problem := assemble(site.names, ledger)) is None:
            return Answer(bound=math.inf)
        answer = engine.run(problem, settings)
        return Answer(_flows(site, problem, answer), answer.bound, answer.message, answer.solver)

    return surges.search(ledger, run, settings) if np.count_nonzero(ledger.running_power) else run(ledger)


def in_words(violations: list[Violation], most: int = 5) -> str:
    """Broken limits as part of a sentence."""
    words = [
        f"{v.limit} of {shorten(v.node)} by {v.by:.6g} kW" + " of the quarter's average" * v.average
        for v in violations[:most]
    ]
    return ", ".join(words) + (f" and {len(violations) - most} more" if len(violations) > most else "")


class _Verdict(NamedTuple):
    status: Status
    found: Evaluation | None
    bound: float | None
    message: str
    faulty: bool = False


def _judge(site: Site, answer: Answer, settings: Settings) -> _Verdict:
    """What an answer is worth, by the site's own prices and limits."""
    bound = float(answer.bound) if answer.bound is not None and answer.bound > -math.inf else None
    if answer.flows is None:
        return _Verdict("unknown", None, bound, answer.message or "No set-points were found.")
    found = describe(site, price(site._ledger, np.asarray(answer.flows)))
    if found.violations:
        message = f"The solver's answer breaks {in_words(found.violations)}."
        return _Verdict("unknown", found, None, message, True)
    if bound is not None:
        if bound - found.cost > max(settings.slack(found.cost), 1e-9 * abs(found.cost)):
            message = f"The solver's bound, {bound:.9g}, is false: its answer costs less."
            return _Verdict("feasible", found, None, message, True)
        bound = min(bound, found.cost)
    if settings.proves(found.cost, bound):
        return _Verdict("optimal", found, bound, answer.message or "Proven optimal.")
    return _Verdict("feasible", found, bound, answer.message or "Valid, but not proven optimal.")


def _strictly_within(site: Site, found: Evaluation) -> bool:
    limits, flows = site._ledger.limits, np.array(list(found.imports.values()))
    return bool((limits.rows["side"] * (flows[limits.owners()] - limits.rows["bound"]) <= 1e-10).all())


def _infeasible(site: Site, engine: Engine, settings: Settings) -> tuple[_Verdict, str]:
    """The best effort and who made it: the same solver where it can, else `auto`."""
    helpers = [engine.name]

    def run(problem: Problem, goal: Settings) -> tuple[Floats | None, bool]:
        answer = None
        if engine.exact:
            with suppress(UnsupportedSite):
                answer = engine.run(problem, goal)
        answer = answer or find("auto").run(problem, replace(goal, options={}))
        helpers.append(answer.solver or engine.name)
        with suppress(_Unusable):
            flows = _flows(site, problem, answer)
            if flows is not None and math.isfinite(cost := problem.cost(problem.from_site(flows))):
                return flows, goal.proves(cost, answer.bound)
        return None, False

    flows, proven = best_effort(site.names, site._ledger, run, settings)
    ledger = site._ledger
    while surging := surges.culprits(ledger, price(ledger, flows)):
        ledger = surges.branches(ledger, surging[0])[-1]
        flows, proven = best_effort(site.names, ledger, run, settings)
    found = describe(site, price(site._ledger, flows))
    if not found.violations and proven and engine.exact and not _strictly_within(site, found):
        return _Verdict(
            "feasible", found, None, "The limits can be met only within their tolerance."
        ), helpers[-1]
    if not found.violations:
        message = f"{engine.name} called the site infeasible, but these set-points meet every limit."
        return _Verdict("feasible", found, None, message, True), helpers[-1]
    effort = "The best effort" if proven else "The best effort found (not proven the least)"
    message = f"The limits cannot all be met. {effort} breaks {in_words(found.violations)}."
    if (site._ledger.limits.rows["lost"] > FLOW_TOLERANCE).any():
        message = "This quarter's limit is already lost. " + message
    return _Verdict("infeasible", found, None, message), helpers[-1]


def amount(what: str, value: Any, default: float, example: str) -> float:
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise SiteError(f"The {what} is {quote(value)}. Give a number that is not negative, like {example}.")
    return float(value)


def settings_for(time_limit: float | None, gap: float | None, options: Mapping[str, Any] | None) -> Settings:
    """Checked settings, whose time limit starts now."""
    if options is not None and not isinstance(options, Mapping):
        raise SiteError(f"The options are {quote(options)}. Give a mapping of names to values.")
    seconds = amount("time limit", time_limit, math.inf, "10 (seconds)")
    gap = amount("gap", gap, DEFAULT_GAP, "0.01 for 1%")
    if gap == math.inf:
        raise SiteError("The gap is infinite. Give a number like 0.01 for 1%.")
    return Settings(gap, time.perf_counter() + seconds, dict(options or {}))


def solve(
    site: Site,
    solver: SolverLike = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """The cheapest set-points for `site`, priced and checked.

    `solver` is a name, a function or an object. `time_limit` is in seconds. `gap` is the share of the cost
    by which the bound may fall short for the answer to be "optimal", 1e-6 by default. `options` go to the
    solver. Raises `UnsupportedSite` if the solver cannot take this site.
    """
    started = clock()
    require_site(site)
    settings = settings_for(time_limit, gap, options)
    engine = find(solver)
    engine.check_options(settings.options)
    try:
        answer = answer_for(site, site._ledger, engine, settings)
    except _Unusable as error:
        message = f"The solver's answer cannot be used: {error}"
        verdict, name = _Verdict("unknown", None, None, message, True), engine.name
    else:
        if answer.bound == math.inf and answer.flows is None:
            verdict, name = _infeasible(site, engine, settings)
        else:
            verdict, name = _judge(site, answer, settings), answer.solver or engine.name
    status, found, bound, message, faulty = verdict
    return Solution(
        status=status,
        cost=found.cost if found else None,
        breakdown=found.breakdown if found else {},
        bound=bound,
        baseline_cost=math.fsum(price(site._ledger, site._ledger.baseline).parts.tolist()),
        imports=found.imports if found else {},
        violations=found.violations if found else [],
        solver=name,
        seconds=clock() - started,
        message=message,
        site=site,
        _faulty=faulty,
    )
