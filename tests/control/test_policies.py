"""What holds for any policy, on generated scenarios; and what happens if one fails."""

import threading
import traceback

import numpy as np
import pandas as pd
import pytest
from controlled import TRUCK, at, controller
from controlled_scenarios import Draws, any_scenario, live_flows, plain_scenario
from hunts import seeds
from random_runs import mixed_scenario
from reference import nodes
from scenarios import battery, load, scenario

import edp_model as edp
from edp_model.control.back_test.foresight import Foresight
from edp_model.control.back_test.stepwise_run import StepwiseRun
from edp_model.control.back_test.turns import taken_by
from edp_model.control.policies.asking import no_control
from edp_model.control.policies.seen import quarters_in_view
from edp_model.model.site.site import compiled

FORECAST_KEYS = ("power", "available", "import_price", "heat_demand", "max_import")


def flows(result):
    return result.to_frame().filter(regex="^kw:").to_numpy()


def shortened(data, steps):
    period = data["period"]
    end = pd.Timestamp(period["start"]) + pd.Timedelta(minutes=steps * period["step_minutes"])
    return data | {"period": period | {"end": min(end, pd.Timestamp(period["end"])).isoformat()}}


def generated(seed):
    """Both kinds in turn: many devices and keys, or long histories and forecasts."""
    return shortened(any_scenario(seed // 2), 48) if seed % 2 else mixed_scenario(seed // 2)


def in_a_world(data, seed):
    """The scenario, with meters, assets and drivers that are not as declared."""
    draws = Draws(seed, days_before=0)
    true = {"meter": {"other_load": draws.series(0, 8)}}
    for node in nodes(data):
        if node.get("type") == "charger":
            true[node["name"]] = {"phases": draws.pick(1, 3), "max_current": draws.pick(10, 16)}
            for session in node["sessions"]:
                depart = pd.Timestamp(session["arrive"]) + pd.Timedelta(hours=draws.number(0.5, 9))
                session["stated_depart"] = draws.pick(None, depart.isoformat(), depart.isoformat())
                session["stated_energy"] = draws.pick(None, session["energy"], draws.number(2, 30))
        elif node.get("type") == "battery":
            true[node["name"]] = {"capacity": 0.8 * node["capacity"], "efficiency": 0.85}
    meters = {"noise": 0.4, "delay_minutes": draws.pick(0, 2, 15), "silent": draws.series(0, 0.7, 2).round()}
    world = {"seed": seed, "meters": meters, "response_minutes": draws.pick(0, 1, 20), "nodes": true}
    return data | {"world": world}


class AtRandom:
    """Asks for any flow in or just beyond each range."""

    def reset(self):
        self.random = np.random.default_rng(0)

    def decide(self, seen):
        return {name: self.random.uniform(low - 2, high + 2) for name, (low, high) in seen.ranges.items()}


class Watching(AtRandom):
    """Also keeps all that it sees, as one flat mapping for each step."""

    def reset(self):
        super().reset()
        self.seen = []

    def decide(self, seen):
        sight = {
            key: getattr(seen, key) for key in ("values", "ranges", "baseline", "measured", "set_points")
        }
        if len(self.seen) % 5 == 0:
            sight["site"] = seen.site.to_dict()
            sight["forecast"] = {
                (name, key): seen.forecast(name, key).tolist()
                for name, values in seen.values.items()
                for key in FORECAST_KEYS
                if key in values
            }
        self.seen.append(dict(flattened(sight, (seen.time.isoformat(),))))
        return super().decide(seen)


def flattened(data, path):
    if isinstance(data, list | tuple):
        data = dict(enumerate(data))
    if not hasattr(data, "items"):
        yield path, data
        return
    for key, value in data.items():
        yield from flattened(value, (*path, key))


def assert_same_sight(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert not one.keys() ^ other.keys()
        differing = {path: value for path, value in one.items() if value != other[path]}
        assert differing == pytest.approx({path: other[path] for path in differing}, abs=1e-7)


def without_locks_that_no_plan_knows(data):
    """Without a gap between off and on, a plan may restart within a lock. A controller does not."""
    for node in nodes(data):
        if node.get("type") in ("battery", "solar", "wind"):
            for key in ("locked", "min_on_minutes", "min_off_minutes"):
                node.pop(key, None)
    return data


@pytest.mark.parametrize("seed", seeds(80, always=6))
def test_a_policy_that_replays_a_plan_costs_what_evaluate_says(seed):
    data = without_locks_that_no_plan_knows(generated(seed))
    loaded = edp.load_scenario(data)
    schedule = edp.plan(loaded, gap=0.05).to_frame()
    for site in (loaded, data | {"world": {}}):
        rows = iter(schedule.to_dict("records"))

        def replay(seen, rows=rows):
            row = next(rows)
            return {name: row[f"kw:{name}"] for name in seen.ranges}

        result = edp.simulate(site, policy=replay)
        np.testing.assert_allclose(flows(result), schedule.filter(regex="^kw:"), rtol=0, atol=1e-5)
        assert result.cost == pytest.approx(edp.evaluate(loaded, schedule).cost, abs=1e-5)


@pytest.mark.parametrize("seed", seeds(120, always=6))
def test_none_is_the_baseline_and_so_is_a_policy_that_leaves_every_asset_out(seed):
    data = in_a_world(generated(seed), seed) if seed % 4 == 1 else generated(seed)
    loaded = edp.load_scenario(data)
    for policy in ("none", lambda seen: {}):
        result = edp.simulate(loaded, policy=policy)
        np.testing.assert_allclose(flows(result), result.to_frame().filter(regex="^baseline_kw:"), atol=1e-7)
        assert result.saving == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(44, always=4))
def test_no_policy_beats_hindsight_without_a_breach(seed):
    data = shortened(in_a_world(generated(seed), seed) if seed % 2 else generated(seed), 28)
    for node in nodes(data):
        if "type" not in node and "optimum" not in node:  # So that a random policy breaks none.
            for key in ("max_import", "min_import", "fuse_limit") if seed % 4 < 2 else ():
                node.pop(key, None)
        elif node.get("locked") is True and node.keys() & {"min_on_minutes", "min_off_minutes"}:
            del node["locked"]  # It would bind a plan for the whole period, and a controller for one step.
    loaded = edp.load_scenario(data)
    hindsight = edp.plan(loaded, gap=0.05)
    for policy in (AtRandom(), "rules", "lookahead"):
        result = edp.simulate(loaded, policy=policy, bound=True)
        assert result.cost >= result.bound - 1e-5
        assert result.breaches or result.cost >= hindsight.bound - 1e-5


@pytest.mark.parametrize("seed", seeds(40, always=3))
def test_each_kwh_short_belongs_to_a_session(seed):
    data = in_a_world(shortened(plain_scenario(3 * seed + 2), 60), seed)
    [meter] = data["eans"]
    sessions = [{"arrive": f"0{hour}:0{hour}", "depart": f"0{hour + 1}:00", "energy": 9} for hour in range(3)]
    meter["assets"] = [asset for asset in meter["assets"] if asset["type"] != "heat_pump"]
    meter["assets"].append({"name": "van", "type": "charger", "sessions": sessions})
    result = edp.simulate(data, policy=AtRandom())
    assert 0 < result.shortfall_kwh == pytest.approx(result.sessions["short_kwh"].sum())


def change_later_sessions(sessions, cut):
    for session in sessions:
        if pd.Timestamp(session["arrive"]) >= cut:
            session["energy"] += 3
        if pd.Timestamp(session["depart"]) >= cut and "stated_depart" in session:
            session["depart"] = (pd.Timestamp(session["depart"]) + pd.Timedelta(minutes=20)).isoformat()


def with_another_future(data, cut):
    """From `cut` on, other loads, sun, heat, late prices and needs, and later departures."""

    def changed(series):
        return series.where(series.index < cut, 0.5 * series + 1)

    for node in nodes(data):
        for key, value in node.items():
            if key in ("power", "available", "heat_demand") and isinstance(value, pd.Series):
                node[key] = changed(value)
            elif isinstance(value, dict) and value.keys() & {"plan_on", "delay_minutes"}:
                value["series"] = changed(value["series"])
        change_later_sessions(node.get("sessions", ()), cut)
    if "world" in data:
        true = data["world"]["nodes"]["meter"]
        true["other_load"] = changed(true["other_load"])
    return data


@pytest.mark.parametrize("seed", seeds(64, always=4))
def test_nothing_that_is_hidden_or_still_to_come_changes_what_is_seen_or_done_before(seed):
    def made():
        data = shortened(any_scenario(seed), 40)
        data["lookahead"]["loads"] = "history"
        return in_a_world(data, seed) if seed % 2 else data

    one = edp.load_scenario(made())
    cut = one.index[20].ceil("15min")
    other = edp.load_scenario(with_another_future(made(), cut))
    before = int((one.index[1:] <= cut).sum())  # the steps that have ended by then
    watchers = Watching(), Watching()
    for ours, theirs in (watchers, ("rules", "rules"), ("lookahead", "lookahead")):
        first = flows(edp.simulate(one, policy=ours))
        second = flows(edp.simulate(other, policy=theirs))
        assert first[:before].tolist() == second[:before].tolist()
        assert first[before:].tolist() != second[before:].tolist()
    assert watchers[0].seen[:before] == watchers[1].seen[:before]


@pytest.mark.parametrize("seed", seeds(20, always=2))
def test_no_true_value_is_seen_before_a_meter_shows_it(seed):
    data = in_a_world(shortened(plain_scenario(seed), 1), seed)
    watchers = Watching(), Watching()
    edp.simulate(data, policy=watchers[0])
    edp.simulate(data | {"world": {}}, policy=watchers[1])
    assert watchers[0].seen == watchers[1].seen


@pytest.mark.parametrize("policy", ["rules", "lookahead"])
def test_the_same_seed_gives_the_same_run_and_another_seed_another(policy):
    def run(seed):
        world = {"seed": seed, "meters": {"noise": 1}}
        store = battery(soc=0.9, capacity=100, energy_value=0.1)
        data = scenario(load(10), store, step=5, ean={"import_price": 0.3}, world=world)
        return flows(edp.simulate(data, policy=policy)).tolist()

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize("seed", seeds(120, always=6))
def test_a_policy_sees_the_same_in_the_compiled_run_as_in_the_loop(seed):
    loaded = edp.load_scenario(generated(seed))
    compiled_run, stepwise = Watching(), Watching()
    result = edp.simulate(loaded, policy=compiled_run)
    run = StepwiseRun(loaded, Foresight(loaded, quarters_in_view(compiled(loaded.site))), policy=no_control)
    stepwise.reset()
    list(taken_by(stepwise.decide, "watching", run, loaded.period))
    assert_same_sight(compiled_run.seen, stepwise.seen)
    np.testing.assert_allclose(flows(result), run.flows, rtol=0, atol=1e-7)


@pytest.mark.parametrize("seed", seeds(24, always=3))
def test_a_policy_sees_and_does_the_same_live_as_in_a_back_test(seed):
    data = shortened(plain_scenario(seed), 40)
    back_test, live = Watching(), Watching()
    for ours, theirs in ((back_test, live), ("rules", "rules")):
        lived = live_flows(data, sends_prices=True, policy=theirs)
        np.testing.assert_allclose(flows(edp.simulate(data, policy=ours)), lived, rtol=0, atol=1e-7)
    assert_same_sight(back_test.seen, live.seen)


@pytest.mark.parametrize("seed", seeds(120, always=6))
def test_an_empty_world_changes_nothing_for_a_policy_that_goes_by_its_ranges(seed):
    data = generated(seed)
    plain, in_world = (edp.simulate(site, policy=AtRandom()) for site in (data, data | {"world": {}}))
    np.testing.assert_allclose(flows(in_world), flows(plain), rtol=0, atol=1e-6)
    assert in_world.cost == pytest.approx(plain.cost, abs=1e-5)


def failing_at_half_past(answer):
    def my_rule(seen):
        return answer() if seen.time.minute == 30 else {"truck": 20}

    return my_rule


def divide():
    return 1 / 0


BAD_ANSWERS = {
    "ZeroDivisionError": divide,
    'no node. Did you mean "truck"': lambda: {"truk": 1},
    '"meter", which is no asset': lambda: {"meter": 1},
    "for 3, which is no node": lambda: {3: 1},
    'nan for "truck"': lambda: {"truck": np.nan},
    'nothing for "truck"': lambda: {"truck": None},
    '"5" for "truck"': lambda: {"truck": "5"},
    'true for "truck"': lambda: {"truck": True},
    "and not a number of kW": lambda: {"truck": np.ones(2)},
    "it returned nothing, and not kW by name": lambda: None,
    "and not kW by name": lambda: [5.0],
    "StopIteration": lambda: next(iter(())),
}


@pytest.mark.parametrize("world", [{}, {"world": {}}], ids=["as declared", "in a world"])
@pytest.mark.parametrize(("cause", "answer"), BAD_ANSWERS.items(), ids=list(BAD_ANSWERS))
def test_a_policy_that_fails_ends_the_run_with_the_step_the_time_and_the_cause(cause, answer, world):
    with pytest.raises(edp.SiteError) as refusal:
        edp.simulate(scenario(TRUCK, **world), policy=failing_at_half_past(answer))
    error = refusal.value
    assert str(error).startswith('The policy "my_rule" failed at step 2, 2025-06-02 00:30+02:00: ')
    assert cause in str(error)
    assert (error.code, error.time) == ("policy_failed", pd.Timestamp("2025-06-02T00:30+02:00"))


def test_the_users_own_traceback_is_the_cause():
    with pytest.raises(edp.SiteError) as refusal:
        edp.simulate(scenario(TRUCK), policy=failing_at_half_past(divide))
    cause = refusal.value.__cause__
    assert isinstance(cause, ZeroDivisionError)
    assert [frame.name for frame in traceback.extract_tb(cause.__traceback__)][-2:] == ["my_rule", "divide"]


@pytest.mark.parametrize("answer", [np.float32(5), 5, np.array([5.0]), np.int64(5)], ids=repr)
def test_any_kind_of_number_is_a_set_point_also_in_a_series(answer):
    for policy in (lambda seen: {"truck": answer}, lambda seen: pd.Series({"truck": answer})):
        assert edp.simulate(scenario(TRUCK), policy=policy).to_frame()["kw:truck"].tolist() == [5] * 4


@pytest.mark.parametrize(
    ("policy", "words"),
    [("rule", 'Did you mean "rules"'), (AtRandom, "Give an object"), (5, "Give a function")],
)
def test_what_is_no_policy_is_refused_at_once(policy, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.simulate(scenario(TRUCK), policy=policy)
    with pytest.raises(edp.SiteError, match=words):
        controller(TRUCK, settings={"policy": policy})


@pytest.mark.parametrize(("cause", "answer"), BAD_ANSWERS.items(), ids=list(BAD_ANSWERS))
def test_live_a_policy_that_fails_leaves_the_last_set_points(cause, answer):
    control = controller(TRUCK, settings={"policy": failing_at_half_past(answer)})
    before, failed, after = (control.step(at(minute)) for minute in (29, 30, 31))
    assert [step.status for step in (before, failed, after)] == ["feasible", "fallback", "feasible"]
    assert failed.set_points == {"truck": 20}
    [warning] = [warning for warning in failed.warnings if warning.code == "no_decision"]
    assert cause in warning


def test_live_a_policy_that_is_late_leaves_the_last_set_points():
    may_go_on = threading.Event()
    late = failing_at_half_past(lambda: may_go_on.wait(60) and {"truck": 70})
    control = controller(TRUCK, settings={"policy": late, "deadline": 0.5})
    control.step(at(29))
    decision = control.step(at(30))
    may_go_on.set()
    assert (decision.status, decision.set_points) == ("fallback", {"truck": 20})
    assert any("did not answer in time" in warning for warning in decision.warnings)
