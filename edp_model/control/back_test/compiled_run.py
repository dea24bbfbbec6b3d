"""A back-test as one compiled run: the loop's own stages on one set of arrays, without readings in between.

It is for a world that is as declared. A test on generated scenarios holds it to the loop's set-points.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...io.clock import QUARTER
from ...kernels.compiling import jit
from ...kernels.compiling.repeated import repeated
from ...kernels.curves.layout import Flags, Floats
from ...model.arrays.rows import NODE, SiteArrays
from ...model.compiled.tabulate import Tables
from ...model.couplings.registry import keyed_assets, set_windows
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.timeline import SECONDS_A_NODE, Timeline, check_step, timed
from ...model.site.compiled import Compiled
from ...model.site.site import compiled
from ...solving.interface import SolverLike
from ..compiled import run
from ..compiled.one_store import plan_one_store
from ..compiled.plant import follow_set_points
from ..compiled.worths import follow_aims
from ..decide import solving
from ..forecast.keys import Path, is_planned_on
from ..observe.precautions import Precautions
from ..observe.price_forecasts import next_interval
from ..plan.horizon import NoPlan, Schedule
from ..plan.lookahead import give_present_worths
from ..plan.one_store import has_one_store
from ..plan.planner import Planner
from ..policies.moment import moment_of
from ..policies.seen import Seen, Sight, asset_numbers
from ..state.key_history import HISTORY
from ..state.lookahead import LookaheadState
from ..state.memory import Memory
from ..state.visits import vehicles_of
from .foresight import Foresight, Number
from .messages import SeriesAtSteps
from .turns import no_set_points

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


def _line(scenario: Scenario, foresight: Foresight) -> Timeline:
    """What each step's readings, and the clock, write into the site."""
    line = Timeline.of(scenario, "decided")
    _add_price_forecasts(scenario, line)
    line.restart_peaks(scenario)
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


class _Stepper:
    """The site's arrays, and the kernel that takes them through the steps."""

    def __init__(
        self, scenario: Scenario, foresight: Foresight, is_steered: Flags, decides_convex: bool
    ) -> None:
        site = compiled(scenario.site)
        line = _line(scenario, foresight)
        self.arrays = line.start
        self.tables = Tables.empty(self.arrays)
        self.steps = run.Steps(
            times=scenario.period.edges,
            is_steered=is_steered,
            flows=np.zeros((scenario.period.steps, len(site.names))),
            asset_past=Memory().asset_rows(site),
            decides_convex=decides_convex,
        )
        self._kernel = repeated(run.run_steps)
        self._feeds = line.feeds()
        self._feed = next(self._feeds)
        jit.prepare(run.run_steps, seconds=SECONDS_A_NODE * self.steps.flows.size)

    def go(self, step: int, is_begun: bool = False) -> tuple[int, int]:
        """Go on from a step, as `run_steps` does. END only says that it has come some way."""
        if step == self._feed.first + len(self._feed.levels):
            self._feed = next(self._feeds)
        return self._kernel(self.arrays, self.tables, self._feed, self.steps, step, is_begun)


def _check(scenario: Scenario, site: Compiled, step: int, need: int) -> None:
    """Refuse a step whose values make no site."""
    is_curved = site.functions or site.tables.terms.start[-1]
    if need == run.CHECK or (is_curved and any(site.faults(site.of_kind("asset")))):
        check_step(scenario, step)


