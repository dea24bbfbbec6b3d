"""General solvers claim only what is true, through every Pyomo interface that is trusted."""

import importlib.util
import itertools
import random

import instances
import numpy as np
import pyomo.environ as pyo
import pytest
from sites import subset_sum

import edp_model as edp
from edp_solvers.interfaces import FAMILIES

TRUSTED = [f"pyomo:{name}" for family in FAMILIES.values() for name in family.trusted.split()]
ONE_OF_EACH = ["highs", *(f"pyomo:{family.trusted.split()[0]}" for family in FAMILIES.values())]
ON_OFF = edp.generate(assets=30, eans=3, kind="on-off", seed=3, throttle=900)
CONVEX = edp.generate(assets=30, eans=3, kind="convex", seed=3, throttle=900)

pytestmark = pytest.mark.filterwarnings("ignore:Using the Community license")


def solve(site, solver, **how):
    if solver == "pyomo:gurobi_direct_v2" and not importlib.util.find_spec("scipy"):
        pytest.skip("gurobi_direct_v2 needs SciPy")
    try:
        return edp.solve(site, solver, **how)
    except edp.SolverUnavailable as error:
        pytest.skip(str(error))


def tiny_rates(seed):
    """On/off assets of 0.05 to 100,000 kW with rates about 1e-9 apart, and the optimum by brute force."""
    rng = random.Random(seed)
    sizes = np.array([round(10 ** rng.uniform(-1.3, 5), 2) for _ in range(rng.randint(4, 12))])
    rates = np.array([10 ** rng.uniform(-9.5, -8.5) for _ in sizes])
    if seed % 5 == 2:
        rates[0] = 10 ** rng.uniform(-2, 3)
    price = 0.2 * (seed % 5 == 4)
    limit = round(float(sizes.sum()) * rng.uniform(0.1, 0.9), 2) + 0.005
    pairs = zip(sizes.tolist(), (rates + price).tolist(), strict=True)
    data = instances.site(
        [{"optimum": s, "allowed": [0, s], "deviation": r} for s, r in pairs], max_import=limit
    )
    data["eans"][0]["import_price"] = price
    on = np.array(list(itertools.product([0, 1], repeat=len(sizes))))
    return edp.Site.from_dict(data), (
        (1 - on[on @ sizes <= limit]) @ (sizes * rates)
    ).min() + price * sizes.sum()


@pytest.mark.parametrize("solver", TRUSTED)
@pytest.mark.parametrize(("site", "form"), [(CONVEX, "auto"), (ON_OFF, "incremental"), (ON_OFF, "sos2")])
def test_the_bound_is_below_the_optimum_at_any_gap_and_time_limit(solver, site, form):
    best = edp.solve(site, gap=0).cost
    exact = solve(site, solver, options={"formulation": form})
    assert (exact.status, exact.cost) == ("optimal", pytest.approx(best))
    for how in ({"gap": 0.05}, {"time_limit": 0}):
        early = solve(site, solver, options={"formulation": form}, **how)
        assert early.bound <= best + 1e-6


@pytest.mark.parametrize("solver", TRUSTED)
def test_a_search_that_is_cut_short_proves_nothing(solver):
    site, best = subset_sum()
    solution = solve(site, solver, gap=0, time_limit=0.05)
    assert solution.status == "feasible"
    assert solution.bound <= best + 1e-6


def test_an_untested_interface_of_a_known_solver_proves_nothing(monkeypatch):
    factory = pyo.SolverFactory
    monkeypatch.setitem(factory._cls, "highs_future", factory.get_class("appsi_highs"))
    solution = edp.solve(ON_OFF, "pyomo:highs_future")
    assert (solution.status, solution.cost) == ("feasible", pytest.approx(2107.73, abs=0.01))
    assert "not trusted" in solution.message


@pytest.mark.parametrize("solver", ONE_OF_EACH)
def test_tiny_rates_on_large_assets_count(solver):
    # Each solver but SCIP misses one of these optima if the objective is not scaled.
    for seed in (24, 30, 75, 99, 129, 132, 134, 232, 904, 1309):
        site, best = tiny_rates(seed)
        solution = solve(site, solver, gap=0)
        assert solution.bound <= best + 1e-6
        assert solution.status == "optimal" or solver != "highs"


@pytest.mark.parametrize(
    ("solver", "option"),
    [("highs", "time_limit"), ("pyomo:highs", "time_limit"), ("pyomo:scip_direct", "limits/time")],
)
@pytest.mark.parametrize(("own", "argument"), [(0, None), (0, 100), (100, 0)])
def test_the_shorter_of_two_time_limits_holds(solver, option, own, argument):
    site = edp.generate(assets=100, eans=3, kind="non-convex", seed=3, throttle=2000)
    solution = edp.solve(site, solver, time_limit=argument, options={option: own})
    assert solution.status != "optimal"
    assert "timelimit" in solution.message.lower().replace(" ", "")


@pytest.mark.parametrize("value", ["soon", -1, True, float("nan")])
def test_a_time_limit_among_the_options_is_checked(value):
    with pytest.raises(edp.SiteError, match=r"time_limit.*Give a number"):
        edp.solve(ON_OFF, "highs", options={"time_limit": value})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_rel_gap": 0.5}),
        ("highs", {"mip_abs_gap": 1000}),
        ("pyomo:scip_direct", {"limits/absgap": 1000}),
        ("pyomo:cbc", {"ratioGap": 0.5}),
    ],
)
def test_an_option_that_stops_the_search_early_is_obeyed_and_proves_nothing(solver, options):
    solution = solve(ON_OFF, solver, options=options)
    assert solution.status == "feasible"
    assert solution.bound < 2107.72


def test_a_relaxation_does_not_prove_that_doing_nothing_is_best():
    # Half of the second item fits, so the relaxation gives no valid flows. Running it alone earns 9.
    data = instances.knapsack([6, 8], [7, 9], 10)
    for asset in data["eans"][0]["assets"]:
        asset["optimum"] = 0
    solution = edp.solve(edp.Site.from_dict(data), "highs", options={"solve_relaxation": True})
    assert solution.bound <= -9
