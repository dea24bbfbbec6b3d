"""A bad value is refused for its cause: in a new site, as a change to a site, and as a series."""

import pytest
from reference import nodes
from scenarios import quarters, scenario

import edp_model as edp

ASSETS = {
    "battery": {"type": "battery", "power": 10, "capacity": 20, "soc": 0.5, "energy_value": 0.2},
    "van": {"type": "charger", "energy_needed": 10, "hours_left": 4},
    "kiln": {"type": "machine", "power": 20, "deviation": 0.3},
    "diesel": {"type": "generator", "power": 20, "fuel_cost": 0.3},
    "roof": {"type": "solar", "available": 30},
    "mill": {"type": "wind", "available": 30},
    "hall": {"type": "load", "power": 20},
    "pump": {"optimum": 5, "deviation": 0.1, "min_import": 0, "max_import": 8},
    "oven": {"cost_points": [[0, 1], [6, 0]]},
    "fan": {"optimum": 2, "allowed": [0, 2], "deviation": 0.1, "running_power": 5},
}
UNLIMITED = {"min_import": None, "max_import": None}
# A node, keys that spoil it (None removes one), and what the refusal must say.
FAULTS = [
    ("battery", {"min_soc": 0.8, "max_soc": 0.3}, ["min_soc (0.8) is above max_soc"]),
    ("battery", {"forecast": {"export_prices": [0.1], "step": 5}}, ['unknown key "step"', "step_minutes"]),
    (
        "battery",
        {"soc": 65, "efficiency": 0, "capacity": 0},
        ["soc is 65", "efficiency is 0", "capacity is 0"],
    ),
    ("battery", {"capacity": None, "power": -4}, ["capacity is missing", "power is -4"]),
    ("battery", {"min_import": 90}, ["no flow", "min_import (90 kW)"]),
    ("battery", {"energy_value": [[-1, 0.2]], "optimum": 3}, ["piece 1 is -1", '"optimum" does not belong']),
    ("van", {"min_current": 20}, ["min_current (20 A)", "max_current (16 A)"]),
    ("van", {"phases": 4, "hours_left": -1}, ["phases is 4", "hours_left is -1"]),
    ("van", {"energy_needed": "3 kW", "sessions": []}, ["not a unit of energy", '"sessions"']),
    ("van", {"min_import": 40, "max_import": 50}, ["no flow", "min_import (40 kW)"]),
    ("kiln", {"levels": [3, 99]}, ["level of 99 kW", "power (20 kW)"]),
    ("kiln", {"deviation": {"up": 0.1}}, ["from 0 to 20 kW", "no down side"]),
    ("kiln", {"deviation": None}, ["deviation is missing"]),
    ("kiln", {"deviation": {"polynomial": [0.1, -0.01]}}, ["not convex"]),
    ("diesel", {"min_power": 99}, ["min_power (99 kW) is above power (20 kW)"]),
    ("diesel", {"running_cost": -1, "startup_cost": -2}, ["running_cost is -1", "startup_cost is -2"]),
    ("diesel", {"fuel_cost": None}, ["fuel_cost is missing"]),
    ("diesel", {"min_import": 1}, ["no flow", "min_import (1 kW)"]),
    ("roof", {"available": -30}, ["available is -30", "sign"]),
    ("mill", {"power": 3, "curtail_cost": "2 kW"}, ['unknown key "power"', "not a unit of price"]),
    ("hall", {"max_import": 5}, ["no flow", "max_import (5 kW)"]),
    ("hall", {"power": float("nan"), "deviation": 0.1}, ["power is nan", '"deviation" does not belong']),
    ("pump", {"min_import": 9}, ["min_import (9 kW) is above max_import (8 kW)"]),
    ("pump", {"deviation": None}, ["from 0 to 8 kW", "no cost is stated"]),
    ("pump", {"optimum": None, "optimun": 3}, ['Did you mean "optimum"']),
    ("pump", {"cost_points": [[0, 1], [8, 3]]}, ["both deviation and cost_points"]),
    ("pump", {"running_power": 5}, ["running_power is for an asset that is off or imports one flow"]),
    ("pump", {"locked": "perhaps"}, ['locked is "perhaps"', "true or false"]),
    ("pump", {"move_cost": -1, "min_on_minutes": -5}, ["move_cost is -1", "min_on_minutes is -5"]),
    ("pump", {"soc": 0.5, "fuse_limit": 9}, ["Add its type", '"fuse_limit" does not belong on an asset']),
    ("pump", {"deviation": [[9e8, 0.1], [9e8, 0.2]], **UNLIMITED}, ["pieces reach beyond 1e+09 kW"]),
    ("oven", {"max_import": 99}, ["cost_points covers 0 to 6 kW"]),
    ("fan", {"allowed": [0, [2, 6]]}, ["running_power is for an asset that is off or imports one flow"]),
    ("meter", {"imbalance": {"up": 0.3, "down": 0.1, "mid": 0.2}}, ["takes the place of import_price"]),
    ("meter", {"imbalance": {"up": 0.3}, "import_price": None}, ["imbalance lacks down and mid"]),
    ("meter", {"metered": {"import_kwh": -1}}, ["import_kwh is -1"]),
    ("meter", {"quarter": {"elapsed_minutes": 3}}, ['"quarter"', "top level"]),
    ("meter", {"peak": {"price": 2}}, ['"peak" does not belong on an EAN', "location"]),
    ("site", {"min_import": 20, "max_import": 17}, ["min_import (20 kW) is above max_import (17 kW)"]),
    ("site", {"peak": {"price": 2, "per": "day"}}, ['"day"', "week, month, year"]),
    ("site", {"quarter": {"elapsed_minutes": 15}}, ["elapsed_minutes is 15", "below 15"]),
    ("site", {"quarter": {"regulation_state": 3}}, ["regulation_state is 3", "-1, 0, 1, 2"]),
    ("site", {"step_minutes": 20}, ["step_minutes is 20", "at most 15"]),
    ("site", {"max_import": "1,500", "transport_cost": "3 kW"}, ["1500 or 1.500", "not a unit of price"]),
]


