"""A back-test's saving, split by asset and set beside that of simple rules."""

from typing import NamedTuple

import numpy as np

from ..control.back_test.running import Control
from ..control.back_test.simulate import Simulation, back_test
from ..errors import SiteError, UnsupportedSite
from ..kernels.compiling.clocks import clock
from ..model.period.replay import controlled_run
from ..model.scenarios.actuals import Actuals, actuals_of
from ..model.scenarios.contents import Contents
from ..model.scenarios.scenario import Scenario, contents_of, from_contents
from ..model.site.site import Site, compiled
from ..solving import billing
from .sizing.variants import variant

# Each share takes two bills of the whole period, so the assets beyond these count as one.
_MOST_SHARES = 8


class BatteryGain(NamedTuple):
    """The batteries' `names`, the EUR that they add to the saving, and the back-test `without` them."""

    names: list[str]
    eur: float
    without: Simulation


class Alternative(NamedTuple):
    """What the policy `rules` does on a back-test's scenario. `breaches` is in quarter-hours."""

    saving: float
    breaches: int
    shortfall_kwh: float


def _under_rules(actuals: Actuals) -> Alternative | None:
    try:
        run = back_test(actuals.declared, Control(policy="rules"), False, False, clock())
    except (SiteError, UnsupportedSite):
        return None
    return Alternative(run.saving, sum(breach["quarters"] for breach in run.breaches), run.shortfall_kwh)


def alternative_to(result: Simulation) -> Alternative | None:
    """What simple rules would have done instead. This takes a back-test, once for each scenario.

    None if the result is that of `rules` itself.
    """
    if result.scenario is None or (result.is_repeatable and result.policy == "rules"):
        return None
    return actuals_of(result.scenario).once(_under_rules)


def batteries_of(scenario: Scenario | None) -> list[str]:
    """The names of the assets that only shift energy: stores that can deliver, and have no deadline."""
    if scenario is None:
        return []
    site = compiled(scenario.site)
    stores = (n for n, (_, deadline) in site.state_keys.items() if deadline is None)
    return [site.names[n] for n in stores if site.arrays.nodes[n]["most_out"] > 0]


def steered_assets(result: Simulation) -> list[str]:
    """The assets that the controller moved from their baseline, those that moved most first."""
    frame = result.to_frame()
    assets = result.scenario.site.assets if result.scenario else ()
    moved = {name: (frame[f"kw:{name}"] - frame[f"baseline_kw:{name}"]).abs().sum() for name in assets}
    return sorted((name for name in moved if moved[name] > 1e-6), key=lambda name: (-moved[name], name))


def _without(scenario: Contents, names: list[str]) -> Contents:
    """The scenario and its world without these assets, from the series that it has already read."""
    if world := scenario.world:
        changed = {name: keys for name, keys in world.changed.items() if name not in names}
        world = world._replace(real=_without(world.real, names), changed=changed)
    return scenario._replace(
        world=world,
        site=Site.from_dict(variant(scenario.site, scenario.site.to_dict(), [], names)),
        tracks=[track for track in scenario.tracks if track.name not in names],
        starts=[start for start in scenario.starts if start.name not in names],
        forecasts={name: window for name, window in scenario.forecasts.items() if name not in names},
        origin=scenario.origin._replace(data=variant(scenario.site, scenario.origin.data, [], names)),
    )


def battery_gain(result: Simulation) -> BatteryGain | None:
    """What the batteries add to what the other assets save. This takes a back-test without the batteries.

    None if there is nothing to tell apart, if the site cannot run without them, or if that would run a
    user's own policy or forecaster again.
    """
    if result.scenario is None or not result.is_repeatable or not (names := batteries_of(result.scenario)):
        return None
    try:
        rest = from_contents(_without(contents_of(result.scenario), names))
        without = back_test(rest, Control(policy=result.policy), False, False, clock())
    except (SiteError, UnsupportedSite):
        return None
    is_shared = bool(steered_assets(without)) or abs(without.saving) > 0.005
    return BatteryGain(names, result.saving - without.saving, without) if is_shared else None


def saving_by_asset(result: Simulation, gain: BatteryGain | None = None) -> list[tuple[list[str], float]]:
    """The names of the assets in each share, and its EUR. The shares add up to the saving.

    The assets go from their baseline flows to their controlled flows one at a time, and each is credited with
    the fall in the bill. Its share is the mean of that over one order and its reverse. With two assets this
    is the Shapley value. With the batteries' `gain`, that is their share, and the other assets share what
    they save without the batteries.
    """
    if gain:
        return [(gain.names, gain.eur), *saving_by_asset(gain.without)]
    if (scenario := result.scenario) is None:
        return []
    site = compiled(scenario.site)
    frame = result.to_frame()
    ours, baseline = (
        frame[[prefix + name for name in site.names]].to_numpy() for prefix in ("kw:", "baseline_kw:")
    )
    steered = [site.index[name] for name in steered_assets(result)]
    groups = [[n] for n in steered[:_MOST_SHARES]]
    if groups:
        groups[-1] += steered[_MOST_SHARES:]
    actuals = actuals_of(scenario)
    shares = np.zeros(len(groups))
    for order in (range(len(groups)), range(len(groups))[::-1]):
        flows = np.array(baseline, order="C")
        before = result.baseline_cost
        for k in order:
            after = result.cost
            if k != order[-1]:
                for asset in groups[k]:
                    n = asset
                    move = ours[:, asset] - baseline[:, asset]
                    flows[:, asset] = ours[:, asset]
                    while n:
                        n = int(site.arrays.parent[n])
                        flows[:, n] += move
                run = controlled_run(actuals, flows.copy())
                after = sum(billing.totals(billing.bill(actuals, run)).values())
            shares[k] += (before - after) / 2
            before = after
    return [([site.names[n] for n in group], float(eur)) for group, eur in zip(groups, shares, strict=True)]
