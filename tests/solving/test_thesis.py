"""The thesis's own methods do what its text says."""

from itertools import groupby

import instances
import pytest
from awkward import whole_site
from reference import brute_force

import edp_model as edp
from edp_model.kernels.curves.assemble import assemble
from edp_model.model.site.site import compiled
from edp_solvers.stepwise import walk


def site(*assets, **limits):
    return edp.Site.from_dict(instances.site(assets, **limits))


def turns(*costs_and_ranges):
    """The turns of a walk downward, as (asset from 1, kW from its optimum at the start, at the end)."""
    ean = site(
        *({"optimum": 0, "min_import": -room, "deviation": {"down": c}} for c, room in costs_and_ranges)
    )
    problem = assemble(ean.names, compiled(ean).ledger)
    grouped = (list(steps) for _, steps in groupby(walk(problem, problem.assets, -1, 1.0), lambda s: s.asset))
    return [(steps[0].asset - 1, -steps[0].start, -steps[-1].end) for steps in grouped]


def test_chapter_3_first_example_switches_where_the_slopes_meet():
    # 1.6e-4 d is 0.035 at 218.75 kW and 0.05 at 312.5 kW.
    expected = [(1, 0, 218.75), (3, 0, 150), (1, 218.75, 312.5), (2, 0, 100), (1, 312.5, 400)]
    found = turns(({"polynomial": [0, 8e-5]}, 400), (0.05, 100), (0.035, 150))
    assert found == [pytest.approx(turn) for turn in expected]


def test_chapter_3_second_example_takes_turns_of_at_least_one_kw():
    found = turns(
        ({"polynomial": [0, 0, 1e-7]}, 300),
        ({"polynomial": [0.016, 0.001]}, 200),
        ({"polynomial": [0.003, 0, 0, 1e-9]}, 250),
    )
    order = [asset for asset, _, _ in found]
    # Asset 1 goes first, until 3e-7 d^2 reaches asset 3's 0.003 at 100 kW. Then those two take turns.
    assert found[0] == pytest.approx((1, 0, 100))
    joins = order.index(2)
    assert order[:joins] == ([1, 3] * joins)[:joins]
    # Asset 2 joins at its slope of 0.016: asset 1 is then at sqrt(0.016 / 3e-7), 3 at cbrt(0.013 / 4e-9).
    reached = {asset: end for asset, _, end in found[:joins]}
    assert reached == pytest.approx({1: 230.94, 3: 148.12}, abs=1)
    last = {asset: k for k, asset in enumerate(order)}
    assert set(order[joins : last[1]]) == {1, 2, 3}
    assert set(order[last[1] + 1 : last[3]]) == {2, 3}
    assert order[last[3] + 1 :] == [2]
    assert all(end - start >= 1 - 1e-9 for k, (_, start, end) in enumerate(found) if k not in last.values())


def test_stepwise_refuses_a_step_that_is_too_small():
    curved = site({"optimum": 0, "min_import": -100, "deviation": {"polynomial": [0, 1]}})
    with pytest.raises(edp.SiteError, match=r"option step to 0\.0002"):
        edp.solve(curved, "stepwise", options={"step": 1e-6})
    with pytest.raises(edp.SiteError, match="above 0"):
        edp.solve(curved, "stepwise", options={"step": 0})


def test_greedy_looks_past_a_dear_piece_but_never_swaps():
    # 100 kW pay 1 each. Per kW the pump (0.1) beats the kiln (0.108), and then the 10 kW that are left cost
    # 0.99 each in the kiln: 9 + 9.9. The kiln alone would cost 10.8.
    kiln = {"optimum": 100, "deviation": {"down": [[10, 0.99], [90, 0.01]]}}
    pump = {"optimum": 0, "deviation": {"down": [[90, 0.1]]}}
    both = site(kiln, pump, transport_cost=1)
    solution = edp.solve(both, "greedy")
    assert (solution.status, solution.cost, solution.bound) == ("feasible", pytest.approx(18.9), None)
    assert edp.solve(both).cost == pytest.approx(10.8)
    assert edp.solve(site(kiln, transport_cost=0.5), "greedy").cost == pytest.approx(10.8)


def test_greedy_repairs_a_start_outside_the_throttle_by_the_cheapest_moves():
    loads = [{"optimum": 50, "min_import": 0, "deviation": rate} for rate in (0.3, 0.1)]
    assert edp.solve(site(*loads, max_import=40), "greedy").cost == pytest.approx(50 * 0.1 + 10 * 0.3)
    van = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}
    assert edp.solve(site(van, max_import=3), "greedy").imports["unit-0"] == 0


def test_greedy_refuses_a_start_that_only_a_swap_repairs():
    big, small = ({"optimum": at, "allowed": [0, kw], "deviation": 0.1} for at, kw in ((10, 10), (0, 4)))
    with pytest.raises(edp.UnsupportedSite, match="starts outside its limits"):
        edp.solve(site(big, small, min_import=4, max_import=5), "greedy")


def test_greedy_is_valid_and_never_below_the_optimum():
    answered = 0
    for seed in range(400):
        data = whole_site(seed)
        over, least = brute_force(data)
        try:
            solution = edp.solve(edp.Site.from_dict(data), "greedy")
        except edp.UnsupportedSite:
            continue
        assert solution.status == ("infeasible" if over else "feasible"), seed
        assert solution.cost >= least - 1e-6, seed
        answered += 1
    assert answered > 350
