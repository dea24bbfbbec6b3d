"""Written LP and MPS files have the site's optimum in every solver that takes the model."""

import shutil
import subprocess

import highspy
import instances
import pyscipopt
import pytest

import edp_model as edp

VAN = {"optimum": 11, "allowed": [0, [4.14, 11]], "deviation": 0.3}
PUMP = {"optimum": 10, "min_import": 0, "deviation": 0.5}
HEATER = {"optimum": 10, "min_import": 0, "deviation": {"polynomial": [0.1, 0.01]}}
# The assets, the formulation, and the cost under a limit of 3 kW, in which no van can run.
MODELS = {
    "constant": ([{"optimum": 3}], "auto", 0),
    "linear": ([PUMP], "auto", 7 * 0.5),
    "binaries": ([PUMP, VAN], "auto", 7 * 0.5 + 11 * 0.3),
    "sos2": ([PUMP, VAN, VAN], "sos2", 7 * 0.5 + 22 * 0.3),
    "quadratic": ([HEATER], "auto", 7 * 0.1 + 49 * 0.01),
    "quadratic binaries": ([HEATER, VAN], "auto", 7 * 0.1 + 49 * 0.01 + 11 * 0.3),
    "quadratic sos2": ([HEATER, VAN], "sos2", 7 * 0.1 + 49 * 0.01 + 11 * 0.3),
}


def program(name, path, *arguments):
    """The lines of the solution file, whose name is the program's last argument."""
    if not shutil.which(name):
        pytest.skip(f"{name} is not on the PATH")
    subprocess.run([name, *arguments, path.with_suffix(".txt")], check=True, capture_output=True)
    return path.with_suffix(".txt").read_text().splitlines()


def glpk(path):
    lines = program("glpsol", path, "--lp" if path.suffix == ".lp" else "--freemps", path, "--write")
    return float(next(line for line in lines if line.startswith("s ")).split()[-1])


def cbc(path):
    return float(program("cbc", path, path, "solve", "solution")[0].split()[-1])


def highs(path):
    solver = highspy.Highs()
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    return solver.getObjectiveValue()


def scip(path):
    model = pyscipopt.Model()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


def gurobi(path):
    model = pytest.importorskip("gurobipy").read(str(path))
    model.optimize()
    return model.ObjVal


def cplex(path):
    model = pytest.importorskip("cplex").Cplex(str(path))
    model.solve()
    return model.solution.get_objective_value()


LINEAR = ["constant", "linear", "binaries"]
TAKES = {glpk: LINEAR, cbc: [*LINEAR, "sos2"], highs: [*LINEAR, "quadratic"]}
TAKES |= dict.fromkeys((scip, gurobi, cplex), MODELS)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(("read", "kind"), [(read, kind) for read in TAKES for kind in TAKES[read]])
def test_a_written_model_has_the_sites_optimum(tmp_path, caplog, read, kind, suffix):
    assets, formulation, cost = MODELS[kind]
    path = tmp_path / f"model.{suffix}"
    edp.write_model(edp.to_pyomo(edp.Site.from_dict(instances.site(assets, max_import=3)), formulation), path)
    assert not caplog.records
    assert read(path) == pytest.approx(cost, abs=1e-5)
