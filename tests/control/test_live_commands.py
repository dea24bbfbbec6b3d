"""Commands in a device's own terms, and fallbacks that keep the limits while nobody steers."""

import itertools
import json
import pickle
import random

import pytest
from controlled import at, controller
from hunts import seeds
from random_runs import UnrulySite

import edp_model as edp

PRICE = {"import_price": 0.2, "export_price": 0.1}
HALL = edp.Load("hall", power=8)
BATTERY = edp.Battery("battery", power=10, capacity=40, soc=0.5, energy_value=0.1)


def van(name="van", **keys):
    return edp.Charger(name, **{"energy_needed": 30, "hours_left": 8, "later_price": 0.4} | keys)


def fallbacks(decision):
    return {name: command.fallback_kw for name, command in decision.commands.items()}


def test_a_command_reads_as_attributes_as_a_mapping_and_as_json():
    decision = controller(HALL, van(), edp.Solar("roof", available=3), ean=PRICE).step(at(0))
    command = decision.commands["van"]
    expected = {"kw": 11.04, "enabled": True, "valid_until": at(3), "fallback_kw": 11.04}
    assert dict(command) == expected | {"amps": 16, "phases": 3, "fallback_amps": 16}
    assert all(getattr(command, key) == value for key, value in command.items())
    assert (command.limit_kw, "limit_kw" in command) == (None, False)
    data = json.loads(json.dumps(decision.to_dict()))["commands"]
    assert data["roof"] == {
        "kw": -3,
        "enabled": True,
        "valid_until": "2025-06-02T14:03:00+02:00",
        "fallback_kw": -3,
        "limit_kw": None,
        "fallback_limit_kw": None,
    }
    assert list(data["hall"]) == list(expected)


@pytest.mark.parametrize(
    ("keys", "limit", "amps", "phases"),
    [
        ({}, 6.9, 10, 3),
        ({"phases": 1, "max_current": 32}, 4.6, 20, 1),
        ({}, 4, 0, 3),
        ({"energy_needed": 0}, 20, 0, 3),
        ({"energy_needed": 0.02}, 20, 6, 3),  # That is 1.2 kW for a minute.
    ],
)
def test_a_charger_gets_no_current_or_at_least_its_least(keys, limit, amps, phases):
    command = controller(van(**keys), ean=PRICE, fuse_limit=limit).step(at(0)).commands["van"]
    assert (command.amps, command.phases, command.enabled) == (amps, phases, amps > 0)


@pytest.mark.parametrize(("limit", "limit_kw"), [(-30, None), (-12, 12), (0, 0)])
def test_a_roof_has_a_limit_only_while_it_is_curtailed(limit, limit_kw):
    decision = controller(edp.Solar("roof", available=20), ean=PRICE, min_import=limit).step(at(0))
    command = decision.commands["roof"]
    assert (command.limit_kw, command.enabled) == (limit_kw, limit < 0)
    assert (command.fallback_kw, command.fallback_limit_kw) == (max(limit, -20), -limit)


def test_commands_that_are_read_late_or_after_pickling_are_those_of_their_own_step():
    early, late = (controller(HALL, van(), ean=PRICE, fuse_limit=18) for _ in range(2))
    expected = early.step(at(0)).to_dict()["commands"]
    decision = late.step(at(0))
    late.step(at(1), {"hall": {"power": 17}, "van": {"max_current": 8}}, {"meter": 30})
    assert pickle.loads(pickle.dumps(decision)).to_dict()["commands"] == expected
    assert decision.to_dict()["commands"] == expected


def test_a_fallback_counts_on_neither_the_sun_nor_a_battery():
    control = controller(HALL, van(), BATTERY, edp.Solar("roof", available=9), ean=PRICE, fuse_limit=15)
    decision = control.step(at(0))
    assert decision.set_points["van"] == 11.04
    assert fallbacks(decision) == {"hall": 8, "van": 15 - 8, "battery": 0, "roof": -9}


