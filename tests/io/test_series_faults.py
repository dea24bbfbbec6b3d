"""Meters, loggers and exports with faults give the right energy, or a question whose answer does."""

import re

import numpy as np
import pandas as pd
import pytest
from scenarios import load, scenario

import edp_model as edp

NL = "Europe/Amsterdam"
WEEK = 7 * 96


@pytest.fixture
def read(tmp_path):
    def read(columns, column=2, times=None, more="", **settings):
        frame = pd.DataFrame(columns)
        if times is None:
            times = pd.date_range("2025-01-13", periods=len(frame), freq="15min", tz="UTC")
        (tmp_path / "file.csv").write_text(frame.set_axis(pd.Index(times, name="time")).to_csv() + more)
        return edp.read_series(tmp_path / "file.csv", column, **settings)

    return read


def kwh(count=WEEK):
    """The energy of each quarter."""
    return np.random.default_rng(0).uniform(0.1, 0.5, count).round(3)


def total(energy, start=8000.0):
    return (start + np.append(0, np.cumsum(energy))).round(3)


def warned(series, words):
    return any(words in warning for warning in series.attrs["warnings"])


def test_a_year_of_local_totals_keeps_every_quarter_through_both_clock_changes(read):
    times = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz=NL)
    energy = kwh(len(times) - 1)
    for order in (slice(None), slice(None, None, -1)):
        series = read({"kWh": total(energy)[order]}, times=times.tz_localize(None)[order], timezone=NL)
        assert series.index.equals(times[:-1].tz_convert("UTC"))
        np.testing.assert_allclose(series, 4 * energy, atol=1e-6)


def test_a_logger_that_hangs_and_catches_up_makes_no_peak(read):
    readings = total(energy := kwh())
    readings[100:300] = readings[100]
    series = read({"kWh": readings})
    assert series.iloc[100:300].tolist() == pytest.approx([4 * energy[100:300].mean()] * 200)
    assert warned(series, "stand still")


def test_panels_that_rest_at_night_are_no_logger_that_hangs(read):
    energy = kwh() * (np.arange(WEEK) % 96 >= 48)
    np.testing.assert_allclose(read({"kWh": total(energy)}), 4 * energy, atol=1e-6)


def test_zeros_before_the_first_reading_and_after_the_last_are_no_energy(read):
    readings = total(energy := kwh())
    readings[:5] = readings[-5:] = 0
    assert read({"kWh": readings}).sum() / 4 == pytest.approx(energy[5:-5].sum())


@pytest.mark.parametrize(("leap", "counted"), [(0, True), (600, False), (-600, False)])
def test_a_meter_that_was_changed_during_a_gap_adds_no_energy(read, leap, counted):
    readings = total(energy := kwh(4 * WEEK))
    readings[1000:] += leap
    readings[900:1000] = np.nan
    series = read({"kWh": readings})
    assert series.sum() / 4 == pytest.approx(energy.sum(), rel=1e-9 if counted else 0.03)
    assert warned(series, "changed meter") != counted


def test_a_total_that_runs_both_ways_is_asked_about(read):
    readings = total(energy := kwh() - 0.3)
    with pytest.raises(edp.SiteError, match="far larger than their changes"):
        read({"kWh": readings})
    np.testing.assert_allclose(read({"kWh": readings}, cumulative=True), 4 * energy, atol=1e-6)


def test_a_total_is_not_taken_as_power_or_added_to_intervals(read):
    with pytest.raises(edp.SiteError, match="running total does"):
        read({"value": total(kwh())}, unit="kW")
    with pytest.raises(edp.SiteError, match="cannot be added up"):
        read({"a (kWh)": total(kwh())[1:], "b (kWh)": kwh()}, [2, 3])


def test_energy_that_is_the_rise_of_a_total_beside_it_has_end_stamps(read):
    readings, midnight = total(energy := kwh(50)), pd.Timestamp("2025-01-13", tz="UTC")
    assert read({"use (kWh)": energy, "meter": readings[:-1]}).index[0] == midnight
    ends = {"use (kWh)": energy, "meter": readings[1:]}
    assert read(ends).index[0] == midnight - pd.Timedelta(minutes=15)
    assert read(ends, stamp="start").index[0] == midnight