class CompiledLookahead:
    """The look-ahead. It fills `flows`, which has every node's kW and a row for each step."""

    def __init__(self, scenario: Scenario, foresight: Foresight, solver: SolverLike) -> None:
        site = compiled(scenario.site)
        if not foresight.horizon:
            _ = site.ledger  # It refuses a store without a worth.
        self._scenario = scenario
        self._site = site
        self._solver = solver
        self._foresight = foresight
        self._has_windows = any(keyed_assets(site.arrays, site.stated))
        self._is_due = _steps_to_plan(scenario, foresight)
        self._spell = range(0)
        self._state = LookaheadState(visits=foresight.first_visits())
        self._schedule: Schedule | None = None
        # A vehicle that follows a schedule goes first as soon as it is nearly full.
        self._has_stays = bool(vehicles_of(site))
        follows_stays = foresight.horizon > 0 and self._has_stays and not has_one_store(site)
        is_plain = solver == "auto" and not site.functions and all(rule.is_implied for rule in site.rules)
        self._stepper = _Stepper(
            scenario, foresight, self._is_due | self._has_windows | follows_stays, is_plain
        )
        self._arrays = self._stepper.arrays
        self.flows = self._stepper.steps.flows
        self.failed_plans: list[tuple[int, str]] = []  # each one's step, and why

    def __iter__(self) -> Iterator[int]:
        """Run, and yield how many steps each turn has done."""
        plans = int(self._is_due.sum())
        if plans and has_one_store(self._site):
            jit.prepare(
                plan_one_store, seconds=_STEPS_A_PLAN * SECONDS_A_NODE * len(self._site.names) * plans
            )
        step = 0
        need = run.END
        while step < len(self.flows):
            began = step
            step, need = self._stepper.go(step, need == run.STEER)
            if need == run.STEER:
                self._steer(step)
            elif need != run.END:
                self._decide(step, need)
                step += 1
            yield step - began

    def _steer(self, step: int) -> None:
        time = self._stepper.steps.times.item(step)
        quarter = int(time // QUARTER)
        if self._is_due[step]:
            self._plan(step, time, quarter)
        if self._schedule:
            follow_aims(self._arrays, self._schedule.aims(quarter))
        if self._has_windows:
            set_windows(self._arrays, self._site.stated)

    def _plan(self, step: int, time: float, quarter: int) -> None:
        if quarter not in self._spell:
            self._spell = self._foresight.spell_of(quarter)
            knowledge = self._foresight.knowledge(self._spell)
            zone = self._scenario.period.zone
            self._planner = Planner(self._site, self._arrays, knowledge, self._spell, zone, self._state)
        if self._has_stays:
            self._state.visits.note(self._site, self._arrays, time)
        try:
            self._schedule = self._planner.plan(time)
        except NoPlan as error:
            self.failed_plans.append((step, str(error)))
        if not step:
            give_present_worths(self._site.running(self._arrays))

    def _decide(self, step: int, need: int) -> None:
        site = self._site.running(self._arrays, self._stepper.tables)
        _check(self._scenario, site, step, need)
        owed = self._stepper.steps.asset_past["owed"].copy()
        outcome = solving.attempt(site, self._solver, None, Precautions(), owed)
        if isinstance(outcome, str):
            raise no_set_points(self._scenario.period, step, outcome)
        self.flows[step] = outcome.flows


class CompiledTurns:
    """A run in which a policy takes each step, as `Turns` has it."""

    def __init__(self, scenario: Scenario, foresight: Foresight) -> None:
        self._scenario = scenario
        self._site = compiled(scenario.site)
        self._foresight = foresight
        self._assets = asset_numbers(self._site)
        self._stepper = _Stepper(
            scenario, foresight, np.zeros(scenario.period.steps, bool), decides_convex=False
        )
        self._series = SeriesAtSteps(scenario, foresight)
        self._spell = range(0)
        self._levels: dict[Number, Floats] = {}
        self._numbers = self._stepper.arrays.nodes.view(np.float64)
        self._follow = repeated(follow_set_points)
        self.flows = self._stepper.steps.flows

    def _copy_of_arrays(self) -> SiteArrays:
        """As `SiteArrays.copy`, but in a third of the time, as the rows are at hand as plain numbers."""
        parent, _, start, pairs = self._stepper.arrays
        return SiteArrays(parent, np.frombuffer(self._numbers.copy(), NODE), start, pairs.copy())

    def _expected(self, quarter: int, n: int, path: Path) -> Floats | None:
        if quarter not in self._spell:
            self._spell = self._foresight.spell_of(quarter)
            self._levels = {
                (one.node, one.path): one.level[HISTORY:]
                for one in self._foresight.knowledge(self._spell).series
            }
        levels = self._levels.get((n, path))
        return None if levels is None else levels[quarter - self._spell.start :]

    def see(self, step: int) -> Seen:
        stepper = self._stepper
        _, need = stepper.go(step)
        site = self._site.running(self._copy_of_arrays(), stepper.tables)
        _check(self._scenario, site, step, need)
        now = stepper.steps.times.item(step)
        self._moment = moment_of(site)
        sight = Sight(
            now=now,
            zone=self._scenario.period.zone,
            moment=self._moment,
            assets=self._assets,
            last_set_points=self.flows[step - 1] if step else np.full(len(site.names), np.nan),
            expected=partial(self._expected, int(now // QUARTER)),
            add_series=partial(self._series.write, step),
        )
        return Seen(sight)

    def act(self, step: int, set_points: Floats) -> None:
        site, baseline = self._moment
        self._follow(site.arrays, site.tables.bands, baseline, set_points, self.flows[step])
