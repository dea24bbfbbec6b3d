"""A controller whose clock is wrong for a while."""

import json

import numpy as np
import pytest
from ahead import evening_site, live, when
from controlled import at, controller

import edp_model as edp
from edp_model.control.state.key_history import DAY, HISTORY, KeyHistory

NOW = 10**6
WRONG = 999.0
SLIPS = [
    side * quarters
    for side in (1, -1)
    for quarters in (12, 7 * DAY - 5, 7 * DAY + 5, *(days * DAY for days in (1, 3, 5, 7, 30, 365, 404)))
]


def test_a_step_dated_yesterday_keeps_a_short_history():
    control = live(evening_site(), deadline=None)
    for quarter in (*range(8), 8 - DAY, 9):
        control.step(when(quarter / 4), {"hall": {"power": quarter % DAY}})
    means = control.state()["lookahead"]["history"]["hall"]["power"]["means"]
    assert means[-10:] == [0, 1, 2, 3, 4, 5, 6, 7, None, 9]


@pytest.mark.parametrize("known", [3, HISTORY])
@pytest.mark.parametrize("slip", SLIPS)
def test_one_wrong_date_leaves_every_mean_in_its_quarter(slip, known):
    means = [float(k) for k in range(known)]
    record = KeyHistory(NOW, list(means), 1)
    record.note(NOW + 1 + slip, WRONG)
    record.note(NOW + 2, WRONG)
    kept = min(known, HISTORY - 8)  # Nearly a whole week counts as up to two hours that have passed.
    assert record.before(NOW + 2, HISTORY)[-kept - 1 : -1].tolist() == means[-kept:]


@pytest.mark.parametrize("slip", SLIPS)
def test_an_hour_and_a_half_of_wrong_dates_keeps_the_last_four_weeks(slip):
    means = [float(k) for k in range(HISTORY)]
    record = KeyHistory(NOW, list(means), 1)
    for k in range(1, 7):
        record.note(NOW + k + slip, WRONG)
    record.note(NOW + 7, WRONG)
    # A wrong reading may fall into the quarter that was running.
    assert record.before(NOW + 7, HISTORY)[-28 * DAY - 6 : -7].tolist() == means[-28 * DAY : -1]


def test_a_clock_that_was_days_ahead_from_the_start_goes_on_learning():
    record = KeyHistory(NOW + 3 * DAY, [WRONG] * 8, 1)
    for k in range(4):
        record.note(NOW + k, float(k))
    assert record.before(NOW + 4, HISTORY)[-4:].tolist() == [0, 1, 2, 3]


def test_after_a_long_stop_the_history_keeps_its_weekdays():
    record = KeyHistory(NOW, [7.0], 1)
    record.note(NOW + 72 * DAY, 1.0)  # Ten weeks and two days
    past = record.before(NOW + 72 * DAY, HISTORY)
    assert np.flatnonzero(past == 7).tolist() == [HISTORY - 2 * DAY]


def with_van(**settings):
    van = edp.Charger("van", energy_needed=20, hours_left=8)
    return controller(van, ean={"import_price": 0.2}, settings={"deadline": None} | settings)


@pytest.mark.parametrize("days", [-1, -400, 1, 400])
def test_a_wrong_date_sends_no_vehicle_away_even_across_a_restart(days):
    control = with_van()
    control.step(at(0))
    control.step(at(1 + 1440 * days))
    control = with_van(state=json.loads(json.dumps(control.state())))
    van = control.step(at(2)).site.values("van")
    assert van["hours_left"] == pytest.approx(8 - 2 / 60, abs=1.01 / 60)
    assert van["energy_needed"] > 19


def test_a_stop_after_the_clock_was_set_back_is_time_that_passes():
    control = with_van()
    control.step(at(120))
    control.step(at(0))
    assert control.step(at(300)).site.values("van")["hours_left"] == pytest.approx(8 - 5)
