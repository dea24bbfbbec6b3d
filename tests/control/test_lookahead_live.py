"""A live controller under a rolling plan."""

import io
import json
import pickle
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from ahead import (
    CASES,
    drive,
    evening_forecast,
    evening_load,
    evening_price,
    evening_site,
    evening_values,
    flows,
    hourly,
    live,
    when,
)

import edp_model as edp
from edp_model.control.plan import planner
from edp_model.control.state.key_history import HISTORY, KeyHistory
from edp_model.kernels.compiling import jit

CASE = CASES["keep-energy-back-for-a-limit"]
DEAR_SOON = hourly([0.1, 0.1, 0.9, 0.9, 0.1])


def bill(decisions):
    return sum(d.imports["site"] * evening_price(d.time.hour) / 4 for d in decisions)


def highest(decisions):
    return max(d.imports["site"] for d in decisions)


def saved(control):
    return json.loads(json.dumps(control.state()))


@pytest.mark.parametrize("batteries", [1, 2])
def test_given_forecasts_reach_the_least_cost_as_a_back_test_does(batteries):
    day = drive(live(evening_site(batteries)), 0, 24, forecast=evening_forecast())
    assert highest(day) <= 40 + 1e-6
    assert bill(day) == pytest.approx(CASE["expect"]["cost"], rel=0.01)
    assert not any(d.warnings for d in day)
    back_test = flows(edp.simulate(CASE["scenario"]), "site")
    assert [d.imports["site"] for d in day] == pytest.approx(back_test, abs=1e-9)


@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_a_forecast_may_be_a_pandas_series(dtype):
    index = pd.date_range(when(0), periods=6, freq="h").tz_convert("Asia/Tokyo")
    forms = DEAR_SOON, pd.Series([*DEAR_SOON["values"], None], index, dtype)
    one, other = (live(evening_site()).step(when(0), forecast={"meter": {"import_price": x}}) for x in forms)
    assert one.set_points["battery"] > 0
    assert (one.plan.to_dict(), other.warnings) == (other.plan.to_dict(), [])


def test_a_forecast_holds_until_it_is_replaced_or_removed():
    control = live(evening_site())

    def charges(hour, **price):
        decision = control.step(when(hour), evening_values(0), forecast={"meter": price})
        return decision.set_points["battery"] > 0

    assert charges(0, import_price=DEAR_SOON)
    assert charges(0.25)
    assert not charges(0.3, import_price=hourly([0.1] * 5))
    assert charges(0.4, import_price=DEAR_SOON)
    assert not charges(0.45, import_price=None)


def test_readings_that_only_come_as_a_forecast_follow_it():
    alone = drive(live(evening_site()), 14, 19, lambda hour: {}, evening_forecast())
    told = drive(live(evening_site()), 14, 19, forecast=evening_forecast())
    assert [d.imports for d in alone] == [pytest.approx(d.imports) for d in told]


def test_a_reading_goes_before_its_forecast():
    control = live(evening_site())
    control.step(when(0), {"hall": {"power": 7}}, forecast=evening_forecast())
    assert control.step(when(0.25)).set_points["hall"] == 7


@pytest.mark.parametrize(
    "series",
    [
        5,
        "high",
        [1, 2],
        {},
        {"values": []},
        {"values": "12"},
        {"values": [1, "x"]},
        {"values": [[1]]},
        {"values": [float("inf")]},
        {"values": [1e300]},
        {"values": [-5]},
        {"values": [1], "step_minutes": 0},
        {"values": [1], "start": "soon"},
        {"values": [1], "begin": 0},
        hourly([1], -5),
        hourly([None]),
        pd.Series([1.0]),
        pd.Series([1.0], pd.to_datetime(["2025-03-03"])),
        pd.Series([1.0, 2.0], [when(1), when(0)]),
        pd.Series(["x"], [when(0)]),
        pd.DataFrame({"kw": [1.0]}, [when(0)]),
    ],
)
def test_a_bad_forecast_gets_a_warning_and_the_last_one_stays(series):
    control = live(evening_site())
    control.step(when(0), forecast={"battery": {"power": hourly([50] * 9)}})
    before = control.state()["lookahead"]["forecasts"]
    (warning,) = control.step(when(0.25), forecast={"battery": {"power": series}}).warnings
    assert warning.startswith("battery: the forecast of power")
    assert control.state()["lookahead"]["forecasts"] == before


