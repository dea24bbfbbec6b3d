"""The controller over time."""

import json
import math
import threading
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from controlled import TRUCK, at, controller, imported

import edp_model as edp


def test_a_quiet_start_leaves_room_that_ends_with_the_quarter():
    control = controller(TRUCK, max_import=40, fuse_limit=100)
    wishes = [30] * 10 + [80] * 7
    decisions = [control.step(at(k), {"truck": {"optimum": wish}}) for k, wish in enumerate(wishes)]
    assert [d.set_points["truck"] for d in decisions] == pytest.approx([30] * 10 + [60] * 5 + [40] * 2)
    assert not any(d.warnings for d in decisions)


def test_a_measured_overshoot_is_made_up():
    control = controller(TRUCK, max_import=40)
    control.step(at(0))
    # 54 kW for a minute leaves (600 - 54) / 14 = 39 for the rest, of which the other load takes 14.
    assert control.step(at(1), measured={"meter": 54}).set_points["truck"] == pytest.approx(25)


def test_the_peak_is_kept_through_the_local_month():
    control, start = (
        controller(edp.Load("hall", power=70), peak={"price": 3, "reached": 50}),
        datetime(2025, 6, 30, 23, 15),
    )
    reached = []
    for k, power in enumerate([70, 60, 90, 20, 10]):
        control.step(start + timedelta(minutes=15 * k), {"hall": {"power": power}})
        reached.append(control.site.values("site")["peak"]["reached"])
    assert reached == pytest.approx([50, 70, 70, 0, 20])


@pytest.mark.parametrize(
    "times",
    [
        ["03-30T01:58", "03-30T01:59", "03-30T03:00", "03-30T03:01"],
        ["10-26T02:58", "10-26T02:59", "10-26T02:00", "10-26T02:01"],
    ],
)
def test_a_clock_change_is_just_the_next_minute(times):
    control = controller(TRUCK)
    decisions = [control.step(f"2025-{time}") for time in times]
    assert [d.time.timestamp() - decisions[0].time.timestamp() for d in decisions] == [0, 60, 120, 180]
    assert not any(d.warnings for d in decisions[1:])
    assert imported(control) == pytest.approx(80 / 60)


def test_repeated_late_and_missing_steps_count_each_minute_once():
    control = controller(TRUCK)
    words = [" ".join(control.step(at(k)).warnings) for k in (0, 1, 1, 0.5, 6)]
    assert words[:2] == ["", ""]
    assert ["decided again" in words[2], "ignored" in words[3], "5 minutes" in words[4]] == [True] * 3
    assert imported(control) == pytest.approx(8)
    control.step(at(60 * 24 * 400 + 3))
    assert imported(control) == pytest.approx(4)
    assert "gone back" in control.step(at(15)).warnings[0]
    assert imported(control) == 0


def test_a_start_in_mid_quarter_does_not_assume_room():
    control = controller(TRUCK, max_import=40, fuse_limit=100)
    first, second = control.step(at(10)), control.step(at(11))
    assert [first.set_points["truck"], second.set_points["truck"]] == pytest.approx([40, 40])
    assert "not known" in first.warnings[0]
    measured = controller(TRUCK, max_import=40, fuse_limit=100).step(at(10), measured={"site": 30})
    assert measured.set_points["truck"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("reading", "words"),
    [
        (math.nan, "not a number"),
        (None, "missing"),
        ("lots", "not a number"),
        ({"value": 5, "time": at(-20)}, "21 minutes old"),
    ],
)
def test_a_bad_reading_keeps_the_last_value_and_spares_the_others(reading, words):
    control = controller(TRUCK)
    control.step(at(0), {"truck": {"optimum": 30}})
    decision = control.step(at(1), {"truck": {"optimum": reading, "deviation": 0.7}}, {"meter": reading})
    assert (decision.set_points["truck"], control.site.values("truck")["deviation"]) == (30, 0.7)
    assert [words in warning for warning in decision.warnings] == [True, True]
    assert imported(control) == pytest.approx(0.5)


