"""The plan keeps room and energy for vehicles that are announced, or that history points to."""

import io
import json
from datetime import timedelta
from pathlib import Path

import pytest
from controlled import at, controller

import edp_model as edp

BATTERY = {"name": "battery", "type": "battery", "power": 10, "capacity": 10, "soc": 0, "efficiency": 0.81}
EVENING = {"arrive": "18:00", "depart": "19:00", "energy": 10}
# A plan may keep this much in hand: what the van's least power, 4.14 kW, takes from the battery in a quarter.
SPARE_KWH = 4.14 / 4 / 0.9
QUARTERS = {"step_minutes": 15, "max_import": 5}


def days(count, *assets, price=0.20, **keys):
    return {
        "version": 1,
        "name": "site",
        "period": {"start": "2025-06-02", "end": f"2025-06-{2 + count:02}", "timezone": "UTC"},
        "eans": [{"name": "meter", "import_price": price, "export_price": 0, "assets": list(assets)}],
        **keys,
    }


def depot(sessions, count=1):
    """The limit lets 5 kWh through in an hour, so a van that needs 10 relies on the battery."""
    return days(count, {"name": "van", "type": "charger", "sessions": sessions}, BATTERY, max_import=5)


def evening(day, energy=10):
    return {"arrive": f"{day}T18:00Z", "depart": f"{day}T19:00Z", "energy": energy}


def live_depot(**settings):
    battery = edp.Battery("battery", power=10, capacity=10, soc=0, efficiency=0.81)
    prices = {"import_price": 0.20, "export_price": 0}
    settings |= {"timezone": "UTC", "deadline": None}
    return controller(
        edp.Charger("van", energy_needed=0, hours_left=0), battery, ean=prices, settings=settings, **QUARTERS
    )


def stored_by_evening(control, day=0):
    """The battery's kWh after the quarters from 15:00 to 18:00."""
    for minute in range(180, 361, 15):
        decision = control.step(at(1440 * day + minute))
    return 10 * decision.site.values("battery")["soc"]


def test_a_battery_is_kept_for_the_peak_window():
    hall = {"name": "hall", "type": "load", "power": 10}
    site = days(
        1,
        hall,
        BATTERY | {"capacity": 20, "efficiency": 1},
        price={"daily": {"00:00": 0.10, "12:00": 0.30, "17:00": 0.10}},
        peak={"price": 10, "weight": {"daily": {"17:00": 1, "19:00": 0}}},
    )
    # 190 kWh at 0.10 and 50 at 0.30 cost 34. The window costs 100 more without the battery.
    assert 34 - 1e-6 <= edp.simulate(site).cost <= 34 + 0.1 * 100


def test_a_battery_keeps_energy_for_a_timetable():
    result = edp.simulate(depot([EVENING], count=2))
    assert result.shortfall_kwh == pytest.approx(0, abs=0.01)
    # Hindsight buys 5 + 5 / 0.81 kWh a day. The controller may end with the next evening's energy stored.
    least = 2 * (5 + 5 / 0.81) * 0.20
    assert least <= result.cost <= least + (5 / 0.9 + SPARE_KWH) / 0.9 * 0.20 + 1e-6


@pytest.mark.parametrize(("earlier", "short"), [([], 5), (["2025-05-29", "2025-05-30"], 0)])
def test_a_logs_sessions_before_the_period_are_history_and_later_ones_are_not_known(earlier, short):
    result = edp.simulate(depot([evening(day) for day in [*earlier, "2025-06-02"]]))
    assert result.shortfall_kwh == pytest.approx(short, abs=0.01)


def test_later_sessions_do_not_change_earlier_set_points():
    morning = {"arrive": "2025-06-02T06:00Z", "depart": "2025-06-02T08:00Z", "energy": 8}
    one, other = (edp.simulate(depot([morning, evening("2025-06-02", kwh)])).to_frame() for kwh in (10, 2))
    arrival = 18 * 4
    assert one.iloc[:arrival].equals(other.iloc[:arrival])
    assert not one.iloc[arrival:].equals(other.iloc[arrival:])


@pytest.mark.parametrize("sessions", [[EVENING], [evening("2025-06-02")]], ids=["times of day", "full times"])
def test_an_announced_van_is_stored_for_also_after_a_restart(sessions):
    control = live_depot()
    control.step(at(165), forecast={"van": {"sessions": sessions}})
    restarted = live_depot(state=json.loads(json.dumps(control.state())))
    assert 5 / 0.9 <= stored_by_evening(restarted) <= 5 / 0.9 + SPARE_KWH + 1e-6