@pytest.mark.parametrize(
    "forecast",
    [[], {"nobody": {}}, {"hall": 5}, {"hall": {"colour": DEAR_SOON}}, {"battery": {"soc": DEAR_SOON}}],
)
def test_a_forecast_of_the_wrong_form_changes_nothing(forecast):
    control = live(evening_site())
    before = control.state()
    with pytest.raises(edp.SiteError):
        control.step(when(0), forecast=forecast)
    assert control.state() == before


def test_it_learns_from_its_own_history():
    days = drive(live(evening_site()), 12, 44)
    assert not any(d.set_points["battery"] for d in days[:16])  # Nothing says yet that storing pays.
    assert highest(days[48:]) <= 40 + 1e-6
    assert sum(d.set_points["battery"] for d in days[112:120]) < -100  # It sells in the dear hours.


@pytest.mark.parametrize(("node", "has_forecast"), [("site", False), ("hall", False), ("site", True)])
def test_it_learns_from_measured_flows_alone(node, has_forecast):
    control, battery, real = live(evening_site()), 0.0, []
    for k in range(4 * 17, 4 * 44):
        hour, measured = k / 4, {node: evening_load((k - 1) / 4) + battery * (node == "site")}
        forecast = evening_forecast(72) if has_forecast and not real else None
        decision = control.step(
            when(hour), {"meter": evening_values(hour)["meter"]}, measured, None, forecast
        )
        battery = decision.set_points["battery"]
        real.append(evening_load(hour) + battery)
    assert max(real[-6:]) <= 40 + 1e-6  # The second evening, once the meter has shown it.


def on_imbalance():
    battery = edp.Battery("battery", power=30, capacity=60, soc=0.5)
    meter = edp.EAN("meter", imbalance=dict.fromkeys(("up", "down", "mid"), 0.1), assets=[battery])
    return live(edp.Site(edp.Location("site", step_minutes=15, eans=[meter])))


def imbalance(state=0, up=0.1):
    prices = {"up": up, "down": 0.1, "mid": 0.1}
    return {"site": {"quarter": {"regulation_state": state}}, "meter": {"imbalance": prices}}


@pytest.mark.parametrize("keys", [{"import_price": DEAR_SOON}, {"imbalance": {"mid": DEAR_SOON}}])
def test_on_imbalance_it_acts_on_the_quarter_and_plans_on_the_forecast(keys):
    control = on_imbalance()
    assert control.step(when(0), imbalance(), forecast={"meter": keys}).set_points["battery"] == 30
    assert control.step(when(0.25), imbalance(1, 2.0)).set_points["battery"] == -30
    removed = control.step(when(0.5), imbalance(), forecast={"meter": dict.fromkeys(keys)})
    assert (removed.set_points["battery"], removed.warnings) == (0, [])


def test_a_forecast_that_has_run_out_plays_no_part():
    day = drive(on_imbalance(), 0, 3, lambda hour: imbalance(), {"meter": {"import_price": hourly([0.1])}})
    assert not any(d.set_points["battery"] for d in day)


@pytest.mark.parametrize(("batteries", "minutes"), [(1, 15), (1, 5), (2, 5)])
def test_a_restart_changes_no_set_point(batteries, minutes):
    site = evening_site(batteries, minutes, peak={"price": 1})
    drive(steady := live(site, deadline=None), 14, 15.5, forecast=evening_forecast(), minutes=minutes)
    state = saved(steady)
    for hour in np.arange(15.5 * 60, 16.75 * 60, minutes) / 60:
        control = live(site, state=state, deadline=None)
        ours, theirs = (c.step(when(hour), evening_values(hour)) for c in (control, steady))
        assert ours.set_points == pytest.approx(theirs.set_points, abs=1e-6), hour
        state = saved(control)


