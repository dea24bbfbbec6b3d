"""Planners agree with each other, with brute force and with known optima, and their bounds are true."""

import copy
import math
import random
from pathlib import Path

import pyomo.environ as pyo
import pytest
import yaml
from awkward_periods import awkward, faults
from brute_periods import least_cost, on_a_grid
from hunts import seeds
from scenarios import battery, load, priced, scenario

import edp_model as edp

CASES = yaml.safe_load((Path(__file__).parents[1] / "cases" / "planning.yaml").read_text())
HINDSIGHT = {
    "self-use": -122.29,
    "export-limit": -206.45,
    "import-limit": 693.73,
    "peak": 810.14,
    "depot": 210.53,
}
PLANNERS = ("dynamic", "highs", "auto")


def values(*levels):
    return {"values": list(levels)}


def plans(given, solvers=PLANNERS):
    """The plan of each planner that takes the scenario; only dynamic may refuse."""
    loaded = edp.load_scenario(given)
    for solver in solvers:
        try:
            yield edp.plan(loaded, solver)
        except edp.UnsupportedSite:
            assert solver == "dynamic"


def assert_optimum(given, cost):
    for plan in plans(given):
        assert (plan.status, plan.cost) == ("optimal", pytest.approx(cost, abs=5e-5)), plan.solver


@pytest.mark.parametrize("name", CASES)
def test_a_known_optimum_is_reached(name):
    plan = edp.plan(CASES[name]["scenario"], gap=1e-6)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(CASES[name]["expect"]["cost"], abs=1e-3))


@pytest.mark.parametrize("name", HINDSIGHT)
def test_hindsight_on_real_data_costs_what_an_independent_lp_found(outside, name):
    plan = edp.plan(outside / "sites" / f"{name}.scenario.yaml")
    assert not plan.breaches + plan.violations
    assert plan.bound == pytest.approx(HINDSIGHT[name], abs=0.011)
    # The LP has no least currents, which cost the depot's vans a few cents.
    assert plan.cost == pytest.approx(HINDSIGHT[name], abs=0.1 if name == "depot" else 0.011)


@pytest.mark.parametrize("seed", seeds(30, always=15))
def test_planners_the_model_and_the_back_test_agree_on_an_awkward_scenario(seed):
    assert list(faults(awkward(seed), (*PLANNERS, *["pyomo:scip_direct"] * (seed % 5 == 0)))) == []


@pytest.mark.parametrize("seed", seeds(40, always=20))
def test_no_schedule_in_whole_kw_beats_a_plan(seed):
    least = least_cost(given := on_a_grid(seed))
    for plan in plans(given):
        assert plan.status == ("infeasible" if least == math.inf else "optimal")
        if given["peak"]["price"]:
            assert plan.cost <= least + 1e-5
        elif least < math.inf:
            assert plan.cost == pytest.approx(least, abs=1e-5)


def test_an_asset_with_a_least_time_may_export_its_one_level():
    # It delivers 2 kW for an hour at 0.50, and pays 2 x 0.10 for that.
    asset = {"name": "a", "optimum": 0, "allowed": [-2, 0, 3], "deviation": 0.1, "min_on_minutes": 30}
    assert_optimum(scenario(asset, ean=priced(0.5)), -0.8)


def test_a_lock_does_not_keep_a_charger_on_whose_vehicle_has_left():
    # It is off until the next one comes, so it must rest for its least time. Then 1 kWh costs 0.10.
    stay = {"arrive": "00:06", "depart": "01:00", "energy": 1}
    van = {"name": "van", "type": "charger", "sessions": [stay], "last_import": 5, "min_off_minutes": 30}
    assert_optimum(scenario(van | {"locked": values(1, 0, 0, 0)}, ean=priced(0.1)), 0.1)


def pump(**keys):
    return {"name": "heat", "type": "heat_pump", "power": 4, "cop": 1, "capacity": 1, "soc": 0, **keys}


def test_heat_stays_unmet_where_that_is_cheaper_than_making_it():
    # 24 kW for a quarter are 6 kWh, at 0.03.
    heat = pump(heat_demand=values(2, 2, 20, 0), min_power=1, shortfall_cost=0.03)
    assert_optimum(scenario(heat, ean={"import_price": 0.3}), 0.18)


def test_a_full_store_may_stop_before_its_least_time_is_over():
    # A quarter at full power fills the buffer at 0.10, and that serves the two dear quarters after it.
    heat = pump(heat_demand=values(0, 2, 2), min_power=2, min_on_minutes=45)
    assert_optimum(scenario(heat, count=3, ean={"import_price": values(0.1, 1, 1)}), 0.1)


def test_a_store_that_is_off_pays_for_its_switch():
    # The vehicle is full after one quarter, so the charger cannot stay on: 1 kWh x 0.10, and one switch.
    van = {"name": "van", "type": "charger", "energy_needed": 1, "hours_left": 1, "phases": 1}
    van |= {"max_current": 4 / 0.23, "min_current": 4 / 0.23, "switch_cost": 0.5}
    assert_optimum(scenario(van, ean={"import_price": values(0.1, 2, 2, 2)}), 0.6)


def test_a_locked_store_stays_off():
    # Unlocked, each would take its 1 kWh in the first quarter, at 0.10.
    lock, ean = {"locked": values(1, 0, 0), "last_import": 0}, priced(values(0.1, 0.3, 0.5))
    assert_optimum(scenario(pump(heat_demand=values(0, 0, 4), min_power=2, **lock), count=3, ean=ean), 0.3)
    assert_optimum(scenario(battery(capacity=1, **lock), count=3, ean=ean), 0.3 - 0.5)


