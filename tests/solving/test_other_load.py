"""Other loads, and chargers that draw more than their mean flow, in the solve of one moment."""

import itertools
import random

import pyomo.environ as pyo
import pytest

import edp_model as edp
from edp_model.kernels.curves.assemble import node_curves, windows
from edp_model.kernels.curves.pricing import price
from edp_model.kernels.merge.merge import merge
from edp_model.model.site.site import compiled


def twins(seed, kind):
    """A site with other loads, and the same site with fixed assets in their place."""
    rng, site = random.Random(seed), edp.generate("xxx xx", kind=kind, seed=seed)
    loads, data = (
        {name: rng.uniform(-20, 40) for name in site.names if site.kind(name) == "ean"},
        site.to_dict(),
    )
    for ean in data["eans"]:
        ean["assets"].append({"name": f"fixed {ean['name']}", "optimum": loads[ean["name"]]})
    data["eans"].append({"name": "spare", "assets": [{"name": "fixed", "optimum": 7}]})
    changes = {name: {"other_load": kw} for name, kw in (loads | {site.name: 7}).items()}
    return site.replace(changes), edp.Site.from_dict(data)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("kind", ["linear", "non-convex", "curved"])
@pytest.mark.parametrize("seed", range(3))
def test_an_other_load_costs_what_a_fixed_asset_does(seed, kind, solver):
    site, twin = twins(seed, kind)
    ours, theirs = edp.solve(site, solver), edp.solve(twin, solver)
    assert (ours.status, tuple(ours.imports)) == (theirs.status, site.names)
    assert (ours.cost, ours.baseline_cost) == pytest.approx((theirs.cost, theirs.baseline_cost), rel=1e-5)
    assert ours.to_frame()["optimum"].iloc[0] == pytest.approx(theirs.to_frame()["optimum"].iloc[0])


@pytest.mark.parametrize("seed", range(20))
def test_merge_gives_the_same_flows_with_other_loads_as_baselines(seed):
    site = twins(seed, "linear")[0]
    ledger = compiled(site).ledger
    tree = ledger.parent, ledger.is_asset
    lo, hi, reachable = windows(*tree, ledger.other_load, *ledger.bands, *ledger.limits)
    assert reachable
    curves = node_curves(lo, hi, *ledger.deviation, *ledger.bands, *ledger.charges)
    flows = merge(*tree, ledger.baseline + ledger.other_load, *curves)
    assert price(ledger, flows).flows.tolist() == list(edp.solve(site, "merge").imports.values())


def yard(*assets, **keys):
    return edp.Site(edp.Location("site", eans=[edp.EAN("meter", import_price=0.2, assets=assets)], **keys))


PUMP = edp.Asset("pump", optimum=20, min_import=0, deviation=0.5)


def test_a_solver_sees_an_other_load_as_a_fixed_asset():
    def by_name(problem):
        assert [problem.pieces(n)[0][:2] for n in problem.assets] == [(10, 10), (0, 20)]
        return {problem.names[n]: min(problem.baseline[n], 15) for n in problem.assets}

    solution = edp.solve(yard(PUMP, other_load=10, fuse_limit=25), by_name)
    assert (solution.status, solution.imports) == ("feasible", {"site": 25, "meter": 15, "pump": 15})


def test_every_question_counts_an_other_load():
    site = yard(PUMP, other_load=10, fuse_limit=25)
    assert edp.explain(site).limits == [{"node": "site", "limit": "fuse_limit", "worth": pytest.approx(0.3)}]
    assert edp.flex_curve(site).set_points(12).imports["pump"] == pytest.approx(2)
    assert edp.evaluate(site, {"pump": 20}).violations == [{"node": "site", "limit": "fuse_limit", "by": 5}]
    best = edp.solve(site.replace(site={"other_load": 30}))
    assert (best.status, best.imports["pump"], best.violations[0].by) == ("infeasible", 0, 5)


def filling(name, kw=1.2, **keys):
    """A van that is full after a minute at a mean of `kw`."""
    return edp.Charger(name, energy_needed=kw / 60, hours_left=5, **{"later_price": 0.4} | keys)


@pytest.mark.parametrize("limit", ["fuse_limit", "max_import"])
@pytest.mark.parametrize(("hall", "van"), [(20.85, 1.2), (20.87, 0), (26, 0)])
def test_a_van_that_fills_up_needs_room_for_its_least_current(hall, van, limit):
    site = yard(edp.Load("hall", power=hall), filling("van"), **{limit: 25})
    for solution in (edp.solve(site), edp.solve(site.expanded(), "highs")):
        assert solution.status == ("optimal" if hall < 25 else "infeasible")
        assert solution.imports["van"] == pytest.approx(van)
    assert bool(edp.evaluate(site, {"van": 1.2}).violations) is not bool(van)
    assert edp.flex_curve(site).to_frame()["to_kw"].max() == pytest.approx(hall + van) or hall > 25


@pytest.mark.parametrize("seed", range(12))
def test_vans_that_fill_up_share_a_fuse_at_the_least_cost(seed):
    rng = random.Random(seed)
    vans = [(rng.uniform(0.5, 4), rng.uniform(0.1, 1.9)) for _ in range(4)]
    fuse = rng.uniform(3, 30)
    site = yard(
        PUMP, *(filling(f"van{k}", kw, later_price=p) for k, (kw, p) in enumerate(vans)), fuse_limit=fuse
    )
    costs = []
    for on in itertools.product([0, 1], repeat=4):
        if (pump := min(fuse - 4.14 * sum(on), 20)) >= 0:
            charging = sum(kw * (0.2 if runs else price) for runs, (kw, price) in zip(on, vans, strict=True))
            costs.append(charging + 0.2 * pump + 0.5 * (20 - pump))
    solution, model = edp.solve(site), edp.to_pyomo(site)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(min(costs)))
    pyo.SolverFactory("highs").solve(model, solver_options={"mip_rel_gap": 0})
    assert pyo.value(model.cost) == pytest.approx(min(costs))


def test_running_power_needs_an_asset_that_is_on_or_off():
    with pytest.raises(edp.SiteError, match="pump: running_power is for an asset that is off or"):
        yard(edp.Asset("pump", optimum=20, min_import=0, deviation=0.5, running_power=30))
