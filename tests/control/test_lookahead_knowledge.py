"""What a back-test's plan sees of later steps, and what it must not."""

import numpy as np
import pandas as pd
import pytest
from ahead import BATTERY, flows, hourly, load, scenario, van, when
from hunts import seeds

import edp_model as edp

HOURS, BEFORE = 42, 72  # The period is a whole number of steps of 7 minutes.


def world(seed, changed):
    """A scenario. If `changed`, all that is unknown until hour `cut` is different."""
    cut, minutes, hours, stores, pricing, form = drawn(seed)
    times, draws = np.arange(-4 * BEFORE, 4 * (HOURS + 72)) / 4, iter(range(99))

    def series(low, high, known_until=cut, whole=False, **more):
        rng = np.random.default_rng([seed, next(draws)])
        first, second = rng.uniform(low, high, (2, len(times)))
        levels = np.where(changed & (times >= known_until), second, first)
        index = pd.date_range(when(-BEFORE), periods=len(times), freq="15min")
        found = pd.Series(levels.round() if whole else levels, index)
        if form == "missing" and not whole:
            found[(rng.random(len(times)) < 0.1) & (times > 0)] = np.nan
            return {"series": found[found.index >= when(0)], "missing": "hold", **more}
        if form == "from_year":
            return {"series": found.set_axis(index - pd.DateOffset(years=2)), "from_year": 2023, **more}
        return {"series": found, **more}

    def day_ahead():
        return series(0.1, 0.5, 24 * (cut // 24 + 1 + (cut % 24 > 13)), published="13:00")

    top = {"max_import": 45, "lookahead": {"hours": hours}} | ({"peak": {"price": 2}} if seed % 2 else {})
    if pricing == "published":
        meter = {"import_price": day_ahead()}
    elif pricing == "delayed":
        meter = {"import_price": series(0.1, 0.5, cut - 1, delay_minutes=60)}
    elif pricing == "plan_on":
        meter = {"import_price": series(0.1, 0.5, plan_on=series(0.1, 0.5, cut - 1, delay_minutes=60))}
    else:
        late = {"delay_minutes": 15} if pricing == "imbalance" else {}
        meter = {"imbalance": {key: series(-0.1, 0.5, **late) for key in ("up", "down", "mid")}}
        top["quarter"] = {"regulation_state": series(-1.4, 2.4, whole=True, **late)}
        if pricing == "imbalance":
            meter["imbalance"]["mid"]["plan_on"] = day_ahead()
        else:
            top["balance"] = {key: series(-0.1, 0.5) for key in ("up", "down", "mid")}
            top["balance"] |= {key: series(0, 1e5) for key in ("activated_up", "activated_down")}
    later = (cut + 0.5 + changed, cut + 4 + changed, 10 + 5 * changed)
    pump = {"name": "pump", "type": "heat_pump", "power": 5, "capacity": 30, "soc": 0.5}
    assets = {
        "battery": BATTERY,
        "van": van((0.5, cut, 15), later),
        "other": van(later, name="other"),
        "pump": pump | {"heat_demand": series(0, 12), "cop": series(2, 4)},
    }
    fixed = [load(series(5, 40)), {"name": "roof", "type": "solar", "available": series(0, 20)}]
    return scenario([*fixed, *(assets[name] for name in stores)], meter, HOURS, minutes, **top)


def drawn(seed):
    """Settings for `world`. They take turns, so that a few seeds cover every choice."""
    choices = (
        [30, 13, 5.25, 13.25, 26, 36, 12.75],
        [15, 7, 5, 1, 15, 7],
        [24, 30, 48, 6, 24, 26, 24],
        [
            ["battery"],
            ["van"],
            ["pump"],
            ["battery"],
            ["van", "other"],
            ["pump"],
            ["battery", "van", "other"],
        ],
        ["published", "delayed", "plan_on", "imbalance", "balance"],
        ["plain", "from_year", "missing"],
    )
    return [some[(seed + k * (seed // len(some))) % len(some)] for k, some in enumerate(choices)]


@pytest.mark.parametrize("seed", seeds(12, always=7))
def test_what_was_not_known_changes_no_earlier_set_point(seed):
    cut, minutes, *_ = drawn(seed)
    one, other = (edp.simulate(world(seed, changed)).to_frame() for changed in (False, True))
    one, other = (frame.filter(regex="^kw:").to_numpy() for frame in (one, other))
    earlier = int(60 * cut // minutes)
    assert one[:earlier] == pytest.approx(other[:earlier], abs=1e-9)
    assert not np.allclose(one, other)


FLAT, SPIKE = [0.2] * 48, [0.2] * 6 + [0.9] * 2 + [0.2] * 40
TOMORROW = [0.2] * 25 + [0.9] * 2 + [0.2] * 21


def first_charge(price, power=10, hours=12, **top):
    """The hour at which an empty battery first charges, or None; and the result."""
    result = edp.simulate(scenario([load(power), BATTERY], {"import_price": price}, hours, **top))
    return next((k / 4 for k in np.flatnonzero(flows(result, "battery") > 1e-6)), None), result


@pytest.mark.parametrize(
    ("price", "charges", "is_perfect"),
    [
        (hourly(SPIKE), True, True),
        ({"daily": {"06:00": 0.9, "08:00": 0.2}}, True, False),
        (hourly(SPIKE, published="13:00"), True, False),
        (hourly(SPIKE, decide_on=hourly(SPIKE, published="13:00")), True, False),
        (hourly(SPIKE, decide_on=hourly(FLAT)), False, False),
        (hourly(FLAT, decide_on=hourly(SPIKE)), True, False),
        (hourly(SPIKE, decide_on=0.2), False, False),
        (hourly([0.2, *SPIKE], -1, delay_minutes=60), False, False),
        (hourly([0.2, *SPIKE[:24], *FLAT], -25, delay_minutes=60), True, False),
        (hourly(SPIKE, plan_on=hourly(FLAT)), False, True),
        (hourly([0.2, *FLAT], -1, delay_minutes=60, plan_on=hourly(SPIKE)), True, False),
        (hourly([0.2, *SPIKE], -1, delay_minutes=60, plan_on=hourly(SPIKE)), True, True),
    ],
)
def test_what_the_plan_sees_of_prices(price, charges, is_perfect):
    hour, result = first_charge(price)
    assert (hour is not None and hour < 6) == charges
    assert result.perfect_knowledge == is_perfect
    assert any("perfect knowledge" in line for line in result.assumptions) == is_perfect
    assert any("is planned on" in line for line in result.assumptions) == ("plan_on" in price)


def test_tomorrows_prices_are_seen_once_they_are_published():
    hour, result = first_charge(hourly(TOMORROW, published="13:00"), hours=30, lookahead={"hours": 30})
    assert hour == 13
    assert "meter: import_price is known from 13:00 on the day before." in result.assumptions


BUSY = [10] * 6 + [40] * 2 + [10] * 16


@pytest.mark.parametrize(
    ("power", "loads", "is_kept", "words"),
    [
        (hourly(BUSY), "history", False, "forecasts loads"),
        (hourly(BUSY * 2, -24), "history", True, "forecasts loads"),
        (hourly(BUSY), "actual", True, "actual loads"),
        (hourly(BUSY, plan_on=hourly(BUSY)), "history", True, "is planned on"),
        ({"daily": {"06:00": 40, "08:00": 10}}, "history", True, None),
    ],
)
def test_what_the_plan_sees_of_loads(power, loads, is_kept, words):
    result = first_charge(0.2, power, max_import=30, lookahead={"loads": loads})[1]
    assert (not result.breaches) == is_kept
    said = [line for line in result.assumptions if "plan" in line]
    assert [words in line for line in said] == [True] * bool(words)


def test_limits_are_known_ahead():
    assert not first_charge(0.2, max_import=hourly([30] * 6 + [2] * 2 + [30] * 4))[1].breaches


@pytest.mark.parametrize("mid", [0.2, hourly([0.2, *FLAT], -1, delay_minutes=15)])
def test_imbalance_prices_are_planned_on_plan_on(mid):
    late = hourly([0.2, *FLAT], -1, delay_minutes=15)
    meter = {"imbalance": {"up": late | {"plan_on": hourly(SPIKE)}, "down": late, "mid": mid}}
    assert flows(edp.simulate(scenario([BATTERY], meter, 6)), "battery").sum() / 4 > 50


def test_a_vehicle_is_not_known_before_it_arrives():
    price = {"daily": {"00:00": 0.20, "06:00": 0.21}}
    result = edp.simulate(scenario([BATTERY, van((6, 8, 20))], {"import_price": price}, 12, max_import=5))
    assert not flows(result, "battery")[:24].any()
