"""Random sites, and the reduction of Theorem 1."""

import itertools
from random import Random

import instances
import pytest

import edp_model as edp
from edp_model.analysis.research.generators import KINDS


def sizes(site):
    return [len(ean["assets"]) for ean in site.to_dict()["eans"]]


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_one_site_which_survives_a_file_and_has_an_optimum(kind, tmp_path):
    site = edp.generate("xxx xx", kind=kind, seed=4)
    site.save(tmp_path / "site.yaml")
    assert edp.load(tmp_path / "site.yaml") == edp.generate("xxx xx", kind=kind, seed=4)
    assert site.to_dict()["eans"] != edp.generate("xxx xx", kind=kind, seed=5).to_dict()["eans"]
    assert edp.solve(site).status == "optimal"


def test_a_seed_stands_for_pythons_own_sequence():
    draw, site = Random(9).random, edp.generate("x", seed=9)
    assert site.values(site.name)["transport_cost"] == round(0.01 + 0.99 * draw(), 4)
    assert site.values("ean-1")["supplier_cost"] == round(0.01 + 0.99 * draw(), 4)
    assert site.values("asset-1-1")["optimum"] == round(20 + 180 * draw(), 2)


def test_layouts_and_counts_give_the_same_tree():
    assert sizes(edp.generate("xxx xx x")) == [3, 2, 1]
    assert edp.generate(assets=5, eans=2) == edp.generate("xxx xx")


def test_draws_fill_the_ranges_of_the_thesis_and_both_signs_only_flips_optima():
    plain, mixed = (edp.generate(assets=1000, both_signs=flag) for flag in (False, True))
    optima, signed = ([site.values(name)["optimum"] for name in site.assets] for site in (plain, mixed))
    rates = [plain.values(name)["deviation"] for name in plain.assets]
    assert 20 <= min(optima) < 22 < 198 < max(optima) <= 200
    assert 0.01 <= min(rates) < 0.02 < 0.99 < max(rates) <= 1
    assert [abs(x) for x in signed] == optima
    assert 450 < sum(x < 0 for x in signed) < 550


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("linear", (True, 0)), ("convex", (True, 0)), ("curved", (True, 5))]
    + [(kind, (False, 0)) for kind in ("non-convex", "on-off", "subset-sum")],
)
def test_each_kind_has_its_shape(kind, shape):
    seen = []
    edp.solve(edp.generate("xxx xx", kind=kind), lambda p: seen.append((p.is_convex, len(p.curved))))
    assert seen == [shape]


def test_a_throttle_holds_both_ways():
    site = edp.generate("x", throttle="0.1 MW")
    assert (site.values(site.name)["min_import"], site.values(site.name)["max_import"]) == (-100, 100)


def test_the_reduction_decides_subset_sum_as_brute_force_does():
    weights = [3, 5, 9]
    sums = {sum(chosen) for n in range(4) for chosen in itertools.combinations(weights, n)}
    for target in range(19):
        solution = edp.solve(edp.generate(kind="subset-sum", weights=weights, target=target), gap=0)
        excess = solution.cost - 0.1 * target
        assert abs(excess) < 1e-6 if target in sums else excess > 0.01 - 1e-6, target


def test_the_reduction_finds_the_published_subsets(outside):
    for item in instances.read(outside, "subset_sum"):
        site = edp.generate(kind="subset-sum", weights=item["weights"], target=item["target"])
        solution = edp.solve(site, gap=0)
        flows = [solution.imports[name] for name in site.assets[1:]]
        chosen = [w for w, flow in zip(item["weights"], flows, strict=True) if flow > w / 2]
        assert (solution.status, sum(chosen)) == ("optimal", item["published_optimum"]), item["name"]
        assert solution.cost == pytest.approx(0.1 * item["target"], abs=1e-4), item["name"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Give either a layout"),
        ({"layout": "xx", "eans": 2}, "Give either a layout"),
        ({"layout": "x,x"}, "an x for each asset"),
        ({"layout": " "}, "an x for each asset"),
        ({"layout": "x", "kind": "nonconvex"}, 'Did you mean "non-convex"'),
        ({"layout": "x", "seed": -1}, "The seed is -1"),
        ({"layout": "x", "throttle": -5}, "drop the sign"),
        ({"layout": "x", "throttle": float("nan")}, "The throttle"),
        ({"assets": 2, "eans": 3}, "from 1 to 2"),
        ({"assets": 10**9}, "1,000,000"),
        ({"weights": [1], "target": 1}, "need the kind"),
        ({"kind": "subset-sum", "weights": [1.5], "target": 1}, "The weight is 1.5"),
        ({"kind": "subset-sum", "weights": [1]}, "The target is nothing"),
    ],
)
def test_bad_settings_are_explained(arguments, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.generate(**arguments)