def test_a_fallback_leaves_room_for_the_highest_load_of_last_week_also_after_a_restart():
    site = controller(HALL, van(), ean=PRICE, fuse_limit=25).site
    control = edp.Controller(site)
    control.step(at(0), {"hall": {"power": 11}, "meter": {"other_load": 6}})
    control.step(at(1), {"hall": {"power": 8}, "meter": {"other_load": 0}})
    control = edp.Controller(site, state=json.loads(json.dumps(control.state())))
    need = {"van": {"energy_needed": 30, "hours_left": 8}}
    days = [control.step(at(1440 * day), need).commands["van"].fallback_kw for day in (1, 7, 14)]
    assert days == [25 - 11 - 6, 25 - 11 - 6, 11.04]


def test_a_state_without_ranges_has_the_highest_load_in_its_meters():
    hour = at(0).timestamp() // 3600
    state = {"state_version": 1, "meters": {"meter": {"extremes": [[hour, 2, 10]], "time": 3600 * hour}}}
    control = controller(HALL, van(), ean=PRICE, fuse_limit=25, settings={"state": state})
    assert control.step(at(1), {"meter": {"other_load": 2}}).commands["van"].fallback_kw == 25 - 8 - 10


def test_a_fallback_leaves_room_for_a_load_and_a_limit_that_are_announced():
    control = controller(HALL, van(), ean=PRICE, max_import=30)
    forecast = {"hall": {"power": {"values": [8, 12]}}, "site": {"max_import": {"values": [30, 30, 18]}}}
    assert control.step(at(0), forecast=forecast).commands["van"].fallback_kw == 18 - 12


@pytest.mark.parametrize(
    ("fuse", "expected"),
    [(4, [0, 0, 0]), (10, [0, 5, 5]), (15, [5, 5, 5]), (24, [8.55, 6.9, 8.55]), (40, [11.04, 6.9, 11.04])],
)
def test_vehicles_share_the_safe_room_and_the_most_urgent_start_first(fuse, expected):
    vans = [van("a", hours_left=12), van("b", max_current=10), van("c", hours_left=4)]
    decision = controller(*vans, van("idle", energy_needed=0), ean=PRICE, fuse_limit=fuse).step(at(0))
    assert list(fallbacks(decision).values()) == pytest.approx([*expected, 0])


def test_fallbacks_keep_each_phase_beside_the_highest_current_that_was_measured():
    cars = [van(name, phases=1, max_current=32, phase=phase) for name, phase in (("a", 1), ("b", 2))]
    control = controller(*cars, ean=PRICE, fuse_current=25)
    decision = control.step(at(0))
    for minute in range(1, 9):
        amps = [command.amps for command in decision.commands.values()]
        currents = [amps[0] + 10 * (minute == 1), amps[1], 0]
        measured = {"site": {"value": 0.23 * sum(currents), "currents": currents}} | decision.set_points
        decision = control.step(at(minute), measured=measured)
    assert decision.commands["a"].fallback_amps == pytest.approx(25 - 10)
    assert 25 - 10 / 3 - 1e-6 <= decision.commands["b"].fallback_amps <= 25


def test_fallbacks_keep_a_sites_own_rules():
    rules = [
        {"name": "one-at-a-time", "running": ["a", "b"], "max": 1},
        {"name": "cable", "flows": ["b", "c"], "max": 12},
        {"name": "standby", "running": ["diesel"], "min": 1},
    ]
    diesel = edp.Generator("diesel", power=20, min_power=3, fuel_cost=0.5)
    control = controller(van("a"), van("b", hours_left=4), van("c"), diesel, ean=PRICE, constraints=rules)
    assert fallbacks(control.step(at(0))) == pytest.approx({"a": 0, "b": 6, "c": 6, "diesel": -3})


def test_a_heat_pump_covers_its_demand_before_a_vehicle_and_a_machine_comes_last():
    pump = edp.HeatPump("pump", power=6, cop=3, heat_demand=9, capacity=30, soc=0.5, energy_value=0.1)
    kiln = edp.Machine("kiln", power=10, levels=[4], deviation=0.5)
    decision = controller(kiln, van(), pump, ean=PRICE, fuse_limit=20).step(at(0))
    assert fallbacks(decision) == {"kiln": 4, "van": 11.04, "pump": 3}


def test_a_battery_helps_where_the_load_alone_passes_a_limit_and_no_vehicle_gets_that_room():
    decision = controller(edp.Load("hall", power=29), van(), BATTERY, ean=PRICE, fuse_limit=25).step(at(0))
    assert fallbacks(decision) == {"hall": 29, "van": 0, "battery": -4}


