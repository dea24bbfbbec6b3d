"""A plan that must break a limit breaks it by the fewest kWh, and then by the fewest kW."""

import pytest
from scenarios import battery, load, priced, scenario

import edp_model as edp

PRICES = priced({"values": [0.1, 0.2, 0.3, 0.5], "step_minutes": 15})


def worst(plan):
    assert plan.status == "infeasible"
    return [breach["worst"] for breach in plan.breaches]


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(("step", "keys"), [(15, {}), (15, {"fuse_limit": 200}), (5, {"fuse_limit": 200})])
def test_a_battery_spreads_a_breach_that_it_cannot_prevent(solver, step, keys):
    """30 kWh are too many and the battery has 10. Prices alone would put those in the last two quarters."""
    data = scenario(load(50), battery(soc=1), ean=PRICES, step=step, max_import=20, **keys)
    plan = edp.plan(data, solver)
    assert worst(plan) == pytest.approx([20], abs=30 / 500)
    assert plan.to_frame()["kw:site"].mean() == pytest.approx(40)


@pytest.mark.parametrize("solver", ["dynamic", "highs"])
def test_a_breach_of_an_export_limit_is_spread_too(solver):
    plan = edp.plan(scenario({"name": "mill", "optimum": -50}, battery(), ean=PRICES, min_import=-20), solver)
    assert worst(plan) == pytest.approx([20], abs=30 / 500)


def test_a_lower_breach_is_not_bought_with_more_kwh():
    """Charging beyond the limit would halve the worst breach, but a part of that energy is lost."""
    data = scenario(load({"values": [20, 20, 20, 60]}), battery(efficiency=0.9), ean=PRICES, max_import=20)
    assert worst(edp.plan(data)) == pytest.approx([40])


def test_the_example_spreads_its_ovens_over_three_hours(run):
    text = run("example tomorrow")[1].replace("max_import: 60", "max_import: 20")
    with open("tight.yaml", "w") as file:
        file.write(text)
    plan = edp.plan("tight.yaml")
    kwh = (plan.to_frame()["kw:bakery"] - 20).clip(lower=0).sum() / 4
    assert kwh == pytest.approx(86.3395, abs=1e-3)
    assert worst(plan) == pytest.approx([kwh / 3], abs=55 / 500)
