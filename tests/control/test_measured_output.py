"""What is available from a roof's output, and the load behind a location's own meter."""

import json

import pytest
from controlled import at, controller

import edp_model as edp

PRICE = {"import_price": 0.2, "export_price": 0.1}
UNNETTED = PRICE | {"netting": False}
ROOF = edp.Solar("roof", available=20)
BATTERY = edp.Battery("battery", power=20, capacity=50, soc=0.8, energy_value=0.10)


def paying(start, end, key="export_price"):
    """Values with which this price is negative from minute `start` until `end`."""
    return lambda minute: {"meter": {key: -0.1 if start <= minute < end else PRICE[key]}}


def run(control, sun, minutes, values=lambda minute: {}, sends=None):
    """The decisions and the roof's output, with an inverter that heeds `limit_kw`. It restarts every step."""
    site, decisions, outputs = control.site, [], []
    for minute in range(minutes):
        control = edp.Controller(site, deadline=None, state=json.loads(json.dumps(control.state())))
        sent = {"roof": {"available": sends(minute, outputs)}} if sends and minute else {}
        decision = control.step(at(minute), values(minute) | sent, {"roof": -outputs[-1]} if minute else None)
        limit = decision.commands["roof"].limit_kw
        outputs.append(sun(minute) if limit is None else min(limit, sun(minute)))
        decisions.append(decision)
    return decisions, outputs, control


def available(decision):
    return decision.site.values("roof")["available"]


def test_a_roof_that_is_left_alone_has_its_output_available():
    decisions, *_ = run(controller(edp.Solar("roof", available=0), ean=PRICE), lambda k: 5 + 3 * (k % 4), 9)
    assert [available(one) for one in decisions] == [0, *[5, 8, 11, 14] * 2]
    assert not any(one.warnings for one in decisions)


@pytest.mark.parametrize("sends", [None, lambda _, outputs: outputs[-1]])
def test_a_curtailed_roof_keeps_what_was_available_and_comes_back_at_once(sends):
    decisions, outputs, _ = run(controller(ROOF, ean=PRICE), lambda _: 20, 30, paying(3, 25), sends)
    assert outputs == [20] * 3 + [0] * 22 + [20] * 5
    assert {available(one) for one in decisions} == {20}
    assert not any(one.warnings for one in decisions)


def test_an_output_below_its_limit_is_all_that_is_available():
    decisions, *_ = run(controller(ROOF, ean=PRICE, min_import=-12), lambda k: 20 if k < 5 else 7, 8)
    assert [(available(one), one.commands["roof"].limit_kw) for one in decisions[5:7]] == [
        (20, 12),
        (7, None),
    ]


@pytest.mark.parametrize("later", [9, 0])
def test_a_true_available_that_falls_during_curtailment_is_heeded(later):
    def sun(minute):
        return 20 if minute < 8 else later

    decisions, *_ = run(controller(ROOF, ean=PRICE), sun, 12, paying(3, 99), lambda k, _: sun(k))
    assert [available(one) for one in decisions] == [sun(k) for k in range(12)]


def test_a_sun_that_rose_behind_a_limit_is_found_without_breaking_the_limit_on_export():
    # The hall starts at minute 25, and makes room for 10 + 15 kW.
    control = controller(
        edp.Solar("roof", available=11), edp.Load("hall", power=0), ean=PRICE, min_import=-10
    )

    def hall(minute):
        return {"hall": {"power": 15 * (minute >= 25)}}

    decisions, outputs, _ = run(control, lambda k: min(11 + k, 30), 35, hall)
    assert (max(outputs[:25]), max(outputs), outputs[30:]) == (10, 25, [25] * 5)
    assert not any(one.warnings for one in decisions)


