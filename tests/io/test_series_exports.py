"""Files in the shapes of real exports give their values at the right times, or are refused."""

import json
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import edp_model as edp
from edp_model.io.series import source
from edp_model.io.series.sessions import read_log

EXPORTS = Path(__file__).parents[1] / "cases" / "exports"
CASES = YAML(typ="safe").load(EXPORTS / "expected.yaml")
COLUMNS = [
    pytest.param(name, case | other, id=f"{name}-{(case | other)['call']['column']}")
    for name, case in CASES.items()
    if "call" in case
    for other in [{}, *case.get("also", [])]
]
MIDNIGHT = pd.Timestamp("2025-01-14", tz="Europe/Amsterdam")
HOURS = pd.date_range("2025-01-14 01:00", periods=48, freq="h")
KWH = np.random.default_rng(0).integers(10, 99, 96) / 100


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, column=2, timezone="Europe/Amsterdam", **settings):
        (tmp_path / "export").write_text("\n".join(lines), encoding="utf-8")
        return edp.read_series(tmp_path / "export", column, timezone=timezone, **settings)

    return read_lines


def rows(*columns):
    return [",".join(map(str, cells)) for cells in zip(*columns, strict=False)]


@pytest.mark.parametrize(("name", "case"), COLUMNS)
def test_each_export_gives_its_values(name, case):
    series = edp.read_series(EXPORTS / name, **case["call"])
    times = pd.date_range(case["first"], periods=len(case["values"]), freq=f"{case['step_minutes']}min")
    expected = pd.Series(case["values"], times, float).dropna()
    assert series.dropna().to_dict() == pytest.approx(expected.to_dict())


# Starts or ends


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        pd.date_range("2025-01-14 00:15", periods=60, freq="15min"),
        pd.date_range(end="2025-01-15", periods=60, freq="15min"),
    ],
    ids=["a UTC day too", "cut off", "begun late"],
)
def test_times_that_may_well_be_ends_are_refused_unless_something_settles_it(read, times):
    with pytest.raises(edp.SiteError, match='stamp="end"'):
        read(["time,kWh", *rows(times, KWH)])
    first = times[0].tz_localize(MIDNIGHT.tz)
    assert read(["start,kWh", *rows(times, KWH)]).index[0] == first
    assert read(["time,kWh", *rows(times, KWH)], stamp="end").index[1] == first
    assert read(["time,kWh", *rows(times, 9000 + KWH.cumsum())]).index[0] == first


DAYS = (HOURS - pd.Timedelta(hours=1)).normalize()


@pytest.mark.parametrize(
    "lines",
    [
        ["time,kWh,Weekday", *rows(HOURS, KWH, DAYS.day_name())],
        ["time,kWh,Day", *rows(HOURS[:24], KWH, DAYS.day)],
        ["time,kWh,Date", *rows(HOURS, KWH, DAYS.date)][:31],
        ["time,kWh", *rows([f"{day.date()} {k % 24 + 1:02}:00" for k, day in enumerate(DAYS)], KWH)],
        ["Values are hour-ending", "time,kWh", *rows(HOURS, KWH)],
        ["time,kWh", *rows(HOURS[:24], KWH), "Total,1", *rows(HOURS[24:], KWH)],
        ["time,kWh", "2025-01-14 00:00:00,", *rows(HOURS, KWH)],
        ["time,kWh,Reading", *rows(HOURS, KWH, np.floor(700 + KWH.cumsum()))],
    ],
    ids=["weekday", "one day", "date", "24:00", "title", "sums", "opening row", "whole readings"],
)
def test_other_evidence_shows_that_the_times_are_ends(read, lines):
    series = read(lines).dropna()
    assert series.index[0] == MIDNIGHT
    assert series.iloc[0] == KWH[0]


def test_a_reading_at_the_start_of_each_interval_shows_starts(read):
    readings = (700 + KWH.cumsum() - KWH).round(2)
    readings[[5, 20, 33]] = readings[[5, 20, 33]].round()
    assert read(["time,kWh,Reading", *rows(HOURS, KWH, readings)]).index[1] == MIDNIGHT + pd.Timedelta("2h")


