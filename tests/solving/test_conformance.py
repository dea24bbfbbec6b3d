"""Every solver conforms, the suite catches those that do not, and a third party's package works."""

import json
import os
import subprocess
import sys

import packages
import pytest
import suspects

import edp_model as edp
from edp_model import conformance
from edp_model.solving.registry import described

REGISTERED = [record["name"].replace("pyomo", "pyomo:scip_direct") for record in edp.solvers()]
SWITCHES = "the smaller machine stops"


@pytest.mark.parametrize("case", conformance.CASES)
@pytest.mark.parametrize("solver", REGISTERED)
def test_every_registered_solver_conforms(solver, case):
    conformance.check(solver, case)


class Unproven:
    exact = True
    solve = staticmethod(suspects.stop_all)


def picky(problem):
    raise edp.UnsupportedSite(f'I cannot take "{problem.names[-1]}".')


def curt(problem):
    raise edp.UnsupportedSite("No.")


@pytest.mark.parametrize(
    ("solver", "refuses", "words"),
    [
        (suspects.crash, [], "raises ZeroDivisionError"),
        (suspects.ignore_limits, [], "breaks max_import"),
        (suspects.boast, [], "bound, 3.4, is above the optimum, 1.6"),
        (suspects.give_up, [], "infeasible"),
        (lambda problem: None, [], "status is unknown"),
        (Unproven(), [], "status is feasible, not optimal"),
        (picky, [], "It refuses a site"),
        (curt, [SWITCHES], "names no node"),
        (suspects.stop_all, [SWITCHES], "should refuse"),
        (lambda p, s: suspects.stop_all(p) if s.seconds_left() else p.baseline, [], "With no time"),
    ],
)
def test_the_suite_catches_a_fault(solver, refuses, words):
    with pytest.raises(AssertionError, match=words):
        conformance.check(solver, SWITCHES, refuses=refuses)


def test_the_suite_catches_a_solver_that_changes_its_mind():
    answers = iter([{"meter-1": 0}, {"meter-2": 0}])
    with pytest.raises(AssertionError, match="second run"):
        conformance.check(lambda problem: next(answers), SWITCHES)


def test_a_declared_refusal_passes_for_that_case_only():
    with pytest.raises(AssertionError, match="nothing can move") as caught:
        conformance.check(picky, refuses=[SWITCHES])
    assert SWITCHES not in str(caught.value)


def test_the_solver_of_the_manual_installs_as_a_package_and_is_compared(tmp_path):
    target = packages.install(tmp_path, "one_move", *packages.blocks("writing-a-solver.md"))
    suspects.SITE.save(tmp_path / "site.yaml")
    output = subprocess.check_output(
        [sys.executable, "-m", "edp_model", "compare", "site.yaml", "--solver", "one-move", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(target)},
    )
    (row,) = json.loads(output)["rows"]
    assert (row["solver"], row["status"], row["exact"]) == ("one-move", "feasible", True)
    assert row["cost"] == pytest.approx(4 * 0.4)


PLANNERS = [record["name"].replace("pyomo", "pyomo:scip_direct") for record in described("planner")]
REFUSED = {
    "dynamic": [
        "two batteries share a cable",
        "a generator stays on to save a start",
        "a meter nets within the quarter",
    ]
}


@pytest.mark.parametrize("case", conformance.PLANNER_CASES)
@pytest.mark.parametrize("planner", PLANNERS)
def test_every_registered_planner_conforms(planner, case):
    conformance.check_planner(planner, case, refuses=REFUSED.get(planner, ()))


def idle(problem):
    return problem.baseline


@pytest.mark.parametrize(
    ("planner", "refuses", "words"),
    [
        (suspects.crash, False, "raises ZeroDivisionError"),
        (lambda problem: {"battery": -40}, False, "breaks allowed of battery"),
        (lambda problem: edp.Answer(problem.baseline, 0.0), False, "bound, 0, is above the optimum, -4"),
        (lambda problem: edp.Answer(bound=float("inf")), False, "infeasible"),
        (picky, False, "It refuses a site"),
        (curt, True, "names no node"),
        (idle, True, "should refuse"),
    ],
)
def test_the_suite_catches_a_planners_fault(planner, refuses, words):
    case = "a battery buys low and sells high"
    conformance.check_planner(idle, case)
    with pytest.raises(AssertionError, match=words):
        conformance.check_planner(planner, case, refuses=[case] * refuses)
