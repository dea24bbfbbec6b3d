"""The control loop: observe, forecast, plan, decide.

A live `Controller` and a back-test both drive it. They differ in where readings come from and set-points go.
"""

import math
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..io.clock import QUARTER
from ..io.text import about
from ..kernels.compiling import clocks
from ..kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats, Ledger
from ..kernels.curves.pricing import Bill, price
from ..model.site.compiled import Compiled
from ..notices import Notice
from ..solving.interface import SolverLike
from .decide import solving
from .decide.deadline import within
from .decide.solving import NoSetPoints, Outcome
from .forecast.forecaster import Forecaster
from .forecast.keys import Path, horizon_of
from .forecast.own import ForecasterLike, OwnForecaster
from .observe.cars import as_offered
from .observe.curtailment import keep_room_for_unproven
from .observe.observer import Observation, Observer
from .observe.precautions import Precautions, is_fixed
from .plan.lookahead import Lookahead
from .policies.asking import Policy, PolicyFailed, ask
from .policies.moment import Moment, moment_of
from .policies.seen import Seen, Sight, asset_numbers, quarters_in_view
from .readings import Readings
from .state.asset_history import tolerance
from .state.key_history import HISTORY
from .state.memory import Memory

# Of the time that is left, a plan may take this share.
_PLAN_SHARE = 0.6


class Setup(NamedTuple):
    """How a loop runs."""

    solver: SolverLike
    zone: ZoneInfo
    stale_after: float = math.inf  # the seconds after which a reading gets a warning
    policy: Policy | None = None  # in place of the plan and the solve
    forecaster: ForecasterLike | None = None
    is_live: bool = True  # whether a step goes on, whatever fails


class Step(NamedTuple):
    """What was decided. The `bill` is that of the expected flows, on the `ledger` of `site` as it runs."""

    status: str
    site: Compiled
    ledger: Ledger
    bill: Bill
    set_points: Floats  # by node; only the assets' count
    is_free: Flags  # by node, whether an asset is left to itself
    warnings: list[Notice]


def _seconds_until(until: float) -> float:
    return max(until - clocks.clock(), 0.0) if until < math.inf else math.inf


def _is_unrestrained(site: Compiled, set_points: Floats) -> Flags:
    """The assets without a store that are to run as by themselves, such as a roof at full power."""
    tables = site.tables
    is_at_baseline = np.abs(set_points - tables.optimum) <= FLOW_TOLERANCE
    return np.asarray(is_at_baseline & np.isnan(site.arrays.nodes["state"]))


