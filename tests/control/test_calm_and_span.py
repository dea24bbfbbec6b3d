"""How calm the look-ahead is, how far it plans, and that it keeps ramps."""

import numpy as np
import pytest
from controlled import at, controller
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp

RAMPED = battery(power=20, capacity=40, soc=0.2, max_ramp=0.2)


def test_a_calm_charger_starts_less_often_on_price_noise_and_still_gets_its_energy():
    # 4 hours of quarters at 0.200 and 0.202 in turn. The van needs the 8 cheap ones, or any other 8.
    van = {"name": "van", "type": "charger", "energy_needed": 22.08, "hours_left": 4}
    prices = priced(quarters(*[0.200, 0.202] * 8))
    calm, eager = (
        edp.simulate(scenario(van, count=16, step=1, ean=prices, **keys))
        for keys in ({}, {"lookahead": {"calm": False}})
    )
    starts = [(np.diff(1 * (run.to_frame()["kw:van"] > 0), prepend=0) > 0).sum() for run in (calm, eager)]
    assert 1 <= starts[0] <= 3
    assert starts[1] == 8
    assert eager.cost == pytest.approx(22.08 * 0.200, abs=1e-3)
    assert eager.cost < calm.cost <= 22.08 * 0.202
    assert calm.shortfall_kwh == pytest.approx(0, abs=1e-6)


def planned_hours(asset, published=0, **keys):
    control = controller(asset, ean={"import_price": 0.2}, settings={"deadline": None}, **keys)
    prices = {"start": at(0), "step_minutes": 60, "values": [0.2] * published}
    decision = control.step(at(0), forecast={"meter": {"import_price": prices}} if published else None)
    return len(decision.plan.to_frame()) / 4


@pytest.mark.parametrize(("published", "hours"), [(0, 24), (11, 24), (35, 35), (60, 36)])
def test_a_plan_reaches_as_far_as_prices_are_published(published, hours):
    assert planned_hours(edp.Battery("battery", power=10, capacity=20, soc=0.5), published) == hours


@pytest.mark.parametrize(("stay", "hours"), [(60, 60), (100, 72)])
def test_a_plan_lasts_as_long_as_a_stay(stay, hours):
    assert planned_hours(edp.Charger("van", energy_needed=10, hours_left=stay)) == hours


def test_a_plan_lasts_as_long_as_a_slow_battery_takes_to_fill_and_to_empty():
    assert planned_hours(edp.Battery("battery", power=1, capacity=20, soc=0.5, efficiency=1)) == 40


def test_stated_hours_are_kept():
    van = edp.Charger("van", energy_needed=10, hours_left=60)
    assert planned_hours(van, published=35, lookahead={"hours": 6}) == 6


def test_a_van_waits_for_cheap_hours_two_days_ahead():
    van = {"name": "van", "type": "charger", "energy_needed": 10, "hours_left": 60}
    prices = priced(quarters(*[0.3] * 200, *[0.1] * 40))
    assert edp.simulate(scenario(van, count=240, ean=prices)).cost == pytest.approx(10 * 0.1)


@pytest.mark.parametrize("stores", [1, 2])
def test_loads_of_later_days_do_not_change_earlier_set_points(stores):
    slow = [battery(name=f"b{k}", power=1, capacity=30, efficiency=0.9) for k in range(stores)]
    day = [-3] * 8 + [2] * 88
    prices = {"import_price": 0.3, "export_price": 0.05}
    one, other = (
        edp.simulate(scenario(load(quarters(*day, *later)), *slow, count=120, ean=prices)).to_frame()["kw:b0"]
        for later in ([-3] * 24, [9] * 24)
    )
    assert one.iloc[:96].tolist() == other.iloc[:96].tolist()
    assert one.iloc[96:].tolist() != other.iloc[96:].tolist()


def test_a_first_step_without_a_last_flow_leaves_time_to_ramp_down():
    # 8 kWh are stored, and the flow changes by 3 kW a quarter.
    site = scenario(RAMPED, ean=priced(quarters(0.9, 0.1, 0.1, 0.1)))
    result = edp.simulate(site)
    flows = result.to_frame()["kw:battery"]
    assert flows.iloc[0] < -3
    assert np.abs(np.diff(flows)).max() <= 3 + 1e-6
    assert result.breaches == []


def test_a_best_effort_keeps_a_ramp_before_a_shared_limit():
    assets = RAMPED | {"soc": 0.5, "last_import": 0}, load(quarters(10, 30, 30, 10))
    plan = edp.plan(scenario(*assets, ean=priced(0.2), max_import=20))
    assert plan.to_frame()["kw:battery"].tolist()[:3] == pytest.approx([-3, -6, -9], abs=0.01)
    assert {breach.limit for breach in plan.breaches} == {"max_import"}


def test_a_live_step_that_must_break_a_ramp_says_so():
    keys = {"power": 20, "capacity": 40, "soc": 0.2, "max_ramp": 0.2, "last_import": 3, "energy_value": 0.3}
    control = controller(edp.Battery("battery", **keys), ean={"import_price": 0.1})
    assert control.step(at(0)).status == "optimal"
    decision = control.step(at(1), {"battery": {"soc": 1}})
    assert (decision.status, decision.set_points["battery"]) == ("infeasible", 0)
    assert [violation.limit for violation in decision.violations] == ["max_ramp"]


def test_a_battery_with_losses_does_not_trade_on_price_noise():
    prices = priced(quarters(*[0.200, 0.206] * 12))
    result = edp.simulate(scenario(battery(efficiency=0.9), count=24, ean=prices))
    assert result.cycles["battery"] == 0
