"""A live site whose plans take long."""

import threading

import pytest
from ahead import evening_site, live, when

import edp_model as edp
from edp_model.control.plan import expected_peak, planner
from edp_model.control.state.key_history import DAY

LAST_QUARTER = int(when(0).timestamp() // 900) - 1


def with_history(batteries, chargers, loads, prices):
    assets = [edp.Load("hall", power=loads[-1]), *batteries, *chargers]
    meter = edp.EAN("meter", import_price=0.2, export_price=0.05, assets=assets)
    history = {
        "hall": {"power": {"last": LAST_QUARTER, "means": loads}},
        "meter": {"import_price": {"last": LAST_QUARTER, "means": prices}},
    }
    site = edp.Site(edp.Location("site", peak={"price": 3}, eans=[meter]))
    return live(site, deadline=None, state={"state_version": 1, "lookahead": {"history": history}})


def with_a_spike(days_ago):
    """A load of 20 kW that took 100 kW for one quarter, and two batteries of 10 kW."""
    loads = [20.0] * (28 * DAY)
    loads[-days_ago * DAY + 48] = 100.0
    batteries = [edp.Battery(f"b{k}", power=10, capacity=20, soc=0.5) for k in range(2)]
    return with_history(batteries, [], loads, [0.2] * len(loads))


def past_peak(control):
    return control.state()["lookahead"]["peaks"]["site"]["past"]


def test_eighty_stores_with_four_weeks_of_history_get_a_plan_and_a_peak():
    batteries = [edp.Battery(f"b{k}", power=20 + k, capacity=50 + 5 * k, soc=0.5) for k in range(20)]
    chargers = [edp.Charger(f"c{k}", energy_needed=20, hours_left=8) for k in range(60)]
    loads = [200.0 + k * 37 % 101 + 100 * (k % DAY < 40) for k in range(28 * DAY)]
    prices = [0.1 + k * 13 % 97 / 500 for k in range(28 * DAY)]
    control = with_history(batteries, chargers, loads, prices)
    decision = control.step(when(0), {"hall": {"power": 200}})
    assert (decision.plan.made, decision.warnings) == (when(0), [])
    assert past_peak(control) >= min(loads)


@pytest.mark.parametrize("days_ago", [1, 17, 28])
def test_a_shortened_plan_of_the_past_still_has_the_highest_load(monkeypatch, days_ago):
    monkeypatch.setattr(expected_peak, "_MOST_STORE_QUARTERS", 4 * DAY)
    monkeypatch.setattr(expected_peak, "_ERRORS_ALLOWED", 0.0)
    control = with_a_spike(days_ago)
    control.step(when(0), {"hall": {"power": 20}})
    assert past_peak(control) == pytest.approx(100 - 2 * 10)


def test_forecasts_that_have_been_off_raise_the_expected_peak_above_that_of_hindsight():
    control = with_a_spike(1)
    control.step(when(0), {"hall": {"power": 20}})
    assert 80 + 1 < past_peak(control) < 1.15 * 80


def test_a_plan_of_the_past_that_is_late_is_given_up_and_the_day_is_planned(monkeypatch):
    tries = []

    def late(*_):
        tries.append(1)
        raise expected_peak.NoPlan("it was not ready in time")

    monkeypatch.setattr(expected_peak, "_peak_with_hindsight", late)
    control = with_a_spike(1)
    for hour in (0, 0.25):
        assert control.step(when(hour), {"hall": {"power": 20}}).plan.made == when(hour)
    assert len(tries) == 1


@pytest.mark.parametrize(("news", "minute"), [({}, 0), ({"battery": {"soc": 0.9}}, 1)])
def test_a_late_plan_is_made_again_only_after_news(monkeypatch, news, minute):
    control = live(evening_site(), deadline=0.1)
    gate = threading.Event()
    plan = planner.Planner.plan
    monkeypatch.setattr(planner.Planner, "plan", lambda *args, **keys: gate.wait(60) and plan(*args, **keys))
    before = set(threading.enumerate())
    assert control.step(when(0)).plan is None
    gate.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    control._deadline = 60.0
    assert control.step(when(1 / 60), news).plan.made == when(minute / 60)
