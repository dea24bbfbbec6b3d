"""Solvers against a brute force, and against each other, on awkward sites."""

import random

import pytest
from awkward import lopsided_site, rescaled, whole_site
from hunts import batches
from reference import asset_cost, brute_force, children, is_asset, meter_cost, nodes

import edp_model as edp


def check(data, solver, scale=1.0, **options):
    over, cost = brute_force(data)
    solution = edp.solve(edp.Site.from_dict(rescaled(data, scale)), solver, gap=0, options=options)
    assert solution.status == ("infeasible" if over else "optimal"), (solution.message, data)
    assert "not proven" not in solution.message, data
    assert sum(v.by for v in solution.violations) == pytest.approx(over * scale, abs=1e-5), data
    assert solution.cost == pytest.approx(cost * scale, abs=2e-6, rel=1e-9), data


@pytest.mark.parametrize("scale", [1, 0.001, 0.1, 31415.9])
@pytest.mark.parametrize("seeds", batches(400, always=100))
def test_merge_matches_brute_force(scale, seeds):
    for seed in seeds:
        check(whole_site(seed, convex=True), "merge", scale)


@pytest.mark.parametrize("scale", [1, 0.001, 0.1, 31415.9])
@pytest.mark.parametrize("seeds", batches(500, always=125))
def test_convolve_matches_brute_force(scale, seeds):
    for seed in seeds:
        check(whole_site(seed, size=3 + seed % 3), "convolve", scale)


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize(
    ("solver", "formulation"),
    [("highs", "incremental"), ("highs", "multiple_choice"), ("pyomo:scip_direct", "sos2")],
)
@pytest.mark.parametrize("seeds", batches(80, always=20))
def test_every_formulation_matches_brute_force(solver, formulation, scale, seeds):
    for seed in seeds:
        check(whole_site(seed, convex=seed % 5 == 0), solver, scale, formulation=formulation)


def test_the_awkward_sites_are_a_mix_of_feasible_and_infeasible():
    infeasible = sum(brute_force(whole_site(seed))[0] > 0 for seed in range(100))
    assert 10 < infeasible < 60


@pytest.mark.parametrize("seeds", batches(150, always=50))
def test_merge_matches_highs_on_assets_of_very_different_sizes(seeds):
    for seed in seeds:
        site = edp.Site.from_dict(lopsided_site(seed, convex=True, size=6))
        ours, theirs = edp.solve(site, "merge"), edp.solve(site, "highs")
        assert ours.status == theirs.status, seed
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-6, abs=1e-5), seed


def test_evaluate_matches_a_plain_bill():
    def bill(node, flows):
        if is_asset(node):
            return flows[node["name"]], asset_cost(node, flows[node["name"]])
        below = [bill(child, flows) for child in children(node)]
        flow = sum(x for x, _ in below)
        return flow, sum(cost for _, cost in below) + meter_cost(node, flow)

    for seed in range(300):
        data, rng = whole_site(seed), random.Random(seed)
        flows = {}
        for asset in filter(is_asset, nodes(data)):
            halves = [k / 2 for k in range(2 * asset["min_import"], 2 * asset["max_import"] + 1)]
            flows[asset["name"]] = rng.choice([x for x in halves if asset_cost(asset, x) < float("inf")])
        assert edp.evaluate(edp.Site.from_dict(data), flows).cost == pytest.approx(
            bill(data, flows)[1], abs=1e-9
        )


@pytest.mark.parametrize("convex", [True, False])
def test_auto_moves_no_asset_that_could_stay_for_free(convex):
    moved = 0
    for seed in range(150):
        site = edp.Site.from_dict(whole_site(seed, convex))
        solution, baseline = edp.solve(site), edp.evaluate(site, {}).imports
        for name in site.assets:
            if solution.status == "optimal" and solution.imports[name] != baseline[name]:
                back = edp.evaluate(site, solution.imports | {name: baseline[name]})
                assert back.violations or back.cost > solution.cost + 1e-9, (seed, name)
                moved += 1
    assert moved > 100


@pytest.mark.parametrize("seeds", batches(100, always=25))
def test_the_order_of_assets_changes_no_cost(seeds):
    for seed in seeds:
        data = whole_site(seed, convex=True, size=30)
        before = edp.solve(edp.Site.from_dict(data))
        for node in nodes(data):
            random.Random(seed).shuffle(node.get("assets", []))
        assert edp.solve(edp.Site.from_dict(data)).cost == pytest.approx(before.cost, abs=1e-7)
