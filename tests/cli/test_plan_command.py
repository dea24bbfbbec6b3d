"""`edp plan`, and how a plan is shown."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scenarios import battery, load, priced, scenario

import edp_model as edp

# The limit lets 7.5 kWh in at 0.1. The other 2.5 cost 0.2, and all 10 are sold at 0.5.
TRADE = scenario(battery(), ean=priced({"values": [0.1, 0.2, 0.3, 0.5]}), max_import=30)
COST = 7.5 * 0.1 + 2.5 * 0.2 - 10 * 0.5
TOO_MUCH = scenario(load({"values": [10, 10, 50, 10]}), max_import=30)


@pytest.fixture
def run(run):
    edp.load_scenario(TRADE).save("trade.yaml")
    edp.load_scenario(TOO_MUCH).save("much.yaml")
    return run


def test_a_plan_prints_as_a_schedule_and_as_json(run):
    code, out, _ = run("plan trade.yaml")
    rows = [line.split() for line in out.splitlines() if line.startswith("00:")]
    assert (code, out) == (0, f"{edp.plan(TRADE)}\n")
    assert [row[-2:] for row in rows] == [["30.0", "75"], ["10.0", "100"], ["0.0", "100"], ["-40.0", "0"]]
    data = json.loads(run("plan trade.yaml --json --solver highs --gap 0 --time-limit 30")[1])
    assert (data["status"], data["solver"]) == ("optimal", "highs")
    assert (data["cost"], data["saving"]) == pytest.approx((COST, -COST))


def test_the_files_hold_the_flows_the_worths_and_the_model(run):
    assert run("plan trade.yaml --out flows.csv --write-model model.lp --report page.html")[0] == 0
    frame = pd.read_csv("flows.csv")
    assert frame["kw:battery"].tolist() == pytest.approx([30, 10, 0, -40])
    # A kW more in the first quarter moves 0.25 kWh from 0.2 to 0.1, and a kWh in store saves one at 0.2.
    assert frame["worth_max_import:site"].tolist() == pytest.approx([0.025, 0, 0, 0])
    assert frame["worth_kwh:battery"][0] == pytest.approx(0.2)
    assert "content(battery_0)" in Path("model.lp").read_text()
    page = Path("page.html").read_text()
    assert all(words in page for words in ("saves 3.75 EUR", "<img", "the import limit", "a kWh more"))


def test_a_best_effort_exits_with_1_and_says_which_limit_when_and_by_how_much(run):
    code, out, _ = run("plan much.yaml --out flows.csv --report page.html")
    assert code == 1
    assert "max_import of site by up to 20 kW in 1 quarter from 2025-06-02 00:30" in out
    assert "worth" not in Path("flows.csv").read_text()
    assert "breaks a limit" in Path("page.html").read_text()
    assert run("plot much.yaml --kind plan --out plan.svg")[0] == 1


def test_a_planner_in_a_file_is_used_and_may_find_nothing(run):
    Path("mine.py").write_text(
        "def idle(p):\n    print('noise')\n    return p.baseline\n\nnone = lambda p: None\n"
    )
    data = json.loads(run("plan trade.yaml --solver mine.py:idle --json")[1])
    assert (data["status"], data["cost"]) == ("feasible", 0)
    code, out, err = run("plan example:tomorrow --solver mine.py:none --out flows.csv --report page.html")
    assert (code, "unknown" in out, "not written" in err, Path("flows.csv").exists()) == (
        1,
        True,
        True,
        False,
    )
    assert "There is no plan" in Path("page.html").read_text()
    assert run("plan trade.yaml --solver mine.py:idle --report mine.py")[0] == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan absent.yaml", "absent.yaml"),
        ("plan example:tomorow", '"tomorrow"'),
        ("plan trade.yaml --solver merge", "only solves one moment"),
        ("plan trade.yaml --solver dynamic --option memory=1", "memory_mb"),
        ("plan trade.yaml --out flows.txt", ".csv or .parquet"),
        ("plan trade.yaml --time-limit -1", "time"),
        ("plan trade.yaml --report trade.yaml", "trade.yaml"),
        ("solve example:depot --solver dynamic", "only plans a period"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_scenario_alone(run, line, words):
    before = Path("trade.yaml").read_text()
    code, out, err = run(line)
    assert (code, out, Path("trade.yaml").read_text()) == (2, "", before)
    assert words in err


def test_the_flows_never_replace_a_series(run):
    run("example june-week --to .")
    before = Path("june-week.csv").read_bytes()
    assert run("plan june-week.scenario.yaml --out june-week.csv")[0] == 2
    assert Path("june-week.csv").read_bytes() == before


def test_planners_are_listed_apart_from_solvers(run):
    assert "dynamic" in run("solvers")[1]
    assert "dynamic" in [record["name"] for record in json.loads(run("solvers --planners --json")[1])]
    assert "dynamic" not in run("solvers --json")[1] + str(edp.solvers())


def test_the_example_keeps_the_limits_that_its_baseline_breaks(run):
    Path("tomorrow.yaml").write_text(text := run("example tomorrow")[1])
    plan = edp.plan("tomorrow.yaml")
    assert "Synthetic" in text
    assert (plan.status, plan.breaches, len(plan.baseline_breaches)) == ("optimal", [], 2)


def test_a_long_plan_with_many_assets_prints_short():
    text = str(edp.plan(edp.generate("xxxxxx", steps=500)))
    assert len(text.splitlines()) < 45
    assert "Mon 02 Jun 06:00" in text
    assert "more steered asset" in text


def test_the_days_of_a_schedule_start_at_midnight_after_the_clock_changes():
    data = scenario(load({"daily": {"07:00": 3, "23:00": 1}}))
    assert "Mon 27 Oct 00:00 CET" in str(
        edp.plan(data | {"period": {"start": "2025-10-14", "end": "2025-10-29"}})
    )


def test_the_picture_and_the_cell_show_the_worths_and_keep_names_as_text():
    plan = edp.plan(TRADE | {"name": "<b>$x$</b>"})
    lines = {axes.get_title("left"): axes.lines[0].get_ydata() for axes in edp.plot(plan).axes}
    assert lines["Worth of a kW more of a limit for one step, EUR"][:4] == pytest.approx([0.025, 0, 0, 0])
    assert lines["Worth of a kWh more in store, EUR"][0] == pytest.approx(0.2)
    assert "a kWh more" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_()


@pytest.mark.parametrize("line", ["solve trade.yaml", "plot trade.yaml --out tree.png"])
def test_a_scenario_in_place_of_a_site_points_to_the_commands_that_take_it(run, line):
    code, _, err = run(line)
    assert code == 2
    assert "makes this a scenario, and a site is needed here. Use edp plan" in err


def test_a_schedule_for_other_times_is_refused():
    trade = edp.load_scenario(TRADE)
    frame = edp.plan(trade).to_frame()
    for same in (frame, frame.tz_convert("UTC"), frame.tz_localize(None), frame.reset_index(drop=True)):
        assert edp.evaluate(trade, same).cost == pytest.approx(COST)
    for other in (frame.shift(1, freq="h"), frame[::-1], {"battery": frame["kw:battery"].shift(1, freq="D")}):
        with pytest.raises(edp.SiteError, match=r"its flow for 2025-06-02 00:00\+02:00 is stamped"):
            edp.evaluate(trade, other)


def test_a_scenario_that_is_not_loaded_points_to_load_scenario():
    with pytest.raises(edp.SiteError, match="load_scenario"):
        edp.to_pyomo(TRADE)
    with pytest.raises(edp.SiteError, match="load_scenario"):
        edp.evaluate(TRADE, {})
