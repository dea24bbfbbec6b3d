"""The flexibility curve, against brute force, pinned solves and arithmetic."""

import csv
import inspect
import io
import json
import math
import pickle

import numpy as np
import pytest
from awkward import curved_site, lopsided_site, rescaled, whole_site
from reference import nodes, table

import edp_model as edp
from edp_model.analysis.flexibility import algebra, bottom_up

# Off, or 4 to 10 kW at 1 EUR/kWh, with 3 EUR/h more above 6 kW.
OVEN = {"name": "oven", "allowed": [0, [4, 10]], "cost_points": [[0, 0], [6, 6], [6, 9], [10, 13]]}


def site_of(*assets, **keys):
    return edp.Site.from_dict(
        {"version": 1, "name": "site", "eans": [{"name": "meter", "assets": list(assets)}], **keys}
    )


def valid_costs(node):
    return {x: cost for x, (over, cost) in table(node).items() if not over}


def assert_matches_brute_force(site, node, tolerance=None, scale=1):
    costs, flows = valid_costs(node), np.arange(-150, 151)
    expected = [costs.get(x, math.inf) * scale for x in flows]
    found = edp.flex_curve(site, node["name"], tolerance)(flows * scale)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=(tolerance or 0) + 1e-8 * scale)


@pytest.mark.parametrize(("tolerance", "scale"), [(None, 1), (None, 0.013), (None, 31415.9), (0.7, 1)])
def test_every_node_costs_what_brute_force_finds(tolerance, scale):
    for seed in range(30):
        data = whole_site(seed, convex=seed % 5 == 0)
        site = edp.Site.from_dict(rescaled(data, scale))
        for node in nodes(data):
            assert_matches_brute_force(site, node, tolerance, scale)


def test_convolving_in_parts_costs_the_same(monkeypatch):
    whole = algebra.Algebra._run

    def cramped(self, a, b, work):
        if "convolved" in inspect.unwrap(work).__code__.co_names and len(b) > 1:
            raise algebra.TooManyPieces
        return whole(self, a, b, work)

    monkeypatch.setattr(algebra.Algebra, "_run", cramped)
    for data in map(whole_site, range(30)):
        assert_matches_brute_force(edp.Site.from_dict(data), data)


def test_set_points_give_the_flow_at_the_brute_force_cost():
    for data in map(whole_site, range(15)):
        site = edp.Site.from_dict(data)
        for node in nodes(data)[:4]:
            curve = edp.flex_curve(site, node["name"])
            for flow, cost in list(valid_costs(node).items())[::4]:
                found = curve.set_points(flow)
                assert set(found.imports) == {below["name"] for below in nodes(node)}
                assert (found.imports[curve.node], found.cost) == pytest.approx((flow, cost), abs=1e-5)


