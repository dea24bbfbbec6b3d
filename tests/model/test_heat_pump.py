"""A heat pump of 10 kW with a COP of 3, a demand for 6 kW of heat, and a buffer of 30 kWh."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scenarios import quarters, scenario

import edp_model as edp

KEYS = {"power": 10, "cop": 3, "heat_demand": 6, "capacity": 30, "soc": 0.5, "energy_value": 0.08}


def site(price=0.30, **keys):
    meter = edp.EAN("meter", import_price=price, assets=[edp.HeatPump("heat", **KEYS | keys)])
    return edp.Site(edp.Location("house", eans=[meter]))


def back_test(price, count=4, **keys):
    pump = {"name": "heat", "type": "heat_pump", **KEYS, **keys}
    return edp.simulate(scenario(pump, count=count, ean={"import_price": price}), bound=True)


@pytest.mark.parametrize(
    ("price", "keys", "kw"),
    [
        (0.23, {}, 10),  # A kWh makes 3 kWh of heat, worth 3 * 0.08 = 0.24 EUR.
        (0.25, {}, 0),
        (0.25, {"soc": 0}, 6 / 3),  # An empty buffer: only the demand.
        (0.25, {"soc": 0, "min_power": 4}, 4),
        (0.23, {"soc": 1}, 6 / 3),  # A full buffer: only the demand.
        (0.23, {"soc": 1, "min_power": 4}, 6 / 3),  # It runs at 4 kW for half of the step.
        (5.90, {"soc": 0}, 6 / 3),  # Unmet heat costs 3 * 2 = 6 EUR for each kWh of electricity.
        (6.10, {"soc": 0}, 0),
        (0.25, {"soc": 0, "heat_demand": 60}, 10),
    ],
)
def test_it_runs_where_heat_is_worth_more_than_its_electricity(price, keys, kw):
    solution, expanded = edp.solve(site(price, **keys)), edp.solve(site(price, **keys).expanded())
    assert (solution.imports["heat"], expanded.imports["heat"]) == pytest.approx((kw, kw))
    assert expanded.cost == pytest.approx(solution.cost)


def test_an_empty_buffer_expands_to_the_worth_of_heat_and_then_the_price_of_unmet_heat():
    down = site(soc=0).expanded().values("heat")["deviation"]["down"]
    assert np.array(down) == pytest.approx(np.array([[8, 3 * 0.08], [2, 3 * 2]]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_power": 11}, "min_power .* is above power"),
        ({"cop": 0}, "cop is 0"),
        ({"heat_demand": -1}, "heat_demand is -1"),
        ({"standing_loss": 2}, "standing_loss is 2"),
    ],
)
def test_keys_that_cannot_be_are_refused(keys, words):
    with pytest.raises(edp.SiteError, match=words):
        site(**keys)


def test_a_buffer_needs_a_value_only_when_a_moment_is_solved():
    without = site(energy_value=None)
    with pytest.raises(edp.SiteError, match="Add energy_value"):
        edp.solve(without)


def test_a_controller_carries_the_buffer_through_a_restart():
    house = site(0.20, standing_loss=0.19)
    first = edp.Controller(house)
    assert first.step("2025-06-02T12:00").set_points["heat"] == 10
    second = edp.Controller(house, state=json.loads(json.dumps(first.state())))
    for controller in (first, second):
        soc = controller.step("2025-06-02T12:30").site.values("heat")["soc"]
        assert soc == pytest.approx((15 * 0.81**0.5 + (10 * 3 - 6) / 2) / 30)


def test_a_demand_that_stops_coming_gets_a_warning():
    controller = edp.Controller(site())
    controller.step("2025-06-02T12:00", values={"heat": {"heat_demand": 9}})
    assert any("no heat_demand" in text for text in controller.step("2025-06-02T12:10").warnings)


def test_it_stores_heat_in_the_cheap_hour_for_the_dear_one():
    # The buffer is empty, takes 6 kWh, and is emptied again. Left alone, it ends full.
    result = back_test(quarters(0.10, 0.40, minutes=60), 8, soc=0, capacity=6)
    assert result.cost == pytest.approx((6 + 6) / 3 * 0.10)
    assert result.baseline_cost == pytest.approx((6 + 6) / 3 * 0.10 + 6 / 3 * 0.40)
    assert result.bound == pytest.approx(result.cost)
    assert (result.cycles, result.curtailed_kwh) == ({}, 0)


def test_heat_beyond_its_power_is_billed_as_shortfall():
    result = back_test(0.30, soc=0, cop=quarters(3, 3, 2, 2), heat_demand=quarters(30, 34, 30, 20))
    assert result.breakdown["shortfall"] == pytest.approx((4 + 10) / 4 * 2)
    assert result.breakdown["supplier"] == pytest.approx(10 * 0.30)
    assert result.bound == pytest.approx(result.cost)


def test_heat_that_leaks_away_costs_the_electricity_to_make_it_again():
    result = back_test(0.30, heat_demand=0, standing_loss=0.2)
    assert result.to_frame()["soc:heat"].iloc[-1] == pytest.approx(0.5 * 0.8)
    assert result.breakdown["stored"] == result.cost == pytest.approx(15 * 0.2 / 3 * 0.30)


@pytest.mark.parametrize("seed", range(6))
def test_heat_is_conserved_and_hindsight_costs_no_more(seed):
    cop, demand, price = np.random.default_rng(seed).uniform((2, 0, -0.05), (4, 30, 0.6), (48, 3)).T
    keys = {"cop": quarters(*cop), "heat_demand": quarters(*demand), "standing_loss": 0.05, "min_power": 3}
    result = back_test(quarters(*price), 48, **keys)
    kw, after = result.to_frame()["kw:heat"].to_numpy(), 30 * result.to_frame()["soc:heat"].to_numpy()
    balance = np.append(15, after[:-1]) * 0.95**0.25 + (kw * cop - demand) / 4
    assert after == pytest.approx(np.maximum(balance, 0), abs=1e-6)
    assert result.breakdown["shortfall"] == pytest.approx(2 * np.maximum(-balance, 0).sum(), abs=1e-6)
    assert result.breakdown["supplier"] == pytest.approx(kw @ price / 4)
    assert np.all((kw < 1e-9) | (kw > 3 - 1e-9) | (after > 30 - 1e-6))
    assert result.bound <= min(result.cost, result.baseline_cost) + 1e-6


def test_reports_speak_of_no_battery_or_vehicle_for_it(tmp_path):
    result = back_test(0.30, soc=0, heat_demand=40)
    assert "State of charge, %" in [
        axes.get_title("left") or axes.get_title() for axes in edp.plot(result).axes
    ]
    edp.write_report(result, tmp_path / "report.html")
    assert "demand not met" in (tmp_path / "report.html").read_text("utf-8")


def test_an_asset_list_and_the_schema_take_it():
    row = {"name": "heat", "type": "heat_pump", **KEYS, "standing loss (%)": 2, "import_price": 0.2}
    listed = edp.Site.from_frame(pd.DataFrame([row]))
    assert listed.values("heat")["standing_loss"] == 0.02
    assert edp.solve(listed).imports["heat"] == 10
    jsonschema.validate(data := listed.to_dict(), edp.schema())
    del data["eans"][0]["assets"][0]["cop"]
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data, edp.schema())


def test_a_full_buffer_that_cannot_keep_its_min_import_gets_a_warning():
    controller = edp.Controller(site(min_import=5))
    decision = controller.step("2025-06-02T12:00", values={"heat": {"heat_demand": 0, "soc": 0.99}})
    assert (decision.set_points["heat"], decision.warnings) == (5, [])
    decision = controller.step("2025-06-02T12:01")
    # 0.3 kWh were free, and a minute at 5 kW has made 0.25 kWh.
    assert decision.set_points["heat"] == pytest.approx(0.05 / 3 * 60)
    assert any("its own limits" in text for text in decision.warnings)