@pytest.mark.parametrize("nothing", [None, []])
def test_an_announcement_can_be_withdrawn(nothing):
    control = live_depot()
    control.step(at(165), forecast={"van": {"sessions": [EVENING]}})
    control.step(at(165), forecast={"van": {"sessions": nothing}})
    assert stored_by_evening(control) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "bad",
    [
        5,
        "18:00",
        {"file": "sessions.csv"},
        [None],
        [{"arrive": "18:00"}],
        [EVENING, EVENING],
        [EVENING | {"energy": -1}],
        [EVENING | {"energy": float("nan")}],
        [EVENING | {"energy": 1e300}],
        [EVENING | {"depart": "soon"}],
        [evening("2025-06-02") | {"depart": "2025-06-01T00:00Z"}],
    ],
    ids=str,
)
def test_a_bad_announcement_gets_a_warning_and_the_last_one_stands(bad):
    control = live_depot()
    control.step(at(0), forecast={"van": {"sessions": [EVENING]}})
    before = control.state()["lookahead"]["visits"]["announced"]
    decision = control.step(at(15), forecast={"van": {"sessions": bad}})
    assert [warning.code for warning in decision.warnings] == ["bad_forecast"]
    assert control.state()["lookahead"]["visits"]["announced"] == before


def test_the_command_takes_announcements(run, monkeypatch, tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(live_depot().site.to_dict()))
    line = {"time": "2025-06-02T17:00Z", "forecast": {"van": {"sessions": [evening("2025-06-02")]}}}
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(line).encode() + b"\n")))
    code, output, _ = run("control site.json --deadline 60")
    assert code == 0
    assert json.loads(output)["set_points"]["battery"] == pytest.approx(5)  # all that the limit allows


def test_a_van_that_came_yesterday_is_stored_for_also_after_a_restart():
    control = live_depot()
    assert stored_by_evening(control) == 0
    control.step(at(360), {"van": {"energy_needed": 10, "hours_left": 1}})
    for minute in range(375, 1440 + 180, 15):
        control.step(at(minute))
    restarted = live_depot(state=json.loads(json.dumps(control.state())))
    # A busier day is expected, up to the 11.04 kWh that the charger gives in an hour.
    needed = (11.04 - 5) / 0.9
    assert needed <= stored_by_evening(restarted, day=1) <= needed + SPARE_KWH + 1e-6


def test_visits_are_kept_for_fifteen_days():
    control = controller(
        edp.Charger("van", energy_needed=0, hours_left=0), ean={"import_price": 0.2}, step_minutes=15
    )
    for day in range(20):
        control.step(at(0) + timedelta(days=day), {"van": {"energy_needed": 10, "hours_left": 1}})
    visits = control.state()["lookahead"]["visits"]["past"]["van"]
    assert [visit[0] for visit in visits] == [at(1440 * day).timestamp() for day in range(5, 20)]


def test_the_public_workplace_gets_its_energy_for_less_than_rules_pay(outside):
    """Least laxity first pays 397 EUR, and hindsight 356."""
    result = edp.simulate(outside / "sites" / "workplace.scenario.yaml")
    delivered = result.to_frame()["kw:meter"].sum() / 4
    assert not result.breaches
    assert result.shortfall_kwh <= 0.005 * (delivered + result.shortfall_kwh)
    assert 355 < result.cost < 397


def test_a_state_from_before_visits_were_kept_opens_with_its_need_and_its_peak():
    """It was saved at 12:19, as the van charged at 11.04 kW and needed 17.03 kWh."""
    state = Path(__file__).parents[1] / "cases" / "controller-state-1-lookahead.json"
    van = edp.Charger("van", energy_needed=20, hours_left=6)
    battery = edp.Battery("battery", power=10, capacity=20, soc=0.5)
    keys = {"ean": {"import_price": 0.2}, "fuse_limit": 25, "peak": {"price": 3}}
    decision = controller(van, battery, settings={"state": state, "deadline": None}, **keys).step(at(20))
    assert decision.status == "optimal"
    assert decision.site.values("van")["energy_needed"] == pytest.approx(17.03 - 11.04 / 60, abs=0.01)
    assert decision.site.values("site")["peak"]["reached"] == pytest.approx(4.14)
