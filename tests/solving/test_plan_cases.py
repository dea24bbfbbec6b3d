"""The cases of cases/plan-faults.yaml, for every planner that takes them."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from reference import cases

import edp_model as edp

CASES = cases("plan-faults")
PLANS = [name for name, case in CASES.items() if "scenario" in case and "run" not in case]
BACK_TESTS = [name for name, case in CASES.items() if "run" in case]
PROGRAMS = [name for name, case in CASES.items() if "python" in case]


def starts(kw):
    return int((np.diff(np.abs(kw) > 1e-6, prepend=False) & (np.abs(kw) > 1e-6)).sum())


def check(result, expect):
    if "status" in expect:
        assert result.status == expect["status"], result.message
    if "cost" in expect:
        assert result.cost == pytest.approx(expect["cost"], abs=1e-6)
    for name, kw in expect.get("kw", {}).items():
        assert list(result.to_frame()[f"kw:{name}"]) == pytest.approx(kw, abs=1e-6)
    for name, most in expect.get("starts", {}).items():
        assert starts(result.to_frame()[f"kw:{name}"].to_numpy()) <= most
    for column, worth in expect.get("worth", {}).items():
        assert result.worth()[column].sum() == pytest.approx(worth, abs=1e-6)
    if "says" in expect:
        assert expect["says"] in result.message
    if "breaches" in expect:
        assert len(result.breaches) == expect["breaches"]
    if "perfect_knowledge" in expect:
        assert result.perfect_knowledge == expect["perfect_knowledge"]
    if "rival" in expect:
        assert result.bound <= edp.evaluate(result.scenario, expect["rival"]).cost + 1e-9


@pytest.mark.parametrize("planner", ["auto", "highs", "pyomo:scip_direct"])
@pytest.mark.parametrize("name", PLANS)
def test_a_plan_is_right(name, planner):
    plan = edp.plan(CASES[name]["scenario"], planner)
    assert not plan.is_faulty
    check(plan, CASES[name]["expect"])


@pytest.mark.parametrize("name", BACK_TESTS)
def test_a_back_test_is_right(name):
    check(edp.simulate(CASES[name]["scenario"]), CASES[name]["expect"])


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gets_what_its_author_meant(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = CASES[name]
    expect = case["expect"]
    names = {"edp": edp, "pd": pd, "pyo": pyo, "__name__": __name__}
    if "site" in case:
        names["site"] = edp.Site.from_dict(case["site"])
    if "refuses" in expect:
        with pytest.raises(edp.SiteError, match=expect["refuses"]):
            exec(case["python"], names)
        return
    exec(case["python"], names)
    if "value" in expect:
        assert names["value"] == pytest.approx(expect["value"], abs=1e-6)
    check(names.get("result"), expect)
