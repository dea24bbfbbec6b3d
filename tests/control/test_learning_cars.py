"""A controller learns what the car at a charger does."""

import json

import pytest
from controlled import at, controller

import edp_model as edp

EAGER = {"energy_needed": 60, "hours_left": 12, "later_price": 0.40}


def garage(state=None):
    """The van goes first, and the other charger gets what is left of 16 kW."""
    van = edp.Charger("van", **EAGER | {"later_price": 0.50})
    assets = van, edp.Charger("other", **EAGER), edp.Load("hall", power=0)
    return controller(*assets, ean={"import_price": 0.2}, fuse_limit=16, settings={"state": state})


def drive(control, minutes, takes, hall=lambda minute: 0, decision=None):
    """The van `takes` some kW at the current that it is offered. Return the last decision."""
    for minute in minutes:
        measured = {}
        if decision:
            measured = {"van": takes(decision.commands["van"].amps), "other": decision.set_points["other"]}
        decision = control.step(at(minute), {"hall": {"power": hall(minute)}}, measured)
    return decision


def on_one_phase(amps):
    return 0.23 * amps


def test_a_car_on_one_phase_is_learnt_and_its_room_goes_to_another():
    decision = drive(garage(), range(2), on_one_phase)
    assert decision.site.values("van").get("phases", 3) == 3  # One flow may be the car's own limit.
    decision = drive(garage(), range(10), on_one_phase)
    command = decision.commands["van"]
    assert decision.site.values("van")["phases"] == 1
    assert (command.amps, command.phases, command.kw) == (16, 3, pytest.approx(11.04))
    assert decision.imports["van"] == pytest.approx(3.68)
    assert decision.set_points["other"] == pytest.approx(11.04)


@pytest.mark.parametrize("restarts", [False, True])
def test_the_chargers_own_phases_return_when_the_car_leaves(restarts):
    control = garage()
    decision = drive(control, range(20), on_one_phase, lambda minute: 9 * (minute >= 5))
    if restarts:
        control = garage(json.loads(json.dumps(control.state())))
    decision = drive(control, [20], on_one_phase, lambda minute: 13.7, decision)
    assert decision.commands["van"].amps == pytest.approx(10)  # 2.3 kW on one phase
    decision = control.step(at(21), {"van": {"plugged": False}})
    assert decision.site.values("van").get("phases", 3) == 3
    decision = control.step(at(22), {"van": {"energy_needed": 60, "hours_left": 12}, "hall": {"power": 9.1}})
    assert (decision.commands["van"].amps, decision.imports["van"]) == pytest.approx((10, 6.9))


@pytest.mark.parametrize("most", [3.68, 7.36])
def test_a_car_with_a_limit_in_kw_is_not_taken_to_have_fewer_phases(most):
    decision = drive(
        garage(), range(30), lambda amps: min(0.69 * amps, most), lambda k: 10.48 * (5 <= k < 20)
    )
    assert decision.site.values("van").get("phases", 3) == 3
    assert decision.imports["van"] == pytest.approx(most)


def test_rules_take_over_with_the_chargers_own_phases():
    control = garage()
    drive(control, range(20), on_one_phase, lambda minute: 9 * (minute >= 5))
    rules = edp.Controller(garage().site, state=control.state(), policy="rules")
    assert rules.step(at(20)).site.values("van").get("phases", 3) == 3


def planned_van(prices, minutes, **told):
    """A van's set-points each minute, at these prices for each hour from noon."""
    control = controller(edp.Charger("van", energy_needed=0, hours_left=0), settings={"deadline": None})
    forecast = {"meter": {"import_price": {"start": at(0), "step_minutes": 60, "values": prices}}}
    for minute in (-2, -1):
        control.step(at(minute), measured={"van": 0}, forecast=forecast)
    kw = [control.step(at(0), {"van": told}, {"van": 0}).set_points["van"]]
    for minute in range(1, minutes):
        kw.append(control.step(at(minute), measured={"van": kw[-1]}).set_points["van"])
    return kw


def test_a_plugged_car_is_tried_for_four_minutes_and_then_waits_for_the_cheap_hours():
    kw = planned_van([0.4, 0.4, 0.1, 0.1, 0.1, 0.1], 10, plugged=True, energy_needed=10, hours_left=6)
    assert kw == pytest.approx([11.04] * 4 + [0] * 6)


@pytest.mark.parametrize(("told", "kwh"), [({"plugged": True}, 8), ({}, 11.04 / 4)])
def test_a_driver_who_leaves_45_minutes_early_has_his_energy(told, kwh):
    """The last hour is the cheapest. Without `plugged`, the deadline is taken as a fact."""
    kw = planned_van([0.4, 0.3, 0.1], 135, energy_needed=8, hours_left=3, **told)
    assert sum(kw) / 60 == pytest.approx(kwh, abs=0.1)
