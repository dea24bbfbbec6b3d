"""Whole numbers that are too large for a float."""

from pathlib import Path

import pytest
from ahead import scenario

import edp_model as edp

HUGE = 10**400
BATTERY = {"name": "battery", "type": "battery", "power": 10, "capacity": 10, "soc": 0}
HOUR = scenario([{"name": "hall", "type": "load", "power": 5}, BATTERY], {"import_price": 0.2}, hours=1)
DEPOT = edp.example("depot")
METER_FILE = Path(__file__).parents[1] / "cases" / "scenario-1.csv"

REFUSED = {
    "battery.capacity": lambda x: edp.sweep(HOUR, {"battery.capacity": [x]}, workers=1),
    "site.max_import": lambda x: edp.sweep(HOUR, {"site.max_import": [10, x]}, workers=1),
    "price_per_kw": lambda x: edp.sweep(HOUR, {"battery.capacity": [10]}, price_per_kw=x, workers=1),
    "workers": lambda x: list(edp.solve_many([DEPOT], workers=x)),
    "gap": lambda x: edp.solve(DEPOT, gap=x),
    "work": lambda x: edp.solve(DEPOT, "convolve", options={"work": x}),
    "scale": lambda x: edp.read_series(METER_FILE, 2, scale=x),
    "flows": lambda x: edp.evaluate(edp.load_scenario(HOUR), {"battery": [x] * 4}),
}


@pytest.mark.parametrize("number", [HUGE, -HUGE], ids=["positive", "negative"])
@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_by_name(name, number):
    with pytest.raises(edp.SiteError, match=name):
        REFUSED[name](number)


def test_as_a_time_limit_it_is_no_limit():
    assert edp.plan(HOUR, time_limit=HUGE).cost == pytest.approx(5 * 0.2)
    control = edp.Controller(DEPOT, deadline=HUGE, stale_minutes=HUGE)
    assert control.step("2025-06-02T12:00Z").status == "optimal"
    with pytest.raises(edp.SiteError, match="time limit"):
        edp.plan(HOUR, time_limit=-HUGE)
