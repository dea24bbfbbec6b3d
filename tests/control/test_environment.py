"""`gym_env`: one more driver of a back-test's turns."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pandas as pd
import pytest
from controlled_scenarios import any_scenario
from gymnasium.utils.env_checker import check_env
from scenarios import START, battery, load, priced, quarters, scenario

import edp_model as edp

WORLD = {
    "seed": 3,
    "meters": {"delay_minutes": 5, "noise": 0.4, "silent": {"daily": {"03:00": 1, "03:30": 0}}},
    "response_minutes": 2,
    "nodes": {"meter": {"other_load": {"daily": {"01:00": 7, "02:00": 2}}}, "battery": {"efficiency": 0.8}},
}


def shop(days=1, step=15, seed=0, **keys):
    """A load, sun, a battery and a van, with netting and a peak."""
    rng = np.random.default_rng(seed)
    power, sun, price = (quarters(*rng.uniform(0, high, 96 * days)) for high in (20, 25, 0.4))
    sun.iloc[0] = 0
    roof = {"name": "roof", "type": "solar", "available": sun}
    van = {
        "name": "van",
        "type": "charger",
        "sessions": [{"arrive": "01:07", "depart": "03:02", "energy": 18}],
    }
    known = {"series": price, "published": "13:00"}
    meter = {"import_price": known, "export_price": 0.02, "energy_tax": 0.1, "netting": True}
    assets = load(power), roof, battery(soc=0.5, efficiency=0.9, wear_cost=0.02), van
    keys = {"peak": {"price": 3, "reached": 5}, "transport_cost": 0.03, "netting": True} | keys
    return scenario(*assets, count=96 * days, step=step, ean=meter, **keys)


def hours(count):
    return {"end": pd.Timestamp(START) + pd.Timedelta(hours=count)}


def play(env, act=None, **reset):
    """An episode's observations, rewards and infos. The default actions are random, with one seed."""
    rng = np.random.default_rng(1)
    observation, info = env.reset(**reset)
    observations, rewards, infos = [observation], [], []
    ended = False
    while not ended:
        action = act(observation) if act else rng.uniform(-1, 1, env.action_space.shape)
        observation, reward, ended, truncated, info = env.step(action)
        assert not truncated
        assert observation in env.observation_space
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return np.array(observations), np.array(rewards), infos


