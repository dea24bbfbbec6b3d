"""Cross-validation over time: random scenarios, planners side by side, and the worst case as a file."""

import hashlib
import json
from pathlib import Path

import pytest
from scenarios import battery, priced, scenario

import edp_model as edp

TRADE = scenario(battery(), ean=priced({"values": [0.1, 0.2, 0.3, 0.5]}))


def idle(problem):
    return problem.baseline


def test_planners_are_held_against_the_optimum_in_eur():
    planners = {
        "dynamic": "dynamic",
        "idle": idle,
        "boast": lambda problem: edp.Answer(problem.baseline, 0.0),
        "drain": lambda problem: {"battery": -40},
        "crash": lambda problem: 1 / 0,
    }
    rows = edp.compare(TRADE, planners)
    assert rows["optimum"].tolist() == pytest.approx([10 * (0.1 - 0.5)] * 5)
    assert rows["gap"][:2].tolist() == pytest.approx([0, 1])
    assert rows["failure"][2:].tolist() == ["false claim", "invalid answer", "crash"]
    assert edp.summarise(rows)["failed"].tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("kind", ["linear", "convex", "non-convex", "on-off"])
def test_the_built_in_planners_agree_on_random_scenarios(kind):
    family = [edp.generate("x x", kind=kind, seed=seed, steps=6, stores=1 + 2 * seed) for seed in range(2)]
    rows = edp.compare(family, progress=False, workers=1)
    assert rows["status"].tolist() == ["optimal"] * 4 + ["refused", "optimal"]
    assert rows["exact"].dropna().all()


def test_a_seed_stands_for_one_scenario_with_the_assets_of_its_site(run):
    Path("day.yaml").write_text(run("generate xx --kind on-off --seed 3 --steps 8 --stores 3")[1])
    made, site = edp.load_scenario("day.yaml"), edp.generate("xx", kind="on-off", seed=3)
    assert made.to_dict() == edp.generate("xx", kind="on-off", seed=3, steps=8, stores=3).to_dict()
    assert all(made.site.values(name) == site.values(name) for name in site.assets)
    assert hashlib.sha256(json.dumps(made.to_dict()).encode()).hexdigest()[:12] == "4676fda9ae47"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("generate x --steps 0", "number of steps"),
        ("generate x --stores 2", "steps too"),
        ("generate x --steps 4 --kind subset-sum", "one moment"),
        ("compare example:depot example:tomorrow", "is a scenario"),
        ("compare example:tomorrow --solver merge", "only solves one moment"),
        ("compare example:tomorrow --save-worst worst.csv", "saved as"),
        ("compare --generate x --steps 4 --stores 2 --count 1 --solver dynamic", "both have a store"),
    ],
)
def test_bad_input_and_refusals_exit_with_2(run, line, words):
    code, _, err = run(line)
    assert code == 2
    assert words in err


def test_the_worst_scenario_is_shrunk_saved_and_replayed(run):
    Path("mine.py").write_text("def idle(problem):\n    return problem.baseline\n")
    line = "compare --generate x --steps 8 --count 2 --solver mine.py:idle --workers 1"
    code, out, _ = run(f"{line} --save-worst worst.yaml --report page.html")
    assert (code, out.partition(",")[0]) == (0, "2 scenarios")
    worst = edp.load_scenario("worst.yaml")
    assert (len(worst.site.assets), len(worst.index) < 8) == (1, True)
    assert edp.compare("worst.yaml", idle).loc["idle", "gap"] >= 0.01
    assert "EUR/h" not in run("compare worst.yaml --solver dynamic")[1]
