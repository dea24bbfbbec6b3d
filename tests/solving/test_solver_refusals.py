"""A solver's or planner's refusal has a code and the node."""

import pytest
from scenarios import battery, load, scenario

import edp_model as edp

DIESEL = {"name": "diesel", "type": "generator", "power": 10, "min_power": 4, "fuel_cost": 0.2}
CABLE = {"name": "cable", "flows": ["battery", "load"], "max": 12}


def refusal_of(function, *arguments, **keywords):
    with pytest.raises(edp.UnsupportedSite) as caught:
        function(*arguments, **keywords)
    return caught.value.code, caught.value.node


@pytest.mark.parametrize(
    ("given", "code", "node"),
    [
        (scenario(battery(), battery(name="second")), "coupling", "second"),
        (scenario(DIESEL | {"startup_cost": 1}), "coupling", "diesel"),
        (scenario(battery(), load(5), constraints=[CABLE]), "coupling", "cable"),
        (scenario(battery(), step=5, ean={"import_price": 0.3}), "coupling", "meter"),
        (scenario(battery(), DIESEL, peak={"price": 3}), "non_convex", "site"),
    ],
)
def test_dynamic_names_what_it_cannot_take(given, code, node):
    assert refusal_of(edp.plan, given, "dynamic") == (code, node)


def test_dynamic_refuses_what_does_not_fit_in_its_memory():
    given = scenario(battery(), DIESEL, count=96, ean={"import_price": 0.3})
    assert refusal_of(edp.plan, given, "dynamic", options={"memory_mb": 0.001}) == ("memory", None)


@pytest.mark.parametrize(
    ("keys", "rules", "code", "node"),
    [
        ({"allowed": [0, 9]}, [], "non_convex", "kiln"),
        ({"deviation": {"polynomial": [0, 0.1]}}, [], "curved", "kiln"),
        ({}, [{"name": "twice", "flows": {"kiln": 2}, "max": 5}], "constraints", "twice"),
    ],
)
def test_merge_names_what_it_cannot_take(keys, rules, code, node):
    kiln = {"name": "kiln", "optimum": 9, "min_import": 0, "deviation": 0.3} | keys
    meter = {"name": "meter", "assets": [kiln]}
    site = edp.Site.from_dict({"version": 1, "name": "site", "constraints": rules, "eans": [meter]})
    assert refusal_of(edp.solve, site, "merge") == (code, node)


def test_a_planner_is_refused_for_a_moment():
    assert refusal_of(edp.solve, edp.example("depot"), "dynamic") == ("wrong_solver", None)
