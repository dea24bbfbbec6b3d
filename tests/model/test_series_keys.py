"""Every key that may be a series is followed through time: in the flows, bills, breaches and bound.

A scenario is the last hour of June and the first of July, and nothing carries over midnight. So a key that
changes at midnight must give the first hour with one constant, plus the second hour with the other.
"""

from collections import Counter

import pandas as pd
import pytest
from scenarios import battery, load, quarters, scenario

import edp_model as edp
from edp_model.model.devices.keys import keys_of
from edp_model.model.devices.registry import all_devices
from edp_model.model.devices.shapes import Record
from edp_model.model.site.nodes import KINDS

JUNE, JULY = "2025-06-30T23:00+02:00", "2025-07-01T00:00+02:00"
X = "the key that changes"
HOURLY = {"price": (0.05, 0.55, 0.3, 0.3), "swing": (30, -20, 10, 10), "falling": (0.55, 0.3, 0.3, 0.05)}

PUMP = {"name": "pump", "optimum": 20, "min_import": 0, "max_import": 30, "deviation": 0.35}
POINTS = {"name": "pump", "cost_points": [[0, 7], [20, 0]]}
SOLAR = {"name": "roof", "type": "solar", "available": 30}
CELL = battery(power=20, capacity=4, energy_value=0.2)
MILL = {"name": "mill", "type": "machine", "power": 20, "deviation": 0.35, "last_import": 20}
DIESEL = {"name": "diesel", "type": "generator", "power": 20, "min_power": 10, "fuel_cost": 0.4}
STAYS = [{"arrive": a, "depart": d, "energy": 9} for a, d in (("23:00", "23:45"), ("00:00", "00:45"))]
VAN = {"name": "van", "type": "charger", "sessions": STAYS}
HEAT = {"name": "heat", "type": "heat_pump", "power": 10, "cop": 3, "heat_demand": 12, "capacity": 3}
HEAT |= {"soc": 1, "energy_value": 0.05}
# Its buffer must not carry over midnight: either a cheap last quarter fills it, or there is none.
REFILL, UNBUFFERED = {"ean": {"import_price": "falling", "export_price": 0}}, HEAT | {"capacity": 1e-6}
SWING = load("swing")
IMBALANCE = {"import_price": None, "export_price": None, "imbalance": {"up": 0.5, "down": 0.1, "mid": 0.2}}


def imbalance(key, state):
    ean = IMBALANCE | {"imbalance": IMBALANCE["imbalance"] | {key: X}}
    return {"ean": ean, "quarter": {"regulation_state": state}}


