"""Keeping a plan in force from step to step, also when a new one fails or is late."""

from collections.abc import Callable, Mapping
from contextvars import copy_context
from threading import TIMEOUT_MAX, Thread
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER
from ...io.text import cause
from ...model.arrays.rows import WORTH, SiteArrays
from ...model.compiled.tariffs import prices_at
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..compiled.worths import follow_aims
from ..forecast.forecaster import Forecaster
from ..forecast.keys import horizon_of
from ..observe.observer import Observation
from ..state.asset_history import Powers
from ..state.lookahead import ExpectedPeak, LookaheadState, Worth
from .expected_peak import ExpectedPeaks
from .horizon import NoPlan, Schedule
from .planner import Planner
from .rolling_plan import RollingPlan

# A plan that is late goes on in the background, but its solver stops after this many seconds.
_MOST_SECONDS = 60.0
# A store that does nothing is planned at this many kW, so that its content still has a worth.
_TRICKLE = 1e-3
# A vehicle on trial goes before all but those that cannot wait: a kWh is worth this share of a missing one.
_TRIAL_SHARE = 0.3
# Drivers leave before they said. So a plan has their vehicles ready this early, or in half the time that is
# left.
_EARLY_HOURS = 1.0


class _Made(NamedTuple):
    """A plan. Several stores follow its `schedule`; a site's only store has a curve of `worths`, by name."""

    plan: RollingPlan
    schedule: Schedule | None
    worths: dict[str, Worth]
    peaks: dict[str, ExpectedPeak]


class _Job:
    """A plan that is being made. Its `quarter` is None once news has made it old."""

    def __init__(self, quarter: int, make: Callable[[], _Made], in_background: bool) -> None:
        self.quarter: int | None = quarter
        self.result: _Made | Exception | None = None
        # Not a daemon: a process that ends while HiGHS runs is aborted.
        self._thread = Thread(target=copy_context().run, args=[self._run, make])
        if in_background:
            self._thread.start()
        else:
            self._run(make)

    def _run(self, make: Callable[[], _Made]) -> None:
        try:
            self.result = make()
        except Exception as error:  # Whatever goes wrong, the site must get set-points.
            self.result = error

    def wait(self, seconds: float) -> None:
        if self._thread.is_alive():
            self._thread.join(min(seconds, TIMEOUT_MAX))


def _worths(site: Compiled, quarter: int) -> dict[str, Worth]:
    """What the content of each planned store is worth now, by name."""
    worths = {}
    nodes = site.arrays.nodes
    for n in np.flatnonzero(nodes["is_planned"] * nodes["worth_count"]).tolist():
        origin = nodes["worth_origin"].item(n)
        pieces = site.pairs(n, WORTH)[: int(nodes["worth_count"][n])]
        worths[site.names[n]] = Worth(quarter, None if np.isnan(origin) else origin, pieces.tolist())
    return worths


def _write_worth(site: Compiled, n: int, worth: Worth) -> None:
    room = site.pairs(n, WORTH)
    count = min(len(worth.pieces), len(room))
    room[:count] = worth.pieces[:count]
    site.arrays.nodes[n]["worth_count"] = count
    site.arrays.nodes[n]["worth_origin"] = np.nan if worth.origin is None else worth.origin


def give_present_worths(site: Compiled) -> None:
    """Let each store that no plan has given a worth go by the present prices."""
    nodes = site.arrays.nodes
    for n in np.flatnonzero((nodes["is_planned"] > 0) & (nodes["worth_count"] == 0)).tolist():
        price = sum(prices_at(site.arrays, n)) / 2 / max(nodes[n]["efficiency_in"], 1.0)
        _write_worth(site, n, Worth(0, None, [[0.0, price]]))


def _as_measured(seen: Observation) -> SiteArrays:
    """A copy of the site's arrays, with what the measurements show beyond its values."""
    arrays = seen.site.arrays.copy()
    for n, kw in seen.unexplained.items():
        arrays.nodes[n]["other_load"] += kw
    for n, powers in seen.powers.items():
        for side, kw in powers._asdict().items():
            arrays.nodes[n][side] = min(arrays.nodes[n][side], max(kw, _TRICKLE))
    seen.precautions.margins.narrow(arrays)
    for name in seen.plugged:
        store = arrays.nodes[seen.site.index[name]]
        store["hours_left"] = max(store["hours_left"] - _EARLY_HOURS, store["hours_left"] / 2)
    return arrays


