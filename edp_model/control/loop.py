"""The control loop: observe, forecast, plan, decide.

A live `Controller` and a back-test both drive it. They differ in where readings come from and set-points go.
"""

import math
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ..io.text import about
from ..kernels.compiling import clocks
from ..kernels.curves.layout import Floats, Ledger
from ..kernels.curves.pricing import Bill, price
from ..model.site.compiled import Compiled
from ..notices import Notice
from ..solving.interface import SolverLike
from .decide import solving
from .decide.solving import Outcome
from .forecast.forecaster import Forecaster
from .forecast.keys import horizon_of
from .observe.observer import Observation, Observer
from .observe.precautions import Precautions, is_fixed
from .plan.lookahead import Lookahead
from .readings import Readings
from .state.asset_history import tolerance
from .state.memory import Memory

# Of the time that is left, a plan may take this share.
_PLAN_SHARE = 0.6


class Setup(NamedTuple):
    """How a loop runs."""

    solver: SolverLike
    zone: ZoneInfo
    stale_after: float = math.inf  # the seconds after which a reading gets a warning


class Step(NamedTuple):
    """What was decided. The `bill` is that of the expected flows, on the `ledger` of `site` as it runs."""

    status: str
    site: Compiled
    ledger: Ledger
    bill: Bill
    set_points: Floats  # by node; only the assets' count
    warnings: list[Notice]


def _seconds_until(until: float) -> float:
    return max(until - clocks.clock(), 0.0) if until < math.inf else math.inf


class Loop:
    """Carries a site and a memory from step to step."""

    def __init__(self, site: Compiled, memory: Memory, setup: Setup) -> None:
        self._setup = setup
        self._first_warnings: list[Notice] = []
        self.observer = Observer(site, memory, setup.zone, setup.stale_after, self._first_warnings)
        state = self.observer.memory.lookahead
        self._forecaster = Forecaster(state)
        self.lookahead = Lookahead(state, self._forecaster, setup.zone)
        if not horizon_of(self.observer.site):
            _ = self.observer.site.ledger  # It refuses a store without a worth.

    def step(self, now: float, readings: Readings, until: float = math.inf) -> Step:
        """Decide the step that begins `now`, by the time `until` on `clocks.clock`."""
        warnings, self._first_warnings = self._first_warnings, []
        last_site = self.observer.site
        is_news = self._forecaster.take(last_site, now, readings.forecasts, warnings)
        seen = self.observer.observe(now, readings, self._forecaster.present_values(last_site, now), warnings)
        site = self._look_ahead(seen, now, is_news or seen.has_news, until, warnings)
        decided = self._decide(site, seen.precautions, until, warnings)
        self.observer.remember(site, now, decided.set_points, decided.bill.flows, warnings)
        return decided

    def standing_step(self) -> Step:
        """The last set-points again. Nothing is carried on."""
        warnings, self._first_warnings = self._first_warnings, []
        return self._priced(self._fallback(solving.unlocked(self.observer.site)), Precautions(), warnings)

    def _look_ahead(
        self, seen: Observation, now: float, is_news: bool, until: float, warnings: list[Notice]
    ) -> Compiled:
        self._forecaster.note_reported(seen.site, seen.reported, seen.unexplained)
        if not horizon_of(seen.site):
            self.lookahead.stop()
            return seen.site
        self._forecaster.note_present(seen.site, now, seen.unexplained)
        return self.lookahead.steer(seen, now, is_news, _PLAN_SHARE * _seconds_until(until), warnings)

    def _decide(self, site: Compiled, precautions: Precautions, until: float, warnings: list[Notice]) -> Step:
        seconds = None if until == math.inf else _seconds_until(until)
        outcome = solving.attempt(site, self._setup.solver, seconds, precautions, self.observer.owed)
        if isinstance(outcome, str):
            warnings.append(
                Notice(f"{outcome} The last set-points are kept, as far as allowed.", "no_decision")
            )
            outcome = self._fallback(site)
            precautions = Precautions()
        warnings += outcome.warnings
        for n in site.tables.verdicts["fault"].nonzero()[0].tolist():
            warnings.append(
                about(site.names[n], "no_flow", "its store leaves no flow within its own limits.")
            )
        return self._priced(outcome, precautions, warnings)

    def _fallback(self, site: Compiled) -> Outcome:
        return Outcome("fallback", site, solving.fallback(site, self.observer.memory.set_points), {}, [])

    def _priced(self, outcome: Outcome, precautions: Precautions, warnings: list[Notice]) -> Step:
        site = outcome.site
        ledger = precautions.as_it_runs(site.ledger) if precautions.actual else site.ledger
        bill = price(ledger, outcome.flows)
        set_points = bill.flows.copy()
        for n, offer in outcome.offers.items():
            set_points[n] = offer
            flow = precautions.actual[n]
            asked = self.observer.memory.set_points.get(site.names[n], offer)
            if not is_fixed(site.ledger, n) and max(abs(offer - flow), abs(asked - flow)) > tolerance(flow):
                text = (
                    f"it does not follow its set-point, and is taken to stay at {flow:.4g} kW. "
                    f"It is offered {offer:.4g} kW."
                )
                warnings.append(about(site.names[n], "not_following", text))
        return Step(outcome.status, site, ledger, bill, set_points, warnings)
