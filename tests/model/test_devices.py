"""Devices as ordinary assets, and the value of stored energy."""

import math
import random

import jsonschema
import pyomo.environ as pyo
import pytest

import edp_model as edp


def site(*assets, price=0.0, **keys):
    ean = edp.EAN("meter", import_price=price, export_price=price, assets=assets)
    return edp.Site(edp.Location("site", eans=[ean], **keys))


def flow(asset, **keys):
    return edp.solve(site(asset, **keys)).imports[asset.name]


def battery(**keys):
    return edp.Battery(
        "battery",
        **{"power": 50, "capacity": 100, "soc": 0.5, "efficiency": 0.81, "energy_value": 0.2} | keys,
    )


@pytest.mark.parametrize(("price", "expected"), [(0.179, 50), (0.181, 0), (0.251, 0), (0.253, -50)])
def test_a_battery_trades_outside_its_losses_and_wear(price, expected):
    # It buys below 0.2 x 0.9, and sells above 0.2 / 0.9 + 0.03 = 0.2522.
    assert flow(battery(wear_cost=0.03), price=price) == expected


def test_a_battery_stops_at_full_and_at_its_reserve_within_the_step():
    assert flow(battery(soc=0.997), price=0) == pytest.approx(0.3 / 0.9 * 60)
    assert flow(battery(soc=0.25, min_soc=0.2), price=1, step_minutes=15) == pytest.approx(-5 * 0.9 * 4)


@pytest.mark.parametrize(("soc", "price"), [(1.02, 0), (-0.01, 1), ("101%", 0)])
def test_a_charge_just_out_of_range_is_full_or_empty(soc, price):
    assert flow(battery(soc=soc), price=price) == 0


def test_a_charger_waits_for_a_better_price_until_it_must_charge():
    def van(**keys):
        return edp.Charger("van", **{"energy_needed": 22.08, "later_price": 0.2} | keys)

    assert flow(van(hours_left=5), price=0.25) == 0
    assert flow(van(hours_left=5), price=0.15) == pytest.approx(11.04)
    assert flow(van(hours_left=2), price=0.25) == pytest.approx(11.04)
    assert flow(van(hours_left=2), max_import=4) == 0  # below 6 A on three phases
    assert flow(van(hours_left=2, phases=1), max_import=3) == 3
    assert flow(van(hours_left=2, energy_needed=0.01)) == pytest.approx(0.6)
    assert flow(van(hours_left=0)) == 0


def test_a_machine_keeps_to_its_levels_and_solar_is_curtailed():
    assert flow(edp.Machine("mill", power=90, levels=[30, 60], deviation=1), max_import=80) == 60
    assert flow(edp.Solar("roof", available=80), min_import=-30, price=0.1) == -30
    assert flow(edp.Wind("mill", available=80, curtail_cost=0.06), price=-0.05) == -80
    assert flow(edp.Solar("roof", available=-0.02)) == 0.02


def test_a_generator_must_earn_its_start_back():
    # 100 kW earn (0.4 - 0.3) x 100 = 10 an hour; a start of 5 is 20 an hour over 15 minutes, 5 over 60.
    def generator(**keys):
        return edp.Generator("diesel", power=100, min_power=30, fuel_cost=0.3, startup_cost=5, **keys)

    flows = [
        flow(generator(**keys), price=0.4) for keys in ({}, {"min_on_minutes": 60}, {"last_import": -30})
    ]
    assert flows == [0, -100, -100]


def test_a_battery_needs_a_value_only_when_a_moment_is_solved():
    without = site(battery(energy_value=None))
    with pytest.raises(edp.SiteError, match="Add energy_value"):
        edp.solve(without)


def test_tax_is_on_consumption_but_not_on_batteries():
    taxed = site(edp.Load("office", power=10), battery(), consumption_tax=0.1)
    assert edp.evaluate(taxed, {"battery": 50}).breakdown["tax"] == pytest.approx(1)


@pytest.mark.parametrize(("last", "costs"), [(0, [3, 4 + 1.8, 4, 4 + 4.5]), (10, [4 + 3, 1.8, 0, 4.5])])
def test_a_switch_costs_its_price_over_a_quarter(last, costs):
    keys = {
        "optimum": 10,
        "allowed": [-5, 0, [4, 10]],
        "deviation": 0.3,
        "switch_cost": 1,
        "last_import": last,
    }
    pump = site(edp.Asset("pump", **keys))
    assert [edp.evaluate(pump, {"pump": x}).cost for x in (0, 4, 10, -5)] == pytest.approx(costs)


