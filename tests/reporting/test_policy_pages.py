"""What pages, pictures and text say of policies and worlds."""

import pickle

import pytest
from shop import Counting, by_the_clock, flat_out, shop
from shown import NAMES, Page

import edp_model as edp
from edp_model.analysis.attribution import battery_gain
from edp_model.reporting.text.policies import policies_text, verdict
from edp_model.reporting.text.simulation import rules_text, simulation_text


@pytest.fixture
def page_of(tmp_path):
    def read(result):
        edp.write_report(result, tmp_path / "page.html")
        return Page((tmp_path / "page.html").read_text("utf-8"))

    return read


def with_a_van(**keys):
    """Left to itself, the van takes 11.04 kW for an hour beside 5 kW, and leaves 0.96 kWh short."""
    data = shop(max_import=100, **keys)
    stay = {"arrive": "00:00", "depart": "01:00", "energy": 12}
    data["eans"][0]["assets"].append({"name": "van", "type": "charger", "sessions": [stay]})
    return data


def test_names_of_policies_stay_text(page_of):
    table = edp.compare_policies(shop(), dict.fromkeys(NAMES, by_the_clock))
    page = page_of(table)
    assert "b" not in page.tags
    for name in NAMES:
        assert name in page.text
        assert name in page.pictures[0]
        assert name in policies_text(table).plain


def test_the_verdict_passes_over_a_cheaper_policy_that_breaks_a_limit():
    table = edp.compare_policies(shop(max_import=7), ["none", flat_out])
    assert verdict(table) == 'Of the policies that break no limit, "none" costs least: 4.00 EUR.'
    assert "breaks a limit in 4 quarter-hours" in verdict(table.drop("none"))


def test_a_best_effort_is_named_so_in_the_table_and_the_picture(page_of):
    page = page_of(edp.compare_policies(shop(max_import=4), ["none"]))
    assert "hindsight (best effort)" in page.text
    assert "hindsight (best effort)" in page.pictures[0]


def test_a_table_without_its_columns_is_refused():
    with pytest.raises(edp.SiteError, match="lacks rows or columns"):
        edp.plot(edp.compare_policies(shop(), ["none"])[["cost"]])


def test_a_comparison_counts_minutes_over_each_phase_and_starts(page_of):
    table = edp.compare_policies(with_a_van(fuse_current=20), ["none"])
    lines = [line.split() for line in policies_text(table).plain.splitlines()]
    assert ["none", "60", "60", "60"] in lines
    assert ["none", "1", "of", "1", "1", "1"] in lines
    assert "Minutes over the worst fuse" in page_of(table).pictures[0]


def test_a_back_test_tells_its_policy_its_fuses_and_its_sessions(page_of):
    result = edp.simulate(with_a_van(fuse_current=20), policy="none")
    for text in (simulation_text(result).plain, page_of(result).text):
        words = " ".join(text.split())
        assert 'The policy "none" broke' in words
        assert "shop, phase 3 60 60 0.75" in words  # 16.04 / 3 kW, against 20 A at 230 V
        assert "van 2025-06-02 00:00 2025-06-02 01:00 12.0 1.0 1" in words
        assert "The highest import in a quarter-hour was 16.04 kW." in words
        assert "0.96 kWh was needed and not delivered." in words


def test_a_back_test_shows_what_rules_would_have_saved(page_of):
    data = shop()
    data["eans"][0]["assets"][1]["soc"] = 1
    rules = edp.simulate(data, policy="rules")
    result = edp.simulate(data, policy=by_the_clock)
    for text in (rules_text(result), page_of(result).text):
        assert f"{abs(rules.saving):.2f} EUR, with no limit broken" in text
    assert "Simple rules" not in rules_text(rules) + page_of(rules).text


def test_a_page_tells_the_world_and_claims_no_exact_knowledge(page_of):
    meters = {"delay_minutes": 15, "noise": 0.3, "silent": {"daily": {"01:00": 1, "01:30": 0}}}
    nodes = {"battery": {"capacity": 4}, "meter": {"other_load": {"daily": {"00:00": 1, "03:00": 2}}}}
    world = {"meters": meters, "response_minutes": 1, "nodes": nodes}
    text = page_of(edp.simulate(shop(world=world), policy="rules")).text
    assert "report 15 minutes late, with 0.3 kW of noise, and not at all for 30 minutes" in text
    assert "after 1 minute." in text
    assert "True values of battery: capacity 4 kWh." in text
    assert "True values of meter: other load 1 to 2 kW." in text
    assert "meter: true other load" in text
    assert "followed exactly" not in text


@pytest.mark.parametrize("policy", ["rules", "lookahead"])
def test_the_run_without_the_battery_has_the_same_policy_and_world(policy):
    def site(nodes):
        data = with_a_van(world={"nodes": {"meter": {"other_load": 2}} | nodes})
        data["max_import"] = 14
        return data

    bare = site({})
    del bare["eans"][0]["assets"][1]
    result = pickle.loads(pickle.dumps(edp.simulate(site({"battery": {"capacity": 4}}), policy=policy)))
    without = battery_gain(result).without
    assert (without.policy, without.cost) == (policy, pytest.approx(edp.simulate(bare, policy=policy).cost))


def test_a_report_does_not_run_a_users_policy_again_whatever_its_name(page_of):
    policy = Counting()
    policy.name = "rules"
    text = page_of(edp.simulate(with_a_van(), policy=policy)).text
    assert policy.steps == 16
    assert "was not back-tested again" in text
