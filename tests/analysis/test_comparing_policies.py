"""`compare_policies`, and policies in sweeps and in several back-tests."""

import pickle
import threading

import pandas as pd
import pytest
from shop import Counting, by_the_clock, failing, flat_out, shop

import edp_model as edp
from edp_model.analysis import hindsight
from edp_model.model.scenarios.actuals import actuals_of
from edp_model.solving.planning import size

COLUMNS = ["cost", "saving", "share_of_bound", "breaches", "shortfall_kwh", "peak_kw", "seconds"]


def test_the_table_has_each_policys_bill_beside_the_optimum():
    def half(seen):
        return {"battery": 2.5 if seen.time.hour < 2 else -2.5}

    table = edp.compare_policies(shop(), ["none", half, flat_out])
    assert list(table.columns) == COLUMNS
    assert list(table.index) == ["none", "half", "flat_out", "hindsight"]
    assert table["cost"].tolist() == pytest.approx([4, 3, 2, 2])
    assert table["saving"].tolist() == pytest.approx([0, 1, 2, 2])
    assert table["share_of_bound"].tolist() == pytest.approx([0, 0.5, 1, 1])
    assert table["breaches"].tolist() == [0, 0, 4, 0]  # 10 kW fill the battery in an hour.
    assert table["peak_kw"].tolist()[:3] == pytest.approx([5, 7.5, 15])
    assert table.attrs["hindsight"]["status"] == "optimal"
    assert pickle.loads(pickle.dumps(table)).attrs == table.attrs


def test_by_default_the_built_in_policies_cost_what_they_do_alone():
    table = edp.compare_policies(shop())
    assert list(table.index) == ["none", "rules", "lookahead", "hindsight"]
    alone = [edp.simulate(shop(), policy=name).cost for name in table.index[:3]]
    assert table["cost"].tolist()[:3] == pytest.approx(alone)


def test_equal_names_stay_apart_and_a_mapping_gives_its_own():
    def hindsight(seen):
        return {}

    table = edp.compare_policies(shop(), [lambda seen: {}, lambda seen: by_the_clock(seen), hindsight])
    assert list(table.index) == ["<lambda>", "<lambda> (2)", "hindsight (2)", "hindsight"]
    assert table["saving"].tolist() == pytest.approx([0, 2, 0, 2])
    assert list(edp.compare_policies(shop(), {"a": "none", "b": flat_out}).index) == ["a", "b", "hindsight"]


def test_a_site_takes_its_period_and_series():
    data = shop()
    period = data.pop("period")
    prices = data["eans"][0].pop("import_price")
    series = {"meter": {"import_price": prices}}
    table = edp.compare_policies(edp.Site.from_dict(data), [by_the_clock], period=period, series=series)
    assert table["cost"].tolist() == pytest.approx([2, 2])


def test_hindsight_is_that_of_the_true_site():
    table = edp.compare_policies(shop(world={"nodes": {"battery": {"capacity": 4}}}), [by_the_clock])
    assert table["saving"].tolist() == pytest.approx([4 * 0.2, 4 * 0.2])


def test_hindsight_keeps_the_limit_that_a_cheaper_policy_breaks():
    table = edp.compare_policies(shop(max_import=7), [by_the_clock])
    assert table["saving"].tolist() == pytest.approx([2, 2 * 2 * 0.2])  # 2 kW are free for 2 hours.
    assert table["breaches"].tolist() == [8, 0]


def test_limits_that_nothing_can_meet_make_hindsight_a_best_effort():
    table = edp.compare_policies(shop(max_import=4), ["none"])
    assert table.attrs["hindsight"]["status"] == "best_effort"
    assert "max_import of shop" in table.attrs["hindsight"]["message"]
    assert table.loc["hindsight", "breaches"] > 0


def test_a_plan_without_a_proof_gives_its_bound_and_says_so(monkeypatch):
    def unproven(actuals, planned=hindsight.with_hindsight):
        return "feasible", planned(actuals)[1]._replace(bound=1.5)

    monkeypatch.setattr(hindsight, "with_hindsight", unproven)
    table = edp.compare_policies(shop(), [by_the_clock])
    assert table["share_of_bound"].tolist() == pytest.approx([2 / 2.5, 1])
    assert table.attrs["hindsight"]["status"] == "bound"
    assert "costs 2.00 EUR" in table.attrs["hindsight"]["message"]


def test_hindsight_is_freed_of_a_lock_that_a_run_without_a_breach_did_not_keep():
    free = edp.simulate(shop(), policy=by_the_clock)
    flows = free.to_frame().filter(regex="^kw:").to_numpy(copy=True).copy(order="C")
    locked = shop()
    locked["eans"][0]["assets"][1] |= {"locked": True, "last_import": 0}
    actuals = actuals_of(edp.load_scenario(locked))
    assert hindsight.hindsight(actuals).cost > 2.1
    freed = hindsight.hindsight(actuals, hindsight.Rival(free.cost, flows))
    assert (freed.status, freed.cost) == ("bound", pytest.approx(2))
    assert "no bound" in hindsight.hindsight(actuals, hindsight.Rival(1.0, flows)).message


