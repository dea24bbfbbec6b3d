"""The plan of one store: its cache changes no answer, and its worths are the LP's duals."""

import numpy as np
import pytest
from controlled_scenarios import START, Draws, any_scenario
from hunts import seeds

import edp_model as edp
from edp_model.control.plan import planner
from edp_model.control.plan.one_store import OneStore


def with_one_store(seed):
    data = any_scenario(seed)
    data.pop("constraints", None)
    [meter] = data["eans"]
    others = ("trader", "store-1", "store-2")
    meter["assets"] = [asset for asset in meter["assets"] if asset["name"] not in others]
    meter["assets"][-1].pop("max_ramp", None)
    return data


@pytest.mark.parametrize("seed", seeds(40, always=8))
def test_every_plan_of_a_back_test_gives_the_worths_of_one_with_an_empty_cache(seed, monkeypatch):
    compared = []

    class Compared(OneStore):
        def __init__(self, site, arrays, *others):
            super().__init__(site, arrays, *others)
            self.arguments = site, arrays, others

        def plan(self, span):
            site, arrays, others = self.arguments
            fresh = arrays.copy()
            expected = OneStore(site, fresh, *others).plan(span)
            assert super().plan(span) == expected
            np.testing.assert_array_equal(arrays.pairs, fresh.pairs)
            np.testing.assert_array_equal(arrays.nodes.view(float), fresh.nodes.view(float))
            compared.append(span)
            return expected

    monkeypatch.setattr(planner, "OneStore", Compared)
    edp.simulate(with_one_store(seed))
    assert compared


def worths_beside(curve, content):
    """The worth of a kWh more and of a kWh less. Beyond the curve's ends there is no bound."""
    lengths, worths = np.transpose(curve["pieces"])
    edges = curve["origin"] + np.append(0, np.cumsum(lengths))
    padded = np.concatenate([[np.inf], worths, [-np.inf]])
    return padded[np.searchsorted(edges, [content + 1e-6, content - 1e-6])]


@pytest.mark.parametrize("seed", seeds(100, always=20))
def test_the_lps_dual_is_a_slope_of_the_curve_of_worths(seed):
    draws = Draws(seed, days_before=0)
    capacity = draws.number(30, 80)
    efficiency = draws.pick(1, 0.81)
    battery = edp.Battery(
        "battery",
        power=draws.number(5, 20),
        capacity=capacity,
        soc=draws.number(0.2, 0.8),
        efficiency=efficiency,
        wear_cost=draws.pick(0, 0.02),
    )
    meter = edp.EAN("meter", assets=[edp.Load("hall", power=10), battery])
    site = edp.Site(edp.Location("site", max_import=draws.pick(30, 60), eans=[meter]))
    price = draws.series(0.06, 0.5)
    forecast = {
        "meter": {"import_price": price, "export_price": price - 0.05},
        "hall": {"power": draws.series(3, 33)},
    }
    controller = edp.Controller(site, deadline=None)
    first = controller.step(START, forecast=forecast).plan.to_frame().iloc[0]
    curve = controller.state()["lookahead"]["worths"]["battery"]
    more, less = worths_beside(curve, first["soc:battery"] * capacity)
    assert np.isfinite([more, less]).all()
    # The LP breaks ties in time by 2e-5 EUR/kWh more in each of 96 quarters, on the flows at the meter.
    tie_break = 96 * 2e-5 / efficiency**0.5
    assert more - tie_break <= first["worth:battery"] <= less + tie_break
