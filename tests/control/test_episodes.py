"""A part of a loaded scenario is the scenario of that period."""

import numpy as np
import pandas as pd
import pytest
from controlled_scenarios import any_scenario
from scenarios import battery, load, priced, quarters, scenario

import edp_model as edp
from edp_model.model.scenarios.episodes import part_of, spans_of_days


def assert_same_run(part, loaded):
    assert part.site.to_dict() == loaded.site.to_dict()
    assert part.sessions == loaded.sessions
    ours, theirs = (edp.simulate(each) for each in (part, loaded))
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_a_part_runs_as_if_its_period_had_been_loaded(seed):
    data = any_scenario(seed)
    whole = edp.load_scenario(data)
    span = range(whole.period.steps - 50, whole.period.steps - 10)
    assert_same_run(part_of(whole, span), edp.load_scenario(data, period=whole.index[span]))


def test_a_part_has_its_own_start_and_its_own_world():
    rng = np.random.default_rng(0)
    power, hidden, soc, reached = (quarters(*rng.uniform(0, high, 192)) for high in (20, 9, 1, 30))
    world = {
        "meters": {"noise": 0.3, "silent": quarters(*rng.integers(0, 2, 192))},
        "nodes": {"meter": {"other_load": hidden}},
    }
    van = {
        "name": "van",
        "type": "charger",
        "sessions": [{"arrive": "02:00", "depart": "05:00", "energy": 9}],
    }
    keys = {"ean": priced(0.2), "peak": {"price": 3, "reached": reached}, "world": world}
    data = scenario(load(power), battery(soc=soc), van, count=192, **keys)
    whole = edp.load_scenario(data)
    part = part_of(whole, range(100, 130))
    assert part.site.values("battery")["soc"] == soc.iloc[100]
    assert_same_run(part, edp.load_scenario(data, period=whole.index[100:130]))


def test_a_saved_part_keeps_the_times_of_values_written_in_place():
    whole = edp.load_scenario(scenario(load({"values": [1, 2, 3, 4]}), ean=priced(0.2)))
    saved = part_of(whole, range(2, 4)).to_dict()
    assert edp.simulate(saved).to_frame()["kw:load"].tolist() == [3, 4]


def test_days_follow_the_clock_when_it_changes():
    data = scenario(load(1), ean=priced(0.2), start="2025-03-28T12:00+01:00", count=3 * 96 + 10)
    period = edp.load_scenario(data).period
    assert spans_of_days(period, 1) == [range(96), range(96, 188), range(188, 284)]
    assert spans_of_days(period, 3) == [range(284)]
