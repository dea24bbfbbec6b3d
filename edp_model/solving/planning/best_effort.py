"""The plan for a period whose limits cannot all be met."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import UnsupportedSite
from ...kernels.curves.layout import Floats
from ...model.period.posing import pose, pose_without_limits
from ...model.period.problem import PeriodProblem
from ...model.scenarios.terms import Terms
from ..interface import Settings
from ..registry import Engine, find_planner
from ..results import Status
from .checking import Checked, baseline_of, checked, in_words
from .outcome import Outcome, planned
from .spreading import spread

# A best effort prices a broken limit at this many times the steepest price in the scenario.
_STEEPNESS = 1e3


def _best_effort(terms: Terms, engine: Engine, settings: Settings) -> tuple[Outcome, PeriodProblem]:
    free = pose_without_limits(terms)
    rates = [
        np.abs(free.flat.curves.rows["slope"]).max(),
        *(4 * peak.prices.max() * peak.weights.max() for peak in free.peaks),
    ]
    rates += [
        (s.steps["miss_cost"].max() + s.lost) * max(s.steps["gain"].max() / free.hours, 1.0)
        for s in free.stores
    ]
    steepest = 1 + float(sum(rates))
    problem = pose(terms, penalty=_STEEPNESS * steepest)
    assert problem is not None

    def effort(priced: PeriodProblem) -> Outcome:
        if engine.exact:
            with suppress(UnsupportedSite):
                if (outcome := planned(terms, priced, engine, settings)).found and not outcome.found.faults:
                    return outcome
        outcome = planned(terms, priced, find_planner("auto"), replace(settings, options={}))
        return outcome._replace(found=None) if outcome.found and outcome.found.faults else outcome

    def attempt(priced: PeriodProblem) -> Checked | None:
        return effort(priced).found if settings.seconds_left() else None

    outcome = effort(problem)
    own = tuple(rule for rule in problem.rules if not rule.phase)
    broken = {breach["node"] for breach in outcome.found.breaches} if own and outcome.found else set()
    if broken - {rule.name for rule in own} and (strict := pose(terms)):
        # No price puts fuses before every rule, so see whether the rules alone can give way.
        soft = replace(strict, rules=(*(rule for rule in strict.rules if rule.phase), *own))
        if found := attempt(soft):
            return outcome._replace(found=found), soft
    if outcome.found is None:
        outcome = outcome._replace(found=checked(terms, problem, np.array(baseline_of(terms).flows.T)))
    elif outcome.found.breaches:
        outcome = outcome._replace(found=spread(terms, problem, outcome.found, 2 * steepest, attempt))
    return outcome, problem


def _is_strictly_valid(problem: PeriodProblem, flows: Floats) -> bool:
    lo, hi = problem.ranges
    return bool(((lo - 1e-10 <= flows) & (flows <= hi + 1e-10)).all()) and problem.cost(flows) < math.inf


def best_effort(
    terms: Terms, strict: PeriodProblem | None, engine: Engine, settings: Settings
) -> tuple[Status, Outcome, PeriodProblem]:
    """The best effort for a `strict` problem that has no plan, and the problem that it is the answer to."""
    outcome, problem = _best_effort(terms, engine, settings)
    found = outcome.found
    assert found is not None
    if strict is not None and found.is_valid:  # The limits may still lack room for a running_power.
        found = checked(terms, strict, np.array(found.run.flows.T))
    outcome = outcome._replace(found=found, bound=None)
    if broken := found.breaches + found.faults:
        message = f"The limits cannot all be met. The best effort breaks {in_words(broken)}."
        return "infeasible", outcome._replace(message=message), problem
    if strict is not None and _is_strictly_valid(strict, found.run.flows.T):
        message = f"{engine.name} called it infeasible, but this plan meets every limit."
        return "feasible", outcome._replace(message=message, fault=message), problem
    message = "The limits can be met only within their tolerance, or by a shortfall."
    return "feasible", outcome._replace(message=message), problem
