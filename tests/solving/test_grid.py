"""Sites whose sizes lie on a grid: the bound and the tables, against brute force and HiGHS."""

import contextlib
import itertools
import math
import random
import tracemalloc

import instances
import pytest
from awkward import rescaled, whole_site
from reference import brute_force

import edp_model as edp
from edp_solvers import convolve, tables
from edp_solvers.counting import count_bound
from edp_solvers.grid import Grid, NoGrid
from edp_solvers.tables import OverBudget


def problem_of(data):
    seen = []
    edp.solve(edp.Site.from_dict(data), lambda problem, settings: seen.append(problem))
    return seen[0]


def by_tables(data, ceiling=math.inf):
    """The cost, its bound, and the bound of the grid alone, without any help from the search."""
    problem = problem_of(data)
    search = convolve.Search(problem, edp.Settings())
    grid = Grid(problem, search.reduced, ceiling - search.constant, lambda: 1.0)
    *earlier, (flows, excess) = grid.answers(math.inf, 2**30)
    assert all(bound <= excess + 1e-6 for _, bound in earlier)
    cost = math.inf if flows is None else problem.cost(flows)
    return cost, search.constant + excess, search.constant + grid.bound


def check(data, optimum, seed):
    for above in (math.inf, 0.7, 0):
        cost, bound, first_bound = by_tables(data, optimum + above)
        assert (cost, bound) == pytest.approx((optimum, optimum), rel=1e-9, abs=2e-6), seed
        assert first_bound <= optimum + 2e-6, seed


@pytest.mark.parametrize("scale", [1, 0.1, 0.037])
def test_tables_match_brute_force(monkeypatch, scale):
    monkeypatch.setattr(tables, "_BLOCK", 8)
    taken = 0
    for seed in range(int(1000 * scale), int(1000 * scale) + 100):
        data = whole_site(seed, size=4)
        over, least = brute_force(data)
        if not over:
            check(rescaled(data, scale), scale * least, seed)
            taken += 1
    assert taken > 40


def machines_site(seed):
    """Machines on a grid in nested groups, with limits, loads and panels that are off it."""
    rng, names = random.Random(seed), (f"n{k}" for k in range(10**6))
    step, sign = rng.choice([0.1, 2, 0.003]), rng.choice([1, 1, -1])

    def machine():
        kw = sign * step * rng.randint(1, 60)
        allowed = [0, kw] if rng.random() < 0.85 else [0, kw, 2 * kw]
        rate = rng.choice([1, rng.uniform(0.5, 1.5), rng.uniform(0.5, 1.5)])
        points = sorted([[0, 0], [allowed[-1], -abs(allowed[-1]) * rate]])
        return {"name": next(names), "cost_points": points, "allowed": allowed}

    def behind(depth):
        assets = [machine() for _ in range(rng.randint(0, 4))]
        assets.append({"name": next(names), "optimum": rng.uniform(-1, 1) * step})
        if rng.random() < (0.15 if depth else 0.5):
            kw = step * (rng.randint(1, 9) if depth else rng.uniform(1, 9))
            ramp = {"optimum": 0, "min_import": -kw, "max_import": kw, "deviation": rng.uniform(0, 2)}
            assets.append({"name": next(names), **ramp})
        groups = [limited(depth + 1) for _ in range(rng.randint(0, (4, 1, 0)[depth]))]
        return {"assets": assets, "groups": groups}

    def limited(depth):
        limit = sign * step * rng.uniform(10, 150 / depth)
        limits = {"max_import" if sign > 0 else "min_import": limit} if rng.random() < 0.8 else {}
        return {"name": next(names), **limits, **behind(depth)}

    lo, hi = sorted(sign * step * x for x in (rng.choice([-50, 20]), rng.uniform(30, 250)))
    meter = {"name": "meter", "import_price": rng.choice([0, 0.2]), "export_price": rng.choice([0, 0.3])}
    return {"version": 1, "name": "site", "min_import": lo, "max_import": hi, "eans": [meter | behind(0)]}


