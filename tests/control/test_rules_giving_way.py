"""Which assets give way under the policy `rules`, and what its batteries keep for a limit."""

import pytest
from scenarios import battery, load, scenario

import edp_model as edp

ROOF = {"name": "roof", "type": "solar", "available": 30}
DIESEL = {"name": "diesel", "type": "generator", "power": 30, "fuel_cost": 0.4, "min_power": 8}
VAN = {"name": "van", "type": "charger", "energy_needed": 11, "hours_left": 1}
HEAT = {"name": "heat", "type": "heat_pump", "power": 5, "cop": 1, "capacity": 20, "heat_demand": 5}


def machine(power, deviation=0.1):
    return {"name": "machine", "type": "machine", "power": power, "deviation": deviation}


def with_group(data, *assets, **limits):
    data["eans"][0]["groups"] = [{"name": "shed", **limits, "assets": assets}]
    return data


def first_flows(data, *names):
    """The kW of some nodes in the first step of a run that breaks no limit."""
    result = edp.simulate(data, policy="rules")
    assert not result.breaches
    return pytest.approx([result.to_frame()[f"kw:{name}"].iloc[0] for name in names])


def test_a_roof_is_curtailed_for_the_export_that_a_stopped_machine_leaves():
    data = with_group(scenario(ROOF, min_import=-12), machine(20), max_import=10)
    assert first_flows(data, "machine", "roof") == [0, -12]


def test_a_generator_does_not_mend_one_limit_by_breaking_another():
    """It is the cheaper, but its cable takes 10 of the 20 kW. Once the machine stops, it is not needed."""
    data = with_group(scenario(load(15), machine(25, deviation=2), max_import=20), DIESEL, min_import=-10)
    assert first_flows(data, "diesel", "machine") == [0, 0]


def test_a_battery_takes_what_a_generator_gives_too_much():
    data = scenario(load(25), DIESEL, battery(capacity=0.25), count=1, max_import=20, min_import=18)
    assert first_flows(data, "diesel", "battery") == [-8, 1]


@pytest.mark.parametrize(("fuse", "flow"), [(14.9, 0), (15, 2)])
@pytest.mark.parametrize("by_phase", [False, True])
def test_a_fuse_needs_room_for_what_an_asset_draws_while_it_runs(fuse, flow, by_phase):
    pump = {"name": "pump", "optimum": 2, "allowed": [0, 2], "deviation": 0.5, "running_power": 5}
    limit = {"fuse_current": fuse / 0.69} if by_phase else {"fuse_limit": fuse}
    assert first_flows(scenario(load(10), pump, ean=limit), "pump") == [flow]


def test_a_short_last_step_counts_with_its_mean_against_an_export_limit():
    """The van's last 0.25 kWh are 1 kW over the quarter, although it draws 4.14 kW while it runs."""
    data = scenario(VAN | {"energy_needed": 0.25}, ROOF, min_import=-12)
    assert first_flows(data, "van", "roof") == [1, -13]


@pytest.mark.parametrize(
    ("beside", "name", "flow"),
    [
        ([machine(15)], "machine", 0),
        ([load(8), HEAT | {"soc": 0.5}], "heat", 20 - 8 - 11.04),
        ([load(18), DIESEL], "diesel", 20 - 18 - 11.04),
    ],
)
def test_other_assets_make_room_for_a_vehicle_that_cannot_wait(beside, name, flow):
    data = scenario(VAN, *beside, max_import=20)
    assert first_flows(data, "van", name) == [11.04, flow]
    assert edp.simulate(data, policy="rules").shortfall_kwh == pytest.approx(0)


@pytest.mark.parametrize("van", [{"hours_left": 8}, {"shortfall_cost": 0.05}], ids=str)
def test_a_machine_runs_on_beside_a_vehicle_that_can_wait_or_matters_less(van):
    assert first_flows(scenario(VAN | van, machine(15), max_import=20), "machine", "van") == [15, 5]


def test_a_generator_starts_for_a_rule_that_one_must_run():
    data = scenario(load(10), DIESEL, constraints=[{"name": "spinning", "running": ["diesel"], "min": 1}])
    assert first_flows(data, "diesel") == [-8]


def test_a_battery_keeps_enough_for_a_day_that_is_harder_than_any_before():
    """The first day needs 0.25 kWh beyond the limit, and the ninth 2 of the battery's 10 kWh."""
    powers = [21] + [15] * (8 * 96) + [28]
    data = scenario(load({"values": powers}), battery(soc=1), count=len(powers), max_import=20)
    assert not edp.simulate(data, policy="rules").breaches