def test_the_search_ends_where_the_output_stays_behind():
    decisions, outputs, _ = run(controller(ROOF, ean=PRICE, fuse_limit=50), lambda _: 20, 32, paying(3, 25))
    assert outputs[25:] == [20] * 7
    assert (available(decisions[-1]), decisions[-1].commands["roof"].limit_kw) == (20, None)
    assert not any(one.warnings for one in decisions)


def test_no_fuse_relies_on_a_sun_that_may_have_set_behind_a_limit():
    truck = edp.Asset("truck", optimum=0, min_import=0, deviation=0.5)

    def values(minute):
        return paying(2, 10)(minute) | {"truck": {"optimum": 30 * (minute >= 10)}}

    control = controller(ROOF, truck, ean=PRICE, fuse_limit=22)
    decisions, outputs, _ = run(control, lambda k: 20 if k < 5 else 3, 15, values)
    imports = [one.set_points["truck"] - kw for one, kw in zip(decisions, outputs, strict=True)]
    assert (max(imports), imports[-1]) == pytest.approx((22, 22))


@pytest.mark.parametrize("sends", [None, lambda _, outputs: outputs[-1]])
def test_history_has_no_curtailed_output(sends):
    control = controller(ROOF, edp.Battery("battery", power=1, capacity=1, soc=1), ean=PRICE, min_import=-50)
    _, outputs, control = run(control, lambda _: 20, 47, paying(10, 35), sends)
    assert max(outputs[15:30]) <= 1
    assert control.state()["lookahead"]["history"]["roof"]["available"]["means"] == [20, None, 20, 20]


def test_the_output_takes_over_from_an_available_that_no_longer_comes():
    control = controller(ROOF, ean=PRICE)
    control.step(at(0), {"roof": {"available": 12}})
    decisions = [control.step(at(minute), measured={"roof": -12.5}) for minute in range(1, 9)]
    assert [available(one) for one in decisions] == [12] * 5 + [12.5] * 3
    assert [warning.code for one in decisions for warning in one.warnings] == ["output_followed"]


def measured_at_the_location(control, minutes):
    decision = control.step(at(minutes[0]))
    for minute in minutes[1:]:
        decision = control.step(at(minute), measured={"site": 10 + decision.set_points["battery"]})
    return decision


@pytest.mark.parametrize("stated", [0, 4])
def test_load_measured_at_a_location_is_behind_its_only_ean(stated):
    decision = measured_at_the_location(controller(BATTERY, ean=UNNETTED, other_load=stated), range(5))
    assert decision.imports == pytest.approx({"site": 0, "meter": 0, "battery": -10})
    assert decision.warnings == []


def test_a_state_with_that_load_at_the_location_does_not_count_it_twice():
    state = {
        "state_version": 1,
        "time": at(0).timestamp(),
        "set_points": {"battery": 0},
        "values": {"site": {"other_load": 10}},
        "seen": {"site": {"measured flow": at(0).timestamp()}},
        "meters": {"site": {"time": at(0).timestamp()}},
    }
    decision = controller(BATTERY, ean=UNNETTED, settings={"state": state}).step(at(1), measured={"site": 10})
    assert (decision.set_points["battery"], decision.warnings) == (-10, [])


def test_a_locations_silent_meter_has_its_name_and_a_stated_load_ends_that():
    control = controller(BATTERY, ean=UNNETTED, fuse_limit=25)
    measured_at_the_location(control, range(3))
    (alert,) = control.step(at(3)).alerts
    assert (alert.node, alert.message[:26]) == ("site", "site: its meter is silent.")
    decision = control.step(at(4), {"site": {"other_load": 6}})
    assert decision.set_points["battery"] == -6
    assert decision.alerts == []


def test_with_two_eans_that_load_is_behind_neither():
    eans = [edp.EAN("meter", assets=[BATTERY], **PRICE), edp.EAN("other", assets=[edp.Load("hall", power=0)])]
    decision = measured_at_the_location(edp.Controller(edp.Site(edp.Location("site", eans=eans))), range(3))
    assert decision.site.values("site")["other_load"] == 10
