"""The model that users get from `to_pyomo`."""

import highspy
import instances
import pyomo.environ as pyo
import pyscipopt
import pytest

import edp_model as edp

VAN = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}


def binaries(model):
    return sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))


def sos_sets(model):
    return [constraint.level for constraint in model.component_data_objects(pyo.SOSConstraint)]


@pytest.mark.parametrize("formulation", ["auto", "sos2", "incremental", "multiple_choice"])
def test_a_convex_site_is_a_pure_lp(formulation):
    model = edp.to_pyomo(edp.example("solar-farm"), formulation)
    assert (binaries(model), sos_sets(model), model.cost.expr.polynomial_degree()) == (0, [], 1)


@pytest.mark.parametrize(
    ("formulation", "expected"), [("auto", (1, [])), ("multiple_choice", (2, [])), ("sos2", (0, [2]))]
)
def test_one_concave_kink_needs_one_decision(formulation, expected):
    kiln = {"optimum": 0, "deviation": {"down": [[5, 0.1], [5, 0.9], [5, 0.2]], "up": [[5, 0.1], [5, 0.2]]}}
    model = edp.to_pyomo(edp.Site.from_dict(instances.site([kiln])), formulation)
    assert (binaries(model), sos_sets(model)) == expected


def test_a_users_constraint_changes_the_optimum():
    model = edp.to_pyomo(edp.Site.from_dict(instances.site([VAN, VAN])))
    model.shared = pyo.Constraint(expr=model.flow["unit-0"] + 2 * model.flow["unit-1"] <= 15)
    pyo.SolverFactory("highs").solve(model)
    # One van alone takes 11. Both together take 4.14 + 6.72.
    assert pyo.value(model.cost) == pytest.approx(11 * 0.3)


def test_an_infeasible_site_gives_an_infeasible_model():
    model = edp.to_pyomo(edp.Site.from_dict(instances.site([VAN], min_import=12)))
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    assert str(results.solver.termination_condition) == "infeasible"


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("formulation", ["incremental", "multiple_choice", "sos2"])
def test_a_written_model_has_the_same_optimum_whatever_the_names(tmp_path, suffix, formulation):
    names = ["a b", "a_b", "end\nmin", "太阳", "风", "x" * 400]
    data = instances.site([{**VAN, "name": name} for name in names], max_import=3)
    path = tmp_path / f"model.{suffix}"
    edp.write_model(edp.to_pyomo(edp.Site.from_dict(data | {"name": "*\\ end"}), formulation), path)
    if formulation == "sos2":
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.optimize()
        cost = scip.getObjVal()
    else:
        highs = highspy.Highs()
        highs.readModel(str(path))
        highs.run()
        cost = highs.getObjectiveValue()
    assert cost == pytest.approx(6 * 11 * 0.3)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]
