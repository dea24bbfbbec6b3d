"""Series that are written in the scenario itself, and saving a scenario."""

import pickle

import pandas as pd
import pytest
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp


def hourly(power, start="2025-06-06", end="2025-06-07"):
    """A load's kW in each hour that passes. 6 June 2025 is a Friday."""
    data = scenario(load(power)) | {"period": {"start": start, "end": end}}
    return edp.plan(data).to_frame()["kw:load"].to_numpy().reshape(-1, 4).mean(axis=1).tolist()


@pytest.mark.parametrize(
    ("power", "kw"),
    [
        ({"values": [1, 2, 3, 6]}, [1, 2, 3, 6]),
        ({"values": [1, 2], "step_minutes": 30, "scale": 10, "offset": 1}, [11, 11, 21, 21]),
        ({"values": [3, 6, 9] * 4, "step_minutes": 5}, [6] * 4),
        ({"values": [9, 1, 2], "step_minutes": 45, "start": "2025-06-01T23:00"}, [1, 1, 2, 2]),
        ({"values": [5], "missing": 0}, [5, 0, 0, 0]),
        ({"daily": {"00:20": 6, "0:45": 3}}, [3, 5, 6, 3]),
    ],
)
def test_a_step_gets_the_mean_of_what_is_written(power, kw):
    assert edp.plan(scenario(load(power))).to_frame()["kw:load"].tolist() == pytest.approx(kw)


def test_the_weekend_has_its_own_table_and_its_last_value_holds_into_monday():
    kw = hourly({"daily": {"07:00": 3, "23:00": 1}, "weekend": {"09:00": 2}}, end="2025-06-10")
    assert kw == [1] * 7 + [3] * 16 + [1] * (1 + 9) + [2] * (15 + 24 + 7) + [3] * 16 + [1]


@pytest.mark.parametrize(
    ("day", "table", "kw"),
    [
        ("2025-03-30", {"07:00": 3, "23:00": 1}, [1] * 6 + [3] * 16 + [1]),
        ("2025-10-26", {"07:00": 3, "23:00": 1}, [1] * 8 + [3] * 16 + [1]),
        ("2025-03-30", {"02:00": 9, "03:00": 1}, [1] * 23),
        ("2025-03-30", {"02:30": 9, "03:00": 1}, [1] * 23),
        ("2025-03-30", {"02:30": 9, "05:00": 1}, [1, 1, 5, 9] + [1] * 19),
        ("2025-10-26", {"02:00": 9, "03:00": 1}, [1, 1, 9, 9] + [1] * 21),
    ],
)
def test_a_daily_table_follows_the_clock_when_that_changes(day, table, kw):
    assert hourly({"daily": table}, day, str(pd.Timestamp(day) + pd.Timedelta(days=1))) == kw


def test_a_list_needs_25_hours_on_the_day_that_the_clock_goes_back():
    day = ("2025-10-26", "2025-10-27")
    assert hourly({"values": list(range(25)), "step_minutes": 60}, *day) == list(range(25))
    with pytest.raises(edp.SiteError, match="no value at 2025-10-26 23:00"):
        hourly({"values": list(range(24)), "step_minutes": 60}, *day)


@pytest.mark.parametrize(
    ("price", "words"),
    [
        ({"values": []}, "values"),
        ({"values": 3}, "list of numbers"),
        ({"values": [1, "x", 3, 4]}, '"x"'),
        ({"values": [1, None, 3, 4]}, "value"),
        ({"values": [1, float("nan"), 3, 4]}, "value"),
        ({"values": [1, 2]}, "has no value at 2025-06-02 00:30"),
        ({"values": [1], "step_minutes": 0}, "step_minutes"),
        ({"values": [1] * 4, "start": "soon"}, "start"),
        ({"values": [1] * 4, "weekend": {"00:00": 1}}, "does not go with"),
        ({"values": [1] * 4, "daily": {"00:00": 1}}, "does not go with"),
        ({"values": [1] * 4, "unit": "EUR/MWh"}, "does not go with"),
        ({"daily": {}}, "Write it like"),
        ({"daily": [1, 2]}, "Write it like"),
        ({"daily": {"25:00": 1}}, '"25:00"'),
        ({"daily": {420: 1}}, "in quotes"),
        ({"daily": {"7:00": 1, "07:00": 2}}, "each time once"),
        ({"daily": {"07:00": "12 kW"}}, "not a number"),
        ({"daily": {"07:00": "dear"}}, "at 07:00"),
        ({"daily": {"07:00": 1}, "weekends": {}}, '"weekend"'),
        ({"weekend": {"07:00": 1}}, "daily"),
        ({"values": [1] * 4, "published": "noon"}, "13:00"),
        ({"values": [1] * 4, "published": "13:60"}, "13:60"),
        ({"values": [1] * 4, "plan_on": 3}, "Give a series"),
    ],
)
def test_a_mistake_is_refused_with_its_place(price, words):
    with pytest.raises(edp.SiteError, match="meter: import_price") as caught:
        edp.load_scenario(scenario(load(1), ean={"import_price": price}))
    assert words in str(caught.value)