@pytest.mark.parametrize("share", [0.15, 0.4, 0.7, 0.95])
@pytest.mark.parametrize("late", [0, 1], ids=["starts", "ends"])
def test_readings_show_the_stamp_however_many_of_them_are_rounded(read, share, late):
    times = pd.date_range("2025-01-14 07:00", periods=97, freq="15min")
    readings = (700.25 + KWH.cumsum() - (0 if late else KWH)).round(2)
    is_rounded = np.random.default_rng(1).random(96) < share
    series = read(
        ["time,kWh,Reading", *rows(times[late:], KWH, np.where(is_rounded, readings.round(), readings))]
    )
    assert series.index[0] == MIDNIGHT + pd.Timedelta("7h")


def test_a_meter_beside_prices_on_a_finnish_clock_is_refused_as_they_suggest_different_stamps(read):
    lines = ["time,kWh,EUR/MWh", *rows(HOURS, KWH, 100 * KWH)]
    with pytest.raises(edp.SiteError, match=r'market days.*stamp="end"'):
        read(lines, timezone="Europe/Helsinki")


def test_starts_stay_starts_beside_the_reading_at_their_end(read):
    series = read(["start,kWh,Reading", *rows(HOURS, KWH, (700 + KWH.cumsum()).round(2))])
    assert series.index[0] == MIDNIGHT + pd.Timedelta("1h")


# Rows that are no data


@pytest.mark.parametrize(
    "extra",
    [
        "Subtotal 14-01,{:.2f}",
        ",{:.2f}",
        "1096116.5,{:.2f}",
        "2025-01-14,{:.2f}",
        "Average,0.5",
        "Page 2",
        "ERROR,no answer",
    ],
)
def test_sums_and_titles_among_the_rows_add_no_energy(read, extra):
    data = rows(HOURS, KWH)
    lines = ["end,kWh", *data[:24], extra.format(KWH[:24].sum()), *data[24:], extra.format(KWH[24:48].sum())]
    series = read(lines)
    assert series.tolist() == KWH[:48].tolist()
    assert any("left out" in warning and "row 26" in warning for warning in series.attrs["warnings"])


def test_a_sum_may_stand_in_the_column_of_the_time_of_day(read):
    data = rows(HOURS.date, HOURS.time, KWH)
    series = read(["date,end,kWh", *data[:24], "2025-01-14,Totaal,13", *data[24:]], 3)
    assert series.tolist() == KWH[:48].tolist()


def test_a_value_with_a_broken_time_is_still_an_error(read):
    data = rows(HOURS, KWH)
    with pytest.raises(edp.SiteError, match=r'row 26: .*"noon"'):
        read(["end,kWh", *data[:24], "noon,0.5", *data[25:]])


def test_blocks_keep_both_passes_of_the_repeated_hour(read):
    times = pd.date_range("2025-10-26", periods=25, freq="h", tz=MIDNIGHT.tz).tz_localize(None)
    lines = ["time,In (kWh)", *rows(times, KWH), "Meter,12", "time,Out (Wh)", *rows(times, [500] * 25)]
    assert read(lines, "Out").tolist() == [0.5] * 25
    assert read([*lines[:9], lines[0].upper(), *lines[9:]], "In").tolist() == KWH[:25].tolist()
    assert read(lines, ["In", "Out"]).tolist() == pytest.approx(KWH[:25] + 0.5)


# NEM12


