"""A trouble that lasts is one alert, and few warnings."""

import json

import pytest
from controlled import at, controller

import edp_model as edp

HALL = edp.Load("hall", power=8)
VAN = edp.Charger("van", energy_needed=30, hours_left=8, later_price=0.4)
PRICE = {"import_price": 0.2}


def codes(notices):
    return [(notice.code, notice.node) for notice in notices]


def test_a_silent_meter_is_one_alert_since_its_first_step_also_after_a_restart():
    site = controller(HALL, fuse_limit=25).site
    control = edp.Controller(site)
    assert control.step(at(0), measured={"meter": 9}).alerts == []
    control.step(at(1))
    control = edp.Controller(site, state=json.loads(json.dumps(control.state())))
    decision = control.step(at(2))
    (alert,) = decision.alerts
    assert (alert.code, alert["node"], alert.since) == ("silent_meter", "meter", at(1))
    assert decision.to_dict()["alerts"] == [
        {
            "code": "silent_meter",
            "node": "meter",
            "message": decision.warnings[0],
            "since": "2025-06-02T14:01:00+02:00",
        }
    ]
    assert control.step(at(1)).alerts == [alert]  # This step is ignored.
    assert control.step(at(3), measured={"meter": 9}).alerts == []
    assert control.step(at(4)).alerts[0].since == at(4)


def test_a_fault_is_a_warning_for_20_steps_and_then_once_an_hour():
    control = controller(HALL)
    decisions = [control.step(at(minute), {"hall": {"power": None}}) for minute in range(180)]
    assert [k for k, decision in enumerate(decisions) if decision.warnings] == [*range(20), 79, 139]
    assert all(codes(decision.alerts) == [("bad_reading", "hall")] for decision in decisions)


def test_a_second_fault_of_the_same_kind_is_told_at_once_and_joins_the_alert():
    control = controller(HALL)
    for minute in range(25):
        control.step(at(minute), {"meter": {"import_price": None}})
    decision = control.step(at(25), {"meter": {"import_price": None, "export_price": None}})
    assert "export_price" in decision.warnings[-1]
    assert [alert.message for alert in decision.alerts] == [" ".join(decision.warnings)]


def test_an_event_is_always_a_warning_and_never_an_alert():
    control = controller(HALL)
    decisions = [control.step(at(5 * k)) for k in range(8)]
    assert all((codes(one.warnings), one.alerts) == ([("steps_missed", None)], []) for one in decisions[1:])


def test_each_vehicle_that_cannot_be_filled_is_one_warning():
    control = controller(VAN, ean=PRICE)
    too_much = {"van": {"energy_needed": 50, "hours_left": 2}}
    values = {0: too_much, 10: {"van": {"plugged": False}}, 20: too_much}
    decisions = [control.step(at(minute), values.get(minute)) for minute in range(30)]
    assert [k for k, decision in enumerate(decisions) if decision.warnings] == [0, 20]
    assert (decisions[15].alerts, codes(decisions[29].alerts)) == ([], [("shortfall", "van")])
    assert decisions[29].alerts[0].since == at(20)


@pytest.mark.parametrize("prices", [[0.3, 0.1], [0.3, 0.1, None]])
@pytest.mark.parametrize("remedy", [None, {"values": [0.2]}])
def test_prices_that_have_run_out_are_an_alert_until_they_are_renewed_or_removed(prices, remedy):
    control = controller(HALL, step_minutes=15)
    control.step(at(0), forecast={"meter": {"import_price": {"values": prices}}})
    assert control.step(at(15)).alerts == []
    (alert,) = control.step(at(30)).alerts
    assert (alert.code, alert.node, "import_price" in alert.message) == ("forecast_ended", "meter", True)
    assert control.step(at(45), forecast={"meter": {"import_price": remedy}}).alerts == []


def test_an_announced_limit_may_end_in_silence():
    control = controller(
        edp.Battery("battery", power=5, capacity=10, soc=0.5), step_minutes=15, max_import=20
    )
    control.step(at(0), forecast={"site": {"max_import": {"values": [20]}}})
    assert control.step(at(15)).warnings == []


def overstay(takes, values=None, minutes=70):
    """The kWh that a van gets of the 10 that it needs in half an hour, its warnings, and the last step."""
    site = controller(edp.Charger("van", energy_needed=10, hours_left=0.5, later_price=0.4), ean=PRICE).site
    control, measured, kwh, warnings = edp.Controller(site), None, 0.0, []
    for minute in range(minutes):
        if minute == 35:
            control = edp.Controller(site, state=json.loads(json.dumps(control.state())))
        decision = control.step(at(minute), (values or {}).get(minute), measured)
        kw = min(decision.set_points["van"], takes(minute) if takes else 11.04)
        measured = {"van": kw} if takes else None
        kwh += kw / 60
        warnings += [(minute, warning.code) for warning in decision.warnings if minute >= 30]
    return kwh, warnings, decision


def test_a_vehicle_that_still_draws_at_its_deadline_gets_what_it_lacks_and_no_more():
    kwh, warnings, last = overstay(lambda _: 11.04)
    assert 9.9 <= kwh <= 10 + 1e-9
    assert (warnings, last.alerts, last.set_points["van"]) == ([(30, "overstays")], [], 0)


def test_a_vehicle_that_overstays_has_left_when_it_stops_drawing():
    kwh, warnings, last = overstay(lambda minute: 11.04 * (minute < 40), minutes=42)
    assert (kwh, warnings) == (pytest.approx(11.04 * 40 / 60), [(30, "overstays"), (41, "left_short")])
    assert (last.set_points["van"], last.site.values("van")["energy_needed"]) == (0, 0)


def test_a_vehicle_without_a_meter_leaves_at_its_deadline_with_one_warning():
    kwh, warnings, _ = overstay(None)
    assert (kwh, warnings) == (pytest.approx(5.52), [(30, "left_short")])


@pytest.mark.parametrize("word", [{"plugged": False}, {"energy_needed": 0, "hours_left": 0}])
def test_a_vehicle_that_overstays_ends_when_it_is_said_to_have_left(word):
    kwh, warnings, _ = overstay(lambda _: 11.04, {40: {"van": word}})
    assert (kwh, warnings) == (pytest.approx(11.04 * 40 / 60), [(30, "overstays")])
