"""Polynomial and Python-function deviation costs."""

import math

import instances
import pyomo.environ as pyo
import pytest
from awkward import curved_site
from hunts import batches
from reference import brute_force

import edp_model as edp


def site(*assets, **limits):
    return edp.Site.from_dict(instances.site(assets, **limits))


def load(deviation, optimum=100):
    return {"optimum": optimum, "min_import": 0, "deviation": deviation}


@pytest.mark.parametrize("solver", ["marginal", "highs", "gradient", "auto", "pyomo:scip_direct"])
def test_two_quadratics_share_a_cut_at_equal_marginal_cost(solver):
    # 2 x 0.001 x 60 = 2 x 0.002 x 30, and 3.6 + 1.8.
    two = site(load({"polynomial": [0, 0.001]}), load({"polynomial": [0, 0.002]}), max_import=110)
    solution = edp.solve(two, solver)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(5.4, rel=1e-6))
    assert solution.bound <= 5.4 + 1e-12
    assert solution.imports["unit-0"] == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize("solver", ["marginal", "highs", "gradient", "auto", "stepwise"])
def test_a_python_function_is_cut_until_its_rate_meets_the_other(solver):
    # The rate exp(d / 20) / 20 reaches 0.5 at d = 20 ln 10, where the cost is 9.
    steep = edp.Convex(lambda d: math.exp(d / 20) - 1, lambda d: math.exp(d / 20) / 20)
    solution = edp.solve(site(load(steep), load(0.5), max_import=120), solver)
    assert solution.status == ("feasible" if solver == "stepwise" else "optimal")
    assert solution.cost == pytest.approx(9 + 0.5 * (80 - 20 * math.log(10)), rel=1e-6)


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_a_curved_asset_beside_an_on_off_one(solver):
    # Cutting 12 kW: the curved one alone costs 0.04 x 144 = 5.76; the machine off and 2 kW, 3 + 0.16.
    machine = {"optimum": 10, "allowed": [0, 10], "deviation": 0.3}
    solution = edp.solve(site(load({"polynomial": [0, 0.04]}), machine, max_import=98), solver)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(3.16))


@pytest.mark.parametrize("seeds", batches(120, always=40))
def test_marginal_matches_highs_on_awkward_sites(seeds):
    for seed in seeds:
        curved = edp.Site.from_dict(curved_site(seed))
        ours, theirs = edp.solve(curved, "marginal", gap=0), edp.solve(curved, "highs")
        assert ours.status == theirs.status != "feasible", seed
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-6, abs=2e-6), seed


@pytest.mark.parametrize(("solver", "within"), [("gradient", 1e-5), ("stepwise", 2e-3)])
def test_the_iterative_methods_reach_the_optimum(solver, within):
    options = {"step": 0.02} if solver == "stepwise" else {}
    for seed in range(80):
        curved = edp.Site.from_dict(curved_site(seed))
        exact, found = edp.solve(curved, "marginal"), edp.solve(curved, solver, options=options)
        assert found.status == exact.status or (solver, found.status) == ("stepwise", "feasible"), seed
        assert found.cost == pytest.approx(exact.cost, abs=within, rel=1e-6), seed


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("seeds", batches(60, always=20))
def test_no_whole_flows_beat_the_optimum_of_a_non_convex_curved_site(solver, seeds):
    for seed in seeds:
        data = curved_site(seed, convex=False)
        over, whole = brute_force(data)
        solution = edp.solve(edp.Site.from_dict(data), solver)
        assert solution.status == ("infeasible" if over else "optimal"), seed
        assert sum(v.by for v in solution.violations) == pytest.approx(over, abs=1e-5), seed
        assert solution.cost <= whole + 1e-6 * (2 + abs(whole)), seed


def test_the_pyomo_model_of_a_quadratic_site_is_a_qp():
    both_ways = {
        **load({"down": {"polynomial": [0, 0.001]}, "up": {"polynomial": [0, 1]}}),
        "max_import": 200,
    }
    model = edp.to_pyomo(site(both_ways, load({"polynomial": [0, 0.002]}), max_import=110))
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.cost) == pytest.approx(5.4, rel=1e-5)


def test_a_polynomial_need_only_be_convex_over_the_range():
    # 0.3 d^2 - 0.001 d^3 turns concave at 100 kW.
    arch = {"polynomial": [0, 0.3, -0.001]}
    assert edp.solve(site(load(arch, 100), max_import=90)).cost == pytest.approx(29)
    with pytest.raises(edp.SiteError, match="unit-0: its polynomial is not convex 101 kW"):
        site(load(arch, 101))


@pytest.mark.parametrize(
    ("deviation", "words"),
    [
        (edp.Convex(math.sqrt, lambda d: 0.5 / math.sqrt(d)), "fails at 0 kW"),
        (edp.Convex(math.log1p, lambda d: 1 / (1 + d)), "not convex"),
        (edp.Convex(lambda d: d * d, lambda d: d), "derivative does not belong"),
        (edp.Convex(math.exp, math.exp), "not 0 at 0 kW"),
        (math.exp, "without its derivative"),
        ({"polynomial": [0, 1], "up": 1}, "under a side"),
        ({"polynomial": [0] * 13}, "degree 13"),
        ({"down": {"polynomal": [1]}}, 'Did you mean "polynomial"'),
    ],
)
def test_a_bad_curve_is_refused(deviation, words):
    with pytest.raises(edp.SiteError, match=words):
        site(load(deviation))


def test_polynomials_are_saved_and_functions_are_not(tmp_path):
    path = tmp_path / "site.yaml"
    saved = site(load({"down": {"polynomial": [0.1, 8e-5]}}))
    saved.save(path)
    with_function = saved.replace({"unit-0": {"deviation": edp.Convex(lambda d: d * d, lambda d: 2 * d)}})
    assert edp.evaluate(with_function, {"unit-0": 97}).cost == 9
    with pytest.raises(edp.SiteError, match="cannot be written"):
        with_function.save(path)
    with pytest.raises(edp.UnsupportedSite, match="unit-0"):
        edp.to_pyomo(with_function)
    assert edp.load(path) == saved
