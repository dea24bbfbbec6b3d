"""Back-tests over sizes, and what an investment pays."""

import json
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from commands import run_command
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp
from edp_model.analysis.parallel.alongside import alongside
from edp_model.model.scenarios import sources
from edp_model.reporting.text.sweep import sweep_text, verdict

PRICES = priced(quarters(0.1, 0.1, 0.5, 0.5))
SITE = scenario(load(4), battery(), ean=PRICES)
HOURS_A_YEAR = 365.25 * 24


def sweep(data, vary, **keys):
    return edp.sweep(data, vary, workers=1, **keys)


def test_each_row_is_its_own_back_test():
    table = sweep(SITE, {"battery": {"capacity": [0, 5, 30], "power": [10, 40]}})
    assert table[["battery.capacity", "battery.power"]].to_numpy().tolist()[:3] == [[0, 10], [0, 40], [5, 10]]
    # It shifts what fits in it, or what it can take in half an hour, for 0.40 a kWh.
    assert table["gain"].tolist() == pytest.approx([0, 0, 2, 2, 2, 8], abs=0.01)
    alone = edp.simulate(scenario(load(4), battery(capacity=30), ean=PRICES), bound=True)
    last = table.iloc[-1]
    assert (last["cost"], last["saving"], last["cycles"]) == (
        alone.cost,
        alone.saving,
        alone.cycles["battery"],
    )
    assert last["hindsight_saving"] == pytest.approx(alone.baseline_cost - alone.bound)


def test_the_gain_leaves_out_what_curtailing_saves():
    roof = {"name": "roof", "type": "solar", "available": 20}
    data = scenario(roof, battery(), ean=priced(quarters(-0.2, -0.2, 0.2, 0.2)))
    table = sweep(data, {"battery.capacity": [0, 10]})
    assert table["saving"].tolist() == pytest.approx([2, 6], abs=0.01)
    assert table["gain"].tolist() == pytest.approx([0, 4], abs=0.01)


def test_payback_and_net_present_value():
    table = sweep(
        SITE, {"battery.capacity": [0, 10]}, price_per_kwh=300, price_per_kw=50, years=10, interest=0.1
    )
    row = table.iloc[1]
    assert row["investment"] == 10 * 300 + 40 * 50
    assert row["yearly_gain"] == pytest.approx(row["gain"] * HOURS_A_YEAR)
    assert row["payback_years"] == pytest.approx(5000 / row["yearly_gain"])
    assert row["npv"] == pytest.approx(sum(row["yearly_gain"] / 1.1**k for k in range(1, 11)) - 5000)
    assert (table["npv"][0], math.isnan(table["payback_years"][0])) == (0, True)
    assert "too short to stand for a year" in table.attrs["warnings"][0]


@pytest.mark.parametrize(("share", "best"), [(0.99, 1), (1.01, None)])
def test_a_size_pays_only_below_the_price_at_which_it_breaks_even(share, best):
    price = share * 0.4 * HOURS_A_YEAR
    table = sweep(SITE, {"battery.capacity": [0, 10]}, price_per_kwh=price, years=1, interest=0)
    assert table.attrs["best"] == best


def test_a_bad_combination_is_a_row_with_an_error():
    table = sweep(SITE, {"battery.capacity": [-5, "10 kWh"]})
    assert "capacity" in table["error"][0]
    assert math.isnan(table["cost"][0])
    assert (table["error"][1], table["gain"][1]) == ("", pytest.approx(4, abs=0.01))


def test_a_limit_is_varied_with_and_without_the_asset():
    table = sweep(SITE, {"site": {"max_import": [3, 8]}, "battery": {"capacity": [10]}})
    assert table["breaches"].tolist() == [4, 0]
    assert table["gain"][1] == pytest.approx(0.8, abs=0.01)
    assert any("breaks a limit" in warning for warning in table.attrs["warnings"])


def test_an_absent_asset_leaves_its_rules():
    rules = [
        {"name": "both", "flows": ["battery", "load"], "max": 8},
        {"name": "own", "flows": ["battery"], "max": 9},
    ]
    table = sweep(SITE | {"constraints": rules}, {"battery.capacity": [0, 10]})
    assert table["gain"].tolist() == pytest.approx([0, 0.8], abs=0.01)


