"""No output lands on a file that the run reads, or that another output or process writes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from sites import shop

import edp_model as edp
from edp_model.model.site import examples

CONTROL = [sys.executable, "-m", "edp_model", "control", "site.json", "--state"]
STEP = '{"time": "2025-06-02T12:00Z"}\n'


@pytest.fixture(autouse=True)
def inputs(run):
    Path("sites").mkdir()
    for name in ("site.json", "sites/a.json"):
        Path(name).write_text(json.dumps(shop(1)))
    Path("empty.jsonl").touch()
    Path("prices.csv").write_text("time,price (EUR/kWh)\n2025-06-02T12:00Z,1\n2025-06-02T12:15Z,2\n")
    period = {"start": "2025-06-02T12:00Z", "end": "2025-06-02T12:30Z", "step_minutes": 15}
    price = {"file": "prices.csv", "column": "price (EUR/kWh)"}
    ean = {"name": "m", "import_price": price, "assets": [{"name": "a", "optimum": 1}]}
    Path("plan.json").write_text(json.dumps({"version": 1, "name": "s", "period": period, "eans": [ean]}))
    Path("my_parts.py").write_text("def solve(problem):\n    return problem.baseline\n")
    Path("mine.py").write_text("from my_parts import solve\n")
    yield
    sys.modules.pop("my_parts", None)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*.*") if "__pycache__" not in path.parts}


def refused(run, line, message="would write to a file that this run reads"):
    before = contents()
    code, out, err = run(line)
    assert (code, out, contents()) == (2, "", before)
    assert message in err


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("simulate plan.json --out x.csv", "prices.csv"),
        ("simulate plan.json --report x.html", "plan.json"),
        ("plot plan.json --kind simulation --out x.svg", "prices.csv"),
        ("plot site.json --out x.png", "site.json"),
        ("solve site.json --report x.html", "site.json"),
        ("solve site.json --write-model x.lp", "site.json"),
        ("solve site.json -s mine.py:solve --write-model x.lp", "mine.py"),
        ("compare site.json -s mine.py:solve --save-worst x.yaml", "my_parts.py"),
        ("compare site.json -s my_parts:solve --save-worst x.yaml", "my_parts.py"),
        ("compare sites --out x.json", "sites/a.json"),
        ("batch sites --out x.jsonl", "sites/a.json"),
        ("batch empty.jsonl --out x.jsonl", "empty.jsonl"),
        ("control site.json --state x.json", "site.json"),
    ],
)
def test_an_output_that_links_to_an_input_is_refused(run, line, read, link):
    link(read, line.split()[-1])
    refused(run, line)


def test_the_refusal_names_the_option_and_the_input(run):
    message = "--out sites/../prices.csv would write to a file that this run reads: prices.csv."
    refused(run, "simulate plan.json --out sites/../prices.csv", message)


def test_a_shipped_example_is_an_input_too(run):
    os.symlink(examples.example_files("depot")[0], "x.yaml")
    refused(run, "compare example:depot -s merge --save-worst x.yaml")


@pytest.mark.parametrize("line", ["compare - --out", "batch - --out", "control sites/a.json --state"])
def test_a_file_on_standard_input_is_an_input(run, monkeypatch, line):
    with open("site.json") as file:
        monkeypatch.setattr(sys, "stdin", file)
        refused(run, f"{line} site.json")


@pytest.mark.parametrize(
    ("line", "target"),
    [("curve site.json", "site.json"), ("series prices.csv", "prices.csv"), ("batch sites", "sites/a.json")],
)
def test_standard_output_is_not_appended_to_an_input(run, line, target):
    before = contents()
    with open(target, "a") as file, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        code, _, err = run(line)
    assert (code, contents()) == (2, before)
    assert "Standard output would write to a file" in err


@pytest.mark.parametrize(
    "line",
    [
        "compare site.json --out x.json --save-worst sites/../x.json",
        "simulate plan.json --out x.csv --report x.csv",
        "solve site.json --write-model x.lp --report x.lp",
    ],
)
def test_two_outputs_do_not_share_a_file(run, line):
    refused(run, line, "are the same file")


def test_one_runs_input_may_be_the_next_runs_output(run):
    assert run("expand site.json")[0] == run("generate xx --out site.json")[0] == 0
    edp.load("site.json").replace().save("site.json")
    assert len(edp.load("site.json").assets) == 2


@pytest.mark.parametrize("given", [list, iter])
def test_solve_many_does_not_append_to_its_sites(given):
    with pytest.raises(edp.SiteError, match="a file that this run reads"):
        list(edp.solve_many(given(["empty.jsonl", "site.json"]), out="empty.jsonl"))
    assert not Path("empty.jsonl").read_text()


def test_a_second_controller_is_refused_until_the_first_is_killed(run, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with open(os.devnull) as nothing, subprocess.Popen([*CONTROL, "state.json"], text=True, **pipes) as first:
        monkeypatch.setattr(sys, "stdin", nothing)
        print(STEP, file=first.stdin, flush=True)
        assert "set_points" in first.stdout.readline()
        os.symlink("state.json", "soft.json")
        os.link("state.json", "sites/hard.json")
        for name in ("state.json", "sites/../state.json", "soft.json", "sites/hard.json"):
            code, _, err = run(f"control site.json --state {name}")
            assert (code, err.partition(". ")[0]) == (2, f"Another edp control keeps its state in {name}")
        first.kill()
        first.wait()
        assert run("control site.json --state state.json")[0] == 0
    assert json.loads(Path("state.json").read_text())["time"] is not None
