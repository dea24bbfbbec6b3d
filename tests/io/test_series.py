"""Series are read as they come, and what a file leaves open is asked for."""

import datetime
import json
import sys

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import edp_model as edp
from edp_model.cli import app

NL = "Europe/Amsterdam"
PRICE = {"unit": "EUR/MWh", "timezone": NL}
CLOCKS = ("00:00", "00:15", "00:30")


def utc(text):
    return pd.Timestamp(text, tz="UTC")


@pytest.fixture
def read(tmp_path):
    def read(text, column="kW", encoding="utf-8", **settings):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return edp.read_series(tmp_path / "file.csv", column, **{"timezone": NL} | settings)

    return read


def lines(times, values=None, header="time,kW", separator=","):
    values = range(len(times)) if values is None else values
    return "\n".join(
        [header, *(f"{time}{separator}{value}" for time, value in zip(times, values, strict=True))]
    )


def day(*clocks):
    return [f"2024-01-13 {clock}" for clock in clocks or CLOCKS]


OUTSIDE = [
    (
        "tennet_settlement_2024_jan-apr",
        PRICE,
        "2023-12-31 23:00",
        11_612,
        15,
        {"Afnemen": 74.9801, "invoeden": 54.7358},
    ),
    (
        "entsoe_imbalance_dayahead_nl_2024",
        {"unit": "EUR/MWh"},
        "2023-12-31 23:00",
        35_136,
        15,
        {"Short": 96.2156, "Long": 66.1789, "DA_price": 77.3110},
    ),
    (
        "jeroen_nl_2025",
        {"unit": "EUR/kWh"},
        "2024-12-31 23:00",
        35_040,
        15,
        {"prijs_excl_belastingen": 0.0866},
    ),
    (
        "aew_site_b_2019",
        {"timezone": "Europe/Zurich", "stamp": "end"},
        "2018-12-31 22:45",
        35_040,
        15,
        {"Generation_kW": 23.0256, "Grid_Supply_kW": 7.2880},
    ),
    (
        "tennet_balance_delta_day",
        PRICE,
        "2016-04-03 22:00",
        1440,
        1,
        {"Mid_prijs_opregelen": 20.4741, "Hoogste_prijs_opregelen": 47.3592},
    ),
    (
        "entsoe_gui_imbalance",
        {},
        "2022-12-31 23:00",
        8760,
        60,
        {"+ Imbalance Price": 106.2064, "- Imbalance Price": 106.2064},
    ),
    (
        "tennet_settlement_new_format_day",
        {"timezone": NL},
        "2024-01-01 23:00",
        96,
        15,
        {"Price Surplus": 30.9614},
    ),
]


@pytest.mark.parametrize(
    ("name", "settings", "first", "count", "step", "means"), OUTSIDE, ids=[row[0] for row in OUTSIDE]
)
def test_public_files_give_their_published_facts(outside, name, settings, first, count, step, means):
    for column, mean in means.items():
        series = edp.read_series(outside / "series" / f"{name}.csv", column, **settings)
        per_mwh = series.attrs["unit"] == "EUR/kWh" and settings.get("unit") != "EUR/kWh"
        assert series.mean() * (1000 if per_mwh else 1) == pytest.approx(mean, abs=5e-5)
        assert (series.index == pd.date_range(utc(first), periods=count, freq=f"{step}min")).all()
        assert series.count() == (490 if column.startswith("Hoogste") else count)
        assert series.attrs["step_minutes"] == step


def test_two_publishers_agree_on_every_quarter(outside):
    folder = outside / "series"
    tennet = edp.read_series(folder / "tennet_settlement_2024_jan-apr.csv", "afnemen", **PRICE)
    entsoe = edp.read_series(folder / "entsoe_imbalance_dayahead_nl_2024.csv", "short", **PRICE)
    assert tennet.tolist() == entsoe[tennet.index].tolist()
    states = edp.read_series(folder / "tennet_settlement_2024_jan-apr.csv", "regeltoestand", "", NL)
    assert (states == 2).sum() == 1305


