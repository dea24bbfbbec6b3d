"""The back-tests of a sweep, each reduced to the few figures that its row needs."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from ...control.back_test.running import Control
from ...control.back_test.simulate import Simulation, back_test
from ...control.policies.asking import name_of
from ...errors import SiteError, UnsupportedSite
from ...io.text import cause, shorten
from ...io.tracebacks import is_from_user_code, keep_traceback
from ...kernels.compiling.clocks import clock
from ...model.scenarios.actuals import actuals_of
from ...model.scenarios.scenario import Scenario
from ...notices import reworded
from ...solving.billing import peak_charges
from ..own_policies import StandIn, fresh_copy
from ..parallel.alongside import alongside
from ..parallel.pools import cores
from ..parallel.spread import Where, spread
from .investment import Size, size_of

_DAYS_A_YEAR = 365.25
_PERIODS_A_YEAR = {"week": _DAYS_A_YEAR / 7, "month": 12.0, "year": 1.0}


class Job(NamedTuple):
    """A scenario, or why there is none; whether to find its bound; the varied assets it has and lacks."""

    scenario: Scenario | str
    bound: bool
    bought: list[str]
    absent: list[str]


class Run(NamedTuple):
    """The figures of one back-test. Money is in EUR over the period, unless its name says otherwise."""

    cost: float
    yearly_cost: float
    saving: float
    hindsight_saving: float  # NaN without a bound
    breaches: int  # quarter-hours with a broken limit
    shortfall: float
    cycles: float  # the most of any varied store, or else of any store
    sizes: dict[str, Size]  # of the varied assets
    consumers: list[str]  # the varied assets that take energy when left to themselves, such as chargers
    assumptions: list[str]
    missed: list[str]  # the absent assets without which a user's policy could not decide


class Failure(NamedTuple):
    """Why a back-test could not be run."""

    error: str


def days_of(scenario: Scenario) -> float:
    """The length of its period."""
    return float(scenario.period.edges[-1] - scenario.period.edges[0]) / 86_400


def _yearly_cost(scenario: Scenario, run: Simulation) -> float:
    """The bill, scaled to a year.

    A peak tariff bills a whole month for any part of one. So the peak charge of a week in June counts 12
    times, and the rest of that week's bill 52.2 times.
    """
    actuals = actuals_of(scenario)
    yearly = (run.cost - run.breakdown["peak"]) * _DAYS_A_YEAR / days_of(scenario)
    for n, tariff in actuals.peaks.items():
        charge = peak_charges(actuals, n, run.to_frame()[f"kw:{actuals.site.names[n]}"].to_numpy()).sum()
        yearly += (
            charge * _PERIODS_A_YEAR[actuals.site.stated[n]["peak"].get("per", "month")] / len(tariff.prices)
        )
    return float(yearly)


def _failed(job: Job, why: str) -> Failure:
    return Failure(" ".join(why.split()))


def _placed(error: SiteError, absent: list[str]) -> SiteError:
    """A policy's error, ready to leave a worker. It says which assets its run lacked."""
    if absent:
        text = f"{error} This was the run without {', '.join(map(shorten, absent))}."
        reason = error.__cause__
        error = SiteError(reworded(error.problems[0], text))
        error.__cause__ = reason
    keep_traceback(error)
    return error


def _attempt(control: Control, job: Job) -> Run | Failure | SiteError:
    """An error is that of a user's policy, which ends the sweep."""
    scenario, bound, bought, absent = job
    if isinstance(scenario, str):
        return _failed(job, scenario)
    policy = control.policy
    try:
        if not isinstance(policy, str):
            policy = StandIn(fresh_copy(policy), name_of(policy), absent)
        run = back_test(scenario, control._replace(policy=policy), bound, False, clock())
        sizes = {name: size_of(scenario.site, name) for name in bought}
    except (SiteError, UnsupportedSite) as error:
        if isinstance(error, SiteError) and is_from_user_code(error):
            return _placed(error, absent)
        return _failed(job, str(error))
    except (Exception, SystemExit) as error:
        return _failed(job, f"The simulation crashed ({cause(error)}).")
    return Run(
        cost=run.cost,
        yearly_cost=_yearly_cost(scenario, run),
        saving=run.saving,
        hindsight_saving=math.nan if run.bound is None else run.baseline_cost - run.bound,
        breaches=sum(breach["quarters"] for breach in run.breaches),
        shortfall=run.breakdown["shortfall"],
        cycles=max((run.cycles[name] for name in run.cycles.keys() & bought or run.cycles), default=0.0),
        sizes=sizes,
        consumers=[name for name in bought if run.to_frame()[f"baseline_kw:{name}"].sum() > 1e-6],
        assumptions=run.assumptions,
        missed=sorted(policy.missed) if isinstance(policy, StandIn) else [],
    )


def outcomes(
    jobs: Iterable[Job], count: int, control: Control, where: Where
) -> Iterator[tuple[int, Run | Failure]]:
    """The number of each of `count` jobs with its figures or its failure, in any order."""
    work = partial(_attempt, control)
    if where.executor is None and control.solver == "auto" and isinstance(control.policy, str):
        done = alongside(work, jobs, _failed, min(where.workers or cores(), count))
    else:  # A user's solver or policy may take its process down, so that process is not this one.
        done = ((k, result) for k, (_, result) in enumerate(spread(work, jobs, _failed, where, "several")))
    with closing(done):
        for number, result in done:
            if isinstance(result, SiteError):
                raise result
            yield number, result