def test_a_history_is_bounded():
    record = KeyHistory()
    for quarter in range(0, 3 * HISTORY, 5):
        record.note(quarter, 1 / 3)
    assert len(record.means) == HISTORY + 1
    control = live(evening_site())
    control.step(when(0), forecast={"hall": {"power": hourly([20] * 20_000, -5_000)}})
    assert len(json.dumps(control.state())) < 30_000


def test_a_state_from_before_plans_opens():
    drive(control := live(evening_site()), 0, 1)
    state = {key: value for key, value in saved(control).items() if key != "lookahead"}
    assert drive(live(evening_site(), state=state), 1, 2)[0].warnings == []


def damaged(part, name, record):
    drive(control := live(evening_site()), 0.75, 1)
    state = saved(control)
    state["lookahead"][part] = {name: record}
    return state


@pytest.mark.parametrize(
    ("part", "record"),
    [
        ("history", 5),
        ("history", {"power": {"means": ["x"]}}),
        ("history", {"power": {"means": [1e308]}}),
        ("history", {"power": {"means": [float("nan")]}}),
        ("history", {"power": {"samples": -1}}),
        ("history", {"power": {"last": 10**400}}),
        ("forecasts", {"power": {"edges": [0], "levels": [1]}}),
        ("forecasts", {"power": {"edges": [9, 0], "levels": [1]}}),
        ("forecasts", {"power": {"edges": [0, 9], "levels": [1], "square_error": -1}}),
        ("peaks", {"past": 1e308}),
        ("worths", {"quarter": 1, "origin": 0, "pieces": [[1]]}),
        ("worths", {"quarter": 1, "origin": 0, "pieces": []}),
        ("colours", {}),
    ],
)
def test_a_damaged_state_is_refused(part, record):
    with pytest.raises(edp.SiteError, match="lookahead"):
        live(evening_site(), state=damaged(part, "hall", record))


@pytest.mark.parametrize(("name", "key"), [("gone", "power"), ("hall", "available"), ("battery", "soc")])
def test_what_the_site_no_longer_has_is_dropped_from_the_state(name, key):
    state = damaged("forecasts", name, {key: {"edges": [0, 2e9], "levels": [1]}})
    assert drive(control := live(evening_site(), state=state), 1, 2)[0].warnings == []
    assert not any(control.state()["lookahead"]["forecasts"].values())


def test_a_clock_that_jumps_ahead_and_back_keeps_the_history():
    drive(control := live(evening_site()), 15, 24)
    control.step(when(24 * 400), evening_values(0))
    assert highest(drive(control, 37, 44)) <= 40 + 1e-6


def test_the_command_takes_forecasts(run, monkeypatch):
    evening_site().save("site.yaml")
    line = json.dumps({"time": when(0).isoformat(), "forecast": evening_forecast()})
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(line.encode())))
    code, out, _ = run("control site.yaml")
    assert code == 0
    assert "max_import of site" in json.loads(out)["reasons"]["battery"]


@pytest.mark.parametrize("batteries", [1, 2])
def test_a_plan_that_fails_leaves_the_last_one_in_force(monkeypatch, batteries):
    control = live(evening_site(batteries))
    last = drive(control, 13, 16, forecast=evening_forecast())[-1]
    with monkeypatch.context() as patch:
        patch.setattr(planner.Planner, "plan", lambda *_, **__: 1 / 0)
        during = drive(control, 16, 20)
    assert all(d.plan is last.plan and "plan of 15:45 stays in force" in d.warnings[0] for d in during)
    assert highest(during) <= 40 + 1e-6
    assert drive(control, 20, 21)[0].warnings == []


def test_without_any_plan_a_step_still_has_set_points(monkeypatch):
    control = live(evening_site())
    monkeypatch.setattr(planner.Planner, "plan", lambda *_, **__: 1 / 0)
    decision = control.step(when(0))
    assert (decision.status, decision.plan, decision.reasons) == ("optimal", None, {})
    assert "no new plan" in decision.warnings[0]