def test_utc_times_that_end_whole_local_days_are_ends(read):
    times = pd.date_range("2025-01-12 23:15", periods=96, freq="15min", tz="UTC")
    assert read({"kW": kwh(96)}, times=times, timezone=NL).index[0] == pd.Timestamp("2025-01-13", tz=NL)
    with pytest.raises(edp.SiteError, match=r'as the ends of intervals do\. Set stamp="end"'):
        read({"kW": kwh(96)}, times=times)


@pytest.mark.parametrize("first", ["00:14", "00:14:59"])
def test_the_last_minute_or_second_of_a_quarter_is_its_end(read, first):
    times = pd.date_range(f"2025-01-13 {first}", periods=6, freq="15min", tz="UTC")
    assert read({"kW": kwh(6)}, times=times).index[0] == pd.Timestamp("2025-01-13", tz="UTC")


def test_steps_of_a_day_follow_the_local_clock(read):
    times = pd.date_range("2025-03-29", "2025-04-01", freq="h", tz=NL, inclusive="left")
    days = read({"kW": times.day}, times=times, step_minutes=1440)
    assert days.to_dict() == pytest.approx({pd.Timestamp(2025, 3, day, tz=NL): day for day in (29, 30, 31)})


@pytest.mark.parametrize(("unit", "is_doubted"), [("EUR/kWh", True), ("EUR/MWh", False)])
def test_a_price_of_tens_of_euros_a_kwh_asks_about_the_unit(read, unit, is_doubted):
    assert warned(read({"price": [80, 90, 70]}, unit=unit), "right unit") == is_doubted


def test_a_repeated_hour_in_october_asks_for_the_zone_and_not_to_merge_rows(read):
    times = pd.date_range("2025-10-26", periods=24, freq="15min", tz=NL).tz_localize(None)
    with pytest.raises(edp.SiteError, match="Clocks go back") as refused:
        read({"kW": kwh(24)}, times=times, timezone="UTC")
    assert "duplicates" not in str(refused.value)


def test_many_repeated_times_are_not_advised_to_be_averaged(read):
    times = pd.date_range("2025-01-13", periods=96, freq="15min", tz="UTC")
    with pytest.raises(edp.SiteError, match="several series") as refused:
        read({"kW": kwh(120)}, times=times.append(times[::4]))
    assert "mean" not in str(refused.value)


def test_import_and_export_rows_that_take_turns_are_pointed_out(read):
    columns = {"kWh": kwh(24), "direction": ["in", "in", "out"] * 8}
    assert warned(read(columns), 'where={"direction": "in"}')
    assert not warned(read(columns, where={"direction": "in"}, gaps="zero"), "one series")


def test_tables_side_by_side_each_keep_their_own_times(tmp_path):
    rows = [f"2025-01-13T00:{a}Z,{kw},2025-01-14T00:{a}Z,{kw + 2}" for a, kw in (("00", 1), ("15", 2))]
    (tmp_path / "f.csv").write_text("\n".join(["time,a (kW),time,b (kW)", *rows]))
    series = edp.read_series(tmp_path / "f.csv", "b")
    assert (series.tolist(), series.index[0].day) == ([3, 4], 14)


@pytest.mark.parametrize(("zone", "hour"), [("WET", 12), ("CET", 11), ("EET", 10)])
def test_a_european_zone_in_the_header_counts(tmp_path, zone, hour):
    (tmp_path / "f.csv").write_text(f"time ({zone}),kW\n2025-01-13 12:00,1\n2025-01-13 13:00,2\n")
    assert edp.read_series(tmp_path / "f.csv", "kW").index[0].hour == hour


