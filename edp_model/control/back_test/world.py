"""What passes between a controller and a world's real site: set-points one way, and measurements back."""

import math

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...kernels.curves.rules import rule_excess
from ...model.scenarios.actuals import actuals_of
from ...model.scenarios.contents import World
from ...model.scenarios.scenario import Scenario
from ...model.site.compiled import Compiled
from ...model.site.rules import KW_PER_AMPERE, phase_shares
from ...model.site.site import compiled
from ..loop import Step
from ..readings import Readings
from ..state.visits import vehicles_of
from .plant import Charged, Plant


def metered_nodes(site: Compiled, world: World) -> list[int]:
    """Those that the world names; or else each EAN, and each node with a fuse_current or a hidden load."""
    if world.meters.nodes:
        return sorted({site.index[name] for name in world.meters.nodes})
    return [
        n
        for n, name in enumerate(site.names)
        if site.kinds[n] == "ean"
        or "fuse_current" in site.stated[n]
        or "other_load" in world.changed.get(name, ())
    ]


def _sensor(site: Compiled, n: int) -> int:
    """The node whose noise node n has. An only child is measured by the same meter as its parent."""
    parent = int(site.parent[n])
    return _sensor(site, parent) if n and np.count_nonzero(site.parent == parent) == 1 else n


def _noise_generator(seed: int, name: str) -> np.random.Generator:
    """A sensor's own, so that its noise is the same in a variant of the site that has other nodes."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(map(ord, name))))


def _phases(scenario: Scenario, n: int) -> Floats:
    """The number of phases that asset n is on, at each step."""
    site = compiled(scenario.site)
    for track in scenario.tracks:
        if (track.name, track.key) == (site.names[n], "phases"):
            return np.asarray(track.value(slice(None), "settled"))
    return np.broadcast_to(float(np.count_nonzero(phase_shares(site, n))), scenario.period.steps)


def _shares_taken(declared: Scenario, real: Scenario) -> dict[int, Floats]:
    """By step, the share of its set-point that a vehicle takes, for those on other phases than declared.

    A charger sets a current. A car on one phase of three takes that current, and so a third of the power.
    """
    vehicles = vehicles_of(compiled(real.site))
    shares = ((n, _phases(real, n) / _phases(declared, n)) for n in vehicles)
    return {n: share for n, share in shares if (share != 1).any()}


class RealSite:
    """The plant of a scenario's world, with its meters. `flows` has the true kW."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        actuals = actuals_of(scenario)
        self._declared = compiled(scenario.site)
        self._real = real = actuals.site
        self._meters = world.meters
        self._plant = Plant(actuals, world.response_minutes)
        self.flows = self._plant.flows
        self._steps_late = round(world.meters.delay_minutes / scenario.period.step_minutes, 9)
        self._sensors = {n: _sensor(real, n) for n in metered_nodes(self._declared, world)}
        self._generators = {n: _noise_generator(world.seed, real.names[n]) for n in self._sensors.values()}
        self._phase_rules = {
            n: [rule for rule in real.rules if rule.phase and rule.side > 0 and rule.name == real.names[n]]
            for n in self._sensors
            if "fuse_current" in self._declared.stated[n]
        }
        self._is_steerable = np.zeros(len(real.names), bool)
        self._is_steerable[list(real.state_keys)] = True
        self._shares_taken = _shares_taken(scenario, actuals.scenario)

    def run(self, step: int, decided: Step) -> Charged:
        """Send a step's set-points to the assets."""
        tables = decided.site.tables
        # A set-point that is the mean of a short run at the least power is sent as that power.
        is_short_run = decided.set_points > FLOW_TOLERANCE
        is_short_run &= ~np.isnan(decided.site.arrays.nodes["hours_left"])
        sent = np.where(
            is_short_run, np.maximum(decided.set_points, tables.running_power), decided.set_points
        )
        for n, share in self._shares_taken.items():
            sent[n] *= share[step]
        self._is_steerable |= tables.is_asset & (tables.verdicts["low"] < tables.verdicts["high"])
        return self._plant.run(step, np.where(decided.is_free, np.nan, sent))

    def add_measurements(self, step: int, readings: Readings) -> None:
        """Add what the assets and the meters report at the start of a step."""
        names = self._real.names
        nodes = self._plant.arrays.nodes
        for n, (content, deadline) in self._declared.state_keys.items():
            if not deadline:
                readings.values.setdefault(names[n], {})[content] = nodes["state"].item(n)
        if step:
            for n in np.flatnonzero(self._is_steerable).tolist():
                readings.measured[names[n]] = self.flows.item(step - 1, n)
        self._add_meters(step, readings)
        readings.reporting = readings.measured.keys()

    def _late_flows(self, step: int) -> Floats | None:
        """Each node's mean flow over a step's length that ended the meters' delay ago; None if too early."""
        last = step - 1 - math.floor(self._steps_late)
        share = self._steps_late % 1
        if last - (share > 0) < 0:
            return None
        return np.asarray(self.flows[last] + share * (self.flows[last - 1] - self.flows[last]))

    def _add_meters(self, step: int, readings: Readings) -> None:
        meters = self._meters
        # The noise is drawn at every step, so that it is the same under any policy. It is by phase.
        deviation = meters.noise / math.sqrt(3)
        noise = {
            sensor: generator.normal(0.0, deviation, 3).tolist() if deviation else [0.0] * 3
            for sensor, generator in self._generators.items()
        }
        flows = self._late_flows(step)
        if flows is None or meters.is_silent[step]:
            return
        for n, sensor in self._sensors.items():
            name = self._real.names[n]
            errors = noise[sensor]
            readings.measured[name] = flows.item(n) + sum(errors)
            readings.ages[name] = 60 * meters.delay_minutes
            if rules := self._phase_rules.get(n):
                by_phase = (float(rule_excess(rule, flows) + rule.bound) for rule in rules)
                readings.currents[name] = [
                    (kw + error) / KW_PER_AMPERE for kw, error in zip(by_phase, errors, strict=True)
                ]