def test_local_and_utc_columns_of_one_file_agree(outside):
    path = outside / "series" / "jeroen_nl_2025.csv"
    assert edp.read_series(path, 3, "EUR/kWh", NL, time_column="datum_nl").equals(
        edp.read_series(path, 3, "EUR/kWh")
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_encoding_separator_title_and_footer_change_nothing(read, encoding, separator):
    rows = lines(day(), ["1.5", "-2", "3"], f"TIME{separator}Café [KW]", separator).replace("\n", "\r\n\r\n")
    series = read(
        f"Export, made by hand\nFrom{separator}2024-01-13\n\n{rows}\nTotal{separator}2.5", "café", encoding
    )
    assert (series.tolist(), series.index[0]) == ([1.5, -2, 3], utc("2024-01-12 23:00"))
    assert any("Windows-1252" in note for note in series.attrs["assumed"]) == (encoding == "windows-1252")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "13-01-2024 {a}"),
        ("time", "1/13/24 {a}:00"),
        ("time", "13 Jan 2024 {a}"),
        ("time", "2024-01-13T{a}:00.000+01:00"),
        ("time", "2024-01-13 {a} CET"),
        ("time", "13.01.2024 {a} - 13.01.2024 {b}"),
        ("time", "2024-01-13 {a}-{b}"),
        ("date;time", "20240113;{a}"),
        ("date;period", "13/01/2024;{a} - {b}"),
        ("date;to;from", "13/01/2024;{b};{a}"),
        ("IntervalEnd", "2024-01-13 {b}"),
        ("a;b", "2024-01-13 {a};2024-01-13 {b}"),
    ],
)
def test_every_way_to_write_a_quarter_gives_the_same_start(read, header, form):
    times = [form.format(a=a, b=b) for a, b in zip(CLOCKS, (*CLOCKS[1:], "00:45"), strict=True)]
    series = read(lines(times, header=f"{header};kW", separator=";"))
    assert list(series.index) == list(pd.date_range(utc("2024-01-12 23:00"), periods=3, freq="15min"))


@pytest.mark.parametrize(
    "times",
    [
        ["2024-01-12 18:00:00-05:00", "2024-01-12 18:15:00-05:00"],
        ["1705100400", "1705101300"],
        ["45304", "45304.0104166667"],
        ["1/13/2024 12:00 AM", "1/13/2024 12:15 AM"],
    ],
)
def test_offsets_counts_and_twelve_hour_clocks(read, times):
    assert list(read(lines(times)).index) == [utc("2024-01-12 23:00"), utc("2024-01-12 23:15")]


@pytest.mark.parametrize("midnight", ["2024-01-13 24:00", "2024-01-13 00:00", "2024-01-14 00:00"])
def test_the_last_end_of_a_day_is_its_midnight(read, midnight):
    series = read(lines([*day("23:15", "23:30", "23:45"), midnight]), stamp="end")
    assert series.index[-1] == utc("2024-01-13 22:45")


@pytest.mark.parametrize(("date", "count"), [("2024-03-31", 92), ("2024-10-27", 100)])
@pytest.mark.parametrize("form", ["start", "newest first", "end", "end on the old clock", "range"])
def test_days_of_92_and_100_quarters(read, date, count, form):
    starts, quarter = pd.date_range(date, periods=count, freq="15min", tz=NL), pd.Timedelta(minutes=15)
    shown = {"end": starts + quarter, "end on the old clock": starts.tz_localize(None) + quarter}
    times = shown.get(form, starts).strftime("%Y-%m-%d %H:%M")
    if form == "range":
        times = times + (starts + quarter).strftime(" - %H:%M")
    order = slice(None, None, -1 if form == "newest first" else 1)
    text = lines(times[order], range(count)[order])
    series = read(text, stamp="end" if form in shown else "start")
    assert (list(series.index), series.tolist()) == (list(starts), list(range(count)))
    if form == "end on the old clock":
        assert read(text).equals(series)
        with pytest.raises(edp.SiteError, match='stamp="end"'):
            read(text, stamp="start")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "-,5", "1.000"], [1234.5, -0.5, 1000]),
        (["1,234.5", "-.5", "1,000"], [1234.5, -0.5, 1000]),
        (["1 234,5", "\N{MINUS SIGN}0,5", "1e3"], [1234.5, -0.5, 1000]),
        (["1'234.5 kW", "(0.5)", "0.250"], [1234.5, -0.5, 0.25]),
    ],
)
def test_a_column_shows_its_own_decimal_sign(read, cells, values):
    assert read(lines(day(), cells, "time;kW", ";")).tolist() == values