def test_a_reading_that_stops_coming_is_noticed():
    control = controller(TRUCK)
    warnings = [control.step(at(k), None if k else {"truck": {"optimum": 30}}).warnings for k in range(7)]
    assert warnings == [[]] * 6 + [["truck: no optimum for 6 minutes; the last value is kept."]]


@pytest.mark.parametrize(
    "bad", [{"time": "noon"}, {"values": {"truk": {}}}, {"values": {"truck": 5}}, {"measured": [1]}]
)
def test_a_bad_step_is_an_error_and_changes_nothing(bad):
    control = controller(TRUCK)
    control.step(at(0))
    before = control.state()
    with pytest.raises(edp.SiteError):
        control.step(**{"time": at(1)} | bad)
    assert control.state() == before


@pytest.mark.parametrize("trouble", ["hangs", "crashes", "cheats"])
def test_a_failing_solver_leaves_the_last_set_points(trouble):
    release, calls = threading.Event(), []

    def solver(problem):
        calls.append(trouble)
        if len(calls) == 1:
            return {"truck": 40}
        if trouble == "crashes":
            raise RuntimeError("broken")
        return release.wait() if trouble == "hangs" else {"truck": 500}

    control = controller(TRUCK, settings={"solver": solver, "deadline": 0.5})
    control.step(at(0))
    decision = control.step(at(1), {"truck": {"max_import": 35}})
    release.set()
    assert (decision.status, decision.set_points) == ("fallback", {"truck": 35})
    assert "last set-points are kept" in decision.warnings[0]


