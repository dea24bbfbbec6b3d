"""`edp compare`, `edp generate` and `edp reproduce`."""

import csv
import json
import statistics
from pathlib import Path

import numpy as np
import pytest
import suspects

import edp_model as edp
from edp_model.analysis.research.reproduction import TABLES, estimate


@pytest.fixture(autouse=True)
def site_and_solvers(run):
    suspects.SITE.save("site.yaml")
    Path("mine.py").write_text(Path(suspects.__file__).read_text())


def test_one_site_gets_a_line_for_each_solver_and_a_crash_is_not_fatal(run):
    code, out, _ = run("compare site.yaml -s mine.py:stop_all,suspects:crash -s merge")
    text = " ".join(out.split())
    assert code == 0
    assert text.startswith("site.yaml: the optimum is 1.60 EUR/h")
    assert "mine.py:stop_all feasible 3.40 112.50%" in text
    assert "suspects:crash, crash: ZeroDivisionError" in text
    assert "merge, refused" in text


@pytest.mark.parametrize(
    ("solvers", "code"), [("mine.py:boast,highs", 1), ("mine.py:crash", 1), ("merge", 2)]
)
def test_disagreement_no_answer_and_refusal_have_their_exit_codes(run, solvers, code):
    assert run(f"compare site.yaml -s {solvers}")[0] == code


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_a_solvers_prints_stay_out_of_the_json(run, command):
    _, out, err = run(f"{command} site.yaml -s mine.py:stop_all --json")
    data = json.loads(out)
    assert data.get("rows", [data])[0]["cost"] == pytest.approx(3.4)
    assert "stopping everything" in err


def test_a_family_is_summarised_with_progress_and_its_worst_site_saved(run):
    code, out, err = run(
        "compare --generate xxx --count 3 --seed 5 -s mine.py:ignore_limits --out a.json --save-worst w.yaml"
    )
    rows = json.loads(Path("a.json").read_text())["rows"]
    assert code == 0
    assert out.startswith("3 sites, 3 with a proven optimum")
    assert "3/3" in err
    assert [row["optimum"] for row in rows] == [
        edp.solve(edp.generate("xxx", seed=s)).cost for s in (5, 6, 7)
    ]
    small, worst = edp.load("w.yaml"), max(rows, key=lambda row: row["gap"])
    assert (small.name, len(small.assets)) == (worst["site"], 1)


def test_no_site_is_saved_without_a_miss(run):
    assert "no site was saved" in run("compare site.yaml -s highs --save-worst w.yaml")[2]
    assert not Path("w.yaml").exists()


def test_csv_has_no_formulas_and_keeps_negative_numbers(run):
    suspects.SITE.replace(meter={"import_price": -1}).save("=1+1.yaml")
    run("compare =1+1.yaml -s highs --out rows.csv")
    (row,) = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert (row["site"], float(row["cost"])) == ("'=1+1.yaml", pytest.approx(1.6 - 6))


def test_an_option_reaches_its_solver(run):
    pumps = [edp.Asset(n, optimum=40, min_import=0, deviation={"polynomial": [0, 0.01]}) for n in "ab"]
    edp.Site(edp.Location("site", max_import=50, eans=[edp.EAN("meter", assets=pumps)])).save("curved.yaml")
    fine, coarse = (
        json.loads(run(f"compare curved.yaml -s stepwise,marginal --option stepwise.step={step} --json")[1])
        for step in (1, 100)
    )
    assert fine["rows"][0]["cost"] < coarse["rows"][0]["cost"]


@pytest.mark.parametrize("flag", ["", "--json"])
def test_generate_prints_the_site_that_python_makes(run, flag):
    out = run(f"generate --assets 5 --eans 2 --kind curved --seed 3 --both-signs {flag}")[1]
    assert edp.Site.from_text(out) == edp.generate("xxx xx", kind="curved", seed=3, both_signs=True)


def test_reproduce_sets_our_figures_beside_the_printed_ones(run):
    records = json.loads(run("reproduce --iterations 2 --json")[1])
    figures = {(r["table"], r["variant"], r["assets"], r["figure"]): r for r in records}
    assert len(figures) == 2 * 5 * (3 + 5)
    alg, unopt, saved = (figures["1.1", "as stated", "xxx xx", f] for f in ("Alg", "Unopt", "Alg/Unopt"))
    solutions = [edp.solve(edp.generate("xxx xx", seed=100_000 + k), "highs") for k in range(2)]
    assert alg["ours"] == pytest.approx(statistics.mean(s.cost for s in solutions))
    assert saved["ours"] == pytest.approx(100 * (1 - alg["ours"] / unopt["ours"]))
    assert all(r["ours"] > -1e-4 for r in records if r["figure"] == "Alg/ILP")
    assert "303.40" in run("reproduce --table 1.1 --iterations 2")[1]


def test_the_printed_savings_follow_from_the_printed_costs():
    first, second = ({k: np.array(v) for k, v in table.printed.items()} for table in TABLES.values())
    assert 100 * (1 - first["Alg"] / first["Unopt"]) == pytest.approx(first["Alg/Unopt"], abs=0.02)
    unoptimised = [second[column] / (100 - second[f"{column}/Unopt"]) for column in ("Alg", "ILP")]
    assert unoptimised[0] == pytest.approx(unoptimised[1], rel=2e-3)


def test_the_intervals_cover_the_truth_95_times_in_100():
    rng, hits = np.random.default_rng(0), np.zeros(2)
    for _ in range(1000):
        before = rng.uniform(100, 900, 100)
        after = before * rng.uniform(0.2, 1, 100)
        for k, (truth, (value, margin)) in enumerate(
            [(500, estimate(before)), (0.6, estimate(after, before))]
        ):
            hits[k] += abs(value - truth) <= margin
    assert hits == pytest.approx([950, 950], abs=25)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compare", "Give either sites"),
        ("compare site.yaml --generate xx", "Give either sites"),
        ("compare --generate xx --count 0", "The count is 0"),
        ("compare missing.yaml", "missing.yaml"),
        ("compare site.yaml --out rows.txt", ".csv or .json"),
        ("compare site.yaml --out nowhere/rows.csv", "folder does not exist"),
        ("compare site.yaml --option step=5", "whose option"),
        ("compare site.yaml -s mine.py", "mine.py:solve"),
        ("compare site.yaml -s mine.py:bost", 'Did you mean "boast"'),
        ("compare site.yaml -s mine.py:MACHINES", "is not a solver"),
        ("compare site.yaml -s yours.py:solve", "no such file"),
        ("generate --kind subset-sum --weights a,b --target 1", "like 3,5,7"),
        ("reproduce --table 3", "1.1, 2.1"),
        ("reproduce --iterations 1", "from 2"),
    ],
)
def test_bad_input_exits_with_2(run, line, words):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert words in err
