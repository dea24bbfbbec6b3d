"""A first scenario from a meter file and a price file."""

import re
from pathlib import Path

import pandas as pd
import pytest
from commands import run_command
from scenarios import quarters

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


def drafted(monkeypatch, table, flags="", start="2025-06-02", freq="h"):
    """The baseline's flow in each hour, and the scenario's text, from a meter file with these columns."""
    frame = pd.DataFrame(table)
    frame.set_axis(pd.date_range(start, periods=len(frame), freq=freq, name="time")).to_csv("meter.csv")
    assert run_command(f"edp scenario meter.csv prices.csv {flags} --out s.yaml", monkeypatch) == 0
    flows = edp.simulate("s.yaml").to_frame()["baseline_kw:site"]
    return flows.tolist()[::4], Path("s.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ({"Import (kWh)": [5, 0, 2], "Export (kWh)": [0, 3, 0]}, ""),
        ({"Verbruik (kWh)": [5, 0, 2], "Teruglevering (kWh)": [0, -3, 0]}, ""),
        ({"Consumption_kW": [5, 1, 2], "Generation_kW": [0, 4, 0]}, ""),
        (
            {"Grid_Supply_kW": [5, 0, 2], "Feed-In_kW": [0, 3, 0], "PV_kW": [0, 4, 0], "Load_kW": [5, 1, 2]},
            "",
        ),
        ({"Import T1 kWh": [5, 0, 0], "Import T2 kWh": [0, 0, 2], "Export T1 kWh": [0, 3, 0]}, ""),
        ({"a": [5, 0, 2], "b": [0, 3, 0]}, "--use column=2 --use unit=kW --export column=3"),
        (
            {"import (kWh)": [9000, 9005, 9005, 9007], "export (kWh)": [70, 70, 73, 73]},
            "--use cumulative=true",
        ),
        ({"net (kW)": [5, -3, 2]}, ""),
    ],
)
def test_a_meter_files_columns_add_up_to_the_sites_flow(table, flags, monkeypatch):
    assert drafted(monkeypatch, table, flags)[0] == pytest.approx([5, -3, 2])


def test_export_that_is_left_out_or_cannot_be_curtailed_is_asked_about(monkeypatch, capsys):
    assert "ASK: can the export be curtailed?" in drafted(monkeypatch, {"net (kW)": [5, -3, 2]})[1]
    rows = pd.DataFrame(
        {"Register": ["Afname", "Injectie"] * 2, "kWh": [1, 2, 4, 3]}, quarters(1, 1).index.repeat(2)
    )
    rows.rename_axis("time").to_csv("meter.csv")
    assert run_command("edp scenario meter.csv prices.csv", monkeypatch) == 2
    advice = re.search(r"--use '.*?'", " ".join(capsys.readouterr().err.split()))[0]
    assert run_command(f"edp scenario meter.csv prices.csv {advice} --out rows.yaml", monkeypatch) == 0
    assert "ASK: do other rows" in Path("rows.yaml").read_text("utf-8")


def test_readings_of_another_year_are_moved_and_gaps_are_asked_about(monkeypatch):
    flows, text = drafted(monkeypatch, {"use (kW)": [9, 5, None, 2, 9]}, start="2021-06-01 23:00")
    assert flows == [5, 5, 2]
    assert "from_year: 2021" in text
    assert "stand in for the 1 missing" in text


def test_times_that_only_fit_as_ends_of_intervals_are_read_so(monkeypatch):
    # The clock skips from 02:00 to 03:00, so the quarter that ends at 02:00 is followed by that of 03:15.
    times = ("01:30", "01:45", "02:00", "03:15")
    Path("meter.csv").write_text(
        "time,use (kW)\n" + "".join(f"2025-03-30 {t},{k}\n" for k, t in enumerate(times))
    )
    quarters(0.1, 0.2, 0.3, 0.4, 0.5, start="2025-03-30T01:00+01:00").rename("DA_price").rename_axis(
        "time"
    ).to_frame().assign(imbalance=0.5).to_csv("prices.csv")
    assert run_command("edp scenario meter.csv prices.csv --out s.yaml", monkeypatch) == 0
    assert edp.simulate("s.yaml").baseline_cost == pytest.approx((1 * 0.3 + 2 * 0.4 + 3 * 0.5) / 4)
    assert "ASK: are the prices in EUR/kWh?" in Path("s.yaml").read_text()


@pytest.mark.parametrize(
    "table",
    [
        {"use (kW)": [1, 1], "export (kW)": [1, 1], "solar (kW)": [1, 1]},
        {"import hall (kW)": [1, 1], "import total (kW)": [1, 1]},
    ],
)
def test_columns_that_leave_doubt_are_not_guessed(table, monkeypatch, capsys):
    pd.DataFrame(table, quarters(1, 1).index).rename_axis("time").to_csv("meter.csv")
    assert run_command("edp scenario meter.csv prices.csv", monkeypatch) == 2
    assert "Which column?" in capsys.readouterr().err


def test_a_repeated_column_adds_up_and_another_repeated_setting_is_refused(monkeypatch, capsys):
    table = {"Hall (kW)": [10, 8, 6], "Office (kW)": [5, 4, 3]}
    assert drafted(monkeypatch, table, "--use column=2 --use column=3")[0] == [15, 12, 9]
    assert run_command("edp scenario meter.csv prices.csv --use scale=2 --use scale=3", monkeypatch) == 2
    assert "--use sets scale twice" in capsys.readouterr().err


@pytest.mark.parametrize(("export", "is_netted"), [([4, 10, 3], True), ([0, 0, 3], False)])
def test_import_and_export_in_one_interval_are_said_to_be_netted(monkeypatch, export, is_netted):
    text = drafted(monkeypatch, {"Import (kWh)": [10, 7, 0], "Export (kWh)": export})[1]
    said = f"{4 + 7} kWh is both imported and exported"
    assert (said in text) == is_netted
    assert any(said in warning for warning in edp.load_scenario("s.yaml").warnings) == is_netted
    assert "reach 10 kW of import" in text


def test_prices_in_another_currency_are_converted_as_advised(monkeypatch):
    quarters(100, 100, minutes=60).rename("price (GBP/MWh)").rename_axis("time").to_csv("prices.csv")
    flags = "--prices unit=none --prices scale=0.00115"
    assert run_command(f"edp scenario meter.csv prices.csv {flags} --out s.yaml", monkeypatch) == 0
    assert edp.simulate("s.yaml").baseline_cost == pytest.approx(20 * 0.115)
