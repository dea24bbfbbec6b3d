"""Choosing the way to take a scenario's steps, and taking them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...io.progress import tracked
from ...io.text import about
from ...kernels.curves.layout import Floats
from ...model.period.replay import baseline_run
from ...model.scenarios.actuals import actuals_of
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.timeline import timed
from ...model.site.site import compiled
from ...notices import Notice
from ...solving.interface import SolverLike
from ..forecast.keys import horizon_of
from ..forecast.own import ForecasterLike
from ..policies.asking import LOOKAHEAD, PolicyLike, name_of, no_control, started
from ..policies.seen import quarters_in_view
from .compiled_run import CompiledLookahead, CompiledTurns
from .foresight import Foresight
from .stepwise_run import StepwiseRun
from .turns import Turns, taken_by


class Control(NamedTuple):
    """What controls a site in a back-test."""

    solver: SolverLike = "auto"
    policy: PolicyLike = LOOKAHEAD
    forecaster: ForecasterLike | None = None


def turns_of(scenario: Scenario, forecaster: ForecasterLike | None = None) -> Turns:
    """A new run, whose steps are for the caller to take."""
    foresight = Foresight(scenario, quarters_in_view(compiled(scenario.site)))
    if scenario.world or forecaster:
        return StepwiseRun(scenario, foresight, policy=no_control, forecaster=forecaster)
    return CompiledTurns(scenario, foresight)


def _passing_locks(scenario: Scenario) -> Iterator[Notice]:
    """A note for each `locked: true` that the controller's own lock replaces."""
    site = compiled(scenario.site)
    nodes = site.arrays.nodes
    in_series = {track.name for track in scenario.tracks if track.key == "locked"}
    for n in np.flatnonzero(timed(nodes) & (nodes["locked"] > 0)).tolist():
        if site.names[n] not in in_series:
            text = (
                "with a least time, locked holds only for the first step. To lock it longer, give a series."
            )
            yield about(site.names[n], "key_not_heeded", text)


def _take(steps: Iterable[int], count: int, progress: bool) -> None:
    for _ in tracked(steps, "Simulating", progress, count, int):
        pass


def _looking_ahead(scenario: Scenario, control: Control, progress: bool) -> tuple[Floats, list[str]]:
    period = scenario.period
    foresight = Foresight(scenario, horizon_of(compiled(scenario.site)))
    run: StepwiseRun | CompiledLookahead
    if scenario.world or control.forecaster:
        run = StepwiseRun(scenario, foresight, control.solver, forecaster=control.forecaster)
    else:
        run = CompiledLookahead(scenario, foresight, control.solver)
    _take(run, period.steps, progress)
    notes = list(foresight.assumptions())
    if control.forecaster:
        used = "The forecasts from history are those of the given forecaster."
        notes.append(
            used if foresight.horizon else "The forecaster is not used, as no store is left to a plan."
        )
    for step, why in run.failed_plans[:1]:
        notes.append(
            f"{len(run.failed_plans):,} plans failed, the first at {period.label(period.edges[step])}, "
            f"as {why}. The last one stayed in force."
        )
    return run.flows, notes


def controlled_flows(scenario: Scenario, control: Control, progress: bool) -> tuple[Floats, list[str]]:
    """Every node's true flow under control, with a row for each step; and what that control knew."""
    policy = started(control.policy)
    if policy is no_control:
        return np.array(actuals_of(scenario).once(baseline_run).flows.T, order="C"), []
    if policy is None:
        flows, notes = _looking_ahead(scenario, control, progress)
    else:
        turns = turns_of(scenario, control.forecaster)
        _take(
            taken_by(policy, name_of(control.policy), turns, scenario.period), scenario.period.steps, progress
        )
        flows = turns.flows
        notes = []
    if scenario.world:
        notes.append(
            "The bill is that of the world's real site, which the controller knows only by its meters."
        )
    return flows, [*notes, *_passing_locks(scenario)]