def test_a_file_is_read_once_and_workers_give_the_same(tmp_path, monkeypatch):
    path, reads = tmp_path / "load.csv", []
    quarters(4, 4, 8, 8).rename("use (kW)").rename_axis("time").to_csv(path)
    read = sources._from_file
    monkeypatch.setattr(sources, "_from_file", lambda *a, **k: reads.append(a) or read(*a, **k))
    data = scenario(load({"file": str(path), "column": "use (kW)"}), battery(), ean=PRICES)
    vary = {"battery.capacity": [0, 5, 10]}
    here = sweep(data, vary)
    assert len(reads) == 1
    pd.testing.assert_frame_equal(here, edp.sweep(data, vary, workers=2))
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(here, edp.sweep(data, vary, executor=threads))
    scaled = sweep(data, {"load": {"power.scale": [1, 2]}})
    assert scaled["gain"].tolist() == pytest.approx([-2.2, -4.4], abs=0.01)


@pytest.mark.parametrize(
    ("vary", "keys", "words"),
    [
        ({"batery.capacity": [1]}, {}, 'Did you mean "battery"'),
        ({"battery": {"capacty": [1]}}, {}, 'Did you mean "capacity"'),
        ({"battery": {"capacity": 5}}, {}, "Give a list"),
        ({"battery": {"capacity": [1]}, "battery.capacity": [2]}, {}, "varied twice"),
        ({}, {}, "Nothing to vary"),
        ({"battery": {"capacity": range(101), "power": range(100)}}, {}, "10,100 combinations"),
        ({"battery.capacity": [1]}, {"price_per_kwh": 1, "interest": 5}, "Give 0.05 for 5%"),
        ({"battery.capacity": [1]}, {"price_per_kwh": -1}, "price_per_kwh is -1"),
        ({"site.max_import": [9]}, {"price_per_kw": 1}, "but none is"),
    ],
)
def test_bad_arguments_are_refused(vary, keys, words):
    with pytest.raises(edp.SiteError, match=words):
        sweep(SITE, vary, **keys)


def test_the_command_keeps_names_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edp.load_scenario(scenario(load(4), battery(name="=<b>.x"), ean=PRICES)).save("s.yaml")
    line = "edp sweep s.yaml --vary '=<b>.x.capacity=0,10' --price-per-kwh 1e9 --workers 1"
    assert run_command(f"{line} --out t.csv --report t.html --json > t.json", monkeypatch) == 0
    printed, page = json.loads((tmp_path / "t.json").read_text()), (tmp_path / "t.html").read_text("utf-8")
    assert printed["verdict"].startswith("None of these sizes pays")
    assert [row["=<b>.x.capacity"] for row in printed["rows"]] == [0, 10]
    assert (tmp_path / "t.csv").read_text().startswith("\"'=<b>")
    assert ("<b>" in page, "&lt;b&gt;" in page, "<img" in page) == (False, True, True)


def test_a_months_peak_charge_counts_twelve_times_a_year_however_short_the_period():
    data = scenario(load(quarters(4, 4, 4, 8)), peak={"price": 3}, ean={"import_price": 0.2})
    data["eans"][0]["assets"] += ({"name": "roof", "type": "solar", "available": 1},)
    row = sweep(data, {"roof.available": [1]}).iloc[0]
    assert row["gain"] == pytest.approx(0.2 + 3)
    assert row["yearly_gain"] == pytest.approx(0.2 * HOURS_A_YEAR + 3 * 12)


def test_each_locations_peak_counts_by_its_own_period():
    def location(name, per, *assets):
        meter = {
            "name": f"{name}-meter",
            "assets": [{"name": f"{name}-load", "type": "load", "power": 4}, *assets],
        }
        return {"name": name, "peak": {"price": 3, "per": per}, "eans": [meter]}

    locations = [
        location("a", "month", {"name": "roof", "type": "solar", "available": 1}),
        location("b", "year"),
    ]
    data = {"version": 1, "name": "both", "period": SITE["period"], "locations": locations}
    assert sweep(data, {"roof.available": [1]})["yearly_gain"][0] == pytest.approx(3 * 12)