def charger_total(every=5, restart=None):
    """Twenty weeks of hours, in which a car takes 11, 11 and 5 kWh or more every few days."""
    energy = np.zeros(24 * 140)
    for k, hour in enumerate(range(40, len(energy) - 3, 24 * every)):
        energy[hour : hour + 3] = 11, 11, 5 + k / 10
    before = np.append(0, energy[:-1])
    blocks = np.arange(len(energy)) // (restart or len(energy))
    return pd.Series(before).groupby(blocks).cumsum().round(3).to_numpy(), energy[:-1]


@pytest.mark.parametrize(("every", "restart", "start"), [(70, None, 480), (5, 24, 0), (30, 720, 0)])
def test_a_chargers_total_that_mostly_rests_is_asked_about(read, every, restart, start):
    readings, energy = charger_total(every, restart)
    hours = pd.date_range("2025-01-13", periods=len(readings), freq="h", tz="UTC")
    with pytest.raises(edp.SiteError, match="cumulative=True"):
        read({"kWh": readings + start}, times=hours)
    np.testing.assert_allclose(
        read({"kWh": readings + start}, times=hours, cumulative=True), energy, atol=1e-6
    )
    np.testing.assert_allclose(read({"counter (kWh)": readings + start}, times=hours), energy, atol=1e-6)


def test_lights_that_are_on_or_off_are_no_total_and_a_contracts_blocks_are_asked_about(read):
    lights = np.tile([0] * 40 + [1.2] + [2.5] * 55, 7)
    np.testing.assert_allclose(read({"kWh": lights}), 4 * lights)
    with pytest.raises(edp.SiteError, match="cumulative=False"):
        read({"kWh": np.repeat([250, 251, 253], 96)})
    assert warned(read({"kWh": [5123.4] * 96}), "never change")


def test_a_meter_that_starts_from_0_after_a_long_gap_leaves_no_idle_weeks(read):
    readings = total(energy := kwh(4 * WEEK))
    readings[2000:] -= readings[2000]
    readings[1000:2000] = np.nan
    assert read({"kWh": readings}).sum() / 4 == pytest.approx(energy.sum(), rel=0.02)


def test_a_sum_of_totals_is_unknown_until_each_has_begun(read):
    late = total(kwh(50))
    late[:10] = np.nan
    series = read({"a (kWh)": total(kwh(50)), "b (kWh)": late, "c (kWh)": np.nan}, [2, 3, 4])
    np.testing.assert_allclose(series, np.where(np.arange(50) < 10, np.nan, 8 * kwh(50)), atol=1e-6)


def test_market_days_on_a_finnish_clock_are_starts_for_prices_and_ends_for_a_meter(read):
    times = pd.date_range("2025-01-13 01:00", periods=48, freq="h", tz="Europe/Helsinki")
    prices, use = (read({header: kwh(48)}, times=times) for header in ("EUR/MWh", "kW"))
    assert (prices.index[0], use.index[1]) == (times[0], times[0])
    assert warned(prices, "market days")
    assert warned(use, "so they are ends")


def test_each_month_has_its_own_length(read):
    months = pd.date_range("2025-01-01", periods=3, freq="MS", tz="UTC")
    assert read({"kWh": [744, 2 * 672, 744]}, times=months).tolist() == pytest.approx([1, 2, 1])


@pytest.mark.parametrize(
    "label",
    ["{h:02}:00 kWh", "kWh {h:02}:00", "{h:02}00", "{h:02}h00", "{h}-{next} uur", "{next}h", "{twelve} {m}"],
)
def test_a_column_for_each_hour_is_found_under_any_label(tmp_path, label):
    names = [
        label.format(h=h, next=h + 1, twelve=h % 12 or 12, m="AM" if h < 12 else "PM") for h in range(24)
    ]
    days = pd.DataFrame(kwh(48).reshape(2, 24), pd.Index(["2025-01-13", "2025-01-14"], name="date"), names)
    days.to_csv(tmp_path / "f.csv")
    series = edp.read_series(tmp_path / "f.csv", "*", "kWh", "UTC")
    assert (series.tolist(), series.index[0].hour) == (kwh(48).tolist(), 0)


