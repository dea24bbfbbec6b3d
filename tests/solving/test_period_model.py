"""The Pyomo model of a period: its sets, how it reads, its duals, and its page in the manual."""

import importlib
import io
import pkgutil
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from awkward_periods import awkward
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp
from edp_model.model import couplings
from edp_model.model.couplings.blocks import Component

MATHS = Path(__file__).parents[2] / "docs" / "maths.md"
FORMULATIONS = ("incremental", "multiple_choice", "sos2")
GENERATOR = {"name": "diesel", "type": "generator", "power": 10, "min_power": 4, "fuel_cost": 0.2}


def model_of(*assets, **keys):
    return edp.to_pyomo(edp.load_scenario(scenario(*assets, **keys)))


def hall(*others, **keys):
    """A load of 40 kW for two quarters, at 0.10 and 0.30, with an empty battery of 40 kW and 10 kWh."""
    store = {key: value for key, value in battery(**keys).items() if value is not None}
    return model_of(load(40), store, *others, count=2, ean={"import_price": quarters(0.10, 0.30)})


def has_binaries(model):
    return any(variable.is_binary() for variable in model.component_data_objects(pyo.Var))


def dual_of_reserve(model, kwh):
    model.reserve = pyo.Constraint(expr=model.content["battery", 1] >= kwh)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert edp.plan(model).status == "optimal"
    return model.dual[model.reserve]


@pytest.fixture(scope="module")
def generated():
    scenarios = [edp.load_scenario(awkward(seed)) for seed in range(90)]
    return [(one, edp.to_pyomo(one, FORMULATIONS[k % 3])) for k, one in enumerate(scenarios)]


def names_with_equations():
    """The names in the column Component of the page's tables, for a moment and for a period."""
    text = MATHS.read_text("utf-8")
    found = []
    for part in text[text.index("## The Pyomo model") :].split("## The model of a period"):
        names = set()
        for table in re.findall(r"(?:^\|.*\n)+", part, re.MULTILINE):
            header, *rows = ([cell.strip() for cell in line.split("|")] for line in table.splitlines())
            if "Equation" in header:
                names.update(re.findall(r"`(\w+)`", " ".join(row[header.index("Component")] for row in rows)))
        found.append(names)
    return found


def test_the_sets_are_the_sites_graph(generated):
    for given, model in generated:
        graph = given.site.graph
        assert set(model.nodes) == set(graph)
        assert {(bus, child) for bus in model.buses for child in model.children[bus]} == set(graph.edges)
        assert set(model.assets) == {node for node, kind in graph.nodes(data="kind") if kind == "asset"}
        assert list(model.balance) == [(bus, t) for bus in model.buses for t in range(len(given.index))]


def test_every_component_has_a_meaning_and_entries(generated):
    for _, model in generated:
        assert [part.name for part in model.component_objects() if not part.doc or not len(part)] == []


def test_no_printed_term_is_times_one_or_zero(generated):
    for _, model in generated:
        model.pprint(printed := io.StringIO())
        assert (
            re.findall(
                r".*(?:(?<![\d.])[01](?:\.0)?\*[a-z(]|(?<![\d.])0\.0 [+-] |-0\.0\b(?!\d)).*",
                printed.getvalue(),
            )
            == []
        )


def test_the_maths_page_has_every_component_of_a_period(generated):
    of_moment, of_period = names_with_equations()
    built = {part.name for _, model in generated for part in model.component_objects()}
    declared = set()
    for module in pkgutil.iter_modules(couplings.__path__, f"{couplings.__name__}."):
        values = vars(importlib.import_module(module.name)).values()
        declared |= {value.name for value in values if isinstance(value, Component)}
    assert {"content", "peak", "neighbours", "away"} <= built
    assert declared - of_period == set()
    assert built - of_period - of_moment == set()


