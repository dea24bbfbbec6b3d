"""Vehicles leave full although devices do less than they declare, or the controller says why not."""

import json
from datetime import datetime, timedelta

import pytest

import edp_model as edp

EVENING = datetime(2027, 3, 3, 18)


def site(*assets, **keys):
    meter = edp.EAN("meter", import_price=0.3, assets=list(assets))
    return edp.Site(edp.Location("site", eans=[meter], **keys))


def hourly(*prices, start=EVENING):
    return {
        "meter": {"import_price": {"start": start.isoformat(), "step_minutes": 60, "values": list(prices)}}
    }


def charged(yard, prices, minutes, most=lambda minute: {}, step=1, restart=None):
    """The kWh that the car gets in each hour. `most` gives the kW beyond which each device does not go."""
    control, measured, kwh = edp.Controller(yard, deadline=None), None, [0.0] * -(-minutes // 60)
    for minute in range(0, minutes, step):
        if minute == restart:
            control = edp.Controller(yard, deadline=None, state=json.loads(json.dumps(control.state())))
        forecast = None if minute else prices
        asked = control.step(EVENING + timedelta(minutes=minute), None, measured, None, forecast).set_points
        caps = dict.fromkeys(asked, 1e9) | most(minute)
        measured = {name: min(max(kw, -caps[name]), caps[name]) for name, kw in asked.items()}
        kwh[minute // 60] += measured["car"] * step / 60
    return kwh


@pytest.mark.parametrize("restart", [None, 120])
@pytest.mark.parametrize("others", [0, 1])
def test_a_slow_car_is_planned_at_the_power_that_it_has_shown(others, restart):
    # At 3.7 kW, 12 kWh take the two cheap hours and 4.6 kWh of the dear ones. At 11 kW they would not.
    vans = [edp.Charger("van", energy_needed=5, hours_left=5)] * others
    yard = site(edp.Charger("car", energy_needed=12, hours_left=5), *vans, step_minutes=3)
    kwh = charged(yard, hourly(0.1, 0.5, 0.4, 0.3, 0.2), 300, lambda _: {"car": 3.7}, 3, restart)
    assert kwh == pytest.approx([3.7, 0, 0.9, 3.7, 3.7], abs=0.2)
    assert sum(kwh) >= 12 - 1e-6


def test_a_car_that_wakes_up_is_trusted_again():
    yard = site(edp.Charger("car", energy_needed=14, hours_left=3), step_minutes=3)
    kwh = charged(yard, hourly(0.1, 0.5, 0.2), 180, lambda minute: {"car": 0} if minute < 30 else {}, 3)
    assert kwh == pytest.approx([5.52, 0, 8.48], abs=0.01)


def test_no_car_waits_for_a_battery_that_is_dead():
    # The limit leaves 7 kW, so the cheap hour gives 7 of the 12 kWh. A live battery would make that 11.
    battery = edp.Battery("battery", power=20, capacity=40, soc=1)
    yard = site(
        edp.Load("hall", power=5), edp.Charger("car", energy_needed=12, hours_left=2), battery, max_import=12
    )
    # It is measured, so its last kWh are a whole minute at its least power.
    assert 12 - 0.01 <= sum(charged(yard, hourly(0.3, 0.2), 120, lambda _: {"battery": 0})) <= 12 + 4.14 / 60


@pytest.mark.parametrize(("need", "pauses"), [(9.5, False), (8, True)])
def test_a_charger_pauses_only_if_its_least_time_off_leaves_time_to_fill_up(need, pauses):
    car = edp.Charger("car", energy_needed=need, hours_left=1, min_off_minutes=15)
    prices = {"values": [0.1, 0.3, 0.2, 0.2]}
    period = {"start": EVENING, "end": EVENING + timedelta(hours=1), "step_minutes": 1}
    run = edp.simulate(
        site(car), period=period, series={"meter": {"import_price": prices | {"step_minutes": 15}}}
    )
    assert run.breakdown["shortfall"] == 0
    assert (run.to_frame()["kw:car"].iloc[15:30] == 0).any() == pauses
    assert charged(site(car), {"meter": {"import_price": prices}}, 60) == pytest.approx([need])


@pytest.mark.parametrize(
    ("need", "hours", "words"),
    [(22, 2, None), (23, 2, "it will leave 0.92 kWh short"), (20, 0, "hours_left is 0"), (0, 0, None)],
)
def test_a_need_that_cannot_be_met_gets_a_warning(need, hours, words):
    control = edp.Controller(site(edp.Charger("car", energy_needed=0, hours_left=0)))
    warnings = control.step(EVENING, {"car": {"energy_needed": need, "hours_left": hours}}).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_the_reason_has_the_time_of_departure_and_what_a_limit_leaves_short():
    yard = site(edp.Charger("car", energy_needed=10, hours_left=1.1), max_import=5)
    reason = edp.Controller(yard).step(EVENING).reasons["car"]
    assert reason.startswith("takes ")
    assert "by 19:06; it will leave" in reason


@pytest.mark.parametrize("hours_ahead", [2, 6, 30])
def test_tomorrows_prices_leave_the_rest_of_todays_in_force(hours_ahead):
    control = edp.Controller(site(edp.Charger("car", energy_needed=5, hours_left=2)))
    control.step(EVENING, forecast=hourly(0.5, 0.1, 0.5))
    later = hourly(0.9, 0.9, start=EVENING + timedelta(hours=hours_ahead))
    assert "waits until 19:00" in control.step(EVENING + timedelta(minutes=1), forecast=later).reasons["car"]
    replaced = control.step(EVENING + timedelta(minutes=2), forecast=hourly(0.1, 0.5))
    assert replaced.set_points["car"] == 11.04


def test_no_plan_fills_a_battery_beyond_its_capacity():
    batteries = [edp.Battery(name, power=20, capacity=40, soc=1) for name in "ab"]
    prices = {"step_minutes": 60, "values": [-0.05] * 4 + [0.3] * 20}
    forecast = {"meter": {"import_price": prices, "export_price": prices}}
    plan = edp.Controller(site(*batteries)).step(EVENING, forecast=forecast).plan.to_frame()
    assert plan["soc:a"].max() == pytest.approx(1)
