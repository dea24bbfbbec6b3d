"""A Pyomo model that a user has extended comes back as an ordinary result, or is refused in clear words."""

import json
import pickle

import pyomo.environ as pyo
import pytest

import edp_model as edp
from edp_solvers.auto import Auto

approx = pytest.approx
SOLVERS = ["auto", "highs", "pyomo:appsi_highs", "pyomo:scip_direct"]


def yard(limit=14, **keys):
    """Two vans want 10 kW each at 0.10. A kW less costs 0.30 for a, and 0.50 for b."""
    a = edp.Asset("a", **{"optimum": 10, "min_import": 0, "deviation": 0.30} | keys)
    b = edp.Asset("b", optimum=10, min_import=0, deviation=0.50)
    meter = edp.EAN("meter", import_price=0.10, assets=[a, b])
    return edp.Site(edp.Location("yard", max_import=limit, eans=[meter]))


def twins(site=None, formulation="auto"):
    model = edp.to_pyomo(site or yard(), formulation)
    model.twins = pyo.Constraint(expr=model.flow["a"] == model.flow["b"])
    return model


def barn(efficiency=1, soc=0, load=0, **keys):
    """A battery of 10 kW and 10 kWh, for three hours at 0.10, 0.20 and 0.30."""
    battery = {"name": "battery", "type": "battery", "power": 10, "capacity": 10}
    assets = [battery | {"soc": soc, "efficiency": efficiency}, {"name": "hall", "optimum": load}]
    price = {"values": [0.10, 0.20, 0.30], "step_minutes": 60}
    period = {"start": "2025-06-02T00:00", "end": "2025-06-02T03:00"}
    meter = {"name": "meter", "import_price": price, "export_price": price, "assets": assets}
    return edp.load_scenario({"version": 1, "name": "barn", "period": period, "eans": [meter]} | keys)


@pytest.mark.parametrize("solver", SOLVERS)
def test_vans_that_must_charge_alike_share_the_limit(solver):
    model = twins()
    solution = edp.solve(model, solver)
    assert (solution.status, solution.cost) == ("optimal", approx(14 * 0.10 + 3 * 0.30 + 3 * 0.50))
    assert solution.imports["a"] == model.flow["a"].value == approx(7)
    assert solution.breakdown["extra"] == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_added_terms_are_the_part_extra(solver):
    model = edp.to_pyomo(yard())
    model.fee, model.hired = pyo.Var(), pyo.Var(domain=pyo.Binary)
    model.fee.fix(0.25)
    model.cable = pyo.Constraint(expr=model.flow["b"] <= 5 + 5 * model.hired)
    model.cost.expr += model.fee * model.hired + 1
    solution = edp.solve(model, solver)  # The cable saves 5 x (0.50 - 0.30).
    assert (solution.status, solution.breakdown["extra"], model.hired.value) == ("optimal", approx(1.25), 1)
    assert solution.cost == approx(sum(solution.breakdown.values())) == approx(1.4 + 6 * 0.30 + 1.25)
    model.fee.fix(2)
    assert edp.solve(model, solver).cost == approx(1.4 + 0.30 + 5 * 0.50 + 1)


def test_a_model_can_be_cloned_pickled_and_solved_again():
    model = twins()
    model.cost = pyo.Objective(expr=0.1 * model.flow["a"] + model.cost.expr)
    before = str(model.cost.expr), [part.name for part in model.component_objects()]
    for copy in (model, model, model.clone(), pickle.loads(pickle.dumps(model))):
        assert edp.solve(copy).cost == approx(3.8 + 0.7)
    assert before == (str(model.cost.expr), [part.name for part in model.component_objects()])


@pytest.mark.parametrize("formulation", ["incremental", "multiple_choice", "sos2"])
def test_a_model_without_additions_costs_what_its_site_does(formulation):
    site = edp.example("depot")
    solution = edp.solve(edp.to_pyomo(site, formulation))
    assert (solution.status, solution.cost) == ("optimal", approx(edp.solve(site).cost))


