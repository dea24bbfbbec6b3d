"""Stepping a controller through a scenario, beside the same site left to itself."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..curves.layout import Floats
from ..curves.pricing import price
from ..errors import SiteError
from ..files.progress import tracked
from ..operation import clock
from ..operation.controller import Controller
from ..operation.inputs import Changes
from ..site import steadiness
from ..site.assets import asset_curve, nearest
from ..site.devices import ordinary
from ..site.site import Site
from ..solving.interface import SolverLike
from .scenario import Scenario, View

# Their curves steer them, but are not money paid; the bill has lines of its own for them.
STEERED = ("battery", "charger", "generator")


@dataclass
class Run:
    """What happened: `flows[n]` is node n's kW at each step; `deviation` is in EUR/h."""

    flows: Floats
    deviation: Floats


def changes_by_step(scenario: Scenario, view: View = "decided") -> Iterator[Changes]:
    """For each step, the values that differ from the step before."""
    period, events = scenario.period, defaultdict[int, list[tuple[str, Any]]](list)
    for name, sessions in scenario.sessions.items():
        for session in sessions:
            events[session.first].append(
                (name, {"energy_needed": session.energy, "hours_left": session.hours})
            )
    for name, forecast in scenario.forecasts.items() if view == "decided" else ():
        for step in forecast.renewals.tolist():
            events[step].append((name, forecast))
    tracks = [(track, track.changes(view).tobytes()) for track in scenario.tracks]
    for step in range(period.steps):
        changes: Changes = {}
        for track, changed in tracks:
            # The controller forgets the regulation state with each quarter.
            if changed[step] or (track.key == "quarter" and not scenario.balance):
                changes.setdefault(track.name, {})[track.key] = track.value(step, view)
        for name, event in events.pop(step, ()):
            if not isinstance(event, dict):
                window, start = event.at(period.edges[step])
                event = {"forecast": window | {"start": clock.local_time(start, period.zone)}}
            changes.setdefault(name, {}).update(event)
        yield changes


class _Uncontrolled:
    """The baseline: assets at their optimum, batteries idle, and vehicles charging on arrival."""

    def __init__(self, site: Site, hours: float) -> None:
        self._hours = hours
        chargers = [n for n, values in enumerate(site._values) if values.get("type") == "charger"]
        self._needs = {n: site._values[n]["energy_needed"] for n in chargers}
        # A least time locks only the controlled asset. A stated lock holds this one as it last ran itself.
        self._held = [
            n
            for n, values in enumerate(site._values)
            if {"min_on_minutes", "min_off_minutes"} & values.keys()
        ]
        self._last = {
            n: {"last_import": values["last_import"]} if "last_import" in values else {}
            for n, values in enumerate(site._values)
            if "locked" in values and n not in self._held
        }

    def _own_flow(self, values: dict[str, Any], lock: dict[str, Any] | None = None) -> float:
        curve = asset_curve(ordinary(values, self._hours))
        return nearest(steadiness.held(lock or {}, curve.bands), curve.optimum)

    def flows(self, site: Site, changes: Changes) -> Floats:
        """The assets' flows at this step."""
        flows = site._ledger.baseline.copy()
        for n in self._held:
            if site._values[n].get("locked"):
                flows[n] = self._own_flow(site._values[n])
        for n, last in self._last.items():
            lock = last | {"locked": site._values[n]["locked"]}
            flows[n] = last["last_import"] = self._own_flow(site._values[n], lock)
        for n, needed in self._needs.items():
            needed = changes.get(site.names[n], {}).get("energy_needed", needed)
            waiting = needed > 1e-9 and site._values[n]["hours_left"] > 0
            flows[n] = self._own_flow(site._values[n] | {"energy_needed": needed}) if waiting else 0.0
            self._needs[n] = needed - flows[n] * self._hours
        return flows


def _check(scenario: Scenario, step: int) -> None:
    """Refuse values that do not make a site. A controller would only warn, and keep the last ones."""
    values: Changes = {}
    for track in scenario.tracks:
        values.setdefault(track.name, {})[track.key] = track.value(step, "decided")
    try:
        scenario.site.replace(values)
    except SiteError as error:
        time = scenario.period.label(scenario.period.edges[step])
        raise SiteError.listing(f"The scenario at {time}", list(error.problems)) from None


def run(scenario: Scenario, solver: SolverLike, progress: bool) -> tuple[Run, Run]:
    """The controlled run and the baseline."""
    # A series that leaves its key's range should fail now, not after most of a year.
    series = [slot.views["decided"] for track in scenario.tracks for slot in track.slots]
    for step in sorted({int(pick(levels)) for levels in series for pick in (np.argmin, np.argmax)}):
        _check(scenario, step)
    period, site = scenario.period, scenario.site
    controller = Controller(site, solver=solver, deadline=None, stale_minutes=None, timezone=period.zone.key)
    uncontrolled = _Uncontrolled(site, period.hours)
    steered = np.flatnonzero([values.get("type") in STEERED for values in site._values])
    runs = [Run(np.zeros((len(site.names), period.steps)), np.zeros(period.steps)) for _ in range(2)]
    no_charges, before = site._ledger.charges.emptied(), -np.inf
    for step, changes in zip(
        tracked(range(period.steps), "Simulating", progress), changes_by_step(scenario), strict=True
    ):
        now = float(period.edges[step])
        rows = scenario.balance.published(before, now, period) if scenario.balance else None
        decision, before = controller.step(clock.local_time(now, period.zone), changes, None, rows), now
        if decision.warnings:
            _check(scenario, step)
        if decision.status == "fallback":
            raise SiteError(
                f"No set-points at {period.label(now)}. {decision.warnings[-1].partition(' The last')[0]}"
            )
        ledger = decision.site._ledger._replace(charges=no_charges)
        both = (np.fromiter(decision.imports.values(), float), uncontrolled.flows(decision.site, changes))
        for outcome, flows in zip(runs, both, strict=True):
            outcome.flows[:, step] = flows
            flows[steered] = ledger.optimum[steered]
            outcome.deviation[step] = price(ledger, flows).parts[0]
    ledger, baseline = site._ledger, runs[1].flows
    for n in range(len(site.names) - 1, -1, -1):
        if "other_load" in site._values[n]:
            baseline[n] += scenario.settled([site.names[n]], lambda values: values["other_load"])
        if n:
            baseline[ledger.parent[n]] += baseline[n]
    return runs[0], runs[1]
