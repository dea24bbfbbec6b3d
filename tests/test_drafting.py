"""A first scenario from a meter file and a price file."""

import re
from pathlib import Path

import pytest
from scenarios import quarters
from test_docs import run_command

import edp_model as edp


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quarters(1, 1, 2, 2, 3, 3, 4, 4).rename("use: #1 (kWh)").rename_axis("time").to_csv("meter.csv")
    quarters(100, 300, 50, minutes=60).rename("price (EUR/MWh)").rename_axis("time").to_csv("prices.csv")


def test_it_runs_as_written_and_with_every_question_answered(monkeypatch):
    Path("work").mkdir()
    assert run_command("edp scenario meter.csv prices.csv --out work/s.yaml", monkeypatch) == 0
    run = edp.simulate("work/s.yaml")
    assert (run.steps, run.baseline_cost) == (8, pytest.approx(6 * 0.1 + 14 * 0.3))
    assert run.saving > 0
    Path("work/s.yaml").write_text(re.sub(r"# ([a-z_]+: )", r"\1", Path("work/s.yaml").read_text()))
    assert edp.load_scenario("work/s.yaml").site.values("site")["max_import"] == 16


def test_the_open_points_of_both_files_come_at_once(monkeypatch, capsys):
    quarters(1, 2).rename("use").rename_axis("time").to_csv("meter.csv")
    quarters(1, 2).rename_axis("time").to_frame("a (EUR/MWh)").assign(**{"b (EUR/MWh)": 1}).to_csv(
        "prices.csv"
    )
    assert run_command("edp scenario meter.csv prices.csv", monkeypatch) == 2
    said = capsys.readouterr().err
    assert "--use unit=" in said
    assert '--prices column=NUMBER: 2 for "a (EUR/MWh)", 3 for' in said
    assert run_command("edp scenario meter.csv prices.csv --use unit=kW --prices column=3", monkeypatch) == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("prices.csv meter.csv", "cannot become kW"),
        ("meter.csv old.csv", "no time in common"),
        ("meter.csv prices.csv --use units=kW", 'Did you mean "unit"'),
        ("meter.csv prices.csv --out old.csv", "exists"),
    ],
)
def test_mistakes_are_refused(line, words, monkeypatch, capsys):
    quarters(1, 2, start="2019-01-01T00:00+01:00").rename("EUR/MWh").rename_axis("time").to_csv("old.csv")
    assert run_command(f"edp scenario {line}", monkeypatch) == 2
    assert words in capsys.readouterr().err