# By kind and key: its value in June and in July, the asset, and the keys of the other nodes.
CASES = {
    "location.min_import": (-10, -5, SOLAR, {"min_import": X}),
    "location.max_import": (15, 5, PUMP, {"max_import": X, "fuse_limit": 99}),
    "location.fuse_limit": (15, 5, PUMP, {"fuse_limit": X}),
    "location.other_load": (15, 5, PUMP, {"other_load": X, "max_import": 25, "transport_cost": 0.01}),
    "location.transport_cost": (0.01, 0.1, PUMP, {"transport_cost": X}),
    "location.consumption_tax": (0.01, 0.1, VAN, {"consumption_tax": X}),
    "location.peak.price": (1, 3, SWING, {"peak": {"price": X}}),
    "location.peak.weight": (1, 0.5, SWING, {"peak": {"price": 2, "weight": X}}),
    "location.peak.expected": (30, 0, PUMP, {"peak": {"price": 2, "expected": X}}),
    "location.quarter.regulation_state": (
        1,
        -1,
        PUMP,
        {"ean": IMBALANCE, "quarter": {"regulation_state": X}},
    ),
    "ean.min_import": (-10, -5, SOLAR, {"ean": {"min_import": X, "fuse_limit": 99}}),
    "ean.max_import": (15, 5, PUMP, {"ean": {"max_import": X}}),
    "ean.fuse_limit": (15, 5, PUMP, {"ean": {"fuse_limit": X}}),
    "ean.other_load": (15, 5, PUMP, {"ean": {"other_load": X, "max_import": 25}}),
    "ean.supplier_cost": (0.01, 0.1, SWING, {"ean": {"supplier_cost": X}}),
    "ean.energy_tax": (0.01, 0.1, PUMP, {"ean": {"energy_tax": X}}),
    "ean.import_price": (0.2, 0.7, PUMP, {"ean": {"import_price": X}}),
    "ean.export_price": (0.05, -0.1, SOLAR, {"ean": {"export_price": X}}),
    "ean.imbalance.up": (0.3, 0.7, PUMP, imbalance("up", 1)),
    "ean.imbalance.down": (0.1, -0.1, SOLAR, imbalance("down", -1)),
    "ean.imbalance.mid": (0.3, 0.4, PUMP, imbalance("mid", 0)),
    "group.min_import": (-10, -5, SOLAR, {"group": {"min_import": X}}),
    "group.max_import": (15, 5, PUMP, {"group": {"max_import": X}}),
    "group.fuse_limit": (15, 5, PUMP, {"group": {"fuse_limit": X}}),
    "group.other_load": (15, 5, PUMP, {"group": {"other_load": X, "fuse_limit": 25}}),
    "asset.min_import": (0, 5, PUMP | {"min_import": X}, {}),
    "asset.max_import": (30, 15, PUMP | {"max_import": X}, {}),
    "asset.taxed": (0, 1, PUMP | {"taxed": X}, {"consumption_tax": 0.1}),
    "asset.move_cost": (0, 1, PUMP | {"move_cost": X, "last_import": 20}, {}),
    "asset.switch_cost": (0.1, 0.05, MILL | {"switch_cost": X}, {}),
    "asset.locked": (0, 1, MILL | {"locked": X}, {}),
    "asset.min_on_minutes": (0, 99, MILL | {"min_on_minutes": X, "last_import": None}, {}),
    "asset.min_off_minutes": (0, 30, MILL | {"min_off_minutes": X}, {}),
    "asset.optimum": (20, 10, PUMP | {"optimum": X}, {}),
    "asset.deviation": (0.35, 0.2, PUMP | {"deviation": X}, {}),
    "asset.deviation.down": (5, 15, PUMP | {"deviation": {"down": [[X, 0.2], [1, 0.7]], "up": 1}}, {}),
    "asset.deviation.polynomial": (0.01, 0.02, PUMP | {"deviation": {"polynomial": [0.1, X]}}, {}),
    "asset.cost_points": (7, 3, POINTS | {"cost_points": [[0, X], [20, 0]]}, {}),
    "asset.allowed": (10, 5, PUMP | {"allowed": [X, 20]}, {}),
    "asset.running_power": (
        8,
        12,
        PUMP | {"optimum": 5, "allowed": [0, 5], "running_power": X},
        {"fuse_limit": 10},
    ),
    "load.power": (10, 30, load(X), {"max_import": 20}),
    "solar.available": (10, 30, SOLAR | {"available": X}, {}),
    "solar.curtail_cost": (0.01, 0.1, SOLAR | {"curtail_cost": X}, {"min_import": -10}),
    "battery.power": (8, 12, CELL | {"power": X}, {}),
    "battery.charge_power": (8, 16, CELL | {"charge_power": X}, {}),
    "battery.discharge_power": (20, 8, CELL | {"discharge_power": X, "charge_power": 16}, {}),
    "battery.min_soc": (0.5, 0, CELL | {"min_soc": X, "soc": 0.5}, {}),
    "battery.max_soc": (0.5, 1, CELL | {"max_soc": X}, {}),
    "battery.efficiency": (1, 0.81, CELL | {"efficiency": X}, {}),
    "battery.wear_cost": (0.01, 0.05, CELL | {"wear_cost": X}, {}),
    "battery.energy_value": (0.01, 0.2, CELL | {"energy_value": X}, {}),
    "battery.taxed": (0, 1, CELL | {"taxed": X}, {"consumption_tax": 0.05}),
    "battery.max_import": (8, 16, CELL | {"max_import": X}, {}),
    "battery.min_import": (-20, -8, CELL | {"min_import": X}, {}),
    "charger.min_current": (6, 12, VAN | {"min_current": X}, {"fuse_limit": 6}),
    "charger.max_current": (16, 10, VAN | {"max_current": X}, {}),
    "charger.phases": (3, 1, VAN | {"phases": X}, {}),
    "charger.later_price": (0.05, 0.7, VAN | {"later_price": X, "max_current": 32}, {}),
    "charger.shortfall_cost": (1, 3, VAN | {"shortfall_cost": X}, {}),
    "charger.taxed": (1, 0, VAN | {"taxed": X}, {"consumption_tax": 0.05}),
    "charger.max_import": (11, 6, VAN | {"max_import": X}, {}),
    "heat_pump.power": (10, 3, UNBUFFERED | {"power": X}, {}),
    "heat_pump.cop": (3, 2.5, UNBUFFERED | {"cop": X}, {}),
    "heat_pump.heat_demand": (12, 18, HEAT | {"heat_demand": X}, REFILL),
    "heat_pump.standing_loss": (0, 0.5, HEAT | {"standing_loss": X}, REFILL),
    "heat_pump.min_power": (2, 6, UNBUFFERED | {"min_power": X}, {"fuse_limit": 5}),
    "heat_pump.shortfall_cost": (1, 3, UNBUFFERED | {"shortfall_cost": X, "power": 3}, {}),
    "heat_pump.energy_value": (0.05, 0.2, HEAT | {"energy_value": X}, REFILL),
    "machine.power": (20, 30, MILL | {"power": X}, {}),
    "machine.deviation": (0.35, 0.4, MILL | {"deviation": X}, {}),
    "machine.levels": (10, 5, MILL | {"levels": [X]}, {"max_import": 12}),
    "machine.optimum": (20, 10, MILL | {"levels": [10], "optimum": X}, {}),
    "generator.power": (20, 30, DIESEL | {"power": X}, {}),
    "generator.fuel_cost": (0.4, 0.5, DIESEL | {"fuel_cost": X}, {}),
    "generator.min_power": (10, 18, DIESEL | {"min_power": X}, {"min_import": -15}),
    "generator.running_cost": (1, 2, DIESEL | {"running_cost": X}, {}),
    "generator.startup_cost": (0.1, 0.2, DIESEL | {"startup_cost": X}, {}),
}
REFUSED = {
    "battery.capacity": (CELL | {"capacity": X}, {}),
    "heat_pump.capacity": (HEAT | {"capacity": X}, {}),
    "charger.energy_needed": (VAN | {"energy_needed": X}, {}),
    "charger.hours_left": (VAN | {"hours_left": X}, {}),
    "location.step_minutes": (PUMP, {"step_minutes": X}),
    "location.fuse_current": (PUMP, {"fuse_current": X}),
    "ean.fuse_current": (PUMP, {"ean": {"fuse_current": X}}),
    "group.fuse_current": (PUMP, {"group": {"fuse_current": X}}),
    "asset.phase": (PUMP | {"phase": X}, {}),
    "asset.max_ramp": (PUMP | {"max_ramp": X}, {}),
    "location.lookahead.hours": (PUMP, {"lookahead": {"hours": X}}),
    "location.lookahead.loads": (PUMP, {"lookahead": {"loads": X}}),
    "location.lookahead.calm": (PUMP, {"lookahead": {"calm": X}}),
    "location.netting": (PUMP, {"netting": X}),
    "location.peak.per": (PUMP, {"peak": {"price": 1, "per": X}}),
    "location.quarter.elapsed_minutes": (PUMP, {"quarter": {"elapsed_minutes": X}}),
    "location.metered": (PUMP, {"metered": {"import_kwh": X}}),
    "ean.netting": (PUMP, {"ean": {"netting": X}}),
    "ean.metered": (PUMP, {"ean": {"metered": {"export_kwh": X}}}),
}
# A series gives their first value, or is a window on the future. Other tests have those.
ELSEWHERE = ("battery.soc", "heat_pump.soc", "asset.last_import", "location.peak.reached", "battery.forecast")
ELSEWHERE += ("location.constraints",)  # The tests of rules refuse a series in one.


