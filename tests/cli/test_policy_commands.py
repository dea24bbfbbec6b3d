"""`edp compare-policies`, and `--policy` on the other commands."""

import io
import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import shop

import edp_model as edp


@pytest.fixture
def run(run, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(shop.__file__, "mine.py")
    edp.load_scenario(shop.shop()).save("shop.yaml")
    return run


def test_a_comparison_goes_to_the_terminal_a_table_a_picture_and_a_page(run):
    policies = "-p none -p mine.py:Counting -p mine.py:flat_out"
    code, out, _ = run(f"compare-policies shop.yaml {policies} --out t.csv --picture p.svg --report r.html")
    assert code == 0
    assert 'Of the policies that break no limit, "Counting" costs least: 2.00 EUR.' in out
    table = pd.read_csv("t.csv", index_col="policy")
    assert table["saving"].to_dict() == pytest.approx(
        {"none": 0, "Counting": 2, "flat_out": 2, "hindsight": 2}
    )
    assert "flat_out" in Path("p.svg").read_text("utf-8")
    assert "Policies for shop" in Path("r.html").read_text("utf-8")


def test_json_has_the_rows_and_null_for_a_share_of_no_saving(run):
    data = shop.shop()
    data["eans"][0]["assets"].pop()
    edp.load_scenario(data).save("bare.yaml")
    result = json.loads(run("compare-policies bare.yaml --json")[1])
    assert [row["policy"] for row in result["rows"]] == ["none", "rules", "lookahead", "hindsight"]
    assert [row["share_of_bound"] for row in result["rows"]] == [None] * 4
    assert result["hindsight"]["status"] == "optimal"


@pytest.mark.parametrize("policy", ["mine.py:by_the_clock", "mine.py:Counting", "shop:by_the_clock"])
def test_a_policy_comes_from_a_file_or_a_module(run, policy):
    result = json.loads(run(f"simulate shop.yaml --policy {policy} --json")[1])
    assert (result["policy"], result["saving"]) == (policy.partition(":")[2], pytest.approx(2))


def test_a_picture_of_a_back_test_takes_a_policy(run):
    assert run("plot shop.yaml --policy none --out none.svg")[0] == 0
    assert "0.00 in all" in Path("none.svg").read_text("utf-8")
    assert run("plot shop.yaml --policy none --kind plan --out plan.svg")[0] == 2


def test_a_sweep_takes_a_policy(run):
    line = "sweep shop.yaml --vary battery.capacity=0,4 -p mine.py:Counting --workers 1 --no-bound --json"
    assert [row["gain"] for row in json.loads(run(line)[1])["rows"]] == pytest.approx([0, 4 * 0.2])


@pytest.mark.parametrize(
    "command",
    [
        "simulate shop.yaml",
        "compare-policies shop.yaml",
        "simulate shop.yaml shop.yaml --workers 2",
        "sweep shop.yaml --vary battery.capacity=4,8 --workers 2",
    ],
)
def test_a_policy_that_raises_ends_the_command_with_the_users_own_frames(run, command):
    code, out, err = run(f"{command} --policy mine.py:failing")
    assert (code, out) == (2, "")
    assert "failed at step 4, 2025-06-02 01:00+02:00: ZeroDivisionError" in err
    [frame] = (line for line in err.splitlines() if line.startswith("  File"))
    assert "mine.py" in frame
    assert "1 / (1 - seen.time.hour)" in err


def test_a_policy_that_exits_is_a_failure_and_no_success(run):
    Path("quits.py").write_text("def decide(seen):\n    raise SystemExit(0)\n")
    code, _, err = run("simulate shop.yaml -p quits.py:decide")
    assert (code, "failed at step 0" in err) == (2, True)


def test_a_traceback_stays_text(run):
    Path("loud.py").write_text("def decide(seen):\n    raise ValueError(chr(27) + '[31m')\n")
    err = run("simulate shop.yaml -p loud.py:decide")[2]
    assert "\x1b" not in err
    assert "ValueError: \\x1b[31m" in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-p rule", 'Did you mean "rules"'),
        ("-p mine.py", "like mine.py:decide"),
        ("-p gone.py:decide", "no such file"),
        ("-p mine.py:flatout", 'Did you mean "flat_out"'),
        ("-p broken.py:decide", 'broken.py", line 2'),
        ("-p needy.py:Needy", "Cannot make the policy"),
        ("--out table.txt", "End its name in .csv"),
        ("--picture picture.gif", "End its name in .png"),
        ("-p mine.py:failing --report mine.py", "mine.py"),
    ],
)
def test_a_bad_policy_or_output_is_refused(run, flags, words):
    Path("broken.py").write_text("\nimport no_such_module\n")
    Path("needy.py").write_text("class Needy:\n    def __init__(self, size): ...\n")
    code, out, err = run(f"compare-policies shop.yaml {flags}")
    assert (code, out) == (2, "")
    assert words in err
    assert "failed at step" not in err


def test_a_live_site_follows_a_policy_and_goes_on_when_it_fails(run, monkeypatch):
    edp.load_scenario("shop.yaml").site.save("site.yaml")
    lines = b'{"time": "2025-06-02T00:00"}\n{"time": "2025-06-02T01:00"}\n'
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines)))
    code, out, _ = run("control site.yaml --policy mine.py:failing --deadline 60")
    first, second = map(json.loads, out.splitlines())
    assert (code, first["set_points"]["battery"]) == (0, 1)
    assert any("ZeroDivisionError" in warning for warning in second["warnings"])


def test_a_world_is_saved_and_planned_as_it_really_is(run):
    data = shop.shop(world={"meters": {"noise": 0.2}, "nodes": {"battery": {"capacity": 4}}})
    stay = {
        "arrive": "00:00",
        "depart": "01:00",
        "energy": 5,
        "stated_energy": None,
        "stated_depart": "03:00",
    }
    data["eans"][0]["assets"].append({"name": "van", "type": "charger", "sessions": [stay]})
    edp.load_scenario(data).save("real.yaml")
    assert edp.load_scenario("real.yaml").to_dict() == data
    assert json.loads(run("plan real.yaml --json")[1])["cost"] == pytest.approx(4 + 5 * 0.1 - 4 * 0.2)
    assert run("compare real.yaml --solver highs --workers 1")[0] == 0
