"""`convolve` on sites that are large, or hard for it."""

import _thread
import random
import signal
import threading

import instances
import pytest
import stress
from awkward import lopsided_site, rescaled, whole_site
from hunts import batches
from reference import brute_force, nodes

import edp_model as edp
from edp_solvers import convolve


def parity_site(count=400):
    """Even weights and an odd capacity: the optimum is 1 short, and the hulls never show that.

    The unit is the root of 2 kW, so that no decimal grid shows it either.
    """
    rng = random.Random(1)
    weights = [2 * rng.randint(10**5, 10**6) for _ in range(count)]
    best = sum(weights[::2])
    sizes = [weight * 2**0.5 for weight in weights]
    return edp.Site.from_dict(instances.knapsack(sizes, weights, (best + 1) * 2**0.5)), -best


@pytest.mark.parametrize("make", [lopsided_site, lambda seed: rescaled(whole_site(seed, size=25), 1.1)])
@pytest.mark.parametrize("seeds", batches(60, always=20))
def test_convolve_matches_highs(make, seeds):
    for seed in seeds:
        site = edp.Site.from_dict(make(seed))
        ours, theirs = edp.solve(site, "convolve", gap=0), edp.solve(site, "highs", gap=1e-9)
        assert ours.status == theirs.status, seed
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-8, abs=1e-5), seed


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": 0.2}, "time limit"),
        ({"options": {"memory": 4}}, "memory budget"),
        ({"options": {"work": 1e6}}, "limit on work"),
    ],
)
def test_a_budget_ends_with_a_valid_answer_and_a_true_bound(limits, words):
    site, optimum = parity_site()
    solution = edp.solve(site, "convolve", gap=0, **limits)
    assert (solution.status, solution.violations) == ("feasible", [])
    assert words in solution.message
    assert solution.bound <= optimum <= solution.cost


@pytest.fixture
def ctrl_c_works():
    """A process that is started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_works")
def test_ctrl_c_stops_the_kernel():
    site, _ = parity_site()
    edp.solve(site, "convolve", gap=0, time_limit=0)  # Compiled before the interrupt.
    threads = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        edp.solve(site, "convolve", gap=0)
    timer.join()
    assert threading.active_count() <= threads


@pytest.mark.parametrize("seed", [6369, 12179, 12809, 28923])
def test_a_parents_bound_does_not_narrow_its_childs_search(seed):
    assert stress.trial(seed)[1] == "agree"


@pytest.mark.parametrize("gap", [0, 0.05])
@pytest.mark.parametrize("seeds", batches(500, always=125))
def test_the_searches_after_the_first_keep_the_gap(monkeypatch, gap, seeds):
    monkeypatch.setattr(convolve, "FIRST_WORK", (40, 0))
    for seed in seeds:
        data = whole_site(seed, size=6)
        over, least = brute_force(data)
        solution = edp.solve(edp.Site.from_dict(data), "convolve", gap=gap)
        assert solution.status == ("infeasible" if over else "optimal"), seed
        assert over or solution.bound <= least + 1e-9, seed
        assert solution.cost - least <= gap * abs(solution.cost) + 1e-6, seed


def test_a_loose_gap_is_kept_on_a_hard_site():
    site, optimum = parity_site()
    solution = edp.solve(site, "convolve", gap=1e-5)
    assert solution.status == "optimal"
    assert solution.bound <= optimum <= solution.cost <= optimum * (1 - 1e-5)


def test_auto_hands_over_to_highs_and_repeats_its_answer():
    rng = random.Random(1)
    weights = [2 * rng.randint(1, 1000) for _ in range(300)]
    best = sum(weights[::2])
    # Thirds of a kW lie on no decimal grid.
    site = edp.Site.from_dict(instances.knapsack([w / 3 for w in weights], weights, (best + 1) / 3))
    first, again = edp.solve(site, gap=0), edp.solve(site, gap=0)
    assert (first.solver, first.status, first.cost) == ("highs", "optimal", pytest.approx(-best, abs=1e-6))
    assert first.imports == again.imports


def test_many_equal_chargers_share_a_limit():
    # All that can stay at 11 kW do, or at least 4.14: only the kW over the limit are paid for.
    van = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}
    solution = edp.solve(edp.Site.from_dict(instances.site([van] * 500, max_import=1001.5)))
    assert (solution.solver, solution.cost) == ("convolve", pytest.approx(0.3 * (5500 - 1001.5)))


def test_gangs_of_equal_machines_lose_no_optimum():
    for seed in range(150):
        data, rng = whole_site(seed), random.Random(seed)
        for node in [node for node in nodes(data) if "assets" in node][:3]:
            kw, rate = rng.choice([-3, 2, 5]), rng.choice([0, 0.1, 0.3])
            machine = {"optimum": kw, "min_import": min(kw, 0), "max_import": max(kw, 0), "allowed": [0, kw]}
            count = rng.randint(2, 12)
            node["assets"] += [
                {"name": f"{node['name']}-{k}", "deviation": rate, **machine} for k in range(count)
            ]
        over, least = brute_force(data)
        solution = edp.solve(edp.Site.from_dict(rescaled(data, 0.1)), "convolve", gap=0)
        assert solution.status == ("infeasible" if over else "optimal"), seed
        assert solution.cost == pytest.approx(0.1 * least, abs=2e-6), seed


def test_thousands_of_equal_machines_need_no_hand_over():
    machine = {"optimum": 11, "allowed": [0, 11], "deviation": 0.3}
    solution = edp.solve(edp.Site.from_dict(instances.site([machine] * 3000, max_import=10_001.5)))
    assert (solution.solver, solution.cost) == ("convolve", pytest.approx(0.3 * 11 * (3000 - 909)))
