"""Back-tests under a rolling plan: what they reach, and what stated keys still mean."""

from dataclasses import dataclass

import numpy as np
import pytest
from ahead import BATTERY, CASES, NIGHT_TARIFF, flows, hourly, load, period, scenario, van
from ruamel.yaml import YAML

import edp_model as edp

ACTUAL = {"lookahead": {"loads": "actual"}}
# EUR without control, and with hindsight by an independent LP.
OUTSIDE = {
    "self-use": (245.74, -122.29),
    "export-limit": (146.81, -206.45),
    "import-limit": (865.81, 693.73),
    "peak": (1032.28, 810.14),
    "depot": (278.31, 210.53),
}


def assert_sound(result):
    assert not result.breaches
    assert result.breakdown["shortfall"] == pytest.approx(0, abs=1e-6)
    assert not [line for line in result.assumptions if "failed" in line]


@pytest.mark.parametrize("name", CASES)
def test_cases_come_close_to_their_least_cost(name):
    result, least = edp.simulate(CASES[name]["scenario"] | ACTUAL), CASES[name]["expect"]["cost"]
    assert least - 1e-3 <= result.cost <= least + 0.01 * abs(least) + 0.05
    assert_sound(result)


@pytest.mark.parametrize(("knows", "share"), [(True, 0.98), (False, 0.85)])
@pytest.mark.parametrize("name", OUTSIDE)
def test_real_sites_come_close_to_hindsight(outside, name, knows, share):
    text = (outside / "sites" / f"{name}.scenario.yaml").read_text()
    text = text.replace("data.csv", f"'{outside / 'sites' / 'data.csv'}'")
    data = YAML(typ="safe").load(text.replace(", published: '13:00'", "") if knows else text)
    result, (uncontrolled, hindsight) = edp.simulate(data | ACTUAL if knows else data), OUTSIDE[name]
    assert (uncontrolled - result.cost) / (uncontrolled - hindsight) >= share
    assert result.perfect_knowledge == knows
    assert_sound(result)


@pytest.mark.parametrize("name", ["day-and-night-tariff", "use-your-own-sun-in-the-dark"])
def test_a_battery_on_a_plain_tariff_discharges(name):
    assert edp.simulate(CASES[name]["scenario"]).cycles["battery"] > 2


def test_a_battery_learns_to_keep_energy_for_the_evening():
    hall = load(hourly(([20] * 18 + [60] * 2 + [20] * 4) * 3, start=-48))
    tariff = {"daily": {"00:00": 0.1, "16:00": 0.4, "18:00": 0.2}}
    meter = {"import_price": tariff, "export_price": tariff}
    assert_sound(result := edp.simulate(scenario([hall, BATTERY], meter, max_import=40)))
    assert flows(result, "battery")[64:72].sum() < 0  # It still sells what it can spare.


def test_a_van_charges_in_the_cheapest_hours():
    result = edp.simulate(CASES["charge-in-the-cheapest-hours"]["scenario"])
    assert set(result.to_frame().index[flows(result, "van") > 0].hour) == {1, 2, 3}


@pytest.mark.parametrize("vans", [1, 3])
def test_vans_charge_early_when_waiting_gains_nothing(vans):
    assets = [van((1, 20, 22), name=f"van{k}") for k in range(vans)]
    result = edp.simulate(scenario(assets, {"import_price": 0.35}, max_import=11.04))
    assert flows(result, "site")[: 4 + 8 * vans + 2].sum() / 4 == pytest.approx(22 * vans)


def test_a_van_goes_on_charging_when_the_month_turns():
    stays = [(24 * day + 18, 24 * day + 31, 44) for day in range(-2, 2)]
    data = scenario([load(5), van(*stays)], {"import_price": 0.2}, peak={"price": 4})
    data["period"] |= {"start": "2025-03-29T00:00", "end": "2025-04-02T12:00"}
    assert_sound(result := edp.simulate(data))
    assert flows(result, "site").max() < 10


STATED = {
    "energy_value": BATTERY | {"energy_value": 0.2},
    "forecast": BATTERY | {"forecast": {"import_prices": [0.1] * 6 + [0.3] * 18, "step_minutes": 60}},
    "later_price": van((0, 20, 150), later_price=0.2),
}


@pytest.mark.parametrize("key", STATED)
@pytest.mark.parametrize("beside", [[], [BATTERY | {"name": "planned"}]])
def test_a_stated_worth_keeps_its_meaning(key, beside):
    meter, name = {"import_price": NIGHT_TARIFF, "export_price": NIGHT_TARIFF}, STATED[key]["name"]
    alone = edp.simulate(scenario([STATED[key]], meter, lookahead={"hours": 0}))
    result = edp.simulate(scenario([STATED[key], *beside], meter))
    assert flows(alone, name).any()
    assert flows(result, name) == pytest.approx(flows(alone, name))
    assert not beside or result.cycles["planned"] > 0.9


@pytest.mark.parametrize("vans", [1, 2])
def test_a_stated_expected_peak_counts_as_paid_for(vans):
    assets = [van((0, 20, 40), name=f"van{k}") for k in range(vans)]
    peaks = [
        flows(edp.simulate(scenario(assets, {"import_price": NIGHT_TARIFF}, peak=peak)), "site").max()
        for peak in ({"price": 40}, {"price": 40, "expected": 9})
    ]
    assert peaks[0] < 8.5
    assert peaks[1] == pytest.approx(9, abs=0.01)


