"""Plans at the edges: stays that cross a step or the period's end, restarts, and keys that only steer."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import edp_model as edp

RISING = {"values": [0.10, 0.30], "step_minutes": 60}
PLANNERS = ("auto", "highs")


def scenario(*assets, price=0.2, end="02:00", minutes=15, **keys):
    period = {"start": "2025-03-03T00:00", "end": f"2025-03-03T{end}", "timezone": "UTC"}
    meter = {"name": "meter", "import_price": price, "assets": list(assets)}
    return {
        "version": 1,
        "name": "site",
        "period": period | {"step_minutes": minutes},
        "eans": [meter],
        **keys,
    }


def van(arrive, depart, energy, name="van", **keys):
    return {
        "name": name,
        "type": "charger",
        "sessions": [{"arrive": arrive, "depart": depart, "energy": energy}],
    } | keys


@pytest.mark.parametrize("planner", [*PLANNERS, "dynamic"])
@pytest.mark.parametrize(("energy", "charged"), [(11, 0), (11.04, 0), (13.8, 2.76), (22.08, 11.04)])
def test_a_van_takes_now_just_what_it_cannot_take_after_the_end(planner, energy, charged):
    plan = edp.plan(scenario(van("01:00", "03:00", energy), price=RISING), planner)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(charged * 0.30 + (energy - charged) * 0.20)


@pytest.mark.parametrize("planner", PLANNERS)
def test_vans_share_their_cable_after_the_end_too(planner):
    # The load leaves 11.04 kW. By 04:00 that gives 22.08 kWh, so 5.52 must come before the end.
    load = {"name": "hall", "type": "load", "power": 5}
    vans = van("01:00", "03:00", 11.04, "a"), van("01:00", "04:00", 16.56, "b")
    plan = edp.plan(scenario(load, *vans, price=RISING, max_import=16.04), planner)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(5 * 0.40 + 5.52 * 0.30 + 22.08 * 0.20)
    idle = edp.evaluate(plan.scenario, {"a": [0] * 8, "b": [0] * 8})
    assert idle.breakdown["shortfall"] == pytest.approx(5.52 * (2 - 0.20))


def test_vans_that_may_only_take_turns_do_so_after_the_end_too():
    rule = {"name": "one", "running": {"a": 1, "b": 1}, "max": 1}
    vans = (van("01:00", "03:00", 11.04, name) for name in "ab")
    plan = edp.plan(scenario(*vans, price=RISING, constraints=[rule]))
    assert plan.cost == pytest.approx(11.04 * 0.30 + 11.04 * 0.20)


@pytest.mark.parametrize("minutes", [5, 10, 15])
@pytest.mark.parametrize(("energy", "short"), [(9.2, 0), (10.2, 1)])
def test_a_stay_between_steps_has_just_its_own_minutes(minutes, energy, short):
    data = scenario(van("00:07", "00:57", energy), minutes=minutes)  # 50 minutes at 11.04 kW are 9.2 kWh.
    for result in (edp.plan(data), edp.plan(data, "highs"), edp.simulate(data)):
        assert result.breakdown["shortfall"] == pytest.approx(2 * short, abs=1e-6)


def test_a_session_that_began_before_the_period_is_named():
    plan = edp.plan(scenario(van("2025-03-02T23:00", "2025-03-03T01:00", 5)))
    assert "began before the period" in plan.warnings[0]


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_full_buffer_does_not_dodge_its_least_time_off(planner):
    keys = {"power": 6, "min_power": 6, "cop": 3, "heat_demand": 6, "capacity": 3, "soc": 1, "last_import": 6}
    heat = {"name": "heat", "type": "heat_pump", "min_off_minutes": 45, **keys}
    plan = edp.plan(scenario(heat, end="00:45"), planner)
    # It is full, so it stops, and the third quarter's 1.5 kWh of heat is missed.
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(1.5 * 2 + 3 / 3 * 0.20)
    assert edp.evaluate(plan.scenario, {"heat": [2, 2, 2]}).violations[0]["limit"] == "min_off_minutes"


def pump(move_cost):
    return {
        "name": "pump",
        "optimum": 10,
        "min_import": 0,
        "deviation": 0.2,
        "move_cost": move_cost,
        "last_import": 10,
    }


# Stopping for the dear quarter saves 0.04 EUR/kWh, and takes two moves.
@pytest.mark.parametrize(("move_cost", "kw", "status"), [(0.019, 0, "optimal"), (0.021, 10, "feasible")])
def test_a_plan_moves_only_if_that_gains_more_than_the_move_cost(move_cost, kw, status):
    data = scenario(pump(move_cost), price={"values": [0.1, 0.24, 0.1]}, end="00:45")
    plan = edp.plan(data)
    assert list(plan.to_frame()["kw:pump"]) == pytest.approx([10, kw, 10])
    assert plan.status == status
    assert plan.bound == pytest.approx(2.5 * (0.1 + 0.2 + 0.1))


def test_a_plan_names_the_keys_that_it_does_not_heed():
    data = scenario(pump(1) | {"min_on_minutes": 30})
    assert "move_cost" in " ".join(edp.plan(data, "dynamic").warnings)
    assert "move_cost" in " ".join(edp.plan(edp.to_pyomo(edp.load_scenario(data))).warnings)
    [warning] = edp.plan(data).warnings
    assert "min_on_minutes" in warning
    battery = {"name": "b", "type": "battery", "power": 1, "capacity": 1, "soc": 0, "energy_value": 0.1}
    plan = edp.plan(scenario(battery | {"min_soc": {"values": [0, 0.6], "step_minutes": 60}}))
    assert "energy_value" in plan.assumptions[0]
    assert "min_soc" in plan.warnings[0]


DRYER = {"name": "dryer", "optimum": 20, "min_import": 0, "deviation": 0.50}


@pytest.mark.parametrize("minutes", [5, 15])
@pytest.mark.parametrize("fuse", [{}, {"fuse_limit": 50}])
def test_a_pinned_limit_is_worth_what_more_room_saves(minutes, fuse):
    data = scenario(DRYER, price=0.1, end="01:00", minutes=minutes, min_import=10, max_import=10, **fuse)
    worth = edp.plan(data).worth().sum()
    assert (worth["max_import:site"], worth["min_import:site"]) == pytest.approx((0.4, 0))


def test_of_two_equal_limits_in_a_row_neither_has_a_worth():
    data = scenario(DRYER, price=0.1, max_import=10)
    data["eans"][0]["max_import"] = 10
    assert not edp.plan(data).worth().any().any()


def test_a_limit_on_a_curved_cost_is_worth_its_slope():
    curved = DRYER | {"max_import": 20, "deviation": {"polynomial": [0, 0.02]}}
    plan = edp.plan(scenario(curved, price=0.1, end="01:00", max_import=10))
    assert plan.worth()["max_import:site"].sum() == pytest.approx(2 * 0.02 * 10 - 0.1, abs=1e-4)


def test_a_plans_model_gets_its_duals_beside_binaries():
    kiln = {"name": "kiln", "type": "machine", "power": 8, "deviation": 0.5}
    model = edp.to_pyomo(edp.load_scenario(scenario(DRYER, kiln, price=0.1, end="00:30")))
    model.cable = pyo.Constraint(expr=model.flow["dryer", 1] <= 8)
    model.flow["dryer", 0].setub(3)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert "slack stays empty" in edp.plan(model).message
    assert model.dual[model.cable] == pytest.approx(-0.4 / 4)
    assert model.rc[model.flow["dryer", 0]] == pytest.approx(-0.4 / 4)
    assert model.dual[model.balance["meter", 0]] == pytest.approx(0.1 / 4)


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Brussels", "+02:00"])
def test_a_period_may_be_an_index_in_any_zone(zone):
    index = pd.date_range("2025-03-03", periods=6, freq="10min", tz=zone)
    site = edp.Site.from_dict({key: value for key, value in scenario(DRYER).items() if key != "period"})
    planned = edp.plan(site, period=index).to_frame().index
    assert list(planned if zone else planned.tz_localize(None)) == list(index)
    with pytest.raises(edp.SiteError, match="equal steps"):
        edp.plan(site, period=index.delete(2))