def test_tables_match_highs_under_nested_limits_off_the_grid(monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK", 16)
    taken = 0
    for seed in range(60):
        data = machines_site(seed)
        theirs = edp.solve(edp.Site.from_dict(data), "highs", gap=0)
        if theirs.status == "optimal":
            with contextlib.suppress(NoGrid):
                check(data, theirs.cost, seed)
                taken += 1
    assert taken > 20


def test_sizes_without_a_grid_are_not_rounded_onto_one():
    with pytest.raises(NoGrid):
        by_tables(instances.knapsack([1, 2, 3 + 1e-8], [1, 2, 3.5], 3))


def test_even_sizes_cannot_meet_an_odd_demand():
    data = instances.knapsack([2, 4, 6, 10], [1, 2, 3, 4], 11) | {"min_import": 11}
    assert by_tables(data)[:2] == (math.inf, math.inf)


def even_sizes(count=1000):
    rng = random.Random(1)
    weights = [2 * rng.randint(1, 1000) for _ in range(count)]
    return instances.knapsack(weights, weights, sum(weights[::2]) + 1), -sum(weights[::2])


@pytest.mark.parametrize("solver", ["auto", "convolve"])
@pytest.mark.parametrize("scale", [1, 0.001])
def test_even_sizes_stay_one_short_of_an_odd_limit(solver, scale):
    data, optimum = even_sizes()
    solution = edp.solve(edp.Site.from_dict(rescaled(data, scale)), solver, gap=0)
    assert (solution.solver, solution.status) == ("convolve", "optimal")
    assert solution.cost == pytest.approx(scale * optimum, rel=1e-12)


def test_a_heater_takes_what_even_sizes_leave():
    data, optimum = even_sizes()
    data["eans"][0]["assets"].append({"name": "heater", "cost_points": [[0, 0], [math.pi, -math.pi / 4]]})
    solution = edp.solve(edp.Site.from_dict(data), gap=0)
    assert (solution.solver, solution.status) == ("convolve", "optimal")
    assert solution.cost == pytest.approx(optimum - 1 / 4, rel=1e-12)


def wide_grid():
    rng = random.Random(2)
    weights = [rng.randint(10**4, 10**5) for _ in range(60)]
    problem = problem_of(instances.knapsack(weights, weights, sum(weights) // 2))
    return Grid(problem, convolve.Search(problem, edp.Settings()).reduced, math.inf, lambda: 1.0)


@pytest.mark.parametrize(("cells", "seconds"), [(1e6, 1.0), (math.inf, 0.0)])
def test_tables_stop_without_cells_or_time(cells, seconds):
    grid = wide_grid()
    grid.seconds_left = lambda: seconds
    with pytest.raises(OverBudget):
        list(grid.answers(cells, 2**30))


@pytest.mark.parametrize("megabytes", [1, 10, 40])
def test_tables_stay_within_their_memory(megabytes):
    grid = wide_grid()
    tracemalloc.start()
    try:
        with pytest.raises(OverBudget):
            list(grid.answers(math.inf, megabytes * 2**20))
        assert tracemalloc.get_traced_memory()[1] <= megabytes * 2**20
    finally:
        tracemalloc.stop()


def test_hard_knapsack_optima(outside):
    for item in instances.read(outside, "knapsack_hard"):
        site = edp.Site.from_dict(instances.knapsack(item["weights"], item["profits"], item["capacity"]))
        solution = edp.solve(site, gap=0)
        assert (solution.solver, solution.status) == ("convolve", "optimal"), item["name"]
        assert -solution.cost == pytest.approx(item["published_optimum"], abs=1e-6), item["name"]


@pytest.mark.parametrize("side", [1, -1])
def test_counting_never_bounds_above_brute_force(side):
    raised = 0
    for seed in range(150):
        rng = random.Random(seed)
        sizes = [rng.choice([rng.randint(3, 9), rng.uniform(3, 9)]) for _ in range(7)]
        worth = [kw + rng.choice([5, 5, rng.uniform(-2, 9)]) for kw in sizes]
        limit, load = rng.choice([sum(sorted(sizes)[:3]), rng.uniform(9, 30)]), rng.uniform(-5, 5)
        optimum = -max(
            sum(itertools.compress(worth, on))
            for on in itertools.product([0, 1], repeat=7)
            if sum(itertools.compress(sizes, on)) <= limit + 1e-9
        )
        assets = [
            {"cost_points": sorted([[0, 0], [side * kw, -eur]]), "allowed": [0, side * kw]}
            for kw, eur in zip(sizes, worth, strict=True)
        ]
        limits = {"max_import" if side > 0 else "min_import": side * limit + load}
        problem = problem_of(instances.site([*assets, {"optimum": load}], **limits))
        search = convolve.Search(problem, edp.Settings())
        bound = count_bound(problem, edp.Settings(), search.reduced, search.relaxed, optimum + 1)
        assert bound <= optimum + 1e-9, seed
        raised += bound > search.constant + 1e-3
    assert raised > 30


def test_counting_proves_machines_worth_their_size_plus_a_constant():
    rng = random.Random(0)
    sizes = [rng.uniform(100, 1000) for _ in range(200)]
    limit = sum(sizes) / 2
    most = sum(total <= limit for total in itertools.accumulate(sorted(sizes)))
    solution = edp.solve(edp.Site.from_dict(instances.knapsack(sizes, [kw + 100 for kw in sizes], limit)))
    assert (solution.solver, solution.status) == ("convolve", "optimal")
    assert solution.cost == pytest.approx(-limit - 100 * most, rel=1e-6)
