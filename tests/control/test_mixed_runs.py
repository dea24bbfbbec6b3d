"""What holds for any back-test and any live run, on sites that mix every device, tariff and limit."""

import json
import math

import pytest
from hunts import seeds
from random_runs import UnrulySite, mixed_scenario

import edp_model as edp

STEPS = 40
# A controller overrides these keys of an asset to keep a shared limit, and no others.
MAY_GIVE_WAY = {"locked", "min_on_minutes", "min_off_minutes"}


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(28, always=14))
def test_a_back_tests_bill_is_that_of_its_flows_and_not_below_the_bound(seed):
    scenario = edp.load_scenario(mixed_scenario(seed))
    result = edp.simulate(scenario, bound=True)
    assert sum(result.breakdown.values()) == close(result.cost)
    assert result.months["cost"].sum() == close(result.cost)
    replayed = edp.evaluate(scenario, result.to_frame())
    assert replayed.breakdown == close(result.breakdown)
    of_assets = {broken["limit"] for broken in replayed.violations if broken["node"] in scenario.site.assets}
    assert of_assets <= MAY_GIVE_WAY
    assert edp.evaluate(scenario, {}).cost == close(result.baseline_cost)
    assert result.bound <= result.cost + 1e-5


def is_last(decision, name):
    """Whether an asset is a vehicle that is full, or has left, within the step."""
    values = decision.site.values(name)
    hours = decision.site.values(decision.site.name).get("step_minutes", 1) / 60
    is_full = values.get("energy_needed", math.inf) <= decision.imports[name] * hours + 1e-6
    return is_full or values.get("hours_left", math.inf) < hours


@pytest.mark.parametrize("seed", seeds(28, always=14))
def test_bad_readings_leave_set_points_that_the_assets_can_follow_and_a_restart_changes_none(seed):
    world = UnrulySite(seed)
    settings = {"deadline": None, "stale_minutes": world.stale_minutes}
    steady = edp.Controller(world.site, **settings)
    restarted = edp.Controller(world.site, **settings)
    last = dict.fromkeys(world.site.assets, 0.0)
    for step in range(STEPS):
        if step % 7 == 6:
            state = json.loads(json.dumps(restarted.state(), allow_nan=False))
            restarted = edp.Controller(world.site, state=state, **settings)
        message = world.message(step, last)
        decision = steady.step(*message)
        assert restarted.step(*message).set_points == close(decision.set_points), f"step {step}"
        if decision.status == "fallback":
            assert "from before the last one" in decision.warnings[0]
            assert decision.set_points == last
            continue
        last = decision.set_points
        # A vehicle's last kWh are asked for at its least power, which is more than their mean over the step.
        is_short_run = {
            name: 0 < decision.imports[name] < kw and is_last(decision, name) for name, kw in last.items()
        }
        means = {name: decision.imports[name] if is_short_run[name] else kw for name, kw in last.items()}
        assert [
            broken for broken in edp.evaluate(decision.site, means).violations if broken.node in last
        ] == []
        # An asset that is stuck counts in the imports and the cost as it runs, and not as it is set.
        priced = edp.evaluate(decision.site, decision.imports)
        assert (priced.cost, priced.imports) == (close(decision.cost), close(decision.imports))
