"""Stepping the controller through a scenario."""

from collections.abc import Iterator

import numpy as np

from ..errors import SiteError
from ..io.progress import tracked
from ..kernels.compiling import jit
from ..kernels.curves.layout import Flags, Floats
from ..model.compiled.feed import Feed
from ..model.compiled.tabulate import Tables
from ..model.period.replay import SECONDS_A_NODE
from ..model.scenarios.scenario import Scenario
from ..model.scenarios.timeline import Timeline, check_step, slot_of, timed
from ..model.site.site import compiled
from ..solving.interface import SolverLike
from . import deciding
from .compiled import rolling
from .compiled import run as compiled_run
from .forecasts import next_interval
from .lookahead.foresight import Foresight
from .lookahead.outlook import outlook_of
from .lookahead.planner import NoPlan, Planner, horizon_of
from .memory import Memory
from .precautions import Precautions


def _as_controlled(scenario: Scenario, line: Timeline) -> None:
    """Add what a controller does by the clock: follow forecasts and the balance delta, and turn peaks."""
    site = compiled(scenario.site)
    period = scenario.period
    times = scenario.period.edges[:-1]
    for n in site.state_keys:
        store = line.start.nodes[n]
        fields = {}
        if rolling := scenario.forecasts.get(site.names[n]):
            fields = rolling.windows()
            fields["forecast_next"] = next_interval(
                period.edges[1:], rolling.start, store["forecast_minutes"]
            )
        elif not np.isnan(store["forecast_next"]):
            fields["forecast_next"] = next_interval(times, times[0], store["forecast_minutes"])
        line.series |= {slot_of(n, name): (n, levels) for name, levels in fields.items()}
    # Where the controller sets the lock, a new value holds only for its own step.
    for slot, locked in line.take_locks(timed(line.start.nodes)).items():
        line.events += [
            (step, slot, locked[step]) for step in np.flatnonzero(np.diff(locked, prepend=-1)).tolist()
        ]
    if scenario.balance:
        found = scenario.balance.estimates(times)
        eans = [n for n, values in enumerate(site.stated) if "imbalance" in values]
        for k, name in enumerate(("regulation_state", "up", "down", "mid")):
            for n in eans if k else [0]:
                levels = np.where(np.isnan(found[:, k]), line.level(n, name), found[:, k])
                levels[0] = line.level(n, name)[0] if slot_of(n, name) in line.series else levels[0]
                line.series[slot_of(n, name)] = (n, levels)
    for n in site.of_kind("location"):
        if "peak" in site.stated[n]:
            numbers = period.peak_periods(site.stated[n]["peak"].get("per", "month"))[period.step_quarter]
            line.events += [
                (step + 1, slot_of(n, "peak_reached"), 0.0)
                for step in np.flatnonzero(np.diff(numbers)).tolist()
            ]


def _looking_ahead(scenario: Scenario, line: Timeline) -> tuple[Planner | None, Flags, list[str]]:
    """The rolling plan, if one runs; the steps at which it is made again; and what it is assumed to know."""
    site = compiled(scenario.site)
    period = scenario.period
    plans = np.zeros(scenario.period.steps, bool)
    if not (horizon := horizon_of(site)):
        _ = site.ledger  # It refuses a store without a worth.
        return None, plans, []
    mids = {n: line.level(n, "mid") for n in site.of_kind("ean")} if scenario.balance else {}
    foresight = Foresight(scenario, horizon, mids)
    outlook = outlook_of(site, line.start, list(foresight.expected()), len(foresight.starts), horizon)
    plans[np.flatnonzero(np.diff(period.step_quarter, prepend=-1))] = True
    plans[[stay.first for sessions in scenario.sessions.values() for stay in sessions]] = True
    nodes = line.start.nodes
    nodes["worth_count"][nodes["is_planned"] > 0] = 1
    jit.prepare(
        rolling.plan_one_store, rolling.fill_horizon, seconds=20 * SECONDS_A_NODE * len(nodes) * plans.sum()
    )
    return (
        Planner(site, line.start, outlook, foresight.first, period.zone, {}),
        plans,
        list(foresight.assumptions()),
    )


def controlled_flows(scenario: Scenario, solver: SolverLike, progress: bool) -> tuple[Floats, list[str]]:
    """Every node's flow under the controller, with a row for each step; and what its plan knew."""
    site = compiled(scenario.site)
    period = scenario.period
    line = Timeline.of(scenario, "decided")
    _as_controlled(scenario, line)
    planner, plans, notes = _looking_ahead(scenario, line)
    arrays = line.start
    tables = Tables.empty(line.start)
    history = Memory().history(site)
    flows = np.zeros((period.steps, len(site.names)))
    is_auto = solver == "auto" and not site.functions and all(rule.is_implied for rule in site.rules)
    times = period.edges.tolist() if planner else []
    failed = list[tuple[int, NoPlan]]()
    jit.prepare(compiled_run.control, seconds=SECONDS_A_NODE * flows.size)

    def run(feed: Feed) -> Iterator[int]:
        """Go through a feed's steps, and yield how many each call has done."""
        step = feed.first
        end = feed.first + len(feed.levels)
        need = compiled_run.SOLVER
        while step < end:
            began = step
            step, need = compiled_run.control(
                arrays,
                tables,
                history,
                feed,
                period.edges,
                step,
                flows,
                is_auto,
                plans,
                need == compiled_run.PLAN,
            )
            if planner and need == compiled_run.PLAN:
                try:
                    planner.plan(times[step])
                except NoPlan as error:
                    failed.append((step, error))
            elif step < end:
                now = site.running(arrays, tables)
                is_curved = len(now.ledger.terms.rows) or site.functions
                if need == compiled_run.CHECK or (is_curved and any(now.faults(site.of_kind("asset")))):
                    check_step(scenario, step)
                outcome = deciding.attempt(now, solver, None, Precautions(), history["owed"].copy())
                if isinstance(outcome, str):
                    raise SiteError(f"No set-points at {period.label(period.edges[step])}. {outcome}")
                flows[step] = outcome.flows
                step += 1
            yield step - began

    counts = (count for feed in line.feeds() for count in run(feed))
    for _ in tracked(counts, "Simulating", progress, period.steps, int):
        pass
    for step, why in failed[:1]:
        notes.append(
            f"{len(failed):,} plans failed, the first at {period.label(times[step])}, as {why}. The "
            "last one stayed in force."
        )
    return flows, notes
