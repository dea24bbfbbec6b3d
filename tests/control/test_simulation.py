"""Back-tests, against arithmetic and a separate bill."""

import json
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scenarios import START, battery, load, priced, quarters, scenario

import edp_model as edp


@pytest.mark.parametrize("step", [1, 5, 15])
def test_curtailing_at_negative_prices_saves_the_difference(step):
    # 100 kW for a quarter is 25 kWh. Left alone: 25 x (-0.1 + 0.2 - 0.3 + 0.4). Curtailed twice, at 0.02.
    solar = {"name": "solar", "optimum": -100, "max_import": 0, "deviation": 0.02}
    result = edp.simulate(scenario(solar, step=step, ean=priced(quarters(0.1, -0.2, 0.3, -0.4))), bound=True)
    assert (result.steps, result.baseline_cost, result.cost) == pytest.approx((60 // step, 5, -10 + 1))
    assert (result.curtailed_kwh, result.bound, result.share_of_bound) == pytest.approx((50, -9, 1))
    assert result.perfect_knowledge
    assert "perfect knowledge" in result.assumptions[0]


@pytest.mark.parametrize(
    ("how", "cost"),
    [
        ({"delay_minutes": 15}, -2.5 + 5 + 10),
        ({"decide_on": 0.5}, 5),
        ({"decide_on": quarters(1, -1, 1, 1)}, 0),
    ],
)
def test_other_prices_may_decide_than_settle(how, cost):
    solar = {"name": "solar", "type": "solar", "available": 100}
    result = edp.simulate(scenario(solar, ean=priced({"series": quarters(0.1, -0.2, 0.3, -0.4), **how})))
    assert (result.cost, result.perfect_knowledge) == (pytest.approx(cost), False)


def test_a_battery_pays_its_wear_and_keeps_the_energy_left():
    # It buys 10 kWh at 0.1, sells at 0.5 with 0.02 of wear, buys at 0.1, and keeps them at a mean of 0.25.
    stored = battery(energy_value=0.29, wear_cost=0.02)
    result = edp.simulate(scenario(stored, ean=priced(quarters(0.1, 0.5, 0.1, 0.3))))
    parts = {part: eur for part, eur in result.breakdown.items() if eur}
    assert parts == pytest.approx({"supplier": -3, "wear": 0.2, "stored": -2.5})
    assert (result.baseline_cost, result.cycles) == (0, {"battery": 1})
    assert list(result.to_frame()["soc:battery"]) == [1, 0, 1, 1]
    assert result.to_frame()["saving"].iloc[-1] == pytest.approx(5.3)


def test_a_forecast_of_the_settled_prices_is_called_perfect_knowledge():
    prices = quarters(0.1, 0.5, 0.2, 0.3).rename("spot")
    stored = battery(forecast={"import_prices": prices, "end_value": 0.275})
    late = edp.simulate(scenario(stored, ean=priced({"series": prices, "delay_minutes": 15})))
    assert late.perfect_knowledge
    seen = edp.simulate(scenario(stored, ean=priced(prices)), bound=True)
    assert seen.cost == seen.bound == pytest.approx(-5)


def test_vehicles_charge_on_arrival_in_the_baseline_and_pay_for_a_shortfall():
    sessions = [
        {"arrive": "00:00", "depart": "00:45", "energy": 2.76},
        {"arrive": "00:45", "depart": "01:00", "energy": 3.76},
    ]
    van = {"name": "van", "type": "charger", "later_price": 0.2, "sessions": sessions}
    result = edp.simulate(scenario(van, ean={"import_price": quarters(0.5, 0.1, 0.4, 0.3)}), bound=True)
    assert result.baseline_cost == pytest.approx(2.76 * (0.5 + 0.3) + 1 * 2)
    assert (result.cost, result.bound) == pytest.approx((2.76 * (0.1 + 0.3) + 2,) * 2)


def test_the_peak_is_billed_once_a_month_and_a_start_once():
    start = "2025-06-30T23:30+02:00"
    result = edp.simulate(
        scenario(load(quarters(50, 70, 30, 20, start=start)), start=start, peak={"price": 3, "reached": 60})
    )
    assert result.months["peak"].to_dict() == pytest.approx({"2025-06": 30, "2025-07": 90})
    diesel = {
        "name": "diesel",
        "type": "generator",
        "power": 100,
        "min_power": 50,
        "fuel_cost": 0.2,
        "startup_cost": 4,
    }
    result = edp.simulate(scenario(diesel, step=5, ean=priced(quarters(0.1, 1, 1, 0.1)) | {"netting": False}))
    assert result.breakdown["deviation"] == pytest.approx(4 + 50 * 0.2)


def test_breaches_are_counted_in_quarters():
    result = edp.simulate(
        scenario(load(quarters(50, 70, 90, 20)), battery(soc=1, energy_value=1), max_import=60, fuse_limit=80)
    )
    assert result.breaches == []
    assert [tuple(b.values()) for b in result.baseline_breaches] == [
        ("site", "fuse_limit", 1, 10),
        ("site", "max_import", 2, 30),
    ]


def test_series_may_have_other_steps_or_another_year():
    minutes = quarters(*range(60), minutes=1)
    assert list(edp.simulate(scenario(load(minutes))).to_frame()["kw:load"]) == pytest.approx([7, 22, 37, 52])
    old = {
        "series": quarters(8, start="2019-06-02T00:00+02:00", minutes=60).reindex(
            quarters(0, 0, start="2019-06-02T00:00+02:00", minutes=60).index
        ),
        "from_year": 2019,
        "scale": 2,
    }
    assert list(edp.simulate(scenario(load(old))).to_frame()["kw:load"]) == [16] * 4


def test_the_balance_delta_decides_and_the_settled_price_pays():
    # Downward regulation at -0.3 shows from minute 5, and is published 2 minutes later.
    down = quarters(*[np.nan] * 5, *[-0.3] * 10, minutes=1)
    flat = quarters(0.1, 0.1)
    balance = {
        "activated_up": 0 * flat,
        "activated_down": -1000 * down,
        "up": np.nan * flat,
        "down": down,
        "mid": flat,
    }
    data = scenario({"name": "solar", "type": "solar", "available": 60}, count=1, step=1, balance=balance)
    data |= {"quarter": {"regulation_state": quarters(-1, -1)}}
    data["eans"][0]["imbalance"] = {"up": 0.1, "down": quarters(-0.4, 0), "mid": 0.1}
    result = edp.simulate(data)
    assert list(result.to_frame()["kw:solar"]) == [-60] * 7 + [0] * 8
    assert (result.cost, result.baseline_cost, result.perfect_knowledge) == (
        pytest.approx(7 * 0.4),
        pytest.approx(6),
        False,
    )


def random_scenario(seed):
    rng, count = random.Random(seed), 8

    def series(low, high):
        return quarters(*(rng.uniform(low, high) for _ in range(count)))

    assets = [
        load(series(0, 60)),
        {"name": "solar", "type": "solar", "available": series(0, 80), "curtail_cost": 0.01},
        battery(energy_value=0.15, soc=0.5, efficiency=0.81, wear_cost=0.02),
        {"name": "mill", "type": "machine", "power": 20, "deviation": 0.2, "min_on_minutes": 10},
        {"name": "van", "type": "charger", "energy_needed": 9, "hours_left": rng.choice([0.6, 1.5, 5])},
    ]
    ean = {
        "import_price": series(-0.1, 0.4),
        "export_price": series(-0.2, 0.3),
        "energy_tax": series(0, 0.1),
        "other_load": series(-5, 10),
        "netting": rng.random() < 0.5,
    }
    keys = {
        "transport_cost": 0.03,
        "consumption_tax": 0.05,
        "netting": rng.random() < 0.5,
        "peak": {"price": 0.1, "weight": series(0, 1)},
    }
    limits = {"max_import": 30, "min_import": -30} | ({"fuse_limit": 60} if seed % 2 else {})
    return scenario(*assets, count=count, step=rng.choice([3, 5, 10, 15]), ean=ean, **keys, **limits)


@pytest.mark.parametrize("seed", range(10))
def test_the_bill_matches_a_plain_one_and_no_controller_beats_the_bound(seed):
    data = random_scenario(seed)
    result, (ean,) = edp.simulate(data, bound=True), data["eans"]
    index = pd.date_range(START, periods=120, freq="min")
    minutes = result.to_frame().reindex(index, method="ffill")

    def settled(flow, nets):
        flow = flow.resample("15min").transform("mean") if nets else flow
        return flow.clip(lower=0) / 60, -flow.clip(upper=0) / 60

    bought, sold = settled(minutes["kw:meter"], ean["netting"])
    carried = settled(minutes["kw:site"], data["netting"])[0]
    paid, received = (ean[key].reindex(index, method="ffill") for key in ("import_price", "export_price"))
    tax = ean["energy_tax"].reindex(index, method="ffill")
    gained, buy = 10 * (minutes["soc:battery"].iloc[-1] - 0.5), max((paid + tax).mean() + 0.03, 0)
    content = min(max(received.mean(), 0) * 0.9, buy / 0.9) if gained > 0 else buy / 0.9
    needed = 9 - minutes["kw:van"].sum() / 60 if ean["assets"][-1]["hours_left"] > 2 else 0
    expected = {
        "stored": needed * buy - gained * content,
        "supplier": (bought * paid - sold * received).sum(),
        "transport": 0.03 * carried.sum(),
        "tax": 0.05 * minutes[["kw:load", "kw:mill", "kw:van"]].sum().sum() / 60 + (bought * tax).sum(),
        "peak": 0.1 * 4 * (carried.resample("15min").sum() * data["peak"]["weight"]).max(),
        "deviation": (
            0.2 * (20 - minutes["kw:mill"]) + 0.01 * (minutes["kw:solar"] - minutes["baseline_kw:solar"])
        ).sum()
        / 60,
        "wear": -0.02 * minutes["kw:battery"].clip(upper=0).sum() / 60,
    }
    assert {part: result.breakdown[part] for part in expected} == pytest.approx(expected, abs=1e-9)
    assert result.bound <= result.cost + 1e-6
    assert result.months["cost"].sum() == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (scenario(load(quarters(1, 2))), r"load: power has no value at 2025-06-02 00:30\+02:00 \(2 steps"),
        (
            scenario(load(quarters(1, 2, 3, 4, 5).drop(pd.Timestamp(START) + pd.Timedelta(minutes=30)))),
            "no value at 2025-06-02 00:30",
        ),
        (scenario(load(quarters(1, 2, 3, 4).tz_localize(None))), "time zone"),
        (scenario(load({"series": quarters(1, 2, 3, 4), "scal": 2})), 'Did you mean "scale"'),
        (scenario(load({"series": quarters(1, 2, 3, 4), "delay_minutes": 5})), "for the prices"),
        (scenario(load({"file": "nowhere.csv", "column": "kW"})), "nowhere.csv"),
        (scenario(battery(capacity=quarters(9, 9, 8, 8), energy_value=0)), "a series for max_soc"),
        (
            scenario({"name": "roof", "type": "solar", "available": quarters(1, 2, -30, 4)}),
            "(?s)00:30.*Drop the sign",
        ),
        (
            scenario(load(1), min_import=quarters(0, 5, 9, 0), max_import=quarters(1, 4, 20, 30)),
            "(?s)00:15.*Swap them",
        ),
        (scenario(load(1), step=7), "whole step"),
        (scenario(load(1), step=60), "at most 15"),
        (scenario(load(1), count=-1), "not after its start"),
        (edp.example().to_dict(), "no period"),
    ],
)
def test_a_bad_scenario_is_refused(data, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.simulate(data)


def test_a_site_takes_its_series_apart():
    site = edp.Site(
        edp.Location("site", eans=[edp.EAN("meter", import_price=0.2, assets=[edp.Load("load", power=0)])])
    )
    series = {"load": {"power": {"series": quarters(4, np.nan, 8), "missing": "hold"}}}
    assert edp.simulate(site, period=scenario()["period"], series=series).cost == pytest.approx(0.2 * 6)


def test_the_command_reads_files_beside_the_scenario(tmp_path):
    def edp_command(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "edp_model", *arguments], cwd=tmp_path, capture_output=True, text=True
        )

    assert edp_command("example", "june-week", "--to", "week").returncode == 0
    path = tmp_path / "week" / "june-week.scenario.yaml"
    path.write_text(path.read_text().replace("end: 2025-06-09", "end: 2025-06-03"))
    result = json.loads(edp_command("simulate", str(path), "--json", "--out", "flows.parquet").stdout)
    frame = pd.read_parquet(tmp_path / "flows.parquet")
    assert result["steps"] == len(frame) == 288
    assert frame["saving"].iloc[-1] == pytest.approx(result["baseline_cost"] - result["cost"])
    path.write_text(path.read_text().replace("load (kW)", "imbalance (EUR/MWh)"))
    refused = edp_command("simulate", str(path))
    assert refused.returncode == 2
    assert "line 22, meter > machines" in refused.stderr