def site_data():
    assets = [{"name": name, **keys} for name, keys in ASSETS.items()]
    return {"version": 1, "name": "site", "eans": [{"name": "meter", "import_price": 0.2, "assets": assets}]}


def unsaid(words, function, *arguments):
    """The words that the function's refusal lacks."""
    with pytest.raises(edp.SiteError) as caught:
        function(*arguments)
    return [word for word in words if word not in str(caught.value)]


@pytest.mark.parametrize(("name", "keys", "words"), FAULTS, ids=[words[0] for *_, words in FAULTS])
def test_a_change_is_refused_for_the_same_cause_as_a_new_site(name, keys, words):
    data = site_data()
    assert not unsaid([f"{name}:", *words], edp.Site.from_dict(data).replace, {name: keys})
    node = next(node for node in nodes(data) if node["name"] == name)
    for key, value in keys.items():
        if value is None:
            del node[key]
        else:
            node[key] = value
    assert not unsaid([f"{name}:", *words], edp.Site.from_dict, data)


@pytest.mark.parametrize(
    ("name", "key", "value"), [("roof", "type", "wind"), ("roof", "name", "top"), ("meter", "assets", [])]
)
def test_a_change_cannot_alter_the_tree(name, key, value):
    site = edp.Site.from_dict(site_data())
    assert not unsaid([f"{name}: {key} cannot be replaced"], site.replace, {name: {key: value}})


STAY = {"arrive": "00:10", "depart": "23:00", "energy": 5}


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        (
            "battery",
            {"min_soc": quarters(0, 0, 0.7, 0), "max_soc": quarters(1, 0.5, 0.5, 1)},
            ["00:30", "min_soc (0.7) is above max_soc"],
        ),
        (
            "battery",
            {"forecast": {"import_prices": quarters(1, 2, 3, 4), "export_prices": [0.1]}},
            ["export_prices is a list, beside a series"],
        ),
        ("van", {"sessions": [STAY, STAY]}, ["sessions overlap at 2025-06-02 00:10"]),
        ("van", {"sessions": [STAY | {"energy": -1}]}, ["session 1 energy is -1"]),
        (
            "diesel",
            {"min_power": quarters(1, 21, 1, 1)},
            ["00:15", "min_power (21 kW) is above power (20 kW)"],
        ),
        ("hall", {"sessions": []}, ['unknown key "sessions"']),
    ],
)
def test_a_series_is_refused_with_the_time_at_which_it_is_wrong(name, keys, words):
    assert not unsaid([f"{name}:", *words], edp.simulate, scenario({"name": name, **ASSETS[name], **keys}))


def test_a_balance_delta_needs_all_its_columns():
    data = scenario({"name": "hall", **ASSETS["hall"]}, balance={"mid": quarters(1, 2, 3, 4)})
    assert not unsaid(["balance lacks activated_up and activated_down and up and down"], edp.simulate, data)
