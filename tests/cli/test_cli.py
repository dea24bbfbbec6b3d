"""The `edp` command: in this process where that will do, as a subprocess where streams matter."""

import json
import os
import subprocess
import sys

import pytest
from sites import PUMP_SITE

import edp_model as edp


def spawn(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-m", "edp_model", *arguments], check=False, **options)


def test_solve_prints_set_points_moves_and_costs(run_on_site):
    code, out, _ = run_on_site("solve", "site.yaml")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    assert lines[0].startswith("site: optimal")
    expected = {"site 6.00 10.00 -4.00 at max_import", "└─ pump 6.00 10.00 -4.00", "deviation 2.00"}
    assert expected | {"supplier 1.20", "cost 3.20", "baseline 2.00"} <= set(lines)


@pytest.mark.parametrize("solver", ["merge", "highs"])
def test_json_has_the_promised_keys(run_on_site, solver):
    code, out, _ = run_on_site(
        "solve", "site.yaml", "--json", "--solver", solver, "--time-limit", "60", "--gap", "0"
    )
    result = json.loads(out)
    assert (code, result["status"], result["solver"], result["violations"]) == (0, "optimal", solver, [])
    assert result.keys() >= {"seconds", "message"}
    assert [result[key] for key in ("cost", "bound", "baseline_cost")] == pytest.approx([3.2, 3.2, 2])
    assert result["imports"] == pytest.approx({"site": 6, "meter": 6, "pump": 6})
    parts = {"deviation": 2, "supplier": 1.2, "transport": 0, "tax": 0, "peak": 0}
    assert result["breakdown"] == pytest.approx(parts)


def test_an_infeasible_site_exits_1_with_its_best_effort(run_on_site):
    site = PUMP_SITE.replace("max_import: 6", "max_import: 0.5")
    code, out, _ = run_on_site("solve", "site.yaml", "--json", site=site)
    assert code == 1
    assert json.loads(out)["violations"] == [{"node": "site", "limit": "max_import", "by": 2 - 0.5}]
    assert "breaks max_import by 1.50 kW" in run_on_site("solve", "site.yaml", site=site)[1]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve absent.yaml", "Cannot read absent.yaml"),
        ("solve example:dpot", '"depot"?'),
        ("example dpot", '"depot"?'),
        ("solve site.yaml --solver hihgs", '"highs"?'),
        ("solve example:depot --solver merge", "non-convex"),
        ("solve site.yaml --gap nan", "gap"),
        ("solve site.yaml --time-limit -1", "time limit"),
        ("solve site.yaml --time-limit soon", "--time-limit"),
        ("solve site.yaml --option formulation", "KEY=VALUE"),
        ("solve site.yaml -s highs --option formulation=sos3", '"sos2"?'),
        ("solve site.yaml --write-model model.txt", ".lp or .mps"),
        ("solve", "SITE"),
    ],
)
def test_bad_arguments_exit_2_with_a_message_on_standard_error(run_on_site, command, words):
    code, out, err = run_on_site(*command.split())
    assert (code, out) == (2, "")
    assert words in err


def test_a_bad_site_exits_2_with_its_line(run_on_site):
    code, out, err = run_on_site("solve", "site.yaml", "--json", site=PUMP_SITE.replace("optimum", "optimun"))
    assert (code, out) == (2, "")
    assert "line 9, meter > pump" in err


def test_closed_standard_input_is_bad_input(run_on_site, monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    assert run_on_site("solve", "-")[0] == 2


def test_a_warning_goes_to_standard_error(run_on_site):
    code, out, err = run_on_site(
        "solve", "site.yaml", "--json", site=PUMP_SITE.replace("pump", "café"), encoding="cp1252"
    )
    assert (code, json.loads(out)["imports"]["café"]) == (0, 6)
    assert "Warning: site.yaml is not UTF-8" in err


@pytest.mark.parametrize("terminal", [False, True])
def test_markup_and_escapes_in_names_stay_text(run_on_site, monkeypatch, terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    _, out, _ = run_on_site("solve", "site.yaml", site=PUMP_SITE.replace("pump", '"[/red]:smile:\\e[2J"'))
    assert "[/red]:smile:\\x1b[2J" in out
    assert "\x1b[2J" not in out


def test_write_model_writes_an_lp(run_on_site, tmp_path):
    assert run_on_site("solve", "site.yaml", "--write-model", "model.lp")[0] == 0
    assert "flow(pump)" in (tmp_path / "model.lp").read_text()


def test_every_listed_example_is_labelled_synthetic_and_solves_as_printed(run_on_site):
    listed = json.loads(run_on_site("example", "--list", "--json")[1])
    assert "depot" in listed
    for name, about in listed.items():
        assert "Synthetic" in about
        for form in ([], ["--json"]):
            assert run_on_site("solve", "site.yaml", site=run_on_site("example", name, *form)[1])[0] == 0


def test_solvers_lists_the_built_in_ones(run_on_site):
    records = {record["name"]: record for record in json.loads(run_on_site("solvers", "--json")[1])}
    assert records.keys() >= {"auto", "highs", "merge", "pyomo"}
    assert records["merge"]["takes"] == ["convex"]
    solvers, _, _ = run_on_site("solvers")[1].partition("\n\nplanner")
    assert [line.split()[0] for line in solvers.splitlines()[1:]] == list(records)


def test_schema_and_version(run_on_site):
    assert json.loads(run_on_site("schema")[1])["$schema"].startswith("https://json-schema.org/")
    assert run_on_site("--version")[:2] == (0, f"edp-model {edp.__version__}\n")


def test_standard_input_and_an_ascii_terminal():
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = spawn("solve", "-", input=PUMP_SITE.replace("pump", "café").encode(), env=ascii_only)
    assert done.returncode == 0
    assert "`- caf\\xe9" in done.stdout.decode("ascii")


def test_a_reader_that_has_left_is_not_an_error():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        done = spawn("example", stdout=pipe)
    assert (done.returncode, done.stderr) == (0, b"")
