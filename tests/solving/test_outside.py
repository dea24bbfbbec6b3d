"""Public instances with published optima."""

import instances
import pytest

import edp_model as edp

EXACT = ["highs", "convolve"]


@pytest.mark.parametrize("solver", EXACT)
def test_knapsack_optima(outside, solver):
    for item in instances.read(outside, "knapsack"):
        site = edp.Site.from_dict(instances.knapsack(item["weights"], item["profits"], item["capacity"]))
        solution = edp.solve(site, solver)
        assert solution.status == "optimal", item["name"]
        assert -solution.cost == pytest.approx(item["published_optimum"], abs=item["abs_tol"] + 1e-6), item[
            "name"
        ]


@pytest.mark.parametrize("solver", EXACT)
def test_subset_sum_optima(outside, solver):
    for item in instances.read(outside, "subset_sum"):
        site = edp.Site.from_dict(instances.knapsack(item["weights"], item["weights"], item["target"]))
        solution = edp.solve(site, solver, gap=0)
        assert (solution.status, -solution.cost) == ("optimal", item["published_optimum"]), item["name"]


@pytest.mark.parametrize("solver", EXACT)
def test_unit_commitment_optima(outside, solver):
    (item,) = instances.read(outside, "pglib_uc")
    for period in item["periods"]:
        solution = edp.solve(edp.Site.from_dict(instances.unit_commitment(item, period)), solver, gap=1e-9)
        assert solution.status == "optimal"
        assert solution.cost == pytest.approx(period["computed_value"], rel=1e-9)


@pytest.mark.parametrize(("solver", "within"), [("marginal", 1e-8), ("highs", 1e-6), ("gradient", 1e-6)])
def test_quadratic_dispatch_optima(outside, solver, within):
    items = instances.read(outside, "dispatch_quadratic")
    assert len(items) == 22
    for item in items:
        data, constant = instances.quadratic(item)
        solution = edp.solve(edp.Site.from_dict(data), solver)
        assert solution.status == "optimal", item["name"]
        assert solution.cost + constant == pytest.approx(item["computed_value"], rel=within), item["name"]


def test_valve_point_optima(outside):
    for item in instances.read(outside, "dispatch_valve_point"):
        site = edp.Site.from_dict(instances.valve_point(item))
        solution = edp.solve(site, "convolve", gap=0)
        outputs = [-solution.imports[name] for name in site.assets]
        true_cost = sum(map(instances.valve_cost, item["units"], outputs))
        assert solution.status == "optimal"
        assert true_cost == pytest.approx(item["published_optimum"], abs=item["abs_tol"]), item["name"]
