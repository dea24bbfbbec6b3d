"""A store that runs at full power from the start still has the worth of its later use."""

import pytest

import edp_model as edp

START = "2025-05-06T00:00"


def site(count, soc):
    batteries = [edp.Battery(f"b{k}", power=20, capacity=40, soc=soc, efficiency=1) for k in range(count)]
    return edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=batteries)]))


def prices(levels):
    return {"meter": {key: {"values": levels} for key in ("import_price", "export_price")}}


# The later quarters have power to spare: a kWh more is sold at 0.5, or need not be bought at 0.1.
@pytest.mark.parametrize(("soc", "now", "later"), [(0.05, 0.1, 0.5), (0.95, 0.5, 0.1)])
def test_a_plan_values_the_first_steps_content_at_the_later_price(soc, now, later):
    period = {"start": START, "end": "2025-05-06T01:00"}
    plan = edp.plan(site(1, soc), period=period, series=prices([now, later, later, later]))
    assert plan.worth()["kwh:b0"].tolist() == pytest.approx([later] * 4)


@pytest.mark.parametrize("count", [1, 2])
def test_batteries_go_on_charging_for_a_high_price_when_the_present_one_rises_a_little(count):
    controller = edp.Controller(site(count, 0.05), deadline=None)
    controller.step(START, forecast=prices([0.1, 0.5, 0.5, 0.5] + [0.3] * 100))
    decision = controller.step("2025-05-06T00:05", {"meter": {"import_price": 0.15, "export_price": 0.15}})
    assert list(decision.set_points.values()) == pytest.approx([20] * count)