def test_without_a_plan_a_battery_needs_a_worth_and_a_van_has_its_default():
    off, meter = {"lookahead": {"hours": 0}}, {"import_price": {"daily": {"00:00": 0.29, "06:00": 0.1}}}
    with pytest.raises(edp.SiteError, match="energy_value"):
        edp.simulate(scenario([BATTERY], meter, **off))
    results = [
        edp.simulate(scenario([van((0, 20, 22), **k)], meter, **off)) for k in ({}, {"later_price": 0.3})
    ]
    assert flows(results[0], "van")[0] > 11
    assert flows(results[0], "van") == pytest.approx(flows(results[1], "van"))


PUMP = {"name": "pump", "type": "heat_pump", "power": 5, "cop": 3, "capacity": 60, "soc": 0.5}


@pytest.mark.parametrize("beside", [[], [BATTERY]])
def test_a_heat_pump_stores_heat_for_a_demand_above_its_power(beside):
    demand = hourly(([5] * 18 + [35] * 2 + [5] * 4) * 4, start=-48)
    assets = [PUMP | {"heat_demand": demand, "standing_loss": 0.01}, *beside]
    assert_sound(result := edp.simulate(scenario(assets, {"import_price": NIGHT_TARIFF}, hours=48)))
    assert result.saving > 1


def test_a_store_of_ones_own_is_planned():
    @dataclass(frozen=True, kw_only=True)
    class Tank(edp.Device):
        type = "tank"
        level: float = edp.key("kWh", "Its content.", role="state")
        draw: float = edp.key("kW", "What is drawn.", role="reading")

        def curve(self):
            return edp.Curve(optimum=10, allowed=[(0, 10)])

        def store(self):
            return edp.Store(content="level", most=40, drain=self.draw, miss_cost=2)

    tank = {"name": "tank", "type": "tank", "level": 0, "draw": hourly([1, 3] * 36, start=-24)}
    assert_sound(result := edp.simulate(scenario([tank], {"import_price": NIGHT_TARIFF}, hours=48)))
    assert flows(result, "tank")[24:96].sum() / 4 < 5


def wavy(low, high, seed=0):
    noise = np.random.default_rng(seed).uniform(0, 0.2, 96)
    return hourly(low + (high - low) * (0.4 + 0.4 * np.sin(np.arange(96) * np.pi / 12 + seed) + noise), -48)


MARKET = {"import_price": wavy(0.1, 0.4), "export_price": wavy(0.05, 0.35)}
HALL, VANS = load(wavy(5, 30, 1)), [van((2 + k, 14 + 2 * k, 30), name=f"van{k}") for k in range(3)]
KILN = {"name": "kiln", "optimum": 20, "allowed": [0, [15, 20]], "deviation": 0.3}
OVEN = {
    "name": "oven",
    "optimum": 10,
    "min_import": 0,
    "max_import": 20,
    "deviation": {"polynomial": [0, 0.02]},
}


def location(name, assets, **keys):
    return {"name": name, "eans": [{"name": f"{name} meter", **MARKET, "assets": assets}], **keys}


AWKWARD = {
    "portfolio": {
        "version": 1,
        "name": "all",
        "period": period(24),
        "max_import": 70,
        "locations": [location("north", [HALL, BATTERY], peak={"price": 1}), location("south", VANS)],
    },
    "non-convex": scenario([HALL, BATTERY, KILN], MARKET, max_import=55),
    "non-convex with vans": scenario([HALL, KILN, *VANS], MARKET),
    "curved": scenario([HALL, BATTERY, OVEN], MARKET),
    "curved with vans": scenario([BATTERY, OVEN, VANS[0]], MARKET),
    "export pays more": scenario([HALL, BATTERY], MARKET | {"export_price": wavy(0.15, 0.45)}),
    "negative prices": scenario([HALL, BATTERY], dict.fromkeys(MARKET, wavy(-0.3, 0.1))),
    "minutes": scenario([HALL, BATTERY], MARKET, minutes=1, max_import=35, peak={"price": 2}),
    "seven minutes": scenario([HALL, *VANS], MARKET, hours=21, minutes=7, max_import=45),
    "everything": scenario([HALL, BATTERY, *VANS], MARKET, max_import=45, peak={"price": 3}),
    "fuse": scenario([HALL, BATTERY, VANS[0]], MARKET, fuse_limit=40),
    "a short plan": scenario([HALL, BATTERY, VANS[0]], MARKET, lookahead={"hours": 0.1}),
    "a stay longer than the plan": scenario([van((0, 47, 300))], MARKET, hours=48),
    "series on any key": scenario(
        [
            HALL,
            BATTERY | {"power": wavy(10, 30, 2), "wear_cost": wavy(0, 0.02, 3)},
            PUMP | {"heat_demand": wavy(2, 9, 4), "cop": wavy(2, 4, 5)},
            {"name": "fan", "optimum": wavy(2, 9, 6), "min_import": 0, "deviation": wavy(0.2, 0.9, 7)},
        ],
        MARKET | {"supplier_cost": wavy(0, 0.02, 8)},
        max_import=wavy(50, 70, 9),
        other_load=wavy(0, 5, 10),
        transport_cost=wavy(0, 0.03, 11),
        peak={"price": 1, "weight": {"daily": {"07:00": 1, "22:00": 0.5}}},
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sites_do_no_worse_than_without_control(name):
    assert_sound(result := edp.simulate(AWKWARD[name]))
    assert result.saving >= 0