def test_the_maths_page_has_just_the_components_of_a_moment():
    def site(*assets, **keys):
        return edp.Site.from_dict(
            {"version": 1, "name": "site", "eans": [{"name": "meter", "assets": assets}], **keys}
        )

    kiln = {"name": "kiln", "optimum": 9, "allowed": [0, [2, 4], [6, 9]], "deviation": 0.3}
    fan = {
        "name": "fan",
        "optimum": 5,
        "min_import": 0,
        "max_import": 9,
        "deviation": {"polynomial": [0, 0.1]},
    }
    van = {"name": "van", "optimum": 2, "allowed": [0, 2], "running_power": 4, "deviation": 0.3}
    rules = [{"name": "one", "running": ["kiln"], "max": 1}]
    sites = [site(kiln, fan, van, max_import=12, constraints=rules), site(fan, min_import=20)]
    built = {
        part.name
        for one in sites
        for form in FORMULATIONS
        for part in edp.to_pyomo(one, form).component_objects()
    }
    # Only the problems of a best effort have `broken_by`.
    assert built | {"broken_by"} == names_with_equations()[0]


@pytest.mark.parametrize("key", [("load", 0), ("battery", 2)])
@pytest.mark.parametrize("name", ["content", "imported"])
def test_a_wrong_node_or_step_is_an_error_and_no_new_variable(name, key):
    with pytest.raises(KeyError):
        hall().component(name)[key]


def test_a_reserve_costs_what_a_default_battery_would_have_delivered():
    model = hall(efficiency=None)
    assert not has_binaries(model)
    assert dual_of_reserve(model, 4) == pytest.approx(0.9**0.5 * 0.30)


def test_a_reserve_has_its_dual_beside_a_generator_that_is_on_or_off():
    # Of the dear 40 kW the battery gives 18 and the generator its full 10, so the grid sets the price.
    model = hall(GENERATOR | {"startup_cost": 0.01}, efficiency=0.81)
    assert has_binaries(model)
    assert dual_of_reserve(model, 4) == pytest.approx(0.9 * 0.30)
    assert model.flow["diesel", 1].value == pytest.approx(-10)


def test_a_reserve_that_a_generator_makes_up_for_costs_its_fuel():
    model = hall(GENERATOR | {"power": 60, "startup_cost": 0.01}, efficiency=0.81)
    assert dual_of_reserve(model, 4) == pytest.approx(0.9 * 0.20)


def test_a_reserve_that_does_not_bind_is_free():
    assert dual_of_reserve(hall(), -1) == 0


def test_import_cannot_be_claimed_by_importing_and_exporting_at_once():
    model = model_of(battery(soc=1), count=1)
    model.soak = pyo.Constraint(expr=model.imported["battery", 0] >= 5)  # It is full, and has no losses.
    plan = edp.plan(model)
    assert plan.status == "unknown"
    assert [broken.node for broken in plan.violations] == ["soak"]


def test_a_cost_can_be_added_to_a_scenario_that_has_none():
    model = model_of(battery(soc=0.5), count=1)
    model.cost.expr += model.content["battery", 0]
    plan = edp.plan(model)
    assert (plan.status, plan.cost, model.flow["battery", 0].value) == (
        "optimal",
        pytest.approx(0),
        pytest.approx(-20),
    )


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_each_formulation_can_be_copied_and_solved(formulation):
    given = edp.load_scenario(
        scenario(GENERATOR, load(6), count=2, ean={"import_price": quarters(0.10, 0.30)})
    )
    plan = edp.plan(edp.to_pyomo(given, formulation))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(6 * (0.10 + 0.20) / 4))


def test_names_of_the_first_release_give_their_rows():
    locked = model_of(GENERATOR | {"locked": True, "last_import": -5}, ean=priced(0.1))
    assert locked.locked["diesel", 0, 0] is locked.locked_off["diesel", 0]
    assert locked.locked["diesel", 0, 1] is locked.locked_on["diesel", 0]
    netted = model_of(battery(soc=0.5), step=5, ean={"import_price": 0.1, "export_price": 0.2})
    assert netted.one_way["meter", 0, "quarter", 1] is netted.sold_unless_buys["meter", 0]
    low = model_of(battery(soc=0.1, min_soc=0.5))
    assert list(low.within_range.values()) == list(low.above_least.values())
    assert not hasattr(low, "locked")


def test_a_curves_variables_take_the_nested_index_of_the_first_release():
    model = model_of(GENERATOR)
    assert model.fill[("diesel", 1), 0] is model.fill["diesel", 1, 0]