@pytest.mark.parametrize(
    ("header", "unit", "value", "result"),
    [
        ("Power (MW)", None, 2000, "kW"),
        ("energy_kwh", None, 8, "kW"),
        ("Phase C kWh", None, 8, "kW"),
        ("x", "MWh", 8000, "kW"),
        ("Prijs (€/MWh)", None, 0.002, "EUR/kWh"),
        ("price_eur_per_mwh", "eur/mwh", 0.002, "EUR/kWh"),
        ("price per kWh", "ct/kWh", 0.02, "EUR/kWh"),
        ("x\n-,MW", None, 2000, "kW"),
        ("state", "", 2, ""),
    ],
)
def test_two_of_a_unit_in_a_quarter(read, header, unit, value, result):
    series = read(lines(day(), [2] * 3, f"time,{header}"), 2, unit=unit, scale=-1)
    assert (series.tolist(), series.attrs["unit"]) == ([-value] * 3, result)


def test_energy_is_spread_over_each_rows_own_step(read):
    series = read(
        lines(day("00:00", "01:00", "02:00", "02:15", "02:30", "02:45"), [1] * 6, "time,kWh"), "kWh"
    )
    assert (series.tolist(), series.attrs["step_minutes"]) == ([1, 1, 4, 4, 4, 4], 15)


GAP = lines(day("00:00", "00:15", "01:00", "01:15"), [1, 2, 8, 9])
TWICE = lines(day("00:00", "00:15", "00:15", "00:30"), [1, 2, 4, 5])
ORDER = lines([f"01/02/2024 {clock}" for clock in CLOCKS])
THOUSAND = lines(day(), ["7", "1.234", "9"], "time;kW", ";")


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (GAP, {}, "row 4: 30 minutes are missing.*gaps="),
        (TWICE, {}, "row 4: .* also in row 3.*duplicates="),
        (ORDER, {}, "row 2: .*dayfirst=True"),
        (THOUSAND, {}, "row 3: .*1.234 or 1234.*decimal="),
        (lines(day()), {"timezone": None}, "row 2: .*no time zone.*timezone="),
        (lines(day(), header="time,x"), {"column": "x"}, "row 2: .*no unit.*unit="),
        (lines(day(), header="time,GBP/MWh"), {"column": 2}, "no unit"),
        (lines(day(), header="time,EUR/MW"), {"column": 2}, "no unit"),
        (lines(day()), {"unit": "MW"}, "in kW by the file, but in MW by the setting"),
        (lines(day(), ["1", "2,5", "3"]), {}, "row 3: it has 3 cells"),
        (lines(day(), ["1", "about 2", "3"]), {}, "row 3: .*not a number"),
        (lines(day(), ["1.5", '"2,5"', "3"]), {}, "row 3: .*decimal sign"),
        (lines(["2024-13-45 00:00", *day()]), {}, "row 2: there is no such time"),
        (lines(["soon", *day()]), {}, "row 2: .*not a time"),
        (
            lines([*day("00:00"), "?", *day("00:30", "00:45", "01:00", "01:15")], [1, 2, "", 4, 5, 6]),
            {},
            "row 3: ",
        ),
        (lines(day("00:00", "00:15", "00:30", "00:45", "00:50", "01:00")), {}, "row 6: .*falls inside"),
        (lines(day("00:00", "00:15", "00:30", "00:45", "01:15", "01:45", "02:00")), {}, "has 2 gaps"),
        (lines([f"2024-03-31 0{hour}:00" for hour in range(5)]), {}, "row 4: .*skipped by the clocks"),
        (lines([f"{t},2020-01-01 08:00" for t in day()], header="a,b,kW"), {}, "time_column="),
        (lines(day(), ["1,2"] * 3, "time,kW,kW"), {}, "2 columns are called"),
        (lines(day()), {"column": "kWh"}, 'Did you mean "kW"'),
        (lines(day()), {"timezone": "Amsterdam"}, "timezone is"),
        (lines(day()), {"gaps": "fill"}, "gaps is"),
        (lines(day("00:00")), {}, "step is unknown"),
        ("time,kW", {}, "no rows with a date"),
        ("", {}, "is empty"),
    ],
)
def test_what_is_open_or_wrong_names_its_row_and_setting(read, text, settings, message):
    with pytest.raises(edp.SiteError, match=message):
        read(text, **settings)