def build(asset, keys, value, start, hours):
    def filled(item):
        if isinstance(item, dict):
            return {key: filled(inner) for key, inner in item.items() if inner is not None}
        if isinstance(item, list):
            return [filled(inner) for inner in item]
        if item in HOURLY:
            return quarters(*HOURLY[item] * 2, start=JUNE)
        return value if item == X else item

    keys = dict(keys)
    group = {"name": "group", **keys.pop("group", {}), "assets": [asset]}
    ean = {"import_price": "price", "export_price": "price", **keys.pop("ean", {}), "groups": [group]}
    return scenario(count=4 * hours, start=start, ean=filled(ean), **filled(keys))


def figures(*results):
    """All that adds up over periods."""
    total = Counter()
    for result in results:
        total.update({"bound": result.bound, "curtailed": result.curtailed_kwh, **result.cycles})
        total.update(result.breakdown)
        total.update({f"baseline {part}": eur for part, eur in result.baseline_breakdown.items()})
        for run, breaches in (("", result.breaches), ("baseline", result.baseline_breaches)):
            total.update({(run, breach["node"], breach["limit"]): breach["quarters"] for breach in breaches})
    return dict(total)


@pytest.mark.parametrize("key", CASES)
def test_a_key_that_changes_at_midnight_gives_the_sum_of_both_hours(key):
    june, july, asset, keys = CASES[key]

    def run(value, start, hours):
        return edp.simulate(build(asset, keys, value, start, hours), bound=True)

    whole = run(quarters(june, july, start=JUNE, minutes=60), JUNE, 2)
    halves = run(june, JUNE, 1), run(july, JULY, 1)
    assert figures(halves[0]) != pytest.approx(figures(halves[1])), "The key makes no difference here."
    apart = figures(*halves)
    if key == "asset.min_on_minutes":  # Hindsight starts before midnight, when a start binds it to nothing.
        assert whole.bound < apart["bound"]
        apart["bound"] = whole.bound
    assert figures(whole) == pytest.approx(apart, abs=1e-5)
    flows = pd.concat([half.to_frame() for half in halves]).filter(like="kw:")
    assert whole.to_frame()[flows.columns].to_numpy() == pytest.approx(flows.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("key", REFUSED)
def test_a_key_that_cannot_change_is_refused_as_a_series(key):
    with pytest.raises(edp.SiteError, match=f"{key.split('.')[1]} cannot be a series"):
        edp.simulate(build(*REFUSED[key], quarters(1, 1, start=JUNE, minutes=60), JUNE, 2))


def test_every_declared_key_has_a_case():
    # These have the keys of another kind, and every device has those that it shares with an asset.
    same = {"portfolio": "location", "wind": "solar"}
    known, lacking = {*CASES, *REFUSED, *ELSEWHERE}, []
    built_in = {name: node for name, node in all_devices().items() if node.__module__.startswith("edp_model")}
    for form, node in (KINDS | built_in).items():
        for key, declared in keys_of(node).items():
            is_shared = issubclass(node, edp.Asset | edp.Device) and declared == keys_of(edp.Asset).get(key)
            name = f"{'asset' if is_shared else same.get(form, form)}.{key}"
            if key != "name" and name not in known:
                inner = declared.read.readers if isinstance(declared.read, Record) else ()
                lacking += [n for n in [f"{name}.{k}" for k in inner] or [name] if n not in known]
    assert lacking == []
