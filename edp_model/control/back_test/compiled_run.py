"""A back-test as one compiled run: the loop's own stages on one set of arrays, without readings in between.

It is for a world that is as declared. A test on generated scenarios holds it to the loop's set-points.
"""

from collections.abc import Iterator

import numpy as np

from ...errors import SiteError
from ...io.clock import QUARTER
from ...kernels.compiling import jit
from ...kernels.curves.layout import Flags
from ...model.arrays.feed import Feed
from ...model.compiled.tabulate import Tables
from ...model.couplings.registry import keyed_assets, set_windows
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.timeline import SECONDS_A_NODE, Timeline, check_step, slot_of, timed
from ...model.site.site import compiled
from ...solving.interface import SolverLike
from ..compiled import run
from ..compiled.one_store import plan_one_store
from ..compiled.worths import follow_aims
from ..decide import solving
from ..forecast.keys import is_planned_on
from ..observe.precautions import Precautions
from ..observe.price_forecasts import next_interval
from ..plan.horizon import NoPlan, Schedule
from ..plan.lookahead import give_present_worths
from ..plan.one_store import has_one_store
from ..plan.planner import Planner
from ..state.lookahead import ExpectedPeak
from ..state.memory import Memory
from .foresight import Foresight

# Interpreted, a plan takes about as long as this many steps.
_STEPS_A_PLAN = 20


def _add_price_forecasts(scenario: Scenario, line: Timeline) -> None:
    site = compiled(scenario.site)
    edges = scenario.period.edges
    for n in site.state_keys:
        store = line.start.nodes[n]
        if rolling := scenario.forecasts.get(site.names[n]):
            for name, levels in rolling.windows().items():
                line.put(n, name, levels)
            line.put(n, "forecast_next", next_interval(edges[1:], rolling.start, store["forecast_minutes"]))
        elif not np.isnan(store["forecast_next"]):
            line.put(n, "forecast_next", next_interval(edges[:-1], edges[0], store["forecast_minutes"]))


def _add_peak_periods(scenario: Scenario, line: Timeline) -> None:
    site = compiled(scenario.site)
    period = scenario.period
    for n in site.of_kind("location"):
        if peak := site.stated[n].get("peak"):
            numbers = period.peak_periods(peak.get("per", "month"))[period.step_quarter]
            firsts = np.flatnonzero(np.diff(numbers)) + 1
            line.events += [(step, slot_of(n, "peak_reached"), 0.0) for step in firsts.tolist()]


def _line(scenario: Scenario, foresight: Foresight) -> Timeline:
    """What each step's readings, and the clock, write into the site."""
    line = Timeline.of(scenario, "decided")
    _add_price_forecasts(scenario, line)
    _add_peak_periods(scenario, line)
    # Where the controller sets locks itself, a series adds to them.
    for slot, locked in line.take_locks(timed(line.start.nodes)).items():
        line.events += [(step, slot, 1.0) for step in np.flatnonzero(locked).tolist()]
    for (n, path), levels in foresight.values.items():
        if scenario.balance and path[0] in ("quarter", "imbalance"):
            line.put(n, path[1], levels)
    return line


def _steps_to_plan(scenario: Scenario, foresight: Foresight) -> Flags:
    """The first step of each quarter, and each step with news."""
    site = compiled(scenario.site)
    is_due: Flags = np.diff(scenario.period.step_quarter, prepend=-1) != 0
    is_due[[stay.first for sessions in scenario.sessions.values() for stay in sessions]] = True
    for (n, path), levels in foresight.values.items():
        if is_planned_on(site, n, path[0]):
            is_due[1:] |= ~np.isclose(levels[1:], levels[:-1], rtol=1e-9, atol=1e-9)
    return is_due & (foresight.horizon > 0)


class CompiledRun:
    """Fills `flows`, which has every node's kW and a row for each step."""

    def __init__(self, scenario: Scenario, foresight: Foresight, solver: SolverLike) -> None:
        site = compiled(scenario.site)
        period = scenario.period
        if not foresight.horizon:
            _ = site.ledger  # It refuses a store without a worth.
        self.flows = np.zeros((period.steps, len(site.names)))
        self.failed_plans: list[tuple[int, str]] = []  # each one's step, and why
        self._scenario = scenario
        self._site = site
        self._solver = solver
        self._line = _line(scenario, foresight)
        self._arrays = self._line.start
        self._tables = Tables.empty(self._arrays)
        self._has_windows = any(keyed_assets(self._arrays, site.stated))
        self._is_due = _steps_to_plan(scenario, foresight)
        self._knowledge = foresight.knowledge()
        self._spell = range(0)
        self._peaks: dict[str, ExpectedPeak] = {}
        self._schedule: Schedule | None = None
        # A vehicle that follows a schedule goes first as soon as it is nearly full.
        has_stays = any(deadline for _, deadline in site.state_keys.values())
        is_always_steered = self._has_windows or (
            foresight.horizon > 0 and has_stays and not has_one_store(site)
        )
        self._steps = run.Steps(
            times=period.edges,
            is_steered=self._is_due | is_always_steered,
            flows=self.flows,
            asset_past=Memory().asset_rows(site),
            decides_convex=solver == "auto"
            and not site.functions
            and all(rule.is_implied for rule in site.rules),
        )

    def __iter__(self) -> Iterator[int]:
        """Run, and yield how many steps each turn has done."""
        jit.prepare(run.run_steps, seconds=SECONDS_A_NODE * self.flows.size)
        plans = int(self._is_due.sum())
        if plans and has_one_store(self._site):
            jit.prepare(
                plan_one_store, seconds=_STEPS_A_PLAN * SECONDS_A_NODE * len(self._site.names) * plans
            )
        for feed in self._line.feeds():
            yield from self._through(feed)

    def _through(self, feed: Feed) -> Iterator[int]:
        step = feed.first
        need = run.DECIDE
        while need != run.END:
            began = step
            step, need = run.run_steps(self._arrays, self._tables, feed, self._steps, step, need == run.STEER)
            if need == run.STEER:
                self._steer(step)
            elif need != run.END:
                self._decide(step, is_sound=need == run.DECIDE)
                step += 1
            yield step - began

    def _steer(self, step: int) -> None:
        time = self._steps.times.item(step)
        quarter = int(time // QUARTER)
        if self._is_due[step]:
            self._plan(step, time, quarter)
        if self._schedule:
            follow_aims(self._arrays, self._schedule.aims(quarter))
        if self._has_windows:
            set_windows(self._arrays, self._site.stated)

    def _plan(self, step: int, time: float, quarter: int) -> None:
        if quarter not in self._spell:
            self._spell, knowledge = next(self._knowledge)
            zone = self._scenario.period.zone
            self._planner = Planner(self._site, self._arrays, knowledge, self._spell, zone, self._peaks)
        try:
            self._schedule = self._planner.plan(time)
        except NoPlan as error:
            self.failed_plans.append((step, str(error)))
        if not step:
            give_present_worths(self._site.running(self._arrays))

    def _decide(self, step: int, is_sound: bool) -> None:
        site = self._site.running(self._arrays, self._tables)
        is_curved = len(site.ledger.terms.rows) or site.functions
        if not is_sound or (is_curved and any(site.faults(site.of_kind("asset")))):
            check_step(self._scenario, step)
        outcome = solving.attempt(
            site, self._solver, None, Precautions(), self._steps.asset_past["owed"].copy()
        )
        if isinstance(outcome, str):
            period = self._scenario.period
            raise SiteError(f"No set-points at {period.label(period.edges[step])}. {outcome}")
        self.flows[step] = outcome.flows