@pytest.mark.parametrize(
    ("make", "tolerance"), [(lopsided_site, 0), (curved_site, 0.01), (lambda s: curved_site(s, False), 0.01)]
)
def test_the_curve_costs_what_a_solve_with_that_flow_does(make, tolerance):
    checked = 0
    for seed in range(20):
        site = edp.Site.from_dict(make(seed))
        curve = edp.flex_curve(site, tolerance=tolerance)
        ladder = curve.to_frame().query("kind != 'jump'")
        for row in list(ladder.itertuples())[:: len(ladder) // 4 + 1]:
            flow = row.from_kw + 0.37 * row.kw
            pinned = edp.solve(site.replace({site.name: {"min_import": flow, "max_import": flow}}))
            cost = pinned.cost if pinned.status == "optimal" else math.inf
            assert curve(flow) == pytest.approx(cost, rel=2e-6, abs=tolerance + 1e-5), seed
            checked += 1
    assert checked > 20


def test_two_equal_quadratic_costs_share_the_move():
    square = edp.Convex(lambda d: d * d, lambda d: 2 * d)
    limits = {"optimum": 0, "min_import": -5, "max_import": 5}
    site = site_of(
        {"name": "a", "deviation": {"polynomial": [0, 1]}, **limits},
        {"name": "b", "deviation": square, **limits},
    )
    flows = np.linspace(-10, 10, 2001)
    assert edp.flex_curve(site, tolerance=1e-3)(flows) == pytest.approx(flows**2 / 2, abs=1e-3)
    assert edp.flex_curve(site, "b", 1e-3)(flows / 2) == pytest.approx(flows**2 / 4, abs=1e-3)
    with pytest.raises(edp.SiteError, match=r'"a" is curved.*tolerance'):
        edp.flex_curve(site)
    with pytest.raises(edp.SiteError, match="larger tolerance"):
        edp.flex_curve(site, "a", 1e-300)


def test_edges_and_jumps_reach_a_millionth_of_a_kilowatt():
    curve = pickle.loads(pickle.dumps(edp.flex_curve(site_of(OVEN))))
    flows = [[4 - 9e-7, 4 - 2e-6, 6 + 9e-7], [6 + 2e-6, math.inf, math.nan]]
    np.testing.assert_allclose(curve(flows), [[4, math.inf, 6], [9 + 2e-6, math.inf, math.nan]])
    assert isinstance(curve(5), float)
    assert curve.set_points(6 + 9e-7).cost == pytest.approx(6)
    with pytest.raises(edp.SiteError, match="nearest it can do is 0 kW or 4 kW"):
        curve.set_points(2)


def test_the_ladder_shows_gaps_and_jumps():
    assert edp.flex_curve(site_of(OVEN)).to_frame().astype(object).fillna("").to_numpy().tolist() == [
        ["site", "point", 0, 0, 0, "", 0, 0],
        ["site", "gap", 0, 4, 4, "", 0, 4],
        ["site", "band", 4, 6, 2, 1, 4, 6],
        ["site", "jump", 6, 6, 0, "", 6, 9],
        ["site", "band", 6, 10, 4, 1, 9, 13],
    ]


@pytest.mark.parametrize("limits", [{"min_import": 11}, {"min_import": 1, "max_import": 3}])
def test_a_site_without_a_valid_flow_is_impossible_everywhere(limits):
    site = site_of(OVEN, **limits)
    assert np.isinf(edp.flex_curve(site)(np.arange(13))).all()
    assert edp.flex_curve(site).to_frame().empty
    assert edp.flex_curve(site, "meter")(5) == 5


def test_past_the_budget_a_tolerance_gives_the_curve(monkeypatch):
    steps = [
        {"name": f"a{k}", "cost_points": [[0, 0], [0, 1e-3 * 2**k], [2**k, 1e-3 * 2**k]]} for k in range(10)
    ]
    site, flows = site_of(*steps), np.arange(0.5, 1023)
    monkeypatch.setattr(bottom_up, "BUDGET", 200)
    with pytest.raises(edp.SiteError, match=r"too many pieces\. Give a step.*A tolerance"):
        edp.flex_curve(site)
    # The cheapest choice of assets is the next whole number, in binary.
    assert edp.flex_curve(site, tolerance=0.05)(flows) == pytest.approx(1e-3 * np.ceil(flows), abs=0.05)


def test_no_tolerance_makes_an_impossible_flow_possible():
    switches = [{"name": f"a{k}", "optimum": 0, "allowed": [0, 2**k], "deviation": 1} for k in range(20)]
    assert edp.flex_curve(site_of(*switches[:8]), tolerance=100)([7, 7.5]).tolist() == [7, math.inf]
    with pytest.raises(edp.SiteError, match="gaps, which no tolerance closes"):
        edp.flex_curve(site_of(*switches), tolerance=100)


@pytest.mark.parametrize("bad", [{"node": "ovn"}, *({"tolerance": t} for t in (-1, "1", math.nan, math.inf))])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(edp.SiteError, match=next(iter(bad))):
        edp.flex_curve(site_of(OVEN), **bad)


@pytest.mark.parametrize("flow", ["four", None, [[1], [2, 3]], 1j])
def test_a_flow_is_a_number(flow):
    with pytest.raises(edp.SiteError, match="The flow is"):
        edp.flex_curve(site_of(OVEN))(flow)


def test_the_command_prices_the_pump(run_on_site):
    # From 2 kW to the limit of 6, each kW pays 0.2 and saves 0.5 of deviation.
    (row,) = json.loads(run_on_site("curve", "site.yaml", "--json")[1])["ladder"]
    assert [row[key] for key in ("from_kw", "to_kw", "price", "to_cost")] == pytest.approx([2, 6, -0.3, 3.2])
    assert json.loads(run_on_site("curve", "site.yaml", "--at", "6", "--json")[1])["cost"] == pytest.approx(
        3.2
    )
    assert "-0.3000" in run_on_site("curve", "site.yaml")[1]
    assert run_on_site("curve", "site.yaml", "--at", "7")[0] == 1
    assert run_on_site("curve", "site.yaml", "--csv", "--json")[0] == 2


def test_the_csv_keeps_names_as_text_and_its_header_when_empty(run_on_site):
    text = json.dumps(site_of(OVEN, name="=1+1").to_dict())
    for more in ([], ["--at", "5"]):
        out = run_on_site("curve", "site.yaml", "--csv", *more, site=text)[1]
        assert next(csv.DictReader(io.StringIO(out)))["node"] == "'=1+1"
    code, out, _ = run_on_site(
        "curve", "site.yaml", "--csv", site=json.dumps(site_of(OVEN, min_import=11).to_dict())
    )
    assert (code, out.count("\n"), out[:6]) == (1, 1, '"node"')


def test_set_points_at_a_flow_keep_the_rules(run_on_site):
    pump = {"optimum": 10, "min_import": 0, "max_import": 10}
    assets = [pump | {"name": "a", "deviation": 0.2}, pump | {"name": "b", "deviation": 0.5}]
    eans = [
        {"name": "other", "assets": [pump | {"name": "c", "deviation": 0}]},
        {"name": "meter", "other_load": 1, "assets": assets},
    ]
    twins = {"name": "twins", "flows": {"a": 1, "b": -1}, "min": 0, "max": 0}
    cable = {"name": "cable", "flows": ["a"], "max": 5}
    edp.Site.from_dict({"version": 1, "name": "site", "constraints": [twins, cable], "eans": eans}).save(
        "twins.yaml"
    )
    found = json.loads(run_on_site("curve", "twins.yaml", "--node", "meter", "--at", "9", "--json")[1])
    assert found["imports"] == pytest.approx({"meter": 9, "a": 4, "b": 4})
    assert run_on_site("curve", "twins.yaml", "--node", "meter")[0] == 2
    assert run_on_site("curve", "twins.yaml", "--node", "meter", "--at", "15")[0] == 1