@pytest.mark.parametrize(
    ("text", "settings", "values"),
    [
        (GAP, {"gaps": "hold"}, [1, 2, 2, 2, 8, 9]),
        (GAP, {"gaps": "interpolate"}, [1, 2, 4, 6, 8, 9]),
        (GAP, {"gaps": "zero"}, [1, 2, 0, 0, 8, 9]),
        (GAP, {"gaps": "empty"}, [1, 2, -1, -1, 8, 9]),
        (TWICE, {"duplicates": "first"}, [1, 2, 5]),
        (TWICE, {"duplicates": "last"}, [1, 4, 5]),
        (TWICE, {"duplicates": "mean"}, [1, 3, 5]),
        (TWICE.replace(",4", ",2"), {}, [1, 2, 5]),
        (THOUSAND, {"decimal": ","}, [7, 1234, 9]),
        (lines(day(), ["", "N/A", "3"]), {}, [-1, -1, 3]),
    ],
)
def test_the_named_setting_resolves_it(read, text, settings, values):
    assert read(text, **settings).fillna(-1).tolist() == values


def test_dayfirst_picks_the_month(read):
    assert [read(ORDER, dayfirst=first, timezone="UTC").index[0].month for first in (True, False)] == [2, 1]


def test_a_rewritten_file_is_read_again(read):
    assert [read(lines(day(), [k] * 3)).sum() for k in (1, 2)] == [3, 6]


def test_a_workbook_with_typed_dates_and_several_sheets(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "meter.xlsx"
    for name, value in (("north", 1.234), ("south", "=1+1")):
        sheet = book.create_sheet(name)
        for row in (["Meter export"], [], ["Date", "Time", "kW", "V"]):
            sheet.append(row)
        for minute in (0, 15, 30):
            sheet.append([datetime.date(2024, 2, 1), datetime.time(0, minute), value, 230])
    book.save(path)
    series = edp.read_series(path, "kw", timezone="UTC", sheet="North")
    assert (series.tolist(), series.index[-1]) == ([1.234] * 3, utc("2024-02-01 00:30"))
    with pytest.raises(edp.SiteError, match="sheet="):
        edp.read_series(path, "kW", timezone="UTC")
    with pytest.raises(edp.SiteError, match=r'row 4: "kW" is "=1\+1"'):
        edp.read_series(path, "kW", timezone="UTC", sheet="south")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(edp.SiteError, match="pip install openpyxl"):
        edp.read_series(path, "kW")


def test_the_command_lists_columns_and_summarises_one(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text(lines(day(), [1, 2, 6], "time,Use [kWh]"))

    def run(*words):
        return CliRunner().invoke(app, ["series", str(path), *words], catch_exceptions=False).stdout

    listed = json.loads(run("--json"))
    assert [(c["holds"], c["unit"]) for c in listed["columns"]] == [("time", None), ("numbers", "kWh")]
    assert "--timezone" in listed["open"][0]
    found = json.loads(run("--column", "use", "--timezone", "UTC", "--json"))
    assert (found["mean"], found["intervals"], found["end"]) == (12, 3, "2024-01-13T00:45:00+00:00")
    assert "mean 12, min 4, max 24" in run("--column", "use", "--timezone", "UTC")