def test_a_fixed_or_narrowed_flow_is_a_constraint():
    model = edp.to_pyomo(yard())
    model.flow["b"].setub(8)
    assert edp.solve(model).imports["a"] == approx(6)
    model.flow["a"].fix(1)
    assert edp.solve(model).cost == approx(0.9 + 9 * 0.30 + 2 * 0.50)
    model.flow["a"].fix(12)
    solution = edp.solve(model)
    assert solution.status == "infeasible"
    assert solution.violations == [{"node": "flow[a]", "limit": "min", "by": approx(2)}]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_curved_cost_is_priced_exactly(solver):
    model = edp.to_pyomo(yard(100, deviation={"polynomial": [0, 0.05]}))
    model.cost.expr += 0.23 * model.flow["a"]
    solution = edp.solve(model, solver)  # 0.10 + 0.23 = 2 x 0.05 x 3.3
    assert (solution.status, solution.cost) == ("optimal", approx(1 + 6.7 * 0.33 + 0.05 * 3.3**2))


def test_additions_that_are_not_linear_go_to_a_solver_that_takes_them():
    model = edp.to_pyomo(yard(100))
    model.cost.expr += 0.05 * model.flow["b"] ** 2
    solution = edp.solve(model)  # 0.50 - 0.10 = 2 x 0.05 x 4
    assert (solution.solver, solution.cost) == ("pyomo:scip_direct", approx(1.4 + 6 * 0.50 + 0.8, abs=1e-5))
    for solver in ("highs", "pyomo:appsi_highs"):
        with pytest.raises(edp.UnsupportedSite, match="not linear"):
            edp.solve(model, solver)


@pytest.mark.parametrize("squares", [100, 150, 200, 250])
def test_a_curved_constraint_beside_a_binding_limit_is_proven(squares):
    model = edp.to_pyomo(edp.example("depot"))
    model.circle = pyo.Constraint(expr=model.flow["van-1"] ** 2 + model.flow["van-2"] ** 2 <= squares)
    solution = edp.solve(model)
    assert solution.status == "optimal"
    assert solution.imports["van-1"] ** 2 + solution.imports["van-2"] ** 2 <= squares + 1e-5


def test_a_special_ordered_set_is_never_dropped():
    model = edp.to_pyomo(yard())
    model.one = pyo.SOSConstraint(var=model.flow, index=["a", "b"], sos=1)
    assert edp.solve(model).cost == approx(1 + 10 * 0.30)
    with pytest.raises(edp.UnsupportedSite, match="special ordered sets"):
        edp.solve(model, "highs")


CHANGES = {
    "balance.meter. is deactivated": lambda m: m.balance["meter"].deactivate(),
    "is deleted": lambda m: m.del_component(m.balance),
    "balance.meter. is changed": lambda m: m.balance["meter"].set_value(m.flow["meter"] == m.flow["a"]),
    "node_cost.a. is changed": lambda m: m.node_cost["a"].set_value(0),
    "does not allow": lambda m: m.flow["yard"].setub(100),
    "maximised": lambda m: m.cost.set_sense(pyo.maximize),
    "no longer holds": lambda m: m.cost.set_value(m.flow["a"]),
    "Only add to it": lambda m: m.cost.set_value(2 * m.cost.expr),
    "only active objective": lambda m: m.add_component("mine", pyo.Objective(expr=m.flow["a"])),
    "not a variable of this model": lambda m: m.twins.set_value(edp.to_pyomo(yard()).flow["a"] <= 1),
}


@pytest.mark.parametrize("words", CHANGES)
def test_a_change_to_the_sites_own_part_is_refused(words):
    CHANGES[words](model := twins())
    with pytest.raises(edp.SiteError, match=words):
        edp.solve(model)


