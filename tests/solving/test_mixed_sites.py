"""What holds for any site, on sites that mix every device, tariff and limit."""

import random

import pytest
from random_sites import FORMS, change, kw, mixed_site
from reference import nodes

import edp_model as edp

pytestmark = pytest.mark.parametrize("seed", range(5 * len(FORMS)))


def close(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def test_a_solutions_parts_add_up_and_its_flows_are_priced_the_same_again(seed):
    data = mixed_site(seed)
    site = edp.Site.from_dict(data)
    solution = edp.solve(site)
    assert sum(solution.breakdown.values()) == close(solution.cost)
    for node in nodes(data):
        below = nodes(node)
        assets = sum(solution.imports[part["name"]] for part in below if part["name"] in site.assets)
        other_load = sum(part.get("other_load", 0) for part in below)
        assert solution.imports[node["name"]] == close(assets + other_load)
    again = edp.evaluate(site, solution.imports)
    assert again.cost == close(solution.cost)
    assert bool(again.violations) == (solution.status == "infeasible")


def test_highs_finds_the_same_optimum_for_the_site_as_plain_curves(seed):
    site = edp.Site.from_dict(mixed_site(seed))
    ours = edp.solve(site)
    theirs = edp.solve(edp.Site.from_dict(site.expanded().to_dict()), "highs")
    assert ours.status in ("optimal", "infeasible")
    assert (theirs.status, theirs.cost) == (ours.status, close(ours.cost))


def test_replacing_values_gives_what_a_new_site_with_them_gives(seed):
    rng = random.Random(seed)
    data = mixed_site(seed)
    site = edp.Site.from_dict(data)
    changes = {name: change(rng, site, name) for name in rng.sample(site.names, 3)}
    changes.setdefault(site.name, {})["step_minutes"] = rng.choice([2, 10])
    stripped = rng.choice(site.names)
    removed = {"fuse_limit", "metered", "peak", "last_import", "efficiency", "consumption_tax"}
    changes.setdefault(stripped, {}).update(dict.fromkeys(removed & site.values(stripped).keys()))
    for node in nodes(data):
        for key, value in changes.get(node["name"], {}).items():
            if value is None:
                del node[key]
            else:
                node[key] = value
    anywhere = {name: kw(rng, -20, 20) for name in site.assets}

    def outcome(make):
        try:
            made = make()
        except edp.SiteError:
            return {"refused": 1}
        solution = edp.solve(made)
        priced = edp.evaluate(made, anywhere)
        broken = {(breach.node, breach.limit, breach.average): breach.by for breach in priced.violations}
        return {solution.status: 1, "cost": solution.cost, **priced.breakdown, **broken}

    assert outcome(lambda: site.replace(changes)) == close(outcome(lambda: edp.Site.from_dict(data)))
