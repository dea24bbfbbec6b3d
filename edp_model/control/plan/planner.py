"""Making the rolling plan: by dynamic programming for one store, and by an LP for any other site."""

from collections.abc import Callable
from functools import partial
from time import monotonic
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER
from ...model.arrays.rows import DUST, SiteArrays
from ...model.period.problem import PeriodProblem
from ...model.site.compiled import Compiled
from ..compiled.expecting import BLOCK, Expected, expect
from ..forecast.arrivals import ExpectedArrivals
from ..forecast.keys import horizon_of
from ..forecast.knowledge import Knowledge
from ..forecast.outlook import outlook_of
from ..state.lookahead import LookaheadState
from .expected_peak import ExpectedPeaks
from .horizon import Schedule, at_quarter_start, pose_ahead, solved
from .one_store import OneStore, has_one_store
from .span import Spans

# The share of a plan's time that may go to the peaks of the past.
_SHARE_FOR_THE_PAST = 0.25
# EUR/kW that keep a plan from raising the peak for any vehicle.
_HELD_PEAK_PRICE = 200.0
# On hearsay, or with no history of a load, each plan gets this share of the rise in the peak that it asks
# for. It gets more as a deadline nears, and all of it this many hours before.
_SHARE_IN_DOUBT = 0.25
_URGENT_HOURS = 0.25


class Planner:
    """Makes the plans of some `quarters` on one knowledge, for a site whose `arrays` keep their layout."""

    def __init__(
        self,
        site: Compiled,
        arrays: SiteArrays,
        knowledge: Knowledge,
        quarters: range,
        zone: ZoneInfo,
        state: LookaheadState,
    ) -> None:
        self._site = site
        self._arrays = arrays
        self._knowledge = knowledge
        horizon = horizon_of(site)
        in_view = knowledge.between(quarters.start - BLOCK, quarters.stop + horizon)
        self._outlook = outlook_of(site, arrays, in_view)
        self._peaks = ExpectedPeaks(site, state.peaks, zone)
        self._one_store = OneStore(site, arrays, self._outlook, horizon) if has_one_store(site) else None
        self._spans = Spans(site, arrays, in_view)
        self._arrivals = ExpectedArrivals(site, state.visits, zone)

    def problem_at(self, time: float, *, with_guesses: bool = True) -> Callable[[], PeriodProblem]:
        """A function that poses the plan as it stands now. Decisions keep it, so it holds no history."""
        arrays = self._arrays
        span = self._spans.at(time)
        if not span.steps:
            span = self._spans.at(time, is_whole=True)
        until = (span.quarter + span.steps) * QUARTER
        # A site's only store is no worse off for the vehicle that comes after it.
        arrivals = [] if self._one_store else self._arrivals.between(arrays, time, until, with_guesses)
        span = self._spans.with_arrivals(span, arrivals)
        slots = self._outlook.slots
        expected = Expected(np.empty((span.steps, len(slots))), np.empty((span.steps, len(arrays.nodes))))
        expect(self._outlook, arrays, arrays.nodes.view(np.float64), span.quarter, expected)
        return partial(pose_ahead, self._site, at_quarter_start(arrays), slots, expected, span, arrivals)

    def _solved(self, time: float, until: float, *, with_guesses: bool = True) -> Schedule:
        problem = self.problem_at(time, with_guesses=with_guesses)()
        return solved(problem, int(time // QUARTER), max(until - monotonic(), 0.0))

    def _share_of_rise(self, time: float, has_hearsay: bool) -> float:
        """How much of a higher peak to allow at once.

        A peak cannot be taken back, so a plan in doubt waits.
        """
        outlook = self._outlook
        ahead = outlook.quarters[outlook.slots["is_uncertain"] > 0, int(time // QUARTER) + 1 - outlook.first]
        if not (has_hearsay or np.isnan(ahead["level"]).any()):
            return 1.0
        nodes = self._arrays.nodes
        is_waiting = (nodes["target"] - nodes["state"] * nodes["kwh_per_unit"] > DUST) & (
            nodes["hours_left"] > 0
        )
        hours = nodes["hours_left"][is_waiting].min(initial=np.inf)
        return float(np.clip(_URGENT_HOURS / hours, _SHARE_IN_DOUBT, 1.0))

    def _solve(self, time: float, until: float, has_hearsay: bool) -> Schedule:
        """The LP, in which the peak is free to be what the plan needs.

        Vehicles that are a mere guess get room under that peak, and do not raise it.
        """
        has_guesses = (
            bool(self._peaks) and not self._one_store and self._arrivals.has_guesses(self._arrays, time)
        )
        self._peaks.write(self._arrays, with_planned=False)
        try:
            schedule = self._solved(time, until, with_guesses=not has_guesses)
            self._peaks.learn_from_plan(schedule, self._share_of_rise(time, has_hearsay))
        finally:
            self._peaks.write(self._arrays)
        if not has_guesses:
            return schedule
        prices = self._arrays.nodes["peak_price"]
        stated = prices.copy()
        try:
            prices += _HELD_PEAK_PRICE
            return self._solved(time, until)
        finally:
            prices[:] = stated

    def plan(self, time: float, seconds: float = np.inf, *, has_hearsay: bool = False) -> Schedule | None:
        """Plan from `time` on, and write the expected peaks into the arrays. Raises `NoPlan`.

        Return the schedule that the stores are to follow. There is none if nothing is left to decide, or for
        a site's only store: that gets the worth of its content written into the arrays.

        It `has_hearsay` if a vehicle's need and deadline are only what its driver said.
        """
        span = self._spans.at(time)
        until = monotonic() + seconds
        if self._peaks:
            self._peaks.learn_from_past(self._arrays, self._knowledge, time, _SHARE_FOR_THE_PAST * seconds)
            self._peaks.write(self._arrays)
        if not span.steps:
            return None
        if self._one_store is None:
            return self._solve(time, until, has_hearsay)
        if self._one_store.plan(span) and self._peaks:
            self._solve(time, until, has_hearsay)
            self._one_store.plan(span)
        return None
