"""Files of the first release, with the answers that it gave. They are never edited to suit new code."""

from pathlib import Path

import pytest

import edp_model as edp

CASES = Path(__file__).parent / "cases"


def test_a_site_keeps_its_answer():
    solution = edp.solve(edp.load(CASES / "site-1.yaml"))
    assert solution.cost == pytest.approx(10.619677461)
    assert [solution.imports[name] for name in ("yard", "van", "battery")] == pytest.approx(
        [30, 11.04, -4.04]
    )


def test_a_scenario_keeps_its_bill():
    result = edp.simulate(CASES / "scenario-1.yaml")
    assert (result.cost, result.baseline_cost, result.breakdown["tax"]) == pytest.approx((12.06, 51.07, 2.66))


def test_a_state_with_devices_measurements_and_balance_rows_goes_on():
    control = edp.Controller(edp.load(CASES / "site-1.yaml"), state=CASES / "site-1.state.json")
    assert control.site.values("battery")["soc"] == pytest.approx(0.49460822)
    assert control.site.values("van")["energy_needed"] == pytest.approx(59.448)
    decision = control.step("2025-06-02T12:04+02:00")
    assert decision.set_points == pytest.approx(
        {"hall": 29, "roof": -10, "van": 11.04, "battery": -5.29, "boiler": 5}
    )