def channel(name, minutes, date, value, meter="A1", unit="kWh", quality="A"):
    values = ",".join([str(value)] * (1440 // minutes))
    return [f"200,{meter},E1B1,1,{name},,M1,{unit},{minutes},", f"300,{date},{values},{quality},,,,"]


def test_a_channel_goes_on_under_a_later_record_and_keeps_its_own_step(read):
    lines = [*channel("E1", 30, 20250114, 1), *channel("B1", 15, 20250114, 500, unit="WH")]
    lines += channel("E1", 5, 20250115, 0.25, unit="KWH")
    assert read(lines, "E1", None).tolist() == [2] * 48 + [3] * 288
    assert read(lines, "B1", None).tolist() == [2] * 96
    assert read(lines, "B1", "Australia/Sydney").index[0] == pd.Timestamp("2025-01-13T14:00Z")


def test_a_spreadsheet_may_have_saved_the_minutes_with_a_decimal(read):
    lines = [line.replace(",30,", ",30.0,") for line in channel("E1", 30, 20250114, 1)]
    assert read(lines, "E1", None).tolist() == [2] * 48


def test_two_meters_in_one_file_are_not_mixed(read):
    lines = [*channel("E1", 30, 20250114, 1), *channel("E1", 30, 20250114, 2, meter="B2")]
    with pytest.raises(edp.SiteError, match='"NMI" tells the rows apart'):
        read(lines, "E1")
    assert read(lines, "E1", where={"NMI": "B2"}).tolist() == [4] * 48


def test_zeros_that_are_flagged_as_no_data_are_empty(read):
    series = read([*channel("E1", 30, 20250114, 0, quality="V"), "400,1,10,N,,", "400,11,48,A,,"], "E1")
    assert series.isna().tolist() == [True] * 10 + [False] * 38


def test_a_last_day_with_a_broken_type_is_not_dropped(read):
    with pytest.raises(edp.SiteError, match='row 3: "00" is no type'):
        read([*channel("E1", 30, 20250114, 1), channel("E1", 30, 20250115, 1)[1][1:]], "E1")


def test_a_day_with_too_few_values_is_refused(read):
    lines = [channel("E1", 15, 20250114, 1)[0], channel("E1", 30, 20250114, 1)[1]]
    with pytest.raises(edp.SiteError, match="row 2: this day has 48 values, but 15 minutes each make 96"):
        read(lines, "E1")


# JSON

TIMES = ["2025-01-14 00:00:00 CET+0100", "2025-01-13 16:00:00 PST-0800"]
ITEMS = [{"date": time, "value": value} for time, value in zip(TIMES, (1.125, 2.125), strict=True)]
OTHERS = [item | {"value": 9} for item in ITEMS]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (ITEMS, {"unit": "kW"}),
        ({"unit": "kW", "start": "2025-01-01", "count": 2, "data": ITEMS}, {}),
        ({"unit": "kW", "time": TIMES, "value": [1.125, 2.125]}, {}),
        ({"unit": "kW", "data": [list(item.values()) for item in ITEMS]}, {}),
        ({"unit": "kW", "made": OTHERS, "used": ITEMS}, {"sheet": "used"}),
        (
            {"unit": "kW", "meters": [{"type": "Made", "values": OTHERS}, {"type": "Used", "values": ITEMS}]},
            {"where": {"type": "Used"}},
        ),
    ],
)
def test_json_gives_its_values_and_asks_which_list(read, content, settings):
    series = read([json.dumps(content)], "value", **settings)
    assert series.to_dict() == {MIDNIGHT: 1.125, MIDNIGHT + pd.Timedelta("1h"): 2.125}
    for key in settings:
        with pytest.raises(edp.SiteError, match=f"{key}="):
            read([json.dumps(content)], "value")


def test_values_may_begin_days_after_the_times(read):
    times = pd.date_range("2025-01-14", periods=288, freq="15min")
    items = [{"date": str(time)} | ({"kW": 2} if time.day == 16 and time.hour > 5 else {}) for time in times]
    assert read(map(json.dumps, items), "kW").sum() == 2 * 18 * 4


def test_a_first_item_without_a_time_is_not_taken_for_the_header(read):
    items = [{"date": None, "kW": 1}, *({"date": str(time), "kW": None} for time in HOURS[:2])]
    items += [{"date": str(time), "kW": 1} for time in HOURS[2:6]]
    with pytest.raises(edp.SiteError, match=r"row 2: .* not a time"):
        read([json.dumps(items)], "kW")