def test_a_limit_needs_room_for_an_assets_running_power():
    # It fits beside 1 kW, and not beside 3 kW: in those two quarters, 2 kW are missed at 0.50.
    asset = {"name": "a", "optimum": 2, "allowed": [0, 2], "deviation": 0.5, "running_power": 5}
    assert_optimum(scenario(asset, load(values(1, 3, 1, 3)), max_import=6), 0.5)


def test_a_curved_asset_moves_until_its_rate_meets_the_price():
    # 0.1 d^2 has the rate 0.4 at d = 2 kW: an hour of 3 kW x 0.4, and 0.1 x 4.
    asset = {"name": "a", "optimum": 5, "min_import": 0, "deviation": {"polynomial": [0, 0.1]}}
    assert_optimum(scenario(asset, ean=priced(0.4)), 1.6)


def convex(seed, steps=8, soc=0.4, room=None):
    """A battery behind an import limit. No two numbers are equal, so the optimum has no ties."""
    rng = random.Random(f"convex {seed}")
    loads, prices, limits = (
        [rng.uniform(*ends) for _ in range(steps)] for ends in ((0, 9), (0.1, 0.6), (9, 12))
    )
    if room:
        limits[room[0]] += room[1]
    cell = battery(power=7.3, capacity=4, soc=soc, efficiency=0.9, wear_cost=0.01)
    keys = {"max_import": values(*limits), **({"peak": {"price": 0.04}} if seed % 2 else {})}
    ean = {"import_price": values(*prices), "export_price": 0.05}
    return scenario(cell, load(values(*loads)), count=steps, ean=ean, **keys)


@pytest.mark.parametrize("seed", range(4))
def test_a_worth_is_what_a_little_more_would_save(seed):
    plan, little = edp.plan(convex(seed)), 1e-3
    worth = plan.worth()
    for t in range(plan.steps):
        saved = plan.cost - edp.plan(convex(seed, room=(t, little)), gap=1e-9).cost
        assert worth["max_import:site"].iloc[t] == pytest.approx(saved / little, abs=2e-3)
    # A fuller start also raises the content that is owed at the end.
    fuller = edp.plan(convex(seed, soc=0.4 + little / 4), gap=1e-9)
    owed = plan._problem.stores[0]
    assert (
        owed.gained - 2e-3
        <= worth["kwh:battery"].iloc[0] + (fuller.cost - plan.cost) / little
        <= owed.lost + 2e-3
    )


def binaries(model):
    return [variable.name for variable in model.component_data_objects(pyo.Var) if variable.is_binary()]


@pytest.mark.parametrize("seed", range(4))
def test_a_convex_scenario_is_a_pure_lp(seed):
    given = convex(seed)
    van = {"name": "van", "type": "charger", "energy_needed": 3, "hours_left": 1.1, "min_current": 0}
    sun = {"name": "roof", "type": "solar", "available": 20}
    given["eans"][0]["assets"] += (van, sun, pump(heat_demand=2, standing_loss=0.1))
    assert binaries(edp.to_pyomo(edp.load_scenario(given | {"min_import": -3}))) == []


def hard(days):
    """Negative prices and machines of unlike sizes under a limit."""
    rng, count = random.Random(days), 96 * days
    prices = values(*(rng.uniform(-0.3, 0.5) for _ in range(count)))
    machines = [
        {"name": f"m{k}", "type": "machine", "power": rng.uniform(3, 9), "deviation": rng.uniform(0.1, 0.4)}
        for k in range(4)
    ]
    cell = battery(power=9, capacity=30, efficiency=0.8)
    return scenario(cell, *machines, count=count, ean=priced(prices), max_import=27, min_import=-4)


@pytest.mark.parametrize("seconds", [1e-6, 0.2])
@pytest.mark.parametrize("solver", [*PLANNERS, "pyomo:scip_direct"])
def test_a_time_limit_gives_a_valid_plan_and_a_true_bound(solver, seconds):
    given = hard(1) | {"max_import": 37}
    plan, best = edp.plan(given, solver, time_limit=seconds), edp.plan(given, "dynamic")
    assert plan.status in ("feasible", "optimal")
    assert edp.evaluate(edp.load_scenario(given), plan.to_frame()).status == "feasible"
    assert (-math.inf if plan.bound is None else plan.bound) - 1e-6 <= best.cost <= plan.cost + 1e-6


def test_dynamic_says_when_it_needs_more_memory():
    with pytest.raises(
        edp.UnsupportedSite, match=r"more than memory_mb \(0.01 MB\). Use one of: auto, highs"
    ):
        edp.plan(hard(1), "dynamic", options={"memory_mb": 0.01})


def test_keys_that_only_steer_play_no_part():
    van = {"name": "van", "type": "charger", "energy_needed": 3, "hours_left": 1.1}
    plain = convex(1)
    plain["eans"][0]["assets"] = [*plain["eans"][0]["assets"], van, pump(heat_demand=2)]
    steered = copy.deepcopy(plain)
    cell, _, van, heat = steered["eans"][0]["assets"]
    cell |= {"forecast": {"import_prices": [9, 0], "export_prices": [9, 0]}, "last_import": 5}
    van["later_price"], heat["energy_value"], steered["peak"]["expected"] = 0.01, 5, 99
    steered["eans"][0]["import_price"] |= {"delay_minutes": 30}
    for ours, theirs in zip(plans(plain), plans(steered), strict=True):
        assert (theirs.status, theirs.cost) == ("optimal", pytest.approx(ours.cost))
