"""What a back-test does with data that is lacking, doubtful, finer than a minute, or too much."""

import html
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scenarios import START, battery, load, priced, quarters, scenario

import edp_model as edp
from edp_model.reporting.text.simulation import simulation_text

SOLAR = {"name": "solar", "type": "solar", "available": 60}
FLAT = quarters(0.1, 0.1, 0.1, 0.1)


def with_balance(count=1, **columns):
    balance = {"activated_up": 0 * FLAT, "activated_down": 0 * FLAT, "mid": FLAT}
    balance |= {"up": np.nan * FLAT, "down": np.nan * FLAT} | columns
    ean = {"imbalance": {"up": 0.1, "down": 0.1, "mid": 0.1}}
    return scenario(SOLAR, count=count, step=1, balance=balance, ean=ean)


# Each place in which a scenario reads a series.
PLACES = {
    "value": lambda series: scenario(load(series)),
    "price": lambda series: scenario(load(1), ean={"import_price": series}),
    "start": lambda series: scenario(battery(soc=series, energy_value=0)),
    "decide_on": lambda series: scenario(load(1), ean=priced({"series": FLAT, "decide_on": series})),
    "forecast": lambda series: scenario(battery(forecast={"import_prices": series})),
    "balance": lambda series: with_balance(4, mid=series) | {"period": scenario()["period"]},
}
places = pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)


@places
@pytest.mark.parametrize(("missing", "how"), [("hold", "by holding a value"), (0.5, "with 0.5")])
def test_the_result_counts_the_steps_that_were_filled(place, missing, how):
    # The second quarter is empty, and the fourth lies after the end.
    result = edp.simulate(place({"series": quarters(0.1, np.nan, 0.3).rename("x"), "missing": missing}))
    said = f'2 of 4 steps of the series "x" were filled {how}, the first at 2025-06-02 00:15+02:00.'
    assert result.warnings == [said]
    assert said in result.assumptions


@places
def test_a_series_that_needs_no_filling_gets_no_warning(place):
    assert edp.simulate(place({"series": FLAT, "missing": "hold"})).warnings == []


@places
@pytest.mark.parametrize(
    "start", ["2019-06-02T00:00+02:00", "2025-06-01T23:30+02:00", "2025-06-02T01:00+02:00"]
)
def test_a_series_outside_the_period_is_not_held(place, start):
    with pytest.raises(edp.SiteError, match=f"nothing to hold: .* runs from {start[:10]}.* does not overlap"):
        edp.simulate(place({"series": quarters(0.1, 0.2, start=start), "missing": "hold"}))


def test_a_series_is_held_if_one_row_overlaps_also_from_another_year():
    old = quarters(1, 8, start="2019-06-01T23:45+02:00")
    result = edp.simulate(scenario(load({"series": old, "missing": "hold", "from_year": 2019})))
    assert list(result.to_frame()["kw:load"]) == [8] * 4
    assert result.warnings[0].startswith("3 of 4 steps")


def test_a_number_fills_a_series_outside_the_period_and_says_so():
    result = edp.simulate(scenario(load({"series": quarters(1, 2, start="2019-06-02T00:00Z"), "missing": 7})))
    assert list(result.to_frame()["kw:load"]) == [7] * 4
    assert result.warnings[0].startswith("4 of 4 steps")


@pytest.mark.parametrize(
    ("missing", "means"),
    [(0, [30 / 3, (60 + 90) / 3]), ("hold", [30, (60 + 2 * 90) / 3])],
)
def test_a_step_that_is_partly_filled_has_its_mean(missing, means):
    # The series runs from 00:10 to 00:25, in the two steps from 00:00 to 00:30.
    series = quarters(30, 60, 90, start="2025-06-02T00:10+02:00", minutes=5)
    result = edp.simulate(scenario(load({"series": series, "missing": missing}), count=2))
    assert list(result.to_frame()["kw:load"]) == pytest.approx(means)
    assert result.warnings[0].startswith("2 of 2 steps")


@pytest.mark.parametrize("place", ["decide_on", "forecast"])
def test_prices_that_begin_after_the_period_are_not_taken_as_zero(place):
    with pytest.raises(edp.SiteError, match=r"no value at 2025-06-02 00:00.* runs from 2026"):
        edp.simulate(PLACES[place](quarters(0.1, 0.2, start="2026-01-01T00:00+01:00")))


def test_yesterdays_prices_may_be_held_as_a_forecast():
    yesterday = quarters(0.1, 0.2, 0.3, start="2025-06-01T00:00+02:00")
    result = edp.simulate(PLACES["forecast"]({"series": yesterday, "delay_minutes": 1440, "missing": "hold"}))
    assert result.warnings[0].startswith("1 of 4 steps")


@pytest.fixture
def untidy(tmp_path):
    """A series from a file with a repeated row, a missing row and a footer."""
    rows = [(0, 0.1), (0, 0.3), (15, 0.2), (45, 0.2), (60, 0.2)]
    lines = [f"{pd.Timestamp(START) + pd.Timedelta(minutes=minutes)},{value}" for minutes, value in rows]
    (tmp_path / "x.csv").write_bytes("\n".join(["time,x", *lines, "Geëxporteerd,"]).encode("cp1252"))
    return {"file": tmp_path / "x.csv", "column": "x", "unit": "none", "gaps": "zero", "duplicates": "mean"}


