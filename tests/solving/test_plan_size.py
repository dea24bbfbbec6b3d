"""Plans that are too large for the memory, or for their time limit."""

import pytest
from test_plan_edges import scenario

import edp_model as edp
from edp_model.control.back_test import simulate
from edp_model.io.memory import available_bytes
from edp_model.solving.planning import relaxation, size

BATTERIES = [{"name": name, "type": "battery", "power": 10, "capacity": 10, "soc": 0} for name in "ab"]


@pytest.fixture
def month():
    data = scenario(*BATTERIES, minutes=5)
    data["period"]["end"] = "2025-04-03"
    return edp.load_scenario(data)


@pytest.mark.parametrize(
    ("work", "remedy"),
    [
        (edp.plan, "shorter period"),
        (edp.to_pyomo, "shorter period"),
        (lambda month: edp.simulate(month, bound=True), "leave the bound out"),
        (lambda month: edp.sweep(month, {"a.capacity": [5, 10]}, workers=1), "--no-bound"),
    ],
)
def test_what_does_not_fit_in_memory_is_refused_before_any_work(month, monkeypatch, work, remedy):
    monkeypatch.setattr(size, "available_bytes", lambda: size.bytes_to_plan(month) - 1)
    monkeypatch.delattr(simulate, "controlled_flows")
    with pytest.raises(edp.SiteError, match=rf"8,928 steps and 4 nodes needs about [\d.]+ GB.*{remedy}"):
        work(month)


def test_what_just_fits_is_planned(month, monkeypatch):
    monkeypatch.setattr(size, "available_bytes", lambda: size.bytes_to_plan(month))
    assert edp.plan(month, time_limit=0).status == "feasible"
    with pytest.raises(edp.SiteError, match="planner auto"):
        edp.plan(month, "highs")


def test_the_free_memory_is_known():
    assert 10**7 < available_bytes() < 10**15


@pytest.mark.parametrize("planner", ["auto", "highs"])
def test_no_model_is_built_that_the_time_limit_leaves_no_room_for(month, monkeypatch, planner):
    monkeypatch.delattr(relaxation.Relaxation, "_lay_out_pieces")
    monkeypatch.delattr(edp.PeriodProblem, "program")
    plan = edp.plan(month, planner, time_limit=0.1)
    assert (plan.status, plan.cost) == ("feasible", plan.baseline_cost)
    assert "time limit" in plan.message
    assert plan.worth(time_limit=0.1).empty
