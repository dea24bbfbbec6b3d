"""What the policy `rules` promises on any site, whatever its margins are tuned to."""

import pytest
from hunts import seeds
from random_runs import mixed_scenario
from scenarios import battery, load, priced, scenario

import edp_model as edp
from edp_model.control.policies.asking import started

ROOF = {"name": "roof", "type": "solar", "available": 30}


def charger(name, energy, hours, **keys):
    return {"name": name, "type": "charger", "energy_needed": energy, "hours_left": hours, **keys}


def by_rules(data):
    result = edp.simulate(data, policy="rules")
    return result, result.to_frame().filter(regex="^kw:").rename(columns=lambda name: name[3:])


def test_the_vehicle_with_the_least_laxity_goes_first():
    """The car leaves sooner, but can wait for 3.8 hours. The van cannot wait, and there is room for one."""
    result, kw = by_rules(scenario(charger("car", 2, 4), charger("van", 66, 6), max_import=11.04))
    assert (kw["van"].tolist(), kw["car"].tolist()) == (pytest.approx([11.04] * 4), [0] * 4)
    assert not result.breaches


def test_chargers_share_a_fuse_phase_by_phase():
    """Two are on the first phase, and share its 20 A. The one on the second has its own 16 A."""
    cars = [charger(f"car-{k}", 30, 4, phases=1, phase=phase) for k, phase in enumerate((1, 1, 2))]
    result, kw = by_rules(scenario(*cars, ean={"fuse_current": 20}))
    assert (kw["car-0"] + kw["car-1"]).between(16 * 0.23 - 1e-9, 20 * 0.23 + 1e-9).all()
    assert kw["car-2"].tolist() == pytest.approx([16 * 0.23] * 4)
    assert not result.overloads["minutes"].any()


@pytest.mark.parametrize(
    ("rule", "most"),
    [({"flows": ["car", "van"], "max": 15}, 15), ({"running": ["car", "van"], "max": 1}, 11.04)],
)
def test_a_constraint_is_kept_and_used(rule, most):
    data = scenario(charger("car", 60, 2), charger("van", 60, 2), constraints=[{"name": "rule", **rule}])
    result, kw = by_rules(data)
    assert kw["meter"].between(11.04 - 1e-9, most + 1e-9).all()
    assert not result.breaches


def test_a_battery_stores_the_sun_that_is_left_and_serves_the_load_whatever_the_price():
    roof = ROOF | {"available": {"values": [30, 30, 0, 0]}}
    _, kw = by_rules(scenario(load(10), roof, battery(), ean=priced({"values": [0.9, 0.9, 0.1, 0.1]})))
    assert kw["battery"].tolist() == pytest.approx([20, 20, -10, -10])


@pytest.mark.parametrize("top", [{"max_import": 20}, {"peak": {"price": 4, "reached": 20}}], ids=str)
def test_a_battery_keeps_energy_to_shave_with(top):
    """Self-use alone would empty its 10 kWh in the first hour, before the 2.5 kWh beyond 20 kW come."""
    result, _ = by_rules(scenario(load({"values": [15] * 7 + [30]}), battery(soc=1), count=8, **top))
    assert result.peak_kw <= 20 + 1e-6


def test_a_roof_is_curtailed_at_an_export_limit_once_the_battery_is_full():
    result, kw = by_rules(scenario(ROOF, battery(capacity=15), min_import=-12))
    assert kw["roof"].tolist() == pytest.approx([-30, -30, -12, -12])
    assert not result.breaches


def test_a_generator_starts_where_nothing_else_keeps_the_limit():
    diesel = {"name": "diesel", "type": "generator", "power": 30, "fuel_cost": 0.4, "min_power": 8}
    _, kw = by_rules(scenario(load({"values": [10, 25, 35, 10]}), diesel, max_import=20))
    assert kw["diesel"].tolist() == pytest.approx([0, -8, -15, 0])


def needless_breaches(data):
    """The broken shared limits of each step for which a solve keeps them all."""
    rules = started("rules")
    sites = []

    def watched(seen):
        sites.append(seen.site)
        return rules(seen)

    steps = edp.simulate(data, policy=watched).to_frame().to_dict("records")
    for step, (site, row) in enumerate(zip(sites, steps, strict=True)):
        found = edp.evaluate(site, {name: row[f"kw:{name}"] for name in site.assets}).violations
        violations = [violation for violation in found if violation.node not in site.assets]
        if violations and edp.solve(site).status != "infeasible":
            yield step, violations


@pytest.mark.parametrize("seed", seeds(150, always=4))
def test_no_limit_is_broken_in_a_step_that_can_keep_them_all(seed):
    assert not list(needless_breaches(mixed_scenario(seed)))


def test_the_public_workplace_gets_all_its_energy_for_what_least_laxity_first_pays(outside):
    """Plain least laxity first pays 397 EUR."""
    result = edp.simulate(outside / "sites" / "workplace.scenario.yaml", policy="rules")
    assert not result.breaches
    assert result.shortfall_kwh < 0.01
    assert result.cost <= 400
