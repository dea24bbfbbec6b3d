"""Explanations, against arithmetic and against solving again."""

import copy

import instances
import pytest
from awkward import whole_site
from reference import brute_force, cases, nodes

import edp_model as edp

VAN = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}


def explain(*assets, **keys):
    return edp.explain(edp.Site.from_dict(instances.site(assets, **keys)))


def test_a_limit_has_a_worth_with_on_off_assets():
    case = cases("solving")["a-limit-has-a-worth-with-on-off-assets"]
    limits = edp.explain(edp.Site.from_dict(case["site"])).limits
    assert {limit["node"]: limit["worth"] for limit in limits} == case["expect"]["worth"]


def test_a_limit_may_pay_only_after_a_step():
    step = {"worth": 0, "step_kw": 1.14, "step_saves": pytest.approx(4.14 * 0.3)}
    assert explain(VAN, max_import=3).limits == [{"node": "site", "limit": "max_import", **step}]


def test_a_step_that_only_breaks_even_is_followed_to_where_it_pays():
    # Running at all costs 3, and each kW earns 0.5: even at 6 kW, and 2 ahead at its full 10.
    (limit,) = explain({"cost_points": [[0, 0], [0, 3], [10, -2]], "optimum": 0}, max_import=2).limits
    assert (limit["worth"], limit["step_kw"], limit["step_saves"]) == pytest.approx((0, 8, 2), abs=1e-4)


def test_a_limit_on_the_average_is_worth_its_kw_over_the_rest_of_the_quarter():
    # A kW of average is 3 kW for the last 5 minutes.
    site = edp.Site.from_dict(cases("quarter")["a-quiet-start-leaves-room"]["site"])
    assert edp.explain(site).limits == [{"node": "site", "limit": "max_import", "worth": 1.5}]


def test_a_curved_cost_has_its_slope_as_the_worth():
    found = explain({"optimum": 100, "min_import": 0, "deviation": {"polynomial": [0, 0.004]}}, max_import=70)
    assert found.limits[0]["worth"] == pytest.approx(2 * 0.004 * 30, abs=1e-6)


def test_each_move_has_its_reason():
    heater = {"optimum": 20, "min_import": 0, "deviation": 0.05}
    full = {"optimum": 50, "min_import": 0, "max_import": 20, "deviation": 1}
    found = explain(VAN, heater, full, max_import=28, transport_cost=0.1)
    assert {move["node"]: move["because"] for move in found.moves} == {
        "unit-0": "to keep to max_import of site",
        "unit-1": "to keep to max_import of site; to save 2 EUR/h on transport",
        "unit-2": "its own limits do not allow its optimum",
    }
    assert found.moves[0]["limits"] == [{"node": "site", "limit": "max_import", "by": pytest.approx(3)}]
    assert found.prices == [{"node": "meter", "more": 0.3, "less": 0.3}]


def test_an_infeasible_site_names_the_breach():
    found = explain({"optimum": 20}, VAN, max_import=15)
    assert found.limits == [{"node": "site", "limit": "max_import", "worth": None, "broken_by": 5}]
    assert found.moves[0]["because"] == "to keep to max_import of site"


def edited(data, name, edit):
    data = copy.deepcopy(data)
    edit(next(node for node in nodes(data) if node["name"] == name))
    return data


NUDGE = 0.01


def feasible_sites(convex):
    """The seed, the content and the least cost of each."""
    for seed in range(50):
        data = whole_site(seed, convex)
        over, cost = brute_force(data)
        if not over:
            yield seed, data, cost


def cost_with_room(site, name, key, kw):
    level = site.values(name)[key] + (kw if key == "max_import" else -kw)
    return edp.solve(site.replace({name: {key: level}}), "highs", gap=0).cost


@pytest.mark.parametrize("convex", [True, False])
def test_a_limits_worth_is_what_highs_saves_with_more_room(convex):
    checked = steps = 0
    for seed, data, cost in feasible_sites(convex):
        site = edp.Site.from_dict(data)
        worth = {(limit["node"], limit["limit"]): limit for limit in edp.explain(site).limits}
        for name in set(site.names) - set(site.assets):
            for key in site.values(name).keys() & {"min_import", "max_import"}:
                limit = worth.get((name, key), {"worth": 0})
                if "step_kw" in limit:
                    saving = cost - cost_with_room(site, name, key, limit["step_kw"] + 1e-5)
                    assert saving == pytest.approx(limit["step_saves"], abs=1e-3), seed
                    steps += 1
                elif not limit["worth"]:
                    assert cost - cost_with_room(site, name, key, 500) == pytest.approx(0, abs=1e-5), seed
                if limit.get("step_kw", 1) > NUDGE:
                    saving = cost - cost_with_room(site, name, key, NUDGE)
                    assert saving == pytest.approx(NUDGE * limit["worth"], abs=1e-5), seed
                checked += bool(limit["worth"])
    assert checked > 5
    assert convex or steps


@pytest.mark.parametrize("convex", [True, False])
def test_a_price_is_what_highs_pays_for_a_little_more_load(convex):
    extra = {"name": "extra", "optimum": NUDGE}
    for seed, data, cost in feasible_sites(convex):
        for price in edp.explain(edp.Site.from_dict(data)).prices:
            more = edited(data, price["node"], lambda ean: ean["assets"].append(extra))
            solution = edp.solve(edp.Site.from_dict(more), "highs", gap=0)
            paid = solution.cost - cost
            if price["more"] is None:
                assert solution.status == "infeasible" or paid > 3 * NUDGE, seed
            else:
                assert paid <= NUDGE * price["more"] + 1e-5, seed
                assert not convex or paid == pytest.approx(NUDGE * price["more"], abs=1e-5), seed