def test_too_little_memory_is_refused_before_any_policy_runs(monkeypatch):
    monkeypatch.setattr(size, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(size, "available_bytes", lambda: 1)
    policy = Counting()
    with pytest.raises(edp.SiteError, match="Hindsight of 16 steps"):
        edp.compare_policies(shop(), [policy])
    assert policy.steps == 0


def test_no_policy_gets_a_forecaster_that_another_has_taught():
    latest = []

    class Remembering:
        last = None

        def __call__(self, history, index):
            latest.append((self.last, index[0]))
            self.last = index[0]
            return [5.0] * len(index)

    def asking(seen):
        seen.forecast("hall", "power")
        return {}

    data = shop()
    data["eans"][0]["assets"][0]["power"] = {"values": [4, 6] * 8}
    edp.compare_policies(data, [asking, asking], forecaster=Remembering())
    assert [last for last, _ in latest].count(None) == 2
    assert all(last is None or last <= now for last, now in latest)


@pytest.mark.parametrize(
    ("policies", "words"),
    [
        ("rules", "Give a list"),
        (by_the_clock, "Give a list"),
        ([], "no policies"),
        (["rule"], 'Did you mean "rules"'),
        ([3], "Give a function"),
        ({"hindsight": "none"}, "cannot be named"),
        ({1: "none"}, "cannot be named"),
    ],
)
def test_bad_policies_are_refused(policies, words):
    with pytest.raises(edp.SiteError, match=words):
        edp.compare_policies(shop(), policies)


def test_a_failure_has_the_name_of_the_row_and_the_policys_own_exception():
    with pytest.raises(edp.SiteError, match='"second" failed at step 4') as caught:
        edp.compare_policies(shop(), {"first": "none", "second": failing})
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def codes(table):
    return [warning.code for warning in table.attrs["warnings"]]


@pytest.mark.parametrize("workers", [1, 2])
def test_each_run_of_a_sweep_gets_a_fresh_policy(workers):
    policy = Counting()
    table = edp.sweep(shop(), {"battery.capacity": [0, 4, 10]}, policy=policy, workers=workers, bound=False)
    assert table["gain"].tolist() == pytest.approx([0, 4 * 0.2, 10 * 0.2])
    assert (policy.steps, table.attrs["policy"]) == (0, "Counting")
    assert "policy_needs_asset" not in codes(table)


def test_a_policy_that_reads_the_varied_asset_leaves_the_site_without_it_to_itself():
    def reading(seen):
        return by_the_clock(seen) if seen.values["battery"]["capacity"] else {}

    table = edp.sweep(shop(), {"battery.capacity": [4]}, policy=reading, workers=1, bound=False)
    assert table["gain"].tolist() == pytest.approx([4 * 0.2])
    assert "policy_needs_asset" in codes(table)
    with pytest.raises(edp.SiteError, match=r"KeyError.*without battery"):
        edp.sweep(shop(), {"battery.capacity": [4]}, policy=lambda seen: seen.values["batery"], workers=1)


def test_a_policy_that_cannot_be_copied_is_refused():
    policy = Counting()
    policy.lock = threading.Lock()
    with pytest.raises(edp.SiteError, match="cannot be copied"):
        edp.sweep(shop(), {"battery.capacity": [4]}, policy=policy)


def test_a_sweep_leaves_an_asset_out_of_the_world_too():
    data = shop(world={"nodes": {"battery": {"max_soc": 0.5}}})
    table = edp.sweep(data, {"battery.capacity": [0, 4, 10]}, policy=by_the_clock, workers=1)
    assert table["gain"].tolist() == pytest.approx([0, 2 * 0.2, 5 * 0.2])
    assert table["hindsight_saving"].tolist() == pytest.approx([0, 2 * 0.2, 5 * 0.2])
    assert "fixed_by_world" not in codes(table)


def test_varying_a_key_that_the_world_fixes_is_warned_of():
    data = shop(world={"nodes": {"battery": {"capacity": 4}}})
    table = edp.sweep(data, {"battery.capacity": [6, 10]}, policy=by_the_clock, workers=1, bound=False)
    assert table["gain"].tolist() == pytest.approx([4 * 0.2, 4 * 0.2])
    assert "fixed_by_world" in codes(table)


def test_each_of_several_scenarios_gets_a_fresh_policy_or_its_error():
    results = edp.simulate_many([shop(), shop()], policy=Counting(), workers=1)
    assert [result.saving for result in results] == pytest.approx([2, 2])
    [error] = edp.simulate_many([shop()], policy=failing, workers=1)
    assert error.code == "policy_failed"
    assert "in failing" in pickle.loads(pickle.dumps(error)).__notes__[0]


def test_the_small_business_overloads_its_first_phase_most_when_left_to_itself():
    """The single-phase car is on that phase. Every car stays long enough to fill up at its own pace."""
    table = edp.compare_policies("example:small-business", ["none"])
    minutes = pd.DataFrame(table.attrs["counts"]["none"]["overloads"]).set_index("phase")["minutes"]
    assert minutes[1] > minutes[2] == minutes[3] > 0
    assert table.loc["none", "shortfall_kwh"] == pytest.approx(0, abs=1e-6)
    assert table.loc["hindsight", "breaches"] == 0
    assert table.loc["hindsight", "saving"] > 0
