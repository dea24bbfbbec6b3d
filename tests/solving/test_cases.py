"""Small sites whose right answers are worked out in the case files."""

import pytest
from reference import cases

import edp_model as edp

CASES = cases("solving") | cases("quarter") | cases("tax")
NOT_CONVEX = {
    "a-limit-has-a-worth-with-on-off-assets",
    "charger-below-its-least-power-is-off",
    "a-cheap-piece-behind-a-dear-one",
    "a-start-up-cost-is-a-jump",
    "a-boiler-runs-on-the-surplus",
}
REFUSES = {
    "merge": NOT_CONVEX | {"curved-and-linear-costs"},
    "marginal": NOT_CONVEX,
    "convolve": {"curved-and-linear-costs"},
}


@pytest.mark.parametrize("solver", ["auto", "highs", "merge", "marginal", "convolve", "pyomo:scip_direct"])
@pytest.mark.parametrize("name", CASES)
def test_exact_solvers_reach_the_cost_or_refuse(name, solver):
    site, expect = edp.Site.from_dict(CASES[name]["site"]), CASES[name]["expect"]
    if name in REFUSES.get(solver, ()):
        with pytest.raises(edp.UnsupportedSite, match=r"cannot take .* Use one of: .*highs"):
            edp.solve(site, solver)
        return
    solution = edp.solve(site, solver)
    assert solution.status == expect.get("status", "optimal")
    assert solution.cost == pytest.approx(expect["cost"], abs=1e-5)
    assert solution.violations == [pytest.approx(violation) for violation in expect.get("violations", [])]


@pytest.mark.parametrize("name", CASES)
def test_auto_gives_the_set_points(name):
    expected = CASES[name]["expect"].get("imports", {})
    solution = edp.solve(edp.Site.from_dict(CASES[name]["site"]))
    assert solution.cost == pytest.approx(CASES[name]["expect"]["cost"], abs=1e-9)
    assert {node: solution.imports[node] for node in expected} == pytest.approx(expected, abs=1e-9)