def named(env, observation):
    return dict(zip(env.observation_names, observation.tolist(), strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keys", [{}, {"world": WORLD}], ids=["as declared", "in a world"])
@pytest.mark.parametrize("days", [None, 1])
def test_it_passes_gymnasiums_check_without_a_warning(keys, days):
    check_env(edp.gym_env(shop(3, **keys), days=days))


def test_rewards_are_what_each_step_costs_and_the_last_pays_for_the_energy_left():
    env = edp.gym_env(scenario(load(8), battery(soc=0.5), count=3, ean=priced(quarters(0.1, 0.4, 0.1))))
    actions = iter([[1], [-0.5], [-1]])
    _, rewards, infos = play(env, lambda _: next(actions))
    # The battery takes 5 kWh, and gives 5 twice. It ends 5 kWh short, at the mean price of 0.2.
    assert rewards == pytest.approx([-(2 + 5) * 0.1, -(2 - 5) * 0.4, -(2 - 5) * 0.1 - 5 * 0.2])
    assert infos[-1]["settlement"] == pytest.approx(1.0)


@pytest.mark.parametrize("keys", [{}, {"world": WORLD}], ids=["as declared", "in a world"])
@pytest.mark.parametrize("step", [15, 5, 1])
def test_only_the_energy_left_is_settled_at_the_end(step, keys):
    _, rewards, infos = play(edp.gym_env(shop(step=step, **keys), period=hours(4)))
    result = infos[-1]["result"]
    assert all(result.breakdown[part] for part in ("supplier", "tax", "peak", "wear", "shortfall", "stored"))
    assert infos[-1]["settlement"] == pytest.approx(result.breakdown["stored"], abs=1e-9)
    assert rewards.sum() == pytest.approx(-result.cost, abs=1e-9)


def test_a_curved_cost_is_paid_in_its_own_step():
    engine = {"name": "engine", "optimum": 0, "min_import": -10, "max_import": 0}
    engine["deviation"] = {"polynomial": [0.1, 0.01]}
    _, rewards, _ = play(edp.gym_env(scenario(engine, ean=priced(0))), lambda _: [-1])
    assert rewards == pytest.approx([-(0.1 * 10 + 0.01 * 10**2) / 4] * 4)


@pytest.mark.parametrize("data", [*map(any_scenario, range(8)), shop(world=WORLD)])
def test_an_agent_has_the_flows_and_the_bill_of_the_same_policy_in_a_back_test(data):
    env = edp.gym_env(data)
    weights = np.random.default_rng(0).normal(size=(*env.action_space.shape, *env.observation_space.shape))

    def agent(observation):
        return np.sin(weights @ observation)

    _, rewards, infos = play(env, agent, seed=5)
    tested = edp.simulate(data, policy=lambda seen: env.to_kw(agent(env.observe(seen)), seen))
    pd.testing.assert_frame_equal(infos[-1]["result"].to_frame(), tested.to_frame(), check_exact=True)
    assert rewards.sum() == pytest.approx(-tested.cost - sum(info["penalty"] for info in infos))
    assert any(info["kwh_over"] for info in infos) == bool(tested.breaches)


def test_leaving_every_asset_out_costs_the_baseline():
    _, rewards, infos = play(edp.gym_env(shop()), lambda _: {})
    assert rewards.sum() == pytest.approx(-infos[-1]["result"].baseline_cost)


@pytest.mark.parametrize(
    ("keys", "of_battery", "kw_over"),
    [
        ({"max_import": 10}, {}, 12 + 3 - 10),
        ({"fuse_limit": 11}, {}, 12 + 3 - 11),
        ({"fuse_limit": 50, "max_import": 10}, {}, 12 + 3 - 10),
        ({"fuse_current": 10}, {}, 12 + 3 - 3 * 2.3),
        ({"fuse_current": 25}, {"phase": 2}, 12 + 1 - 5.75),
        ({"fuse_current": 10}, {"phase": 2}, 12 + 1 - 2.3),
        ({"constraints": [{"name": "cable", "flows": ["battery"], "max": 8}]}, {}, 12 - 8),
    ],
)
@pytest.mark.parametrize("step", [15, 5])
def test_each_kwh_beyond_a_limit_has_its_price_and_the_episode_goes_on(keys, of_battery, kw_over, step):
    data = scenario(load(3), battery(power=12, capacity=99, **of_battery), step=step, ean=priced(0.2), **keys)
    _, rewards, infos = play(edp.gym_env(data, breach_price=7), lambda _: [1])
    assert len(rewards) == 60 / step
    assert sum(info["kwh_over"] for info in infos) == pytest.approx(kw_over)
    assert sum(info["penalty"] for info in infos) == pytest.approx(7 * kw_over)
    assert rewards.sum() == pytest.approx(-infos[-1]["result"].cost - 7 * kw_over)


def test_an_observation_has_what_a_policy_sees():
    data = shop(step=5)
    env = edp.gym_env(data, forecast_hours=2)
    assert env.action_names == ("roof", "battery", "van")
    observations, _, infos = play(env)
    seen = infos[15]["seen"]
    values = seen.values
    prices = data["eans"][0]["import_price"]["series"]
    expected = {
        "hour": 1 + 20 / 60,
        "weekday": 0,
        "quarter_minutes": 5,
        "least_kw:battery": seen.ranges["battery"][0],
        "greatest_kw:van": 11.04,
        "baseline_kw:load": values["load"]["power"],
        "baseline_kw:roof": -values["roof"]["available"],
        "soc:battery": values["battery"]["soc"],
        "energy_needed:van": values["van"]["energy_needed"],
        "hours_left:van": 1.7,
        "import_price:meter": prices.iloc[5],
        "import_kwh:meter": values["meter"]["metered"]["import_kwh"],
        "peak_reached:site": values["site"]["peak"]["reached"],
        "import_price+2h:meter": prices.iloc[10:14].mean(),
        "power+1h:load": seen.forecast("load", "power").iloc[1:5].mean(),
    }
    observed = named(env, observations[16])
    assert {name: observed[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_hidden_load_is_observed_only_once_a_meter_has_shown_it():
    world = {"nodes": {"meter": {"other_load": quarters(0, 0, 9, 9, 9, 9)}}}
    env = edp.gym_env(scenario(load(3), battery(), count=6, ean=priced(0.2), world=world))
    observations, _, _ = play(env, lambda _: [0])
    hidden = [named(env, observation)["other_load:meter"] for observation in observations]
    assert hidden[:3] == [0, 0, 0]
    assert hidden[-1] == pytest.approx(9)


@pytest.mark.parametrize("keys", [{}, {"world": WORLD}], ids=["as declared", "in a world"])
def test_the_future_shows_in_no_observation_and_in_no_bound(keys):
    data, other = shop(3, **keys), shop(3, **keys)
    [meter] = other["eans"]
    # From noon on the second day the loads differ. The third day's prices come out an hour later.
    meter["assets"][0]["power"].iloc[144:] *= 50
    meter["assets"][1]["available"].iloc[144:] *= 50
    meter["import_price"]["series"].iloc[192:] *= 50
    envs = [edp.gym_env(each, forecast_hours=24) for each in (data, other)]
    ours, theirs = (play(env)[0] for env in envs)
    assert envs[0].observation_space == envs[1].observation_space
    assert np.array_equal(ours[:144], theirs[:144])
    assert not np.array_equal(ours[144], theirs[144])


def test_actions_span_the_present_range_and_turn_back_into_kw():
    roof = {"name": "roof", "type": "solar", "available": 30}
    env = edp.gym_env(scenario(roof, battery(soc=0.25), ean=priced(0.2)))
    env.reset()
    # The battery can give 2.5 kWh in a quarter, and take 7.5.
    assert env.to_kw([-1, -1]) == {"roof": -30, "battery": -10}
    assert env.to_kw([0, 0]) == {"roof": -15, "battery": 0}
    assert env.to_kw([7, 0.5]) == {"roof": 0, "battery": 15}
    assert env.to_action({"battery": -5}).tolist() == [-1, -0.5]
    assert env.to_action({"battery": 99, "roof": -7.5}).tolist() == [0.5, 1]


def test_assets_that_are_not_chosen_run_as_in_the_baseline():
    env = edp.gym_env(shop(), assets=["battery"])
    frame = play(env)[2][-1]["result"].to_frame()
    assert env.action_names == ("battery",)
    assert frame["kw:van"].tolist() == frame["baseline_kw:van"].tolist()


def test_a_seed_gives_the_day_and_the_noise():
    env = edp.gym_env(shop(6, world=WORLD), days=1)
    first, again = (play(env, seed=4)[0] for _ in range(2))
    assert np.array_equal(first, again)
    starts = {env.reset(seed=seed)[1]["seen"].time.isoformat() for seed in range(30)}
    assert starts == {f"2025-06-0{day}T00:00:00+02:00" for day in range(2, 8)}
    one, other = (play(env, seed=seed, options={"start": "2025-06-04"})[0] for seed in (1, 2))
    assert np.array_equal(one[0], other[0])
    assert not np.array_equal(one, other)


def test_an_episodes_scenario_can_be_saved_and_back_tested():
    env = edp.gym_env(shop(3, world=WORLD), days=1)
    env.reset(seed=0, options={"start": "2025-06-03"})
    ours, reloaded = (edp.simulate(each, policy="rules") for each in (env.scenario, env.scenario.to_dict()))
    assert ours.start == "2025-06-03 00:00+02:00"
    assert ours.cost == pytest.approx(reloaded.cost)


@pytest.mark.parametrize("keys", [{}, {"world": WORLD}], ids=["as declared", "in a world"])
def test_an_info_can_be_copied_and_sent_to_another_process(keys):
    env = edp.gym_env(shop(2, **keys))
    observations, _, infos = play(env)
    info = infos[150]
    sent = pickle.loads(pickle.dumps(info))
    assert sent == info == copy.deepcopy(info) != infos[151]
    assert np.array_equal(env.observe(sent["seen"]), observations[151])
    assert pickle.loads(pickle.dumps(infos[-1]))["result"].cost == infos[-1]["result"].cost


def test_it_runs_in_a_vector_of_environments():
    envs = gymnasium.vector.SyncVectorEnv([edp.gym_env(shop(3), days=1).spec.make] * 2)
    envs.reset(seed=0)
    ends = [envs.step(envs.action_space.sample())[2].all() for _ in range(100)]
    assert np.flatnonzero(ends).tolist() == [95]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([np.nan], 'for "battery" is nan'),
        ([np.inf], 'for "battery" is inf'),
        ([0, 0], r"has the shape \(2,\).* shape \(1,\)"),
        ([[0]], r"has the shape \(1, 1\)"),
        ([0, [0]], "Give an array"),
        (0.5, "is 0.5. Give an array"),
        (None, "Give an array"),
        (["1"], "Give an array"),
        ({"batery": 1}, 'Did you mean "battery"'),
        ({"battery": np.nan}, "not a number of kW"),
    ],
)
def test_a_bad_action_is_refused_and_takes_no_step(action, message):
    env = edp.gym_env(scenario(battery(), count=2, ean=priced(0.2)))
    env.reset()
    with pytest.raises(edp.SiteError, match=message):
        env.step(action)
    assert [env.step([0])[2] for _ in range(2)] == [False, True]


def test_a_step_needs_a_running_episode():
    env = edp.gym_env(scenario(battery(), ean=priced(0.2)))
    with pytest.raises(gymnasium.error.ResetNeeded, match="Call reset first"):
        env.step([0])
    play(env)
    with pytest.raises(edp.SiteError, match="has ended"):
        env.step([0])


@pytest.mark.parametrize(
    ("keywords", "options", "message"),
    [
        ({"days": 3}, None, "is shorter"),
        ({"days": 0.5}, None, "whole number from 1"),
        ({"forecast_hours": -1}, None, "whole number from 0"),
        ({"breach_price": np.nan}, None, "breach_price is"),
        ({"assets": ["load"]}, None, 'no asset "load" that can be steered'),
        ({"assets": "battery"}, None, "Give a list"),
        ({"assets": []}, None, "no asset to steer"),
        ({"days": 1}, {"start": "2025-06-04"}, "from 2025-06-02 to 2025-06-03"),
        ({"days": 1}, {"strat": 1}, 'Did you mean "start"'),
        ({}, {"start": "2025-06-03"}, "give gym_env some days"),
    ],
)
def test_a_bad_argument_is_refused(keywords, options, message):
    with pytest.raises(edp.SiteError, match=message):
        edp.gym_env(shop(2), **keywords).reset(options=options)


def test_it_takes_a_site_with_series():
    site = edp.Site(edp.Location("site", eans=[edp.EAN("meter", **priced(0), assets=[battery()])]))
    prices = quarters(0.1, 0.3)
    env = edp.gym_env(site, period=prices.index, series={"meter": priced(prices)}, forecast_hours=0)
    actions = iter([[1], [-1]])
    assert play(env, lambda _: next(actions))[1] == pytest.approx([-10 * 0.1, 10 * 0.3])


def test_only_gym_env_needs_gymnasium():
    code = (
        "import sys; sys.modules['gymnasium'] = None\n"
        "from edp_model import *\n"
        "try: gym_env('example:tomorrow')\n"
        "except SiteError as error: print(error)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "edp-model[gym]" in printed