def test_a_charger_that_will_not_slow_down_keeps_its_room():
    control = controller(van("a"), van("b"), ean=PRICE, fuse_limit=16)
    for minute in range(4):
        decision = control.step(at(minute), measured={"a": 11.04} if minute else None)
    assert fallbacks(decision)["b"] == pytest.approx(16 - 11.04)


def mixed_yard(rng):
    def assets(prefix):
        phase = {"phases": 1, "phase": rng.randint(1, 3)}
        return [
            edp.Load(f"{prefix}-hall", power=rng.uniform(0, 3)),
            van(f"{prefix}-van", hours_left=rng.uniform(3, 9), **rng.choice([{}, phase])),
            van(f"{prefix}-car", max_current=32, **rng.choice([{}, phase])),
            edp.Solar(f"{prefix}-roof", available=rng.uniform(0, 30), phase=rng.choice([None, 1])),
        ]

    shed = edp.Group("shed", fuse_limit=rng.uniform(8, 20), assets=assets("shed"))
    meter = edp.EAN("meter", assets=[*assets("main"), BATTERY], groups=[shed], **PRICE)
    rule = {"name": "cable", "flows": {"shed-van": 1, "main-car": 2, "main-roof": 0.5}, "max": 25}
    keys = {"fuse_current": rng.uniform(25, 50), "min_import": -rng.uniform(0, 20), "constraints": [rule]}
    return edp.Site(edp.Location("site", eans=[meter], max_import=rng.uniform(14, 40), **keys))


@pytest.mark.parametrize("seed", seeds(40, always=6))
def test_fallbacks_keep_every_limit_whatever_stops_and_leave_no_vehicle_room_to_spare(seed):
    site = mixed_yard(random.Random(seed))
    control = edp.Controller(site, policy="rules")
    control.step(at(0), {"meter": {"other_load": 4}})
    commands = control.step(at(1), {"meter": {"other_load": 1}}).commands
    flows = {name: command.fallback_kw for name, command in commands.items()}
    roofs = {name: -commands[name].fallback_limit_kw for name in flows if "roof" in name}
    vehicles = [name for name in flows if "amps" in commands[name]]
    worst = site.replace({"meter": {"other_load": 4}} | {name: {"available": 100} for name in roofs})

    def is_safe(flows):
        stops = itertools.product((0, 1), repeat=len(roofs) + len(vehicles))
        for shares in stops:
            scaled = {name: flows[name] * on for name, on in zip([*roofs, *vehicles], shares, strict=True)}
            if edp.evaluate(worst, flows | scaled).violations:
                return False
        return True

    assert is_safe(flows | roofs)
    for name in vehicles:
        least = 6 * 0.23 * commands[name].phases
        assert not is_safe(flows | roofs | {name: max(flows[name] + 0.01, least)})


@pytest.mark.parametrize("seed", seeds(28, always=8))
def test_any_site_has_commands_that_are_json_and_that_a_restart_does_not_change(seed):
    world = UnrulySite(seed)
    control = edp.Controller(world.site, deadline=None, policy="rules")
    last = dict.fromkeys(world.site.assets, 0.0)
    for step in range(12):
        state = json.loads(json.dumps(control.state(), allow_nan=False))
        restarted = edp.Controller(world.site, deadline=None, policy="rules", state=state)
        message = world.message(step, last)
        decision = control.step(*message)
        last = decision.set_points
        assert {name: command.kw for name, command in decision.commands.items()} == last
        assert fallbacks(restarted.step(*message)) == pytest.approx(fallbacks(decision))
        json.dumps(decision.to_dict(), allow_nan=False)


def test_a_roof_that_a_limit_on_import_needs_is_not_cut_off_for_one_on_export():
    assets = [edp.Load("hall", power=24), edp.Solar("roof", available=30)]
    decision = controller(*assets, ean=PRICE, max_import=15, min_import=0).step(at(0))
    assert fallbacks(decision) == {"hall": 24, "roof": 15 - 24}


def test_a_fallback_keeps_a_lock():
    diesel = edp.Generator("diesel", power=20, min_power=3, fuel_cost=0.5, last_import=-8, locked=True)
    decision = controller(diesel, van(last_import=0, locked=True), ean=PRICE).step(at(0))
    assert fallbacks(decision) == {"diesel": -3, "van": 0}
