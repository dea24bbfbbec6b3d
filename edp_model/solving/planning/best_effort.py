"""The plan for a period whose limits cannot all be met."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import UnsupportedSite
from ...kernels.curves.layout import Floats
from ...model.arrays.rows import QUARTER_HOURS
from ...model.period.from_scenario import pose_scenario, pose_without_limits, series_of
from ...model.period.posing import pose_soft
from ...model.period.problem import PeriodProblem
from ...model.period.series import Leeway
from ...model.scenarios.actuals import Actuals
from ..interface import Settings
from ..registry import Engine, find_planner
from ..results import Status
from .checking import Checked, baseline_of, checked, in_words
from .outcome import Outcome, planned
from .spreading import spread

# A best effort prices a broken limit at this many times the steepest price in the scenario.
_STEEPNESS = 1e3
# A limit on the flow, such as a fuse, counts this many times as much as one on a quarter's average.
_PRIORITY_OF_A_FLOW = 10.0


def _steepest_price(free: PeriodProblem) -> float:
    """More EUR/kWh than any change of a flow can gain."""
    on_curves = np.abs(free.flat.curves.rows["slope"]).max()
    on_peaks = sum(peak.prices.max() * peak.weights.max() / QUARTER_HOURS for peak in free.peaks)
    on_stores = sum(
        (store.steps["miss_cost"].max() + store.lost) * max(store.steps["gain"].max() / free.hours, 1.0)
        for store in free.stores
    )
    return 1 + float(on_curves + on_peaks + on_stores)


def _best_effort(actuals: Actuals, engine: Engine, settings: Settings) -> tuple[Outcome, PeriodProblem]:
    steepest = _steepest_price(pose_without_limits(actuals))
    penalty = _STEEPNESS * steepest
    problem = pose_soft(
        series_of(actuals), Leeway(penalty=penalty, flow_penalty=_PRIORITY_OF_A_FLOW * penalty)
    )

    def effort(priced: PeriodProblem) -> Outcome:
        if engine.exact:
            with suppress(UnsupportedSite):
                if (outcome := planned(actuals, priced, engine, settings)).found and not outcome.found.faults:
                    return outcome
        outcome = planned(actuals, priced, find_planner("auto"), replace(settings, options={}))
        return outcome._replace(found=None) if outcome.found and outcome.found.faults else outcome

    def attempt(priced: PeriodProblem) -> Checked | None:
        return effort(priced).found if settings.seconds_left() else None

    outcome = effort(problem)
    own = tuple(rule for rule in problem.rules if not rule.phase)
    broken = {breach.node for breach in outcome.found.breaches} if own and outcome.found else set()
    if broken - {rule.name for rule in own} and (strict := pose_scenario(actuals)):
        # No price puts fuses before every rule, so see whether the rules alone can give way.
        soft = replace(strict, rules=(*(rule for rule in strict.rules if rule.phase), *own))
        if found := attempt(soft):
            return outcome._replace(found=found), soft
    if outcome.found is None:
        outcome = outcome._replace(found=checked(actuals, problem, np.array(baseline_of(actuals).flows.T)))
    elif outcome.found.breaches:
        outcome = outcome._replace(found=spread(actuals, problem, outcome.found, 2 * steepest, attempt))
    return outcome, problem


def _is_strictly_valid(problem: PeriodProblem, flows: Floats) -> bool:
    lo, hi = problem.ranges
    return bool(((lo - 1e-10 <= flows) & (flows <= hi + 1e-10)).all()) and problem.cost(flows) < math.inf


def best_effort(
    actuals: Actuals, strict: PeriodProblem | None, engine: Engine, settings: Settings
) -> tuple[Status, Outcome, PeriodProblem]:
    """The best effort for a `strict` problem that has no plan, and the problem that it is the answer to."""
    outcome, problem = _best_effort(actuals, engine, settings)
    found = outcome.found
    assert found is not None
    if strict is not None and found.is_valid:  # The limits may still lack room for a running_power.
        found = checked(actuals, strict, np.array(found.run.flows.T))
    outcome = outcome._replace(found=found, bound=None)
    if broken := found.breaches + found.faults:
        message = f"The limits cannot all be met. The best effort breaks {in_words(broken)}."
        return "infeasible", outcome._replace(message=message), problem
    if strict is not None and _is_strictly_valid(strict, found.run.flows.T):
        message = f"{engine.name} called it infeasible, but this plan meets every limit."
        return "feasible", outcome._replace(message=message, fault=message), problem
    message = "The limits can be met only within their tolerance, or by a shortfall."
    return "feasible", outcome._replace(message=message), problem
