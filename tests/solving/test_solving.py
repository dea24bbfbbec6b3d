"""What `solve` and `evaluate` promise, whatever the solver does."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import instances
import pytest
from awkward import whole_site
from reference import brute_force

import edp_model as edp

VAN = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}
GENERATOR = {"cost_points": [[-100, 16], [0, 6], [0, 0]]}


def site(*assets, **limits):
    return edp.Site.from_dict(instances.site(assets, **limits))


@pytest.mark.parametrize(
    ("flow", "snapped", "broken"),
    [
        (4.14 - 5e-7, 4.14, []),
        (11 + 5e-7, 11, []),
        (3, 3, [("allowed", 1.14)]),
        (12, 12, [("max_import", 1)]),
        (-2, -2, [("min_import", 2)]),
    ],
)
def test_a_set_point_is_snapped_to_an_edge_or_reported(flow, snapped, broken):
    result = edp.evaluate(site(VAN), {"unit-0": flow})
    assert result.imports["site"] == snapped
    assert result.cost == pytest.approx(0.3 * abs(11 - snapped))
    assert [(v.limit, pytest.approx(v.by)) for v in result.violations] == broken


def test_a_generator_that_is_off_within_tolerance_pays_no_start():
    assert edp.evaluate(site(GENERATOR), {"unit-0": -1e-7}).cost == 0
    assert edp.evaluate(site(GENERATOR), {"unit-0": -1e-3}).cost == pytest.approx(6.0001)


def test_bad_set_points_are_listed_together():
    with pytest.raises(edp.SiteError, match=r'(?s)2 problems.*Did you mean "unit-0".*not a number'):
        edp.evaluate(site(VAN), {"unit0": 1, "unit-0": math.nan})


@pytest.mark.parametrize(
    ("answer", "status", "words"),
    [
        (edp.Answer({"unit-0": 11}, bound=0), "unknown", "breaks max_import of site by 3 kW"),
        (edp.Answer({"unit-0": 2}, bound=0), "unknown", "breaks allowed of unit-0"),
        (edp.Answer([0, 0, math.nan], bound=0), "unknown", "finite"),
        (edp.Answer([8], bound=0), "unknown", "1 flows for 3 nodes"),
        (edp.Answer({"unit-0": 0}, bound=0.9), "feasible", "not proven"),
        (edp.Answer({"unit-0": 8}, bound=2), "feasible", "is false"),
        (edp.Answer({"unit-0": 8}, bound=math.nan), "feasible", "not proven"),
        (edp.Answer(bound=math.inf), "feasible", "called the site infeasible"),
        (edp.Answer({"unit-0": 8}, bound=0.9), "optimal", "Proven"),
        (None, "unknown", "No set-points"),
    ],
)
def test_a_solvers_word_is_checked(answer, status, words):
    solution = edp.solve(site(VAN, max_import=8), lambda problem: answer)
    assert solution.status == status
    assert words in solution.message


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_gap_between_allowed_flows_can_make_a_site_infeasible(solver):
    solution = edp.solve(site(VAN, min_import=2.5, max_import=3), solver)
    assert (solution.status, solution.imports["unit-0"]) == ("infeasible", 4.14)
    assert solution.violations == [{"node": "site", "limit": "max_import", "by": pytest.approx(1.14)}]


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_the_best_effort_pays_any_price_for_one_watt_less(solver):
    dear = {"cost_points": [[-0.001, 5000], [0, 5000], [0, 0]]}
    solution = edp.solve(site({"optimum": 20}, dear, max_import=10), solver)
    assert (solution.cost, solution.violations[0].by) == pytest.approx((5000, 9.999))


def test_a_limit_missed_by_rounding_is_met():
    assert edp.solve(site({"optimum": 0.1}, {"optimum": 0.2}, max_import=0.3)).status == "optimal"


def test_a_huge_range_costs_no_precision():
    battery = {"optimum": 5.3, "min_import": -1e9, "max_import": 1e9, "deviation": 0.1}
    assert edp.solve(site(battery, max_import=0.7), "merge").imports["unit-0"] == pytest.approx(
        0.7, abs=1e-14
    )


def test_merge_takes_a_tree_of_the_greatest_depth():
    # Each level has 1 kW less than the one below it, and a cheaper load than all of those.
    group = {"name": "g0", "assets": []}
    for k in range(1, 97):
        load = {"name": f"a{k}", "optimum": 2, "min_import": 0, "deviation": 1 / k}
        group = {"name": f"g{k}", "max_import": k, "assets": [load], "groups": [group]}
    deep = edp.Site.from_dict({"version": 1, "name": "site", "eans": [{"name": "meter", "groups": [group]}]})
    assert edp.solve(deep, "merge").cost == pytest.approx(sum(1 / k for k in range(1, 97)))


@pytest.mark.parametrize("solver", ["auto", "highs", "pyomo:scip_direct"])
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_time_limit_gives_a_valid_answer_and_a_true_bound(solver, seconds):
    rng = random.Random(1)
    weights = [rng.uniform(1e5, 1e6) for _ in range(60)]
    target = sum(weights[::2])
    data = instances.knapsack(weights, weights, target)
    for asset in data["eans"][0]["assets"]:
        asset["optimum"] = 0
    solution = edp.solve(edp.Site.from_dict(data), solver, time_limit=seconds, gap=0)
    assert (solution.status, solution.violations) == ("feasible", [])
    assert solution.bound <= -target + 1e-6 < solution.cost


def test_solves_from_several_threads():
    def cost(seed):
        solver = ["highs", "auto", "pyomo:scip_direct"][seed % 3]
        return edp.solve(edp.Site.from_dict(whole_site(seed)), solver).cost

    with ThreadPoolExecutor(6) as pool:
        costs = list(pool.map(cost, range(48)))
    assert costs == pytest.approx([brute_force(whole_site(seed))[1] for seed in range(48)], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": "higs"}, 'Did you mean "highs"'),
        ({"solver": "pyomo:baron"}, "not installed. Install its"),
        ({"solver": "pyomo:/bin/true"}, "Pyomo has no solver"),
        ({"solver": "pyomo"}, "like pyomo:scip_direct"),
        ({"time_limit": -1}, "time limit is -1"),
        ({"gap": math.nan}, "gap is nan"),
        ({"options": {"depth": 3}}, "no option"),
        ({"solver": "highs", "options": {"presolv": "off"}}, "presolv"),
        ({"solver": "highs", "options": {"formulation": "sos"}}, 'Did you mean "sos2"'),
    ],
)
def test_bad_arguments_name_the_remedy(arguments, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.solve(site(VAN), **arguments)


def test_the_frame_has_a_row_a_node():
    frame = edp.solve(site(VAN, max_import=8)).to_frame()
    assert frame.loc["unit-0"].to_dict() == {
        "kind": "asset",
        "parent": "meter",
        "import": 8,
        "optimum": 11,
        "move": -3,
    }
    assert list(frame.index) == ["site", "meter", "unit-0"]
