"""Warnings and refusals have a code, a node and a time, and are still text to code that wants text."""

import copy
import json
import pickle
import re
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
import yaml
from scenarios import scenario

import edp_model as edp
from edp_model.io.dump import dump

ROOT = Path(__file__).parent.parent
ZONE = "Europe/Amsterdam"
BUILT_IN = {dict, list, str, int, float, bool, type(None)}
HOUR = {"start": "2025-06-02 12:00", "end": "2025-06-02 13:00"}


def at(clock):
    return pd.Timestamp(f"2025-06-02 {clock}", tz=ZONE)


def facts(notices):
    return [(notice.code, notice.node, notice.time) for notice in notices]


def site_of(*assets, **keys):
    meter = {"name": "meter", "import_price": 0.2, "assets": list(assets)}
    return {"version": 1, "name": "yard", "eans": [meter], **keys}


def load(power, name="oven"):
    return {"name": name, "type": "load", "power": power}


def quarters(*values):
    return {"start": HOUR["start"], "step_minutes": 15, "values": list(values)}


def refusal(function, *arguments, **keywords):
    with pytest.raises(edp.SiteError) as raised:
        function(*arguments, **keywords)
    return raised.value


@pytest.fixture
def unsorted(tmp_path):
    """A meter file whose first two rows are swapped."""
    rows = [f"{at(clock).isoformat()},5" for clock in ("12:15", "12:00", "12:30", "12:45")]
    path = tmp_path / "meter.csv"
    path.write_text("\n".join(["time,power (kW)", *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("asset", "code"),
    [
        (load("much"), "bad_value"),
        (load(5) | {"powr": 5}, "unknown_key"),
        ({"name": "oven", "type": "load"}, "missing_key"),
        ({"name": "oven", "type": "lode"}, "unknown_type"),
        ({"name": "oven", "optimum": 5, "min_import": 9, "max_import": 1}, "conflicting_keys"),
        ({"name": "oven", "optimum": 5, "min_import": 0, "max_import": 9}, "bad_curve"),
    ],
)
def test_a_problem_of_a_site_names_its_kind_and_its_node(asset, code):
    error = refusal(edp.Site.from_dict, site_of(load(1, "lamp"), asset))
    assert facts(error.problems) == facts([error]) == [(code, "oven", None)]


def test_each_problem_has_its_own_node_by_its_whole_name():
    long = "a" * 100  # The sentence cuts it short.
    error = refusal(edp.Site.from_dict, site_of(load("much", long), load(1), load(2), {"optimum": 1}))
    assert facts(error.problems) == [
        ("bad_value", long, None),
        ("duplicate_name", "oven", None),
        ("missing_key", None, None),
    ]


def test_a_constraint_that_does_not_fit_is_its_own_node():
    rules = [{"name": "cable", "flows": ["ovn"], "max": 5}]
    site = edp.Site.from_dict(site_of(load(1)))
    for error in (
        refusal(edp.Site.from_dict, site_of(load(1), constraints=rules)),
        refusal(site.replace, yard={"constraints": rules}),
    ):
        assert facts(error.problems) == [("bad_rule", "cable", None)]


def test_a_change_names_the_node_of_each_problem():
    site = edp.Site.from_dict(site_of(load(1), load(1, "lamp")))
    error = refusal(site.replace, oven={"power": "much"}, ovn={"power": 1}, lamp={"name": "light"})
    assert facts(error.problems) == [
        ("bad_value", "oven", None),
        ("unknown_node", "ovn", None),
        ("fixed_key", "lamp", None),
    ]


def test_a_graph_names_the_node_below_a_bad_edge():
    graph = nx.DiGraph([("yard", "meter"), ("meter", "oven", {"max_import": "much"})])
    assert facts(refusal(edp.Site.from_graph, graph).problems) == [("bad_edge", "oven", None)]


def test_an_asset_list_counts_rows_and_leaves_a_name_with_line_in_it_alone():
    name = "is also used on line 9. Rename"
    error = refusal(edp.Site.from_frame, pd.DataFrame({"name": [name, name], "optimum": [1, 2]}))
    assert facts(error.problems) == [("duplicate_name", name, None)]
    assert re.fullmatch(
        rf'row \d, .* the name "{name}" is also used in row \d. Rename one.', error.problems[0]
    )


def test_a_series_that_ends_early_is_refused_at_its_first_missing_step():
    error = refusal(edp.load_scenario, site_of(load(quarters(1, 2, 3)), period=HOUR))
    assert facts(error.problems) == [("missing_value", "oven", at("12:45"))]


def test_a_series_that_leaves_its_keys_range_is_refused_at_that_step():
    panels = {"name": "panels", "type": "solar", "available": quarters(1, 2, -3, 4)}
    error = refusal(edp.plan, site_of(panels, period=HOUR))
    assert facts(error.problems) == [("bad_value", "panels", at("12:30"))]


def test_a_session_that_began_before_the_period_warns_with_its_arrival():
    stay = {"arrive": "2025-06-02 11:00", "depart": "2025-06-02 12:30", "energy": 1}
    scenario = edp.load_scenario(site_of({"name": "van", "type": "charger", "sessions": [stay]}, period=HOUR))
    assert facts(scenario.warnings) == [("session_before_period", "van", at("11:00"))]


def test_a_filled_series_warns_with_its_node_and_its_first_filled_step():
    scenario = edp.load_scenario(site_of(load(quarters(1, 2) | {"missing": 0}), period=HOUR))
    assert facts(scenario.warnings) == [("steps_filled", "oven", at("12:30"))]


def test_a_series_in_a_wrong_unit_warns_at_its_greatest_flow():
    scenario = edp.load_scenario(site_of(load(quarters(1000, 9000, 2000, 0)), period=HOUR, max_import=20))
    assert facts(scenario.warnings) == [("far_beyond_limit", "oven", at("12:15"))]


def test_a_warning_on_a_file_has_a_node_unless_several_read_it(unsorted):
    column = {"file": str(unsorted), "column": "power (kW)"}
    alone = edp.load_scenario(site_of(load(column), period=HOUR))
    shared = edp.load_scenario(site_of(load(column), load(column, "lamp"), period=HOUR))
    assert facts(alone.warnings) == [("rows_sorted", "oven", None)]
    assert facts(shared.warnings) == [("rows_sorted", None, None)]


def test_a_series_keeps_its_codes_through_pandas_and_its_text_through_parquet(unsorted, tmp_path):
    series = edp.read_series(unsorted, "power (kW)")
    assert facts((2 * series).attrs["warnings"]) == [("rows_sorted", None, None)]
    frame = series.to_frame()
    frame.attrs = series.attrs
    frame.to_parquet(tmp_path / "meter.parquet")
    stored = pd.read_parquet(tmp_path / "meter.parquet")["power (kW)"]
    assert stored.attrs["warnings"] == series.attrs["warnings"]
    scenario = edp.load_scenario(site_of(load(stored), period=HOUR))
    assert facts(scenario.warnings) == [("series_warning", "oven", None)]


def test_advice_is_written_as_its_reader_would_set_it_and_a_header_is_left_as_it_is(tmp_path):
    header = "a=b (--c)"  # It looks like a setting.
    path = tmp_path / "meter.csv"
    rows = [f"{at(clock).isoformat()},5" for clock in ("12:00", "12:15", "12:30", "12:45")]
    path.write_text("\n".join([f"time,{header}", *rows]), "utf-8")
    in_python = refusal(edp.read_series, path, header)
    assert in_python.code == "setting_needed"
    assert f'"{header}" has no unit. Set unit="UNIT" (--unit) to' in in_python.problems[0]
    in_a_scenario = refusal(
        edp.load_scenario, site_of(load({"file": str(path), "column": header}), period=HOUR)
    )
    assert facts(in_a_scenario.problems) == [("unreadable_file", "oven", None)]
    assert f'"{header}" has no unit. Set unit: "UNIT" to' in in_a_scenario.problems[0]


def test_a_sweep_warns_of_its_period_and_passes_on_its_scenarios_warnings():
    data = site_of(load(quarters(1, 2) | {"missing": 0}), period=HOUR)
    table = edp.sweep(data, {"meter.import_price": [0.1, 0.2]}, bound=False, workers=1)
    assert facts(table.attrs["warnings"]) == [
        ("short_period", None, None),
        ("steps_filled", "oven", at("12:30")),
    ]


def test_a_batch_warns_with_a_notice(tmp_path):
    sites = {name: site_of(load(1)) for name in ("north", "south")}
    list(edp.solve_many(sites, out=tmp_path / "results.jsonl", workers=1))
    with pytest.warns(UserWarning, match="not in the input") as caught:
        list(edp.solve_many({"north": sites["north"]}, out=tmp_path / "results.jsonl", workers=1))
    assert [warning.message.args[0].code for warning in caught] == ["results_without_sites"]


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
)
def test_copies_keep_their_facts(copied, unsorted):
    error = refusal(edp.load_scenario, site_of(load(quarters(1, 2, 3)), period=HOUR))
    assert facts(copied(error).problems) == [("missing_value", "oven", at("12:45"))]
    assert str(copied(error)) == str(error)
    scenario = edp.load_scenario(site_of(load(quarters(1, 2) | {"missing": 0}), period=HOUR))
    assert facts(copied(scenario).warnings) == [("steps_filled", "oven", at("12:30"))]
    [of_a_file] = edp.read_series(unsorted, "power (kW)").attrs["warnings"]
    assert (copied(of_a_file), copied(of_a_file).code) == (of_a_file, "rows_sorted")


def test_a_notice_is_plain_text_in_json_yaml_and_pandas():
    text = "oven: too hot"
    notice = edp.Notice(text, "too_hot", "oven", at("12:00"))
    assert json.dumps({notice: [notice]}) == json.dumps({text: [text]})
    assert dump({"warnings": [notice]}) == dump({"warnings": [text]})
    pd.testing.assert_series_equal(pd.Series([notice]), pd.Series([text]))
    assert pd.DataFrame({"warning": [notice]}).to_csv() == pd.DataFrame({"warning": [text]}).to_csv()


def types_in(data):
    inner = [*data, *data.values()] if isinstance(data, dict) else data if isinstance(data, list) else []
    return {type(data)}.union(*map(types_in, inner))


@pytest.mark.parametrize("run", [edp.plan, edp.simulate])
def test_a_results_dict_has_only_built_in_types_as_a_safe_yaml_writer_needs(run):
    result = run(site_of(load(quarters(30, 2) | {"missing": 0}), period=HOUR, max_import=20))
    assert ("steps_filled", "oven", at("12:30")) in facts(result.warnings)
    assert result.breaches
    assert types_in(result.to_dict()) <= BUILT_IN


def test_the_dicts_of_a_moment_have_only_built_in_types():
    site = edp.Site.from_dict(site_of(load(30), max_import=20))
    solution = edp.solve(site)
    decision = edp.Controller(site).step(at("12:00"))
    assert solution.violations
    assert decision.warnings
    for result in (solution, edp.explain(site), decision):
        assert types_in(result.to_dict()) <= BUILT_IN


def test_every_code_of_the_series_reader_is_in_the_reference():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "edp_model/io/series").glob("*.py"))
    codes = set(re.findall(r'(?:Caution|tell)\(\s*"(\w+)"', source))
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/errors.md").read_text("utf-8")))
    assert "rows_sorted" in codes
    assert codes <= documented


@pytest.mark.parametrize("write", [yaml.safe_dump, yaml.dump])
def test_pyyaml_writes_warnings_and_broken_limits_as_plain_data(write):
    result = edp.simulate(scenario(load(30), max_import=20))
    breach = {"node": "site", "limit": "max_import", "quarters": 4, "worst": 10.0}
    assert yaml.safe_load(write(result.breaches)) == [breach]
    assert yaml.safe_load(write([edp.Notice("It is late.", "stale_reading")])) == ["It is late."]
