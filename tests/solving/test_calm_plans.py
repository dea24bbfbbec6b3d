"""Among plans of equal cost, the calm one."""

import numpy as np
import pytest
from test_plan_cases import starts
from test_plan_edges import scenario, van

import edp_model as edp

PLANNERS = ("auto", "highs")


def hourly(*prices):
    return {"values": list(prices), "step_minutes": 60}


def flows(plan, name):
    return plan.to_frame()[f"kw:{name}"].to_numpy()


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("min_current", [0, 6, 16])
def test_a_van_takes_the_half_of_an_hour_that_joins_the_cheap_one(planner, min_current):
    data = scenario(van("00:00", "02:00", 16.56, min_current=min_current), price=hourly(0.2, 0.1))
    plan = edp.plan(data, planner)
    assert list(flows(plan, "van")) == pytest.approx([0, 0, *[11.04] * 6])


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("kwh_between", "least_starts"), [(4.14, 1), (2.76, 2)])
def test_a_van_bridges_a_dear_hour_if_its_least_power_allows(planner, kwh_between, least_starts):
    data = scenario(van("00:00", "03:00", 22.08 + kwh_between), price=hourly(0.1, 0.2, 0.1), end="03:00")
    plan = edp.plan(data, planner)
    assert plan.cost == pytest.approx(22.08 * 0.1 + kwh_between * 0.2)
    assert starts(flows(plan, "van")) == least_starts


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("min_current", [0, 6, 16])
@pytest.mark.parametrize("minutes", [5, 15])
def test_vans_on_one_cable_go_one_after_the_other(planner, min_current, minutes):
    stays = [("00:00", "03:00", 8.28), ("00:00", "01:00", 5.52), ("00:30", "03:00", 8.28)]
    vans = [van(*stay, f"van{k}", min_current=min_current) for k, stay in enumerate(stays)]
    plan = edp.plan(scenario(*vans, end="03:00", minutes=minutes, max_import=11.04), planner)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(22.08 * 0.2))
    assert [starts(flows(plan, one["name"])) for one in vans] == [1, 1, 1]
    assert flows(plan, "site")[: 120 // minutes] == pytest.approx(11.04)


@pytest.mark.parametrize("planner", PLANNERS)
def test_batteries_rest_beside_a_van_and_a_machine(planner):
    battery = {"type": "battery", "power": 10, "capacity": 10, "soc": 0.5, "efficiency": 1}
    kiln = {"name": "kiln", "type": "machine", "power": 8, "deviation": 0.5, "switch_cost": 0.1}
    data = scenario(battery | {"name": "a"}, battery | {"name": "b"}, kiln, van("00:00", "02:00", 5.52))
    data["eans"][0]["export_price"] = 0.2
    plan = edp.plan(data, planner)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx((16 + 5.52) * 0.2))
    assert np.abs([flows(plan, "a"), flows(plan, "b")]).max() == 0
    assert list(flows(plan, "van")[:2]) == pytest.approx([11.04, 11.04])


def test_calm_costs_nothing_even_at_the_least_difference_in_price():
    data = scenario(*(van("00:00", "02:00", 5.52, name) for name in "ab"), price=hourly(0.2 + 1e-5, 0.2))
    assert flows(edp.plan(data), "site")[:4] == pytest.approx(0)
