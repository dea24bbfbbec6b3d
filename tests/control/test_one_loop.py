"""A back-test and a live controller give the same set-points on the same readings."""

import numpy as np
import pandas as pd
import pytest
from controlled_scenarios import START, Draws, any_scenario, live_flows, plain_scenario
from hunts import seeds

import edp_model as edp
from edp_model.control.back_test.foresight import Foresight
from edp_model.control.back_test.stepwise_run import StepwiseRun
from edp_model.control.forecast.from_history import forecast
from edp_model.control.forecast.keys import horizon_of
from edp_model.control.state.key_history import DAY, HISTORY
from edp_model.model.site.site import compiled


def back_tested(scenario):
    return edp.simulate(scenario).to_frame().filter(regex="^kw:").to_numpy()


@pytest.mark.parametrize("seed", seeds(80, always=10))
def test_the_compiled_run_takes_the_steps_of_the_loop(seed):
    scenario = edp.load_scenario(any_scenario(seed))
    run = StepwiseRun(scenario, Foresight(scenario, horizon_of(compiled(scenario.site))))
    list(run)
    np.testing.assert_allclose(back_tested(scenario), run.flows, rtol=0, atol=1e-7)


@pytest.mark.parametrize("seed", seeds(12, always=4))
def test_a_controller_that_is_given_a_back_tests_readings_has_its_set_points(seed):
    data = plain_scenario(seed)
    np.testing.assert_allclose(
        back_tested(data), live_flows(data, sends_prices=seed % 4 < 2), rtol=0, atol=1e-7
    )


@pytest.mark.parametrize("horizon", [8, DAY, 2 * DAY, 8 * DAY, 14 * DAY])
def test_a_forecast_is_the_same_from_the_history_that_a_controller_keeps(horizon):
    levels = Draws(horizon, days_before=100).series(0, 50).to_numpy(copy=True)
    levels[np.random.default_rng(0).random(len(levels)) < 0.05] = np.nan
    now = 80 * DAY + 3
    kept = np.append(levels[now - HISTORY : now], np.full(horizon, np.nan))
    for whole, own in zip(forecast(levels, horizon), forecast(kept, horizon), strict=True):
        assert np.isfinite(own[-horizon:]).all()
        assert whole[now - 8 : now + horizon].tolist() == own[-horizon - 8 :].tolist()


def test_a_series_of_locks_holds_beside_a_least_time():
    kiln = {"name": "kiln", "type": "machine", "power": 5, "deviation": 0.5, "last_import": 0}
    kiln |= {"locked": {"values": [1, 1, 1, 0]}, "min_on_minutes": 15}
    period = pd.date_range(START, periods=4, freq="15min")
    result = edp.simulate(
        {"version": 1, "name": "site", "eans": [{"name": "meter", "assets": [kiln]}]}, period=period
    )
    assert result.to_frame()["kw:kiln"].tolist() == [0, 0, 0, 5]