def typed(tmp_path, power):
    text = f"""version: 1
name: site
period: {{start: 2025-06-02T00:00, end: 2025-06-02T01:00}}
eans: [{{name: meter, assets: [{{name: load, type: load, power: {power}}}]}}]"""
    (tmp_path / "typed.yaml").write_text(text)
    return edp.plan(tmp_path / "typed.yaml").to_frame()["kw:load"].tolist()


@pytest.mark.parametrize(
    "power", ["{daily: {00:00: 1, 0:45: 2}}", "{values: [1,1,1,2]}", "{values: [1,1,1, 2]}"]
)
def test_times_need_no_quotes_and_commas_no_spaces(tmp_path, power):
    assert typed(tmp_path, power) == [1, 1, 1, 2]


def test_decimal_commas_are_not_read_as_twice_the_values(tmp_path):
    with pytest.raises(edp.SiteError, match=r'line 4.* "1,5", which may be one number or two'):
        typed(tmp_path, "{values: [1,5, 2, 2,25, 3]}")


@pytest.mark.parametrize(
    "known", [{"published": "13:00"}, {"plan_on": {"daily": {"00:00": 9}}}, {"delay_minutes": 15}]
)
def test_what_was_known_when_plays_no_part_in_a_plan(known):
    price = {"values": [0.1, 0.2, 0.3, 0.5], **known}
    assert edp.plan(scenario(battery(), ean=priced(price))).cost == pytest.approx(10 * (0.1 - 0.5))


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
def test_a_saved_scenario_has_the_same_plan_from_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quarters(4, 4, 8, 8).rename("kW").rename_axis("time").to_csv("load.csv")
    paid = {"series": quarters(0.1, 0.5, minutes=30), "scale": 2}
    ean = {"import_price": paid, "export_price": {"daily": {"00:00": 0.0, "00:30": 0.1}}}
    data = scenario(load({"file": "load.csv", "column": "kW"}), edp.Battery(**battery_keys()), ean=ean)
    loaded = pickle.loads(pickle.dumps(edp.load_scenario(data)))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    loaded.save(name)
    # All 6 kWh are bought in the first half hour.
    assert edp.plan(name).cost == pytest.approx(6 * 0.2) == edp.plan(loaded).cost
    assert edp.load_scenario(name).to_dict() == loaded.to_dict()


def battery_keys():
    return {key: value for key, value in battery().items() if key != "type"}


def test_a_scenario_made_from_a_site_is_saved_with_its_series(tmp_path):
    site = edp.Site(edp.Location("barn", eans=[edp.EAN("meter", assets=[edp.Load("load", power=4)])]))
    made = edp.Scenario(site, period=scenario()["period"], series={"meter": priced(quarters(1, 2, 3, 4))})
    made.save(tmp_path / "barn.yaml")
    assert edp.plan(tmp_path / "barn.yaml").cost == pytest.approx(1 + 2 + 3 + 4)
    with pytest.raises(edp.SiteError, match="saved as"):
        made.save(tmp_path / "barn.csv")


def test_a_series_with_gaps_is_not_saved():
    loaded = edp.load_scenario(scenario(load({"series": quarters(1, None, 3, 4), "missing": 0})))
    with pytest.raises(edp.SiteError, match="has gaps"):
        loaded.to_dict()