@places
def test_the_readers_warnings_reach_the_result(place, untidy):
    warnings = edp.simulate(place(untidy)).warnings
    said = ("left out as a footer", "Windows-1252", "The mean value is used", "are set to 0: 1")
    assert len(warnings) == len(said)
    for warning, words in zip(warnings, said, strict=True):
        assert warning.startswith('Reading "x" in x.csv: ')
        assert words in warning


def test_a_warning_is_in_the_text_the_json_the_report_and_a_fleets_result(untidy, tmp_path):
    data = scenario(load(untidy))
    result, words = edp.simulate(data), "Missing intervals are set to 0: 1"
    edp.write_report(result, tmp_path / "report.html")
    assert words in simulation_text(result).plain
    assert words in json.dumps(result.to_dict()["warnings"])
    assert words in html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [each.warnings for each in edp.simulate_many([data, data], workers=1)] == [result.warnings] * 2


def test_a_running_total_is_warned_of_also_when_it_was_read_beforehand(tmp_path):
    quarters(*range(1000, 1030)).rename("use (kWh)").rename_axis("time").to_csv(tmp_path / "meter.csv")
    result = edp.simulate(scenario(load(edp.read_series(tmp_path / "meter.csv", "use"))))
    assert "becomes the mean kW" in result.warnings[0]
    assert "running total" in result.warnings[1]


@pytest.mark.parametrize("year", [2025, 2023])
@pytest.mark.parametrize(("second", "running"), [(300, 7), (312, 8), (348, 8), (360, 8), (372, 9)])
def test_every_row_of_the_balance_delta_counts_from_when_it_is_published(tmp_path, second, running, year):
    # One row of 12 seconds has a price of -0.3. It is out 120 seconds later, and the next step curtails.
    times = pd.date_range(START.replace("2025", str(year)), periods=75, freq="12s", name="time")
    down = np.where(np.arange(75) * 12 == second, -300, np.nan)
    pd.DataFrame({"down (EUR/MWh)": down}, times).to_csv(tmp_path / "delta.csv")
    data = with_balance(down={"file": tmp_path / "delta.csv", "column": "down", "from_year": year})
    assert list(edp.simulate(data).to_frame()["kw:solar"]) == [-60] * running + [0] * (15 - running)


def test_a_dip_of_twelve_seconds_in_the_delta_makes_two_prices():
    # Both directions have a price. A delta that only rises is state 1, which pays 0.3 for export; one that
    # has also fallen is state 2, which pays -0.3. The dip at 3:24 is published at 5:24.
    rising = pd.Series(np.arange(75.0), pd.date_range(START, periods=75, freq="12s"))
    prices = {"up": 3 * FLAT, "down": -3 * FLAT}
    steady = edp.simulate(with_balance(activated_up=rising, **prices))
    dipping = edp.simulate(with_balance(activated_up=rising.mask(rising == 17, 0), **prices))
    assert list(steady.to_frame()["kw:solar"]) == [-60] * 15
    assert list(dipping.to_frame()["kw:solar"]) == [-60] * 6 + [0] * 9


def test_a_row_of_an_hour_counts_in_each_of_its_quarters():
    hour = quarters(1, 1, minutes=60)
    still = {"activated_up": 0 * hour, "activated_down": 0 * hour, "up": np.nan * hour, "mid": 0.1 * hour}
    result = edp.simulate(with_balance(2, down=-0.3 * hour, **still))
    assert list(result.to_frame()["kw:solar"]) == ([-60] * 2 + [0] * 13) * 2


def test_a_column_of_the_balance_delta_has_no_delay_of_its_own():
    with pytest.raises(edp.SiteError, match=r"balance mid has delay_minutes.* the whole balance"):
        edp.simulate(with_balance(mid={"series": FLAT, "delay_minutes": 5}))


def minutes_of(assets, start, end, power=1):
    data = scenario(*(load(power) | {"name": f"load {k}"} for k in range(assets)))
    return data | {"period": {"start": start, "end": end, "step_minutes": 1}}


def test_steps_times_nodes_may_be_a_hundred_million():
    # A million steps, with a location, a meter and 98 or 99 assets.
    span = (START, pd.Timestamp(START) + pd.Timedelta(minutes=1_000_000))
    assert edp.load_scenario(minutes_of(98, *span)).period.steps == 1_000_000
    with pytest.raises(edp.SiteError, match=r"1,000,000 steps, and the site has 101 nodes.* 100,000,000"):
        edp.load_scenario(minutes_of(99, *span))
    assert edp.load_scenario(minutes_of(100, "2024-01-01", "2025-01-01")).period.steps == 366 * 1440


def test_nine_years_of_minutes_are_refused_before_they_take_memory():
    data = minutes_of(100, "2025-01-01", "2034-01-01", {"series": FLAT, "missing": 0})
    tracemalloc.start()
    try:
        with pytest.raises(edp.SiteError, match="Split the period, or use a longer step"):
            edp.load_scenario(data)
        assert tracemalloc.get_traced_memory()[1] < 5e6  # One number for each step would take 38 MB.
    finally:
        tracemalloc.stop()