class Lookahead:
    """Keeps a plan in force for the stores that are left to it, and gives them their worth at every step."""

    def __init__(self, state: LookaheadState, forecaster: Forecaster, zone: ZoneInfo, is_live: bool) -> None:
        self._state = state
        self._forecaster = forecaster
        self._zone = zone
        self._is_live = is_live
        self.failure: str | None = None  # why the last step has no new plan, if one was due
        self._made: _Made | None = None
        self._job: _Job | None = None
        self._planned_quarter: int | None = None  # None while a new plan is due
        self._is_resumed = True  # A restart goes on with the saved worths, until a new plan is due.
        self._powers: Mapping[int, Powers] = {}  # as the last plan had them

    @property
    def plan(self) -> RollingPlan | None:
        return self._made.plan if self._made else None

    def _make(self, seen: Observation, state: LookaheadState, now: float) -> _Made:
        site = seen.site
        quarter = int(now // QUARTER)
        arrays = _as_measured(seen)
        knowledge = self._forecaster.knowledge(site, state, quarter, horizon_of(site))
        planner = Planner(site, arrays, knowledge, range(quarter, quarter + 1), self._zone, state)
        schedule = planner.plan(now, _MOST_SECONDS, has_hearsay=bool(seen.plugged))
        plan = RollingPlan(site, now, self._zone, planner.problem_at(now), schedule)
        worths = {} if schedule else _worths(site.running(arrays), quarter)
        return _Made(plan, schedule, worths, state.peaks)

    def _collect(self, job: _Job, seconds: float) -> str | None:
        """Wait for a plan, and put it in force; or say why not."""
        job.wait(seconds)
        made = job.result
        if made is None:
            return "it was not ready in time"
        self._job = None
        if isinstance(made, NoPlan):
            return str(made)
        if isinstance(made, Exception):
            if not self._is_live:
                raise made
            return f"it failed ({cause(made)})"
        self._made = made
        if not self._is_resumed:
            self._state.peaks = made.peaks
        return None

    def _replan(self, seen: Observation, now: float, seconds: float) -> str | None:
        """Make a plan within `seconds`, or say why there is none. A late one counts once it is ready."""
        quarter = int(now // QUARTER)
        if late := self._job:
            why = self._collect(late, 0.0)
            if late.result is None or late.quarter == quarter:  # A new plan would be as late, and no better.
                return why
        state = self._state.copy()
        self._job = _Job(quarter, lambda: self._make(seen, state, now), in_background=seconds < np.inf)
        return self._collect(self._job, seconds)

    def _without_a_plan(self, why: str) -> Notice:
        if self.plan:
            instead = f"The plan of {self.plan.made:%H:%M} stays in force"
        elif self._state.worths:
            instead = "Stores keep their saved worths"
        else:
            instead = "Stores go by the present prices"
        return Notice(f"There is no new plan, as {why}. {instead}.", "no_plan")

    def steer(self, seen: Observation, seconds: float) -> Compiled:
        """The site with the worths of the plan in force, which is made anew each quarter, and on any news.

        A plan is waited for for at most `seconds`.
        """
        now = seen.now
        self.failure = None
        quarter = int(now // QUARTER)
        if seen.has_news or seen.powers != self._powers:
            self._planned_quarter = None
            self._is_resumed = False
            if self._job:
                self._job.quarter = None
        if {worth.quarter for worth in self._state.worths.values()} != {quarter}:
            self._is_resumed = False
        if quarter != self._planned_quarter:
            self._state.visits.note(seen.site, seen.site.arrays, now)
            why = self._replan(seen, now, seconds)
            self._powers = seen.powers
            self._planned_quarter = None if why else quarter
            self.failure = why
            if why:
                seen.warnings.append(self._without_a_plan(why))
        site = self._with_worths(seen.site.running(), quarter)
        for n in (site.index[name] for name in seen.on_trial):
            store = site.arrays.nodes[n]
            if store["is_planned"]:
                _write_worth(site, n, Worth(quarter, None, [[0.0, _TRIAL_SHARE * store["miss_cost"]]]))
        return site

    def stop(self) -> None:
        """Drop the plan, as no store is left to it."""
        self._made = None
        self._planned_quarter = None
        self._state.worths = {}

    def _with_worths(self, site: Compiled, quarter: int) -> Compiled:
        made = None if self._is_resumed else self._made
        ExpectedPeaks(site, self._state.peaks, self._zone).write(site.arrays)
        if made and made.schedule:
            follow_aims(site.arrays, made.schedule.aims(quarter))
        for name, worth in (made or self._state).worths.items():
            if site.arrays.nodes[site.index[name]]["is_planned"]:
                _write_worth(site, site.index[name], worth)
        give_present_worths(site)
        if made:
            self._state.worths = _worths(site, quarter)
        return site
