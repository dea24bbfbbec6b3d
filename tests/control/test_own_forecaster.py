"""`forecaster=`: a user's function in place of the forecast from history."""

import numpy as np
import pandas as pd
import pytest
from scenarios import START, battery, load, quarters, scenario

import edp_model as edp

BEGIN = pd.Timestamp(START)
PRICES = {"import_price": 0.3, "export_price": 0}


def since_yesterday(*values):
    """A series that was 1 for a day before the period."""
    return quarters(*[1] * 96, *values, start=BEGIN - pd.Timedelta(days=1))


def late_load(kw=30, **keys):
    """A load that history does not foretell, and that passes the limit by 20 kW for a quarter."""
    power = since_yesterday(1, 1, 1, 1, 1, 1, kw, 1)
    return scenario(load(power), battery(wear_cost=0.01), count=8, ean=PRICES, max_import=10, **keys)


def foretelling(history, index):
    return np.where(index == BEGIN + pd.Timedelta(minutes=90), 30, 1)


def forecasts_seen(data, forecaster, node="load", key="power"):
    found = []
    edp.simulate(
        data, forecaster=forecaster, policy=lambda seen: found.append(seen.forecast(node, key)) or {}
    )
    return found


def test_a_plan_keeps_the_energy_for_a_load_that_only_the_forecaster_expects():
    assert [breach["worst"] for breach in edp.simulate(late_load()).breaches] == [pytest.approx(20, abs=1)]
    assert edp.simulate(late_load(), forecaster=foretelling).breaches == []


@pytest.mark.parametrize("step", [15, 5])
@pytest.mark.parametrize("keys", [{}, {"world": {}}], ids=["as declared", "in a world"])
def test_its_history_is_the_quarters_that_are_over_and_no_more(step, keys):
    data = late_load(step=step, **keys)
    power = data["eans"][0]["assets"][0]["power"]
    calls = []

    def spoiling(history, index):
        if history.name == "load.power":
            calls.append((history.copy(), index))
        history[:] = 999
        return 1

    edp.simulate(data, forecaster=spoiling)
    assert [index[0] for _, index in calls] == list(power.index[96:])
    for history, index in calls:
        assert history.to_dict() == power[power.index < index[0]].to_dict()
        assert index[-1] - index[0] == pd.Timedelta(days=1)


def test_a_later_load_changes_no_earlier_set_point():
    def highest(history, index):
        return history.max()

    ours, other = (edp.simulate(late_load(kw), forecaster=highest).to_frame() for kw in (30, 3))
    assert ours["kw:battery"].iloc[:6].tolist() == other["kw:battery"].iloc[:6].tolist()


def test_it_is_not_asked_for_what_is_known_ahead():
    asked = set()
    data = late_load()
    data["eans"][0]["import_price"] = {"daily": {"00:00": 0.1, "01:00": 0.3}}
    edp.simulate(data, forecaster=lambda history, index: asked.add(history.name) or 1)
    assert asked == {"load.power"}


@pytest.mark.parametrize(
    "shaped",
    [
        lambda levels: levels.tolist(),
        lambda levels: levels.to_frame(),
        lambda levels: levels.reset_index(drop=True),
        lambda levels: levels.iloc[::-1],
        lambda levels: pd.concat([levels.shift(-2, freq="D"), levels]).tz_convert("UTC"),
    ],
)
def test_a_policy_sees_the_answer_at_its_times_in_any_usual_form(shaped):
    def hour(history, index):
        return shaped(pd.Series(index.hour, index))

    first = forecasts_seen(late_load(), hour)[0].iloc[1:]
    assert first.tolist() == first.index.hour.tolist()


def test_less_than_no_sun_is_none():
    roof = {"name": "roof", "type": "solar", "available": since_yesterday(1, 1, 1, 1)}
    data = scenario(roof, battery(), ean=PRICES)
    assert forecasts_seen(data, lambda *_: -5, "roof", "available")[0].iloc[1:].eq(0).all()


RUBBISH = [
    (lambda history, index: 1 / 0, "division by zero"),
    (lambda history, index: None, "and not 97 numbers"),
    (lambda history, index: "5", "and not 97 numbers"),
    (lambda history, index: index, "and not 97 numbers"),
    (lambda history, index: [1, [2]], "and not 97 numbers"),
    (lambda history, index: [1, 2], r"the shape \(2,\), and not 97 numbers"),
    (lambda history, index: np.where(index.hour == 3, np.nan, 1), "nan for 2025-06-02 03:00"),
    (lambda history, index: np.inf, "inf for 2025-06-02 00:15"),
]


def from_the_second_quarter(forecaster):
    return lambda history, index: forecaster(history, index) if index[0] > BEGIN else 1


@pytest.mark.parametrize(("forecaster", "cause"), RUBBISH)
def test_a_failure_ends_a_back_test_with_the_time_and_the_cause(forecaster, cause):
    with pytest.raises(edp.SiteError, match=f"failed on load.power at 2025-06-02 00:15: .*{cause}") as raised:
        edp.simulate(late_load(), forecaster=from_the_second_quarter(forecaster))
    assert raised.value.problems[0].code == "forecaster_failed"
    assert isinstance(raised.value.__cause__, ZeroDivisionError) == (cause == "division by zero")


def test_a_policy_that_asks_for_a_forecast_gets_the_forecasters_failure():
    with pytest.raises(edp.SiteError, match=r"forecaster failed on load\.power.*division by zero"):
        forecasts_seen(late_load(), lambda *_: 1 / 0)


def live_decisions(forecaster, deadline):
    controller = edp.Controller(
        edp.load_scenario(late_load()).site, forecaster=forecaster, deadline=deadline, stale_minutes=None
    )
    power = late_load()["eans"][0]["assets"][0]["power"].iloc[96:]
    return [controller.step(time, {"load": {"power": kw}}) for time, kw in power.items()]


def test_a_live_controller_keeps_the_energy_too():
    decisions = live_decisions(foretelling, None)
    assert decisions[6].imports["site"] <= 10 + 1e-6


@pytest.mark.parametrize("deadline", [None, 60])
@pytest.mark.parametrize(("forecaster", "cause"), RUBBISH[:2])
def test_live_it_falls_back_on_the_built_in_forecast_with_a_warning(forecaster, cause, deadline):
    ours, built_in = (live_decisions(each, deadline) for each in (forecaster, None))
    assert [decision.imports for decision in ours] == [decision.imports for decision in built_in]
    assert ours[-1].plan.made == BEGIN + pd.Timedelta(minutes=105)
    for decision in ours[1:]:
        [warning] = [warning for warning in decision.warnings if warning.code == "forecaster_failed"]
        assert cause in warning
        assert warning.node == "load"