def test_under_each_limit_a_size_is_best_and_the_cheapest_leads():
    table = sweep(SITE, {"site.max_import": [8, 50], "battery.capacity": [0, 10]}, price_per_kwh=1)
    assert table.attrs["best"] == 3
    assert verdict(table).startswith(
        "With site import limit 50 kW, the best size is battery capacity 10 kWh."
    )
    assert "With site import limit 8 kW, the best size is" in sweep_text(table).plain
    assert "No larger battery capacity was tried" in sweep_text(table).plain


def test_a_best_size_that_breaks_a_limit_says_so():
    data = scenario(load(quarters(4, 4, 30, 30)), battery(), ean=PRICES, max_import=20)
    assert "still breaks a limit in" in verdict(sweep(data, {"battery.capacity": [2]}, price_per_kwh=1))


@pytest.mark.parametrize(
    ("key", "words"), [("load.power", "as a loss"), ("roof.available", "no price is paid")]
)
def test_no_size_is_best_if_the_gain_is_also_that_of_another_asset(key, words):
    data = scenario(load(4), battery(), {"name": "roof", "type": "solar", "available": 1}, ean=PRICES)
    table = sweep(data, {key: [2], "battery.capacity": [10]}, price_per_kwh=1)
    assert (table.attrs["best"], words in verdict(table)) == (None, True)


def test_a_gain_from_avoided_shortfall_is_told_apart_and_cycles_are_the_batterys(tmp_path):
    # The limit lets 6 of the 8 kWh through. The battery has the other 2, each worth the default 2 EUR.
    van = {"name": "van", "type": "charger", "energy_needed": 8, "hours_left": 1}
    data = scenario(van, battery(soc=1), ean={"import_price": 0.2}, max_import=6)
    table = sweep(data, {"battery.capacity": [10]})
    assert any(text.startswith("Up to 4.00 EUR of the gain") for text in table.attrs["warnings"])
    edp.write_report(table, tmp_path / "page.html")
    assert "cost of unmet demand 2 EUR/kWh" in (tmp_path / "page.html").read_text("utf-8")
    assert sweep(data, {"van.max_current": [16]})["cycles"][0] > 0


def test_only_a_size_of_0_leaves_an_asset_out():
    assert sweep(SITE, {"battery.capacity": ["0 kWh"]})["gain"].tolist() == [0]
    data = scenario(load({"values": [4] * 4}), ean=PRICES)
    assert sweep(data, {"load": {"power.offset": [0]}})["cost"].tolist() == pytest.approx([1.2])


def test_a_charger_is_judged_by_its_bill_and_not_against_having_none():
    van = {"name": "van", "type": "charger", "energy_needed": 2.76, "hours_left": 1}
    table = sweep(scenario(van, ean=PRICES), {"van.max_current": [0, 6, 8]})
    # In the cheap half hour, 6 A delivers 2.07 kWh and 8 A all 2.76.
    assert table["cost"].tolist() == pytest.approx([0, 0.207 + 0.69 * 0.5, 0.276], abs=0.005)
    assert verdict(table) == "The lowest bill is 0.28 EUR, with van greatest current 8 A."
    assert "gain" not in sweep_text(table).plain.split()


def test_the_bar_counts_the_back_tests(capsys):
    sweep(SITE, {"battery.capacity": [0, 5, 10]}, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_workers_join_in_and_an_item_that_kills_one_is_lost_alone(tmp_path):
    here, flag = os.getpid(), tmp_path / "taken"

    def work(item):
        if os.getpid() != here:
            flag.touch()
            os._exit(1)
        while not flag.exists():
            time.sleep(0.01)
        return item

    first = dict(alongside(work, "abc", lambda item, why: f"{item}: {why}", 2))
    assert (first[0], first[2]) == ("a", "c")
    assert first[1].startswith("b: Its worker failed twice")