def test_json_that_is_cut_off_names_the_line(read):
    with pytest.raises(edp.SiteError, match="line 4, column"):
        read(json.dumps(ITEMS, indent=1).splitlines()[:4], "value")


# Logs of sessions


def test_a_log_with_impossible_rows_bills_the_others():
    result = edp.simulate(EXPORTS / "impossible_dates.scenario.yaml")
    assert result.baseline_cost == pytest.approx(70 * 0.25)
    assert any("left out: 3, the first in row 5" in warning for warning in result.warnings)


def log(tmp_path, *faulty):
    days = pd.date_range("2025-01-01", periods=30).date
    sound = [f"{day} 08:00,{day} 12:00,10" for day in days]
    (tmp_path / "log.csv").write_text("\n".join(["Start,End,kWh", *sound[:9], *faulty, *sound[9:]]))
    return read_log(tmp_path / "log.csv", {}, ZoneInfo("UTC"))


@pytest.mark.parametrize(
    "row",
    [
        "2025-01-09 25:00,2025-01-09 26:00,5",
        "0000-00-00 00:00,2025-01-09 16:00,5",
        ",2025-01-09 16:00,5",
        "2025-01-09 14:00,error,5",
        "2025-01-09 14:00,2025-01-09 16:00,-5",
        "2025-01-09 14:00,2025-01-09 16:00,#VALUE!",
        "1970-01-01 00:00,2025-01-09 16:00,5",
        "2025-01-09 14:00,2026-01-09 16:00,5",
        "2025-01-09 08:00,2025-01-09 12:00,10",
    ],
)
def test_one_impossible_session_is_left_out_and_counted(tmp_path, row):
    found = log(tmp_path, row)
    assert [energy for _, _, energy in found.stays] == [10] * 30
    assert [warning.partition(" are ")[2] for warning in found.warnings] == [
        "left out: 1, the first in row 11."
    ]


@pytest.mark.parametrize(
    "row", ["2025-02-30 08:00,2025-03-01 12:00,5", "2025-03-02 08:00,2025-03-01 12:00,5"]
)
def test_a_log_with_many_impossible_sessions_is_refused(tmp_path, row):
    with pytest.raises(edp.SiteError, match="row 11"):
        log(tmp_path, *[row] * 20)


def test_a_file_is_read_once_and_its_notes_come_once(tmp_path, monkeypatch):
    sessions = [f"P{k},2025-01-14 08:00,2025-01-14 {hour}:00,5" for k in range(5) for hour in (10, "08")]
    (tmp_path / "log.csv").write_text("\n".join(["Point,Start,End,kWh", *sessions]))
    (tmp_path / "use.csv").write_text("\n".join(["end,a kW,b kW", *rows(HOURS, KWH, KWH), "Total,1,1"]))
    assets = [{"name": k, "type": "load", "power": {"file": tmp_path / "use.csv", "column": k}} for k in "ab"]
    for k in range(5):
        own = {"file": tmp_path / "log.csv", "where": {"Point": f"P{k}"}}
        assets.append({"name": f"P{k}", "type": "charger", "max_import": 11, "sessions": own})
    period = {"start": "2025-01-14", "end": "2025-01-15", "timezone": "UTC"}
    eans = [{"name": "main", "import_price": 0.25, "assets": assets}]
    reads = []
    monkeypatch.setattr(source, "read_bytes", lambda path, _: reads.append(path.name) or path.read_bytes())
    result = edp.simulate({"version": 1, "name": "yard", "period": period, "eans": eans})
    assert reads == ["use.csv", "log.csv"]
    edp.write_report(result, tmp_path / "page.html")
    for text in ("\n".join(result.assumptions), (tmp_path / "page.html").read_text("utf-8")):
        for note in ("are taken from", "as a footer", "left out: 5, the first in row 3"):
            assert text.count(note) == 1