def test_a_battery_follows_its_forecast_and_a_van_is_filled():
    prices = [0.1, 0.4, 0.05, 0.5]
    forecast = {"import_prices": prices, "start": at(0), "end_value": 0}
    battery = edp.Battery("battery", power=40, capacity=10, soc=0, efficiency=1, energy_value=0)
    van = edp.Charger("van", energy_needed=4, hours_left=1, later_price=0)
    control, flows = controller(battery, van, ean={"netting": False}), []
    for k in range(60):
        values = {"meter": dict.fromkeys(("import_price", "export_price"), prices[k // 15])}
        flows.append(
            control.step(at(k), values | ({} if k else {"battery": {"forecast": forecast}})).set_points
        )
    assert [f["battery"] for f in flows] == pytest.approx(([40] * 15 + [-40] * 15) * 2)
    assert sum(f["van"] for f in flows) / 60 == pytest.approx(4)
    assert sum(f["van"] for f in flows[:38]) == 0


@pytest.mark.parametrize(
    ("rows", "state", "up", "down"),
    [
        ([(0, None, None)], 0, 0.08, 0.08),
        ([(50, 0.2, None), (20, 0.1, None)], 1, 0.2, 0.08),
        ([(-50, None, -0.1), (-20, None, 0.0)], -1, 0.08, -0.1),
        ([(-50, None, -0.1), (0, None, None), (30, 0.3, None)], 1, 0.3, -0.1),
        ([(30, 0.3, None), (30, 0.2, None), (-50, None, -0.1)], -1, 0.3, -0.1),
        ([(10, 0.2, None), (30, 0.3, None), (-50, None, -0.1)], 2, 0.3, -0.1),
    ],
)
def test_the_balance_delta_gives_the_state_and_the_prices(rows, state, up, down):
    control = controller(TRUCK, ean={"imbalance": {"up": 0, "down": 0, "mid": 0}})
    control.step(at(0), balance={"time": at(-1), "delta": 99, "up": 9, "mid": 0.07})
    for k, (delta, high, low) in enumerate(rows):
        control.step(at(k + 1), balance={"time": at(k), "delta": delta, "up": high, "down": low, "mid": 0.08})
    assert control.site.values("site")["quarter"]["regulation_state"] == state
    assert control.site.values("meter")["imbalance"] == {"up": up, "down": down, "mid": 0.08}
    control.step(at(15))
    assert control.site.values("site")["quarter"]["regulation_state"] == 0


def test_a_location_keeps_what_its_eans_had_metered_at_the_start():
    control = controller(TRUCK, ean={"metered": {"import_kwh": 9}}, max_import=40, fuse_limit=100)
    # 1 of the quarter's 10 kWh is left for 5 minutes.
    assert [control.step(at(k)).set_points["truck"] for k in range(10, 15)] == pytest.approx([12] * 5)


def test_a_location_follows_the_registers_of_its_eans_unless_it_is_read_itself():
    control, reading = controller(TRUCK, max_import=40), {"meter": {"metered": {"import_kwh": 3}}}
    control.step(at(0))
    assert control.step(at(1), reading).set_points["truck"] == pytest.approx(7 * 60 / 14)
    control.step(at(2), reading, {"site": 60})
    assert imported(control) == pytest.approx(4)
    control.step(at(3), reading | {"site": {"metered": {"import_kwh": 5}}})
    assert imported(control) == 5


def test_registers_of_another_minute_are_not_used():
    keys = {"metered": {"import_kwh": 9}, "quarter": {"elapsed_minutes": 10}, "max_import": 40}
    assert controller(TRUCK, **keys).step(at(10)).set_points["truck"] == pytest.approx(12)
    decision = controller(TRUCK, **keys).step(at(0))
    assert decision.set_points["truck"] == 40
    assert "another minute" in decision.warnings[0]


def test_a_new_rating_does_not_go_stale():
    control = controller(edp.Machine("mill", power=50, deviation=1), edp.Load("hall", power=5))
    control.step(at(0), {"mill": {"power": 40}, "hall": {"power": 6}})
    warnings = [control.step(at(k)).warnings for k in range(1, 7)]
    assert warnings[-1] == ["hall: no power for 6 minutes; the last value is kept."]


@pytest.mark.parametrize(
    "step",
    [
        {"values": {"offices": {"power": {"value": 5, "time": "soon"}}}},
        {"measured": {"offices": {"value": 5, "time": None}}},
        {"balance": {"time": "soon", "delta": 1, "mid": 0.1}},
        {"values": {"battery": {"forecast": {"import_prices": [1], "start": pd.NaT}}}},
        {"values": {"battery": {"forecast": {"import_prices": [math.nan] * 96}}}},
    ],
)
def test_a_reading_with_a_bad_time_or_many_gaps_is_left_out_briefly(step):
    plain, given = (edp.Controller(edp.example("business-park")) for _ in range(2))
    decision = given.step(at(10), **step)
    assert decision.set_points == plain.step(at(10)).set_points
    assert 1 <= sum("left out" in warning for warning in decision.warnings) <= 3


@pytest.mark.parametrize(
    "values",
    [
        {"business-park": {"metered": {"import_kwh": 1e9}}},
        {"battery": {"discharge_power": 0, "forecast": {"import_prices": [-1e9] * 9}}},
    ],
)
def test_a_wild_reading_does_not_stop_later_steps(values):
    control = edp.Controller(edp.example("business-park"), deadline=1e300)
    later = [control.step(at(k), values if k == 10 else None) for k in range(10, 17)]
    words = " ".join(warning for decision in later for warning in decision.warnings)
    assert ("no fuse or rating" in words) == ("business-park" in values)
    assert edp.Site.from_dict(later[-1].site.to_dict()) == later[-1].site
    assert (later[-1].status, later[-1].violations) == ("optimal", [])


def test_pandas_and_numpy_values_are_read_like_plain_ones():
    plain, typed = (edp.Controller(edp.example("business-park")) for _ in range(2))
    for k, prices in ((10, [0.1, 0.5]), (11, [0.9, 0.2])):
        plain.step(
            at(k),
            {"offices": {"power": 50}, "battery": {"forecast": {"import_prices": prices}}},
            {"van": 3, "roof": -9},
        )
        values = {
            "offices": pd.Series({"power": np.int64(50)}),
            "battery": {"forecast": {"import_prices": pd.Series(prices)}},
        }
        typed.step(pd.Timestamp(at(k)), values, pd.Series({"van": 3, "roof": -9}, dtype="float32"))
    assert json.dumps(typed.state()) == json.dumps(plain.state())
