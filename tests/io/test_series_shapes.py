"""Exports of many makers are read by general rules, also as Windows and spreadsheets save them."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from ruamel.yaml import YAML
from typer.testing import CliRunner

import edp_model as edp
from edp_model.cli import app

CASES = Path(__file__).parents[1] / "cases" / "series"
EXPECTED = YAML(typ="safe").load(CASES / "expected.yaml")
NL = "Europe/Amsterdam"


@pytest.fixture
def read(tmp_path):
    def read(rows, column, **settings):
        (tmp_path / "file.csv").write_text("\n".join(rows), encoding="utf-8")
        return edp.read_series(tmp_path / "file.csv", column, **settings)

    return read


def quarters(values, header="time,kWh", start="2025-01-14", step="15min"):
    times = pd.date_range(start, periods=len(values), freq=step, tz="UTC")
    return [header, *(f"{t.isoformat()},{v}" for t, v in zip(times, values, strict=True) if v is not None)]


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def resaved(text, separator):
    rows = csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",")
    csv.writer(out := io.StringIO(), delimiter=separator).writerows(rows)
    return out.getvalue()


SAVED = {
    "as it is": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "commas, few quotes": lambda text: resaved(text, ",").encode(),
    "semicolons": lambda text: resaved(text, ";").encode("windows-1252"),
    "Unicode text": lambda text: resaved(text, "\t").encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", EXPECTED)
def test_each_shape_gives_its_values(tmp_path, name, saved):
    case = EXPECTED[name]
    (tmp_path / name).write_bytes(SAVED[saved]((CASES / name).read_text(encoding="utf-8")))
    series = edp.read_series(tmp_path / name, **case["call"])
    assert series.tolist() == pytest.approx(case["values"])
    times = pd.date_range(case["first"], periods=len(series), freq=f"{case['step_minutes']}min")
    assert (list(series.index), series.attrs["step_minutes"]) == (list(times), case["step_minutes"])


@pytest.mark.parametrize(
    ("name", "cost"), [("running_total_8h", 8 * 0.25), ("charging_sessions", 30.75 * 0.25)]
)
def test_a_scenario_bills_the_energy_in_its_file(name, cost):
    assert edp.simulate(CASES / f"{name}.scenario.yaml").cost == pytest.approx(cost)


@pytest.mark.parametrize("suffix", ["xls", "ods", "parquet"])
def test_other_formats_keep_times_and_numbers(tmp_path, suffix):
    path, times = tmp_path / f"meter.{suffix}", pd.date_range("2025-02-01", periods=3, freq="15min")
    frame = pd.DataFrame({"time": times, "kW": [1.234, None, 3.0]})
    if suffix == "parquet":
        frame.set_index("time").tz_localize("UTC").to_parquet(path)
    elif suffix == "ods":
        frame.to_excel(path, index=False, engine="odf")
    else:
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD-MM-YYYY hh:mm")
        sheet = book.add_sheet("meter")
        for row, (time, value) in enumerate([("time", "kW"), *zip(times, [1.234, "", 3], strict=True)]):
            sheet.write(row, 0, time, style)
            sheet.write(row, 1, value)
        book.save(path)
    series = edp.read_series(path, "kW", timezone="UTC")
    assert (series.fillna(-1).tolist(), list(series.index)) == (
        [1.234, -1, 3],
        list(times.tz_localize("UTC")),
    )
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(edp.SiteError, match="damaged"):
        edp.read_series(path, "kW")


@pytest.mark.parametrize(
    ("middle", "warning"),
    [
        (["", "", 5007, 5008, 5009], "Empty readings"),
        ([None, None, 5007, 5008, 5009], "Missing readings"),
        ([0, 0, 5007, 5008, 5009], "dip or spike"),
        ([99999, 5006, 5007, 5008, 5009], "dip or spike"),
        ([1, 2, 3, 4, 5], "Resets"),
        ([700, 701, 702, 703, 704], "changed meter"),
        ([81000, 81001, 81002, 81003, 81004], "changed meter"),
    ],
)
def test_a_total_that_rises_by_1_kwh_a_quarter_is_4_kw_throughout(read, middle, warning):
    series = read(quarters([*range(5000, 5005), *middle]), "kWh")
    assert series.tolist() == pytest.approx([4] * 9)
    assert any(warning in each for each in series.attrs["warnings"])


def test_a_total_from_zero_is_asked_about_and_a_daily_counter_too(read):
    for values in (range(200), [k % 96 + 1 for k in range(200)]):
        with pytest.raises(edp.SiteError, match="cumulative=True"):
            read(quarters(values), "kWh")
        assert read(quarters(values), "kWh", cumulative=True).tolist() == [4] * 199


def test_a_register_that_stands_still_beside_totals_took_nothing():
    path = CASES / "running_total.csv"
    assert edp.read_series(path, "Import T2 kWh", timezone=NL).tolist() == [0] * 4
    assert edp.read_series(path, [2, 3], timezone=NL).tolist() == [1, 2, 0, 1.5]


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_total_keeps_its_energy_and_its_steps_are_no_total(read, seed):
    random = np.random.default_rng(seed)
    steps = np.round(random.lognormal(-3, 1.5, 2000) * (random.random(2000) < 0.7), 3)
    total = np.round(8000 + np.append(0, steps.cumsum()), 3).tolist()
    assert read(quarters(total), "kWh").tolist() == pytest.approx(4 * steps)
    assert read(quarters(steps), "kWh").tolist() == pytest.approx(4 * steps)
    for row in range(100, 1900, 150):
        total[row] = 0
    assert read(quarters(total), "kWh").sum() / 4 == pytest.approx(steps.sum())


def test_hours_from_one_to_midnight_may_be_a_utc_day(read):
    def hours(day):
        return [
            "time,kW",
            *(f"{t:%Y-%m-%d %H:%M},1" for t in pd.date_range(f"{day} 01:00", periods=24, freq="h")),
        ]

    with pytest.raises(edp.SiteError, match="whole UTC days"):
        read(hours("2025-01-14"), "kW", timezone=NL)
    assert read(hours("2025-07-14"), "kW", timezone=NL).index[0].hour == 22
    assert read(hours("2025-07-14"), "kW", timezone=NL, stamp="start").index[0].hour == 23


YEAR = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz=NL, inclusive="left")


@pytest.mark.parametrize("form", ["counted", "by the clock", "range", "wide counted", "wide by the clock"])
def test_a_year_of_numbered_hours_passes_both_clock_changes(read, form):
    days = {}
    for k, time in enumerate(YEAR):
        days.setdefault(f"{time:%d/%m/%Y}", []).append((time.hour, k))
    rows = ["Date,Hour,kW"]
    if form == "wide counted":
        rows = ["Title", "Date," + ",".join(map(str, range(1, 26)))]
    elif form == "wide by the clock":
        rows = ["Date," + ",".join(f"{hour:02}:00" for hour in sorted([*range(24), 2]))]
    for day, hours in days.items():
        values = [str(k) for _, k in hours]
        if form.startswith("wide"):
            at = len(values) if form == "wide counted" else 2 if len(values) == 23 else 3
            rows.append(",".join([day, *values[:at], *[""] * (25 - len(values)), *values[at:]]))
            continue
        for n, (hour, k) in enumerate(hours):
            label = {"counted": n + 1, "by the clock": hour + 1, "range": f"{hour:02} - {(hour + 1) % 24:02}"}
            rows.append(f"{day},{label[form]},{k}")
    series = read(rows, "*" if form.startswith("wide") else "kW", unit="kW", timezone=NL)
    assert (list(series.index), series.tolist()) == (list(YEAR), list(range(8760)))


@pytest.mark.parametrize(
    "header", ["Price (GBP/MWh)", "SpotPriceDKK", "SEK_per_kWh", "Rate (p/kWh)", "øre/kWh", "£/MWh", "Kč/MWh"]
)
def test_another_currency_is_never_taken_as_euros(read, header):
    rows = quarters([100, 200], f"time,{header}")
    with pytest.raises(edp.SiteError, match="exchange rate"):
        read(rows, 2, unit="EUR/MWh")
    assert read(rows, 2, unit="none", scale=0.001).tolist() == [0.1, 0.2]


@pytest.mark.parametrize("unit", ["k Wh", "kW h", "kW·h", "kilowatt-hours"])
def test_a_kwh_in_a_quarter_is_4_kw_however_it_is_spelt(read, unit):
    assert read(quarters([1, 1], f"time,Use ({unit})"), "Use").tolist() == [4, 4]


@pytest.mark.parametrize(
    ("name", "column", "advice"),
    [
        ("row_per_register", "Volume", '"Register" tells the rows apart'),
        ("october_two_registers", "Volume", '"Register" tells the rows apart'),
        ("column_per_hour", 2, 'column="*"'),
    ],
)
def test_the_advice_for_a_shape_is_not_to_merge_rows(name, column, advice):
    with pytest.raises(edp.SiteError) as caught:
        edp.read_series(CASES / f"{name}.csv", column, "kWh", NL)
    assert advice in str(caught.value)
    assert "duplicates" not in str(caught.value)


def test_hours_under_an_unknown_header_are_not_merged_into_days(read):
    rows = ["date,n,kW", *(f"2025-01-{day},{n},{n}" for day in (14, 15) for n in range(1, 25))]
    with pytest.raises(edp.SiteError, match=r"only a date.*time_column"):
        read(rows, "kW", timezone=NL)
    assert len(read(rows, "kW", timezone=NL, time_column="n")) == 48


def test_irregular_readings_of_two_sensors_are_not_mixed(read):
    minutes = {"a": (0, 7, 30), "b": (1, 12, 31)}
    rows = ["entity_id,state,last_changed"]
    rows += [f"{name},{m + 1},2025-01-14T10:{m:02}:00Z" for name in minutes for m in minutes[name]]
    with pytest.raises(edp.SiteError, match='"entity_id" tells'):
        read(rows, "state", unit="kW", step_minutes=15)
    series = read(rows, "state", unit="kW", step_minutes=15, where={"entity_id": "A"})
    assert series.tolist() == pytest.approx([(7 * 1 + 8 * 8) / 15, 8])


def test_resampling_keeps_the_energy(read):
    rows = quarters([1, 3, 2, 0, 5, "", 1, 1])
    assert read(rows, "kWh", step_minutes=30).fillna(-1).tolist() == [8, 4, -1, 4]
    assert read(rows, "kWh", step_minutes=5).tolist()[:4] == [4, 4, 4, 12]


OPEN = "time;use\n" + "".join(f"01/02/2025 {t};1.234\n" for t in ("00:00", "00:15", "00:30", "01:00"))


def test_the_command_lists_all_that_is_open_and_a_line_that_a_scenario_reads(tmp_path):
    (path := tmp_path / "meter, 1.csv").write_text(OPEN)
    found = json.loads(run("series", path, "--json"))
    for flag in ("--dayfirst", "--timezone", "--unit", "--decimal", "--gaps"):
        assert sum(flag in problem for problem in found["open"]) == 1
    assert "unit: FILL_IN" in found["scenario"]
    flags = ("--dayfirst", "--timezone", "UTC", "--unit", "kW", "--decimal", ".", "--gaps", "hold")
    series = YAML(typ="safe").load(run("series", path, "-c", "use", *flags).splitlines()[-1])
    assert edp.simulate(site({"optimum": series})).cost == pytest.approx(1.234)


def site(asset, **ean):
    period = {"start": "2025-02-01 00:00", "end": "2025-02-01 01:00", "timezone": "UTC"}
    eans = [{"name": "main", "import_price": 1, "assets": [{"name": "a", **asset}], **ean}]
    return {"version": 1, "name": "site", "period": period, "eans": eans}


def test_a_scenario_lists_the_open_points_of_all_its_files(tmp_path):
    files = {name: {"file": tmp_path / f"{name}.csv", "column": "use"} for name in ("use", "up", "down")}
    for each in files.values():
        each["file"].write_text(OPEN)
    with pytest.raises(edp.SiteError) as caught:
        edp.simulate(site({"optimum": files.pop("use")}, imbalance=files))
    assert len(caught.value.problems) == 3 * len(["dayfirst", "decimal", "unit", "gaps"])


@pytest.mark.parametrize(("unit", "count"), [("kW", 1), ("W", 0)])
def test_a_flow_far_beyond_a_limit_asks_about_the_unit(tmp_path, unit, count):
    (path := tmp_path / "use.csv").write_text("\n".join(quarters([3000] * 4, "time,use", "2025-02-01")))
    data = site({"optimum": {"file": path, "column": "use", "unit": unit}}) | {"max_import": 17}
    assert sum("Is the unit right?" in warning for warning in edp.load_scenario(data).warnings) == count


def test_a_log_of_two_charge_points_asks_which(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "Charge point;Start;End;Energy (Wh)\n"
        "A;01.02.2025 00:00;01.02.2025 00:45;2000\n"
        "B;01.02.2025 00:15;01.02.2025 01:00;3000\n"
        "B;01.02.2025 05:00;;0\n"
    )
    charger = {"type": "charger", "min_current": 0}
    with pytest.raises(edp.SiteError, match=r'"Charge point" tells.* where: {"Charge point": "A"}'):
        edp.simulate(site(charger | {"sessions": {"file": path}}))
    result = edp.simulate(site(charger | {"sessions": {"file": path, "where": {"charge point": "b"}}}))
    assert result.cost == pytest.approx(3)
    assert "left out: 1" in result.warnings[0]


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (["Year,Month,Day,Hour,Minute,kW", "2025,1,14,0,0,1", "2025,1,14,1,0,2"], {"column": "kW"}),
        (
            ["TITLE;", *(f"2025;01;14;{n};{n};" for n in range(1, 25)), "*"],
            {"column": 5, "time_column": 4, "unit": "kW"},
        ),
        (["Data;Ora;kW", "20250114;1;1", "20250114;2;2"], {"column": "kW"}),
        (
            ["DATE,START,END,USAGE,UNITS", "2025-01-14,00:00,00:59,1,kWh", "2025-01-14,01:00,01:59,2,kWh"],
            {"column": 4},
        ),
        (
            ["time,total kWh,use kWh", *(f"2025-01-14 0{k}:00,{900 + k},{min(k + 1, 2)}" for k in range(4))],
            {"column": 3},
        ),
    ],
)
def test_more_layouts_give_1_and_2_kw_from_midnight(read, rows, settings):
    series = read(rows, timezone="UTC", **settings)
    assert (series.tolist()[:2], series.index[1].isoformat()) == ([1, 2], "2025-01-14T01:00:00+00:00")


def test_local_time_beside_utc_is_not_the_end_of_an_hour(read):
    rows = ["time,local_time,kW", *(f"2025-01-14 0{k}:00,2025-01-14 0{k + 1}:00,1" for k in range(3))]
    with pytest.raises(edp.SiteError, match="time_column"):
        read(rows, "kW", timezone=NL)


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_a_line_of_a_batch_in_windows_1252_keeps_its_name():
    assert "Café" in json.dumps(
        json.loads(run("batch", CASES / "batch_cp1252.jsonl").splitlines()[0]), ensure_ascii=False
    )


def test_the_advice_for_registers_keeps_day_and_night_together(read):
    rows = ["time,Register,kW"]
    for hour, tariff in enumerate(["Nacht"] * 3 + ["Dag"] * 2 + ["Nacht"] * 3):
        rows += [f"2025-01-14T0{hour}:00Z,{way} {tariff},{k}" for k, way in enumerate(["Afname", "Injectie"])]
    with pytest.raises(edp.SiteError, match=r'"Register": "Afname \*"'):
        read(rows, "kW")
    with pytest.raises(edp.SiteError, match="rows that where leaves out"):
        read(rows, "kW", where={"Register": "Afname Nacht"})
    assert len(read(rows, "kW", where={"Register": "Afname *"})) == 8


@pytest.mark.parametrize("filler", ["", "0"])
def test_the_column_of_the_skipped_hour_holds_no_interval(read, filler):
    rows = ["day," + ",".join(f"{hour:02}:00" for hour in range(24)), f"2025-03-30,1,1,{filler}" + ",1" * 21]
    assert read(rows, "*", unit="kWh", timezone=NL).tolist() == [1] * 23