@pytest.mark.parametrize(("header", "kw"), [("K.W.H.", 4), ("k-Wh", 4), ("x1000 kWh", None), ("mWh", None)])
def test_an_odd_prefix_is_understood_or_asked_about(read, header, kw):
    if kw:
        assert read({f"Crown Hotel ({header})": [1, 3, 2]}).iloc[0] == kw
    else:
        with pytest.raises(edp.SiteError, match="has no unit"):
            read({f"use ({header})": [1, 3, 2]})


@pytest.mark.parametrize("header", ["NKr/MWh", "koruna/MWh", "DKKPrice", "pricegbp", "Price (Sterling)"])
def test_more_names_of_other_currencies_are_not_euros(read, header):
    with pytest.raises(edp.SiteError, match="no unit in euros"):
        read({header: [50, 70, 60]}, unit="EUR/MWh")


def test_no_advice_adds_export_to_import(read):
    day, night = [1, 1, None, None], [None, None, 2, 2]
    columns = {"levering_normaal": day, "levering_laag": night, "teruglevering_normaal": day}
    assert "add_up" not in read(columns, 4, unit="kWh").attrs
    assert read(columns, 2, unit="kWh").attrs["add_up"] == ["levering_normaal", "levering_laag"]
    times = pd.date_range("2025-01-13", periods=4, freq="15min", tz="UTC").repeat(2)
    registers = ["Active export", "Reactive", "Active import", "Reactive"] * 2
    with pytest.raises(edp.SiteError) as refused:
        read({"kWh": kwh(8), "Register": registers}, times=times)
    assert "Active *" not in str(refused.value)


def written(path, header, *rows):
    times = pd.date_range("2025-06-02", periods=len(rows), freq="15min", tz=NL)
    path.write_text("\n".join([f"time,{header}", *(f"{t},{r}" for t, r in zip(times, rows, strict=True))]))
    return str(path)


def test_half_of_two_tariffs_is_told_to_add_the_other(tmp_path):
    file = written(tmp_path / "f.csv", "low (kWh),high (kWh)", "1,", "1,", ",2", ",2")
    with pytest.raises(edp.SiteError, match=re.escape('column: ["low (kWh)", "high (kWh)"]')):
        edp.load_scenario(scenario(load({"file": file, "column": "low"})))


def test_one_run_lists_a_unit_the_empty_cells_behind_it_and_the_files_for_planning(tmp_path):
    meter, ahead = (
        written(tmp_path / "m.csv", "use", 1, "", 1, 1),
        written(tmp_path / "a.csv", "p", 1, 2, 3, 4),
    )
    price = {"file": "absent.csv", "column": 2, "plan_on": {"file": ahead, "column": "p"}}
    with pytest.raises(edp.SiteError) as refused:
        edp.load_scenario(scenario(load({"file": meter, "column": "use"}), ean={"import_price": price}))
    for words in ('"use" has no unit', "is empty there", "absent.csv", '"p" has no unit'):
        assert words in str(refused.value)


@pytest.mark.parametrize(("energy", "count"), [(9, 0), (9000, 1)])
def test_sessions_far_beyond_a_chargers_rating_ask_about_the_unit(energy, count):
    van = {
        "name": "van",
        "type": "charger",
        "sessions": [{"arrive": "00:00", "depart": "01:00", "energy": energy}],
    }
    assert sum("Is the unit right?" in text for text in edp.load_scenario(scenario(van)).warnings) == count


@pytest.mark.parametrize(("kw", "count"), [(170, 0), (175, 1)])
def test_ten_times_a_fuse_in_amperes_asks_about_the_unit(tmp_path, kw, count):
    # Three phases of 25 A carry 17.25 kW.
    power = {"file": written(tmp_path / "f.csv", "kW", 1, kw, 1, 1), "column": "kW"}
    warnings = edp.load_scenario(scenario(load(power), fuse_current=25)).warnings
    assert sum("Is the unit right?" in text for text in warnings) == count