def test_a_site_of_devices_round_trips_and_expands_to_the_same_problem(tmp_path):
    park = edp.example("business-park")
    park.save(tmp_path / "park.yaml")
    assert edp.load(tmp_path / "park.yaml") == edp.Site.from_graph(park.graph) == park
    jsonschema.validate(park.to_dict(), edp.schema())
    plain = edp.Site.from_dict(park.expanded().to_dict())
    assert plain.values("roof") == {"optimum": -30, "allowed": [[-30, 0]], "deviation": 0}
    assert edp.solve(plain).imports == edp.solve(park).imports


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        (battery(soc=65), 'battery: soc is 65, but runs from 0 to 1. Did you mean 0.65, or "65%"'),
        (battery(efficiency=90), "Did you mean 0.9"),
        (battery(forecast={"import_prices": [1, 2], "export_prices": [1]}), "lists of 2 and 1"),
        ({"name": "b", "type": "batery"}, 'Did you mean "battery"'),
        ({"name": "b", "type": "battery", "power": 5}, "(?s)capacity is missing.*soc is missing"),
        ({"name": "b", "optimum": 1, "soc": 0.5}, "Add its type: battery"),
        ({"name": "b", "type": "load", "power": 1, "optimum": 1}, "does not belong on a load device"),
        (edp.Solar("roof", available=-80), "Drop the sign"),
        (edp.Charger("van", energy_needed=1, hours_left=1, phases=4), "Choose from: 1, 2, 3"),
    ],
)
def test_a_bad_device_is_refused(asset, words):
    with pytest.raises(edp.SiteError, match=words):
        site(asset)


def best_profit(content, keys):
    """What the battery can still earn from `content` kWh, as one model of all the forecast's steps."""
    forecast, one_way = keys["forecast"], math.sqrt(keys["efficiency"])
    steps, hours = range(len(forecast["import_prices"])), forecast["step_minutes"] / 60
    model = pyo.ConcreteModel()
    model.bought, model.sold = pyo.Var(steps, bounds=(0, None)), pyo.Var(steps, bounds=(0, None))
    model.rules, profit = pyo.ConstraintList(), 0
    for t in steps:
        # Charging and discharging share the step's time.
        model.rules.add(model.bought[t] / keys["charge_power"] + model.sold[t] / keys["power"] <= hours)
        content = content + one_way * model.bought[t] - model.sold[t] / one_way
        model.rules.add((10, content, 95))
        profit += (forecast["export_prices"][t] - keys["wear_cost"]) * model.sold[t]
        profit -= forecast["import_prices"][t] * model.bought[t]
    model.profit = pyo.Objective(expr=profit + forecast["end_value"] * content, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.profit)


@pytest.mark.parametrize("seed", range(12))
def test_a_batterys_curve_is_the_profit_that_it_gives_up_later(seed):
    rng = random.Random(seed)
    paid = [rng.uniform(-0.3, 0.5) for _ in range(rng.choice([1, 4, 24]))]
    received = [price - rng.choice([0, 0, 0.1]) for price in paid]
    forecast = {
        "import_prices": paid,
        "export_prices": received,
        "step_minutes": rng.choice([5, 15, 60]),
        "end_value": 0.1,
    }
    keys = {
        "power": 120,
        "charge_power": 90,
        "efficiency": rng.choice([0.81, 1]),
        "wear_cost": 0.02,
        "forecast": forecast,
    }
    stored = site(battery(min_soc=0.1, max_soc=0.95, energy_value=None, **keys), step_minutes=15)
    one_way, idle = math.sqrt(keys["efficiency"]), best_profit(50, keys)
    for x in (-120, -47, -5, 33, 90):
        content = 50 + x / 4 * (one_way if x > 0 else 1 / one_way)
        expected = 4 * (idle - best_profit(content, keys)) + 0.02 * max(-x, 0)
        assert edp.evaluate(stored, {"battery": x}).cost == pytest.approx(expected, abs=1e-6)
