"""Refusals that name the real cause."""

import pytest

import edp_model as edp


def site_with(asset):
    return edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=[asset])]))


def test_a_clock_that_was_reset_is_told_of_its_year():
    controller = edp.Controller(site_with(edp.Load("hall", power=1)), deadline=None)
    with pytest.raises(edp.SiteError, match="the year must be from 1972"):
        controller.step("1970-01-01T00:05:00+00:00")


@pytest.mark.parametrize("function", [edp.flex_curve, edp.Controller])
def test_a_pyomo_model_in_the_place_of_a_site_is_called_one(function):
    with pytest.raises(edp.SiteError, match="not a Pyomo model"):
        function(edp.to_pyomo(site_with(edp.Load("hall", power=1))))


def test_a_polynomial_that_bends_down_at_the_optimum_does_so_at_0_kw():
    with pytest.raises(edp.SiteError, match="not convex 0 kW from"):
        site_with(edp.Machine("kiln", power=5, deviation={"polynomial": [0.1, -0.01]}))


def test_a_device_is_not_told_of_a_key_that_it_does_not_have():
    with pytest.raises(edp.SiteError, match=r"no flow that it can have keeps to min_import \(90 kW\)"):
        site_with(edp.Battery("battery", power=5, capacity=10, soc=0.5, energy_value=0.1, min_import=90))
