"""Making the rolling plan: by dynamic programming for one store, and by an LP for any other site."""

from collections.abc import Callable
from functools import partial
from time import monotonic
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER
from ...model.arrays.rows import DUST, QUARTER_HOURS, SiteArrays
from ...model.period.problem import PeriodProblem
from ...model.site.compiled import Compiled
from ..compiled.expecting import BLOCK, Expected, expect
from ..forecast.keys import horizon_of
from ..forecast.knowledge import Knowledge
from ..forecast.outlook import outlook_of
from ..state.lookahead import ExpectedPeak
from .expected_peak import ExpectedPeaks
from .horizon import Schedule, at_quarter_start, pose_ahead, solved
from .one_store import OneStore, has_one_store

# The share of a plan's time that may go to the peaks of the past.
_SHARE_FOR_THE_PAST = 0.25


def _quarter_and_share(time: float) -> tuple[int, float]:
    """The quarter since 1970 that holds a time, and the share of it that is left."""
    return int(time // QUARTER), 1 - time % QUARTER / QUARTER


class Planner:
    """Makes the plans of some `quarters` on one knowledge, for a site whose `arrays` keep their layout."""

    def __init__(
        self,
        site: Compiled,
        arrays: SiteArrays,
        knowledge: Knowledge,
        quarters: range,
        zone: ZoneInfo,
        peaks: dict[str, ExpectedPeak],
    ) -> None:
        self._site = site
        self._arrays = arrays
        self._knowledge = knowledge
        self._horizon = horizon_of(site)
        in_view = knowledge.between(quarters.start - BLOCK, quarters.stop + self._horizon)
        self._outlook = outlook_of(site, arrays, in_view)
        self._peaks = ExpectedPeaks(site, peaks, zone)
        self._one_store = (
            OneStore(site, arrays, self._outlook, self._horizon) if has_one_store(site) else None
        )
        self._has_only_stays = all(deadline for _, deadline in site.state_keys.values())

    def _steps(self, share: float) -> int:
        """The quarters to plan. Once every stay has ended, nothing is left to decide."""
        if not self._has_only_stays:
            return self._horizon
        nodes = self._arrays.nodes
        is_waiting = np.abs(nodes["state"] * nodes["kwh_per_unit"] - nodes["target"]) > DUST
        hours = nodes["hours_left"][is_waiting].max(initial=0.0)
        return min(int(np.ceil(hours / QUARTER_HOURS - share - 1e-9)) + 1, self._horizon) if hours > 0 else 0

    def problem_at(self, time: float) -> Callable[[], PeriodProblem]:
        """A function that poses the plan as it stands now. Decisions keep it, so it holds no history."""
        quarter, share = _quarter_and_share(time)
        steps = self._steps(share) or self._horizon
        arrays = self._arrays
        slots = self._outlook.slots
        expected = Expected(np.empty((steps, len(slots))), np.empty((steps, len(arrays.nodes))))
        expect(self._outlook, arrays, arrays.nodes.view(np.float64), quarter, expected)
        return partial(pose_ahead, self._site, at_quarter_start(arrays), slots, expected, share)

    def _solve(self, time: float, until: float) -> Schedule:
        """The LP, in which the peak is free to be what the plan needs."""
        self._peaks.write(self._arrays, with_planned=False)
        try:
            schedule = solved(self.problem_at(time)(), int(time // QUARTER), max(until - monotonic(), 0.0))
            self._peaks.learn_from_plan(schedule)
        finally:
            self._peaks.write(self._arrays)
        return schedule

    def plan(self, time: float, seconds: float = np.inf) -> Schedule | None:
        """Plan from `time` on, and write the expected peaks into the arrays. Raises `NoPlan`.

        Return the schedule that the stores are to follow. There is none if nothing is left to decide, or for
        a site's only store: that gets the worth of its content written into the arrays.
        """
        quarter, share = _quarter_and_share(time)
        until = monotonic() + seconds
        if self._peaks:
            self._peaks.learn_from_past(self._arrays, self._knowledge, time, _SHARE_FOR_THE_PAST * seconds)
            self._peaks.write(self._arrays)
        if not self._steps(share):
            return None
        if self._one_store is None:
            return self._solve(time, until)
        if self._one_store.plan(quarter, share) and self._peaks:
            self._solve(time, until)
            self._one_store.plan(quarter, share)
        return None