def depot(vans, **top):
    chargers = [edp.Charger(f"van{k}", energy_needed=20 + k % 30, hours_left=6 + k % 17) for k in range(vans)]
    meter = edp.EAN("meter", import_price=0.2, assets=chargers)
    return edp.Site(edp.Location("site", max_import=4 * vans + 8, eans=[meter], **top))


def test_a_plan_that_is_late_does_not_hold_up_the_step(monkeypatch):
    control, gate, plan = live(evening_site(), deadline=0.5), threading.Event(), planner.Planner.plan
    first = control.step(when(0), forecast=evening_forecast())
    monkeypatch.setattr(planner.Planner, "plan", lambda *args, **keys: gate.wait(60) and plan(*args, **keys))
    before = set(threading.enumerate())
    for hour in (0.25, 0.5):
        late = control.step(when(hour))
        assert (late.status, late.plan, late.seconds < 0.5) == ("optimal", first.plan, True)
        assert "not ready in time. The plan of 00:00 stays in force" in late.warnings[0]
    (thread,) = set(threading.enumerate()) - before
    gate.set()
    thread.join()
    monkeypatch.setattr(planner.Planner, "plan", lambda *_, **__: 1 / 0)
    assert control.step(when(0.75)).plan.made == when(0.25)


def test_a_hundred_chargers_fit_the_default_deadline():
    decision = live(depot(100)).step(when(0))
    assert (decision.status, decision.warnings, decision.seconds < 5) == ("optimal", [], True)


def test_no_kernel_is_compiled_or_interpreted_within_a_deadline(monkeypatch):
    sites = evening_site(1, peak={"price": 1}), evening_site(2), depot(1), depot(3, peak={"price": 3})
    controls, late = [live(site) for site in sites], []
    monkeypatch.setattr(jit.Kernel, "_compile", lambda self, args: late.append(self.name))
    spent = {kernel: kernel.spent for kernel in kernels()}
    for control in controls:
        control.step(when(0), forecast={"meter": {"import_price": DEAR_SOON}}).to_dict()
    assert late + [kernel.name for kernel in spent if kernel.spent > spent[kernel]] == []


def kernels():
    modules = (module for name, module in list(sys.modules.items()) if name.startswith("edp_model."))
    return {value for module in modules for value in vars(module).values() if isinstance(value, jit.Kernel)}


def test_a_decision_says_why():
    decision = drive(live(evening_site()), 13, 17, forecast=evening_forecast())[-1]
    assert decision.reasons == {"battery": "keeps 40 kWh for max_import of site at 18:00"}
    frame = decision.plan.to_frame()
    assert (decision.plan.made, frame.index[0], len(frame)) == (
        when(16.75),
        when(16.75),
        125,
    )  # The prices go on to the end of tomorrow.
    assert frame["kw:site"].max() <= 40 + 1e-6
    assert {"soc:battery", "worth:battery"} < set(frame)
    waiting = live(depot(1)).step(
        when(0), forecast={"meter": {"import_price": hourly([0.3] * 2 + [0.1] * 4)}}
    )
    assert "waits until 02:00" in waiting.reasons["van0"]


@pytest.mark.parametrize("batteries", [1, 2])
def test_a_decision_can_be_pickled_and_is_small(batteries):
    decision = live(evening_site(batteries)).step(when(0), forecast=evening_forecast())
    copy = pickle.loads(data := pickle.dumps(decision))
    assert (copy, copy.reasons) == (decision, decision.reasons)
    assert len(data) < 200_000


def test_without_hours_there_is_no_plan():
    with pytest.raises(edp.SiteError, match="energy_value"):
        live(evening_site(lookahead={"hours": 0}))
    assert live(depot(2, lookahead={"hours": 0})).step(when(0)).plan is None


def test_a_hole_in_a_short_history_hides_only_itself():
    drive(control := live(evening_site()), 14, 21)
    drive(control, 23, 23.5)
    assert highest(drive(control, 36, 44)) <= 40 + 1e-6