def test_what_cannot_be_solved_and_checked_is_refused():
    for call, words in (
        (lambda: edp.solve(pyo.ConcreteModel()), "to_pyomo"),
        (lambda: edp.plan(twins()), "edp.solve"),
        (lambda: edp.solve(edp.to_pyomo(barn())), "edp.plan"),
    ):
        with pytest.raises(edp.SiteError, match=words):
            call()
    with pytest.raises(edp.UnsupportedSite, match="cannot take a Pyomo model"):
        edp.solve(twins(), "merge")
    model = twins()
    model.yes = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=~model.yes)
    with pytest.raises(edp.UnsupportedSite, match="LogicalConstraint"):
        edp.solve(model)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_unbounded_model_is_not_called_infeasible(solver, domain):
    model = twins()
    model.gift = pyo.Var(domain=domain)
    model.cost.expr -= model.gift
    with pytest.raises(edp.SiteError, match="unbounded"):
        edp.solve(model, solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_best_effort_keeps_the_sites_limit_and_names_the_constraint(solver):
    model = edp.to_pyomo(yard())
    model.hurry = pyo.Constraint(expr=model.flow["a"] + model.flow["b"] >= 17)
    solution = edp.solve(model, solver)
    assert (solution.status, solution.cost) == ("infeasible", approx(1.4 + 6 * 0.30))
    assert solution.violations == [{"node": "hurry", "limit": "min", "by": approx(3)}]


def test_a_site_that_cannot_meet_its_limits_gives_its_own_best_effort():
    solution = edp.solve(twins(yard(5, min_import=8)))
    assert solution.status == "infeasible"
    assert solution.violations == [{"node": "yard", "limit": "max_import", "by": approx(3)}]


def test_a_cost_that_the_flows_do_not_have_is_not_called_optimal():
    model = edp.to_pyomo(yard(100, max_import=20))
    model.flow["a"].fix(10)
    model.waste = pyo.Constraint(expr=model.node_cost["a"] >= 1)  # At its optimum it costs nothing.
    assert edp.solve(model).status == "unknown"


def test_without_time_nothing_is_claimed():
    model = edp.to_pyomo(edp.example("depot"))
    edp.solve(model)
    solution = edp.solve(model, time_limit=0)
    assert solution.status in ("unknown", "feasible")
    assert (solution.cost is None) == (model.flow["van-1"].value is None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plan_keeps_a_reserve_and_pays_for_added_terms(solver):
    model = edp.to_pyomo(barn())
    model.reserve = pyo.Constraint(expr=model.content["battery", 11] >= 5)
    model.cost.expr += 0.01 * model.content["battery", 3]
    plan = edp.plan(model, solver)  # What is left earns the mean price.
    assert (plan.status, plan.cost) == ("optimal", approx(10 * 0.10 - 5 * 0.30 - 5 * 0.20 + 0.1))
    assert plan.breakdown["extra"] == approx(0.1)
    assert plan.to_frame()["soc:battery"].iloc[-1] == approx(0.5)
    assert plan.worth().empty


def test_a_battery_cannot_meet_a_constraint_by_wasting_energy():
    model = edp.to_pyomo(barn(efficiency=0.81, soc=1))
    model.cost.expr -= model.flow["battery", 0]  # Charging and discharging at once would earn this.
    plan = edp.plan(model)
    assert (plan.status, plan.breakdown["extra"]) == ("optimal", approx(0, abs=1e-6))
    model.soak = pyo.Constraint(expr=model.flow["battery", 0] >= 1)
    plan = edp.plan(model)
    assert plan.status == "infeasible"
    assert [(v["node"], v["worst"]) for v in plan.violations] == [("soak", approx(1))]


def test_a_scenario_that_cannot_meet_its_limits_gives_its_own_best_effort():
    plan = edp.plan(edp.to_pyomo(barn(load=30, max_import=5)))
    assert (plan.status, plan.breaches[0]["limit"]) == ("infeasible", "max_import")


def test_results_of_models_are_saved_plotted_and_reported(tmp_path):
    impossible, period = twins(), edp.to_pyomo(barn())
    impossible.hurry = pyo.Constraint(expr=impossible.flow["a"] >= 11)
    period.cost.expr += 1
    for result in (edp.solve(twins()), edp.solve(impossible), edp.plan(period)):
        assert "extra" in json.loads(json.dumps(result.to_dict()))["breakdown"]
        assert all([len(result.to_frame()), str(result), result._repr_html_()])
        edp.plot(result, path=tmp_path / "picture.svg")
        edp.write_report(result, tmp_path / "page.html")
    assert "terms added to the model" in (tmp_path / "page.html").read_text("utf-8")


def test_a_plug_in_solver_builds_the_model_of_its_problem_with_the_rules():
    class Mine:
        takes = ("constraints",)

        def solve(self, problem):
            pyo.SolverFactory("appsi_highs").solve(model := edp.to_pyomo(problem))
            return [model.flow[name].value for name in problem.names]

    rule = {"name": "twins", "flows": {"a": 1, "b": -1}, "min": 0, "max": 0}
    site = yard().replace(yard={"constraints": [rule], "other_load": 2})
    solution = edp.solve(site, Mine())
    assert (solution.status, solution.imports["a"]) == ("feasible", approx(6))


def test_a_plug_in_planner_builds_the_model_of_its_problem():
    def mine(problem):
        pyo.SolverFactory("appsi_highs").solve(model := edp.to_pyomo(problem))
        return [[model.flow[name, t].value for name in problem.names] for t in range(problem.steps)]

    assert edp.plan(barn(), mine).cost == approx(10 * 0.10 - 10 * 0.30)


class Counting:
    """The exact solver, which notes each problem that it is given."""

    takes = ("non-convex", "curved", "constraints")

    def __init__(self):
        self.seen = []

    def solve(self, problem, settings):
        self.seen.append(repr([problem.pieces(n) for n in range(len(problem.names))]))
        return Auto().solve(problem, settings)


def test_explaining_a_solution_uses_the_given_solver_and_does_not_solve_the_site_again():
    site, first, second = yard(12, allowed=[0, [4, 10]]), Counting(), Counting()
    of_site = edp.explain(site, solver=first)
    solution = edp.solve(site)
    of_solution = edp.explain(solution, solver=second)
    assert of_solution.solution is solution
    assert (of_solution.limits, of_solution.prices) == (of_site.limits, of_site.prices)
    assert of_site.limits[0]["worth"] == approx(0.50 - 0.10)
    assert first.seen.count(first.seen[0]) == 1
    assert second.seen == first.seen[1:]


def test_a_heuristics_solution_is_explained_with_the_worths_of_the_optimum():
    why = edp.explain(edp.solve(yard(), lambda problem: {"a": 1, "b": 10}))
    assert (why.moves[0]["move"], why.limits[0]["worth"], why.proven) == (-9, approx(0.30 - 0.10), True)
    idle = edp.explain(edp.solve(yard(100), lambda problem: {"a": 1}))
    assert "going back would cost less" in idle.moves[0]["because"]


def test_a_models_solution_is_not_explained_as_if_nothing_was_added():
    model = edp.to_pyomo(yard(100))
    model.slow = pyo.Constraint(expr=model.flow["a"] <= 3)
    why = edp.explain(edp.solve(model))
    assert [move["because"] for move in why.moves] == ["for what was added to the model"]
    assert why.limits == why.prices == []
    assert why._repr_html_()


def test_an_evaluation_has_the_frame_and_the_keys_of_a_solution():
    solution = edp.solve(site := yard())
    same = edp.evaluate(site, solution.imports)
    assert same.to_frame().equals(solution.to_frame())
    assert same.to_dict().items() <= solution.to_dict().items()
    broken = json.loads(json.dumps(edp.evaluate(site, {}).to_dict()))
    assert broken["violations"] == [{"node": "yard", "limit": "max_import", "by": 6}]
    part = edp.flex_curve(site, "meter").set_points(12).to_frame()
    assert part["move"].to_dict() == approx({"meter": -8, "a": -8, "b": 0})


def test_a_variable_that_is_fixed_outside_its_bounds_is_refused():
    model = twins()
    model.share = pyo.Var(bounds=(0, 1))
    model.share.fix(5, skip_validation=True)
    with pytest.raises(edp.SiteError, match="outside its bounds"):
        edp.solve(model)
