"""Cross-validation in Python."""

import math
import pickle

import pytest
import suspects
from suspects import SITE

import edp_model as edp
from edp_model.analysis.research.lineup import prepare


def test_a_heuristic_alone_is_measured_against_the_optimum():
    frame = edp.compare(SITE, [suspects.stop_all])
    row = frame.loc["stop_all"]
    assert (len(frame), row.status, row.exact) == (1, "feasible", False)
    assert (row.cost, row.optimum, row.gap) == pytest.approx((1.8 + 1.6, 1.6, 1.8 / 1.6))


def test_by_default_every_solver_answers_or_refuses():
    frame = edp.compare(SITE)
    assert set(frame.solver) == {record["name"] for record in edp.solvers()} - {"pyomo"}
    assert frame.status[["highs", "greedy", "merge"]].tolist() == ["optimal", "feasible", "refused"]
    assert '"large"' in frame.message["merge"]
    assert frame.failure.isna().all()


@pytest.mark.parametrize(
    ("solver", "failure", "words"),
    [
        (suspects.crash, "crash", "ZeroDivisionError"),
        (suspects.leave, "crash", "SystemExit"),
        (suspects.ignore_limits, "invalid answer", "max_import of site by 4 kW"),
        (lambda problem: [math.nan] * 4, "invalid answer", "not a finite number"),
        (suspects.boast, "false claim", "nothing costs less than 3.4, but highs"),
        (lambda problem: edp.Answer(bound=2.0), "false claim", "nothing costs less than 2"),
        (suspects.give_up, "false claim", "infeasible"),
    ],
)
def test_a_failure_is_that_solvers_alone(solver, failure, words):
    frame = edp.compare(SITE, {"suspect": solver, "highs": "highs", "then auto": "auto"})
    assert frame.status.tolist() == ["failed", "optimal", "optimal"]
    assert (frame.failure["suspect"], frame.exact["suspect"]) == (failure, False)
    assert words in frame.message["suspect"]


def test_an_exact_solver_that_calls_every_site_infeasible_is_refuted():
    class Gloomy:
        exact = True
        solve = staticmethod(suspects.give_up)

    assert edp.compare(SITE, [Gloomy()]).failure.tolist() == ["false claim"]


def test_a_solver_cannot_change_the_site_for_the_next():
    site = edp.Site.from_dict(SITE.to_dict())
    assert edp.compare(site, [suspects.scribble, "highs"]).cost["highs"] == pytest.approx(1.6)
    assert edp.solve(site).imports["large"] == 6
    assert edp.evaluate(site, {}).imports["site"] == 10


def test_a_bound_within_the_gap_is_no_disagreement():
    def near(problem):
        return edp.Answer({"large": 0}, 1.8)

    assert edp.compare(SITE, [near], gap=0.2).status["near"] == "optimal"
    assert edp.compare(SITE, [near], gap=0.1).status["near"] == "failed"


def test_an_infeasible_site_has_no_optimum_and_no_failure():
    row = edp.compare(SITE.replace(site={"min_import": 1, "max_import": 2}), "highs").loc["highs"]
    assert (row.status, math.isnan(row.optimum), math.isnan(row.cost)) == ("infeasible", True, True)


def test_the_summary_of_a_folder(tmp_path):
    # Stopping both machines costs 3.4. The optima are 1.6, 1.8 and 3.4.
    for limit in (6, 4, 0):
        SITE.replace(site={"max_import": limit}).save(tmp_path / f"{limit}.yaml")
    (tmp_path / "notes.txt").write_text("not a site")
    summary = edp.summarise(edp.compare(tmp_path, [suspects.stop_all, suspects.crash, "merge"]))
    row = summary.loc["stop_all"]
    assert (row.sites, row.answered, row.worst_site) == (3, 3, "6.yaml")
    assert (row.share_exact, row.worst_gap) == pytest.approx((1 / 3, 1.8 / 1.6))
    assert row.mean_gap == pytest.approx((1.8 / 1.6 + 1.6 / 1.8) / 3)
    assert (summary.failed["crash"], summary.share_exact["crash"], summary.refused["merge"]) == (3, 0, 3)


def test_a_solver_is_warmed_up_once_and_gets_its_own_options():
    calls = []

    def spy(problem, settings):
        calls.append((problem.names[0] == "site", dict(settings.options)))

    frame = edp.compare([SITE, SITE], [spy, "highs"], options={"spy": {"depth": 2}}, progress=False)
    assert calls == [(False, {"depth": 2}), (True, {"depth": 2}), (True, {"depth": 2})]
    assert frame.site.unique().tolist() == ["site", "site #2"]


def test_the_work_on_a_site_can_be_pickled():
    trial, site = pickle.loads(pickle.dumps((prepare([suspects.stop_all, "highs"], None, None, None), SITE)))
    rows = pickle.loads(pickle.dumps(trial("name", site)))
    assert [row.cost for row in rows] == pytest.approx([3.4, 1.6])


def test_shrinking_keeps_only_what_the_miss_needs():
    site = edp.generate("xxxx xxx", seed=2)
    small = edp.shrink(site, suspects.ignore_limits)
    assert len(small.assets) == 1
    assert edp.solve(small, suspects.ignore_limits).cost >= 1.01 * edp.solve(small).cost


def test_shrinking_keeps_the_kind_of_failure():
    small = edp.shrink(edp.generate("xxx xx", throttle=300), suspects.ignore_limits)
    assert len(small.assets) <= 2
    assert edp.solve(small, suspects.ignore_limits).violations


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: edp.compare([]), "no sites"),
        (lambda: edp.compare(SITE.to_dict()), "Expected a Site"),
        (lambda: edp.compare(SITE, []), "no solvers"),
        (lambda: edp.compare(SITE, ["gredy"]), 'Did you mean "greedy"'),
        (lambda: edp.compare(SITE, gap=-1), "The gap is -1"),
        (lambda: edp.compare(SITE, "highs", options={"step": {}}), "not a solver in this comparison"),
        (lambda: edp.compare(SITE, "stepwise", options={"stepwise": {"step": 0}}), "above 0"),
        (lambda: edp.summarise(SITE), "Expected the data frame"),
        (lambda: edp.shrink(SITE, "highs"), "nothing to shrink"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(edp.SiteError, match=words):
        call()