class Loop:
    """Carries a site and a memory from step to step."""

    def __init__(self, site: Compiled, memory: Memory, setup: Setup) -> None:
        self._setup = setup
        self._first_warnings: list[Notice] = []
        self.observer = Observer(site, memory, setup.zone, setup.stale_after, self._first_warnings)
        self.observer.learns_cars = setup.policy is None
        state = self.observer.memory.lookahead
        self._own = (
            None if setup.forecaster is None else OwnForecaster(setup.forecaster, setup.zone, setup.is_live)
        )
        self._forecaster = Forecaster(state, self._own)
        self.lookahead = Lookahead(state, self._forecaster, setup.zone, setup.is_live)
        self._assets = asset_numbers(site)
        if not (setup.policy or horizon_of(self.observer.site)):
            _ = self.observer.site.ledger  # It refuses a store without a worth.

    def step(self, now: float, readings: Readings, until: float = math.inf) -> Step:
        """Decide the step that begins `now`, by the time `until` on `clocks.clock`."""
        observed = self.observe(now, readings)
        if self._setup.policy:
            return self._ask(self._setup.policy, observed, until)
        return self._decide(observed, self._plan(observed, until), until)

    def standing_step(self) -> Step:
        """The last set-points again. Nothing is carried on."""
        warnings, self._first_warnings = self._first_warnings, []
        outcome = self._fallback(solving.unlocked(self.observer.site))
        return self._as_sent(self._priced(outcome, Precautions(), warnings))

    def _looks_ahead(self, site: Compiled) -> bool:
        return bool(self._setup.policy or horizon_of(site))

    def observe(self, now: float, readings: Readings) -> Observation:
        """The first half of a step: bring the site and its forecasts to `now`."""
        warnings, self._first_warnings = self._first_warnings, []
        forecaster = self._forecaster
        site = self.observer.site
        is_news = bool(readings.forecasts) and forecaster.take(
            site, now, readings.forecasts, self._looks_ahead(site), warnings
        )
        if readings.announced:
            is_news |= self.observer.memory.lookahead.visits.announce(readings.announced, now)
        observed = self.observer.observe(now, readings, forecaster.present_values(site, now), warnings)
        forecaster.note_reported(observed.site, observed.reported, observed.unexplained)
        if self._looks_ahead(observed.site):
            forecaster.note_present(observed.site, now, observed.unexplained, observed.proven)
        return observed._replace(has_news=True) if is_news else observed

    def _plan(self, observed: Observation, until: float) -> Compiled:
        if not horizon_of(observed.site):
            self.lookahead.stop()
            return observed.site
        return self.lookahead.steer(observed, _PLAN_SHARE * _seconds_until(until))

    def _decide(self, observed: Observation, site: Compiled, until: float) -> Step:
        seconds = None if until == math.inf else _seconds_until(until)
        outcome = solving.attempt(site, self._setup.solver, seconds, observed.precautions, self.observer.owed)
        if isinstance(outcome, str):
            return self._fall_back(observed, site, outcome)
        if keep_room_for_unproven(site.draft, outcome.flows, observed.proven, observed.precautions):
            return self._decide(observed._replace(proven={}), site, until)
        observed.warnings.extend(outcome.warnings)
        return self._ended(observed, site, self._priced(outcome, observed.precautions, observed.warnings))

    def seen(self, observed: Observation) -> Seen:
        """What a policy is given."""
        site = observed.site
        quarter = int(observed.now // QUARTER)
        last = self.observer.memory.set_points

        @cache
        def levels() -> dict[tuple[int, Path], Floats]:
            known = self._forecaster.knowledge(
                site, self.observer.memory.lookahead, quarter, quarters_in_view(site)
            )
            return {(one.node, one.path): one.level[HISTORY:] for one in known.series}

        sight = Sight(
            now=observed.now,
            zone=self._setup.zone,
            moment=moment_of(site),
            assets=self._assets,
            last_set_points=np.array([last.get(name, np.nan) for name in site.names]),
            expected=lambda n, path: levels().get((n, path)),
            measured=observed.measured,
            precautions=observed.precautions,
            powers=observed.powers,
        )
        return Seen(sight)

    def _ask(self, policy: Policy, observed: Observation, until: float) -> Step:
        seen = self.seen(observed)
        try:
            set_points = within(
                None if until == math.inf else _seconds_until(until), lambda: ask(policy, seen)
            )
        except PolicyFailed as failure:
            why = f"The policy failed ({failure.why})."
        except TimeoutError:
            why = "The policy did not answer in time."
        else:
            return self.follow(observed, seen.sight.moment, set_points)
        return self._fall_back(observed, seen.sight.moment.site, why)

    def follow(self, observed: Observation, moment: Moment, set_points: Floats) -> Step:
        """The second half of a step under a policy. NaN leaves an asset to itself."""
        flows = np.empty(len(set_points))
        moment.follow(set_points, flows)
        ledger = moment.site.draft
        bill = price(ledger, flows)
        is_free = np.isnan(set_points) | _is_unrestrained(moment.site, flows)
        step = Step(
            "feasible" if bill.valid else "infeasible",
            moment.site,
            ledger,
            bill,
            flows,
            is_free,
            observed.warnings,
        )
        return self._ended(observed, observed.site, step)

    def _fall_back(self, observed: Observation, site: Compiled, why: str) -> Step:
        if not self._setup.is_live:
            raise NoSetPoints(why)
        observed.warnings.append(
            Notice(f"{why} The last set-points are kept, as far as allowed.", "no_decision")
        )
        return self._ended(
            observed, site, self._priced(self._fallback(site), Precautions(), observed.warnings)
        )

    def _ended(self, observed: Observation, site: Compiled, step: Step) -> Step:
        for n in site.tables.verdicts["fault"].nonzero()[0].tolist():
            step.warnings.append(
                about(site.names[n], "no_flow", "its store leaves no flow within its own limits.")
            )
        if self._own:
            step.warnings.extend(self._own.take_warnings())
        self.observer.remember(site, observed.now, step.set_points, step.bill.flows, step.warnings)
        return self._as_sent(step)

    def _as_sent(self, step: Step) -> Step:
        cars = self.observer.memory.cars
        return step._replace(set_points=as_offered(step.site, cars, step.set_points)) if cars else step

    def _fallback(self, site: Compiled) -> Outcome:
        return Outcome("fallback", site, solving.fallback(site, self.observer.memory.set_points), {}, [])

    def _short_runs(self, site: Compiled, flows: Floats) -> list[int]:
        """The measured vehicles whose flow is the mean of a last run at their least power.

        They are asked for that power, as a real charger stays off below it.
        """
        is_short = (flows > FLOW_TOLERANCE) & (flows < site.tables.running_power)
        is_short &= ~np.isnan(site.arrays.nodes["hours_left"])
        return [n for n in is_short.nonzero()[0].tolist() if site.names[n] in self.observer.memory.assets]

    def _priced(self, outcome: Outcome, precautions: Precautions, warnings: list[Notice]) -> Step:
        site = outcome.site
        ledger = precautions.as_it_runs(site.draft) if precautions.actual else site.draft
        bill = price(ledger, outcome.flows)
        set_points = bill.flows.copy()
        for n in self._short_runs(site, set_points):
            set_points[n] = ledger.running_power[n]
        for n, offer in outcome.offers.items():
            set_points[n] = offer
            flow = precautions.actual[n]
            asked = self.observer.memory.set_points.get(site.names[n], offer)
            if not is_fixed(site.draft, n) and max(abs(offer - flow), abs(asked - flow)) > tolerance(flow):
                text = (
                    f"it does not follow its set-point, and is taken to stay at {flow:.4g} kW. "
                    f"It is offered {offer:.4g} kW."
                )
                warnings.append(about(site.names[n], "not_following", text))
        return Step(
            outcome.status, site, ledger, bill, set_points, _is_unrestrained(site, set_points), warnings
        )
