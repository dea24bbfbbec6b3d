"""Bad input gives one `SiteError` that names the place, the value and the remedy."""

import json
from decimal import Decimal
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import edp_model as edp
from edp_model.model.site import validate

CASES = YAML(typ="safe").load(Path(__file__).parents[1] / "cases" / "refusals.yaml")
HEAD = "version: 1\nname: site\n"


def refusal(function, *arguments):
    with pytest.raises(edp.SiteError) as caught:
        function(*arguments)
    return caught.value


def missing(error, words):
    return [word for word in words if word not in str(error)]


def with_assets(*assets):
    return {"version": 1, "name": "site", "eans": [{"name": "meter", "assets": list(assets)}]}


@pytest.mark.parametrize("name", CASES)
def test_stored_refusals(name):
    assert not missing(refusal(edp.Site.from_text, CASES[name]["text"]), CASES[name]["mentions"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("deviation: 1", ["optimum is missing"]),
        ("optimum: true", ["true", "not a number"]),
        ("optimum: ", ["nothing"]),
        ("optimum: 1e999", ["beyond"]),
        ("optimum: 5 mW", ["mW", "MW"]),
        ('optimum: "1,500"', ["1500 or 1.500"]),
        ("optimum: 4,14", ["decimals with a point"]),
        ("optimum: 1, import_price: 2", ["Move it to an EAN"]),
        ("optimum: 1, deviation: 5 kW", ["EUR/kWh"]),
        ("optimum: 1, deviation: [50, 0.02]", ["[[50, 0.02]]"]),
        ("optimum: 1, deviation: {}", ["down, up or both"]),
        ("optimum: 1, deviation: {dwon: 1}", ['"down"?']),
        ("optimum: 1, deviation: {down: 1}, max_import: 2", ["no up side"]),
        ("optimum: 1, deviation: 1, cost_points: [[1, 1]]", ["Keep one"]),
        ("cost_points: [[2, 1], [1, 1]]", ["point 2", "rising"]),
        ("cost_points: [[0, 1], [1, 1]], max_import: 2", ["covers 0 to 1 kW"]),
        ("optimum: 1, deviation: 1, allowed: []", ["allowed is []"]),
        ("optimum: 1, deviation: 1, allowed: [[5, 2]]", ["Swap"]),
        ("optimum: 1, deviation: 1, allowed: [0, 9], min_import: 2, max_import: 3", ["no flow in allowed"]),
    ],
)
def test_a_bad_asset_is_named_with_its_line(keys, words):
    text = f"{HEAD}eans:\n- name: meter\n  assets:\n  - {{name: pump, {keys}}}\n"
    assert not missing(refusal(edp.Site.from_text, text), ["line 6, meter > pump", *words])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["not a site"]),
        ("a,b\n1,2", ["not a site"]),
        ("name: site\neans: []", ["version is missing"]),
        (HEAD, ["eans is missing"]),
        (HEAD + "eans: {name: meter}", ["line 3", "not a list"]),
        (HEAD + "eans: [meter]", ["line 3", "not an EAN"]),
        (HEAD + "eans: []\nname: other", ["line 4", "twice", "line 2"]),
        (HEAD + "eans: []\n---\n" + HEAD, ["several documents"]),
        (HEAD + "eans:\n\t- name: meter", ["line 4", "tabs"]),
        (HEAD + "eans: [{name:meter}]", ["line 3", "Put a space after"]),
        (HEAD + "eans: [", ["not valid YAML"]),
        (HEAD + "eans: *meters", ["line 3", "*meters"]),
        (HEAD + "eans: &loop [*loop]", ["line 3", "*loop"]),
        (HEAD + "eans: !!python/tuple []", ["line 3", "tag"]),
        (HEAD + "eans: \x07", ["line 3", "\\x07"]),
        (HEAD + "eans: \ud800", ["line 3", "\\ud800"]),
        ("```yaml\n" + HEAD + "```", ["line 1", "Remove the ```"]),
        ("version:\xa01\nname: site", ["no-break"]),
        ('// a site\n{\n"version": 1,\n"eans": []}', ["comment"]),
        ('{"version": 1, "name": "a",\n"name": "b", "eans": []}', ["line 2", "twice"]),
    ],
)
def test_a_bad_file_is_explained(text, words):
    assert not missing(refusal(edp.Site.from_text, text), words)


def test_every_problem_is_listed_in_the_order_of_the_file():
    text = json.dumps(
        with_assets({"name": "van", "optimum": "x"}, {"name": "bus", "optimun": 1}), indent="\t"
    )
    first, second = (1 + text[: text.index(word)].count("\n") for word in ('"x"', "optimun"))
    error = refusal(edp.Site.from_text, text, "depot.json")
    assert str(error).startswith("depot.json has 2 problems:")
    places = [problem.partition(":")[0] for problem in error.problems]
    assert places == [f"line {first}, meter > van", f"line {second}, meter > bus"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"version": 1,\n}', ["line ", "not valid JSON"]),
        (b"PK\x03\x04\x00\x00\xff", ["not an Excel workbook"]),
        (b"%PDF\x00\x00\xff", ["not a text file"]),
        (b"name: caf\xc3\xa9\n# \xe9\n", ["line 2", "not UTF-8"]),
    ],
)
def test_bad_bytes_are_explained(tmp_path, content, words):
    (tmp_path / "site.json").write_bytes(content)
    assert not missing(refusal(edp.load, tmp_path / "site.json"), ["site.json", *words])


def test_a_path_that_cannot_be_used_is_explained_and_leaves_nothing(tmp_path):
    for path in (tmp_path, tmp_path / "no" / "site.yaml", tmp_path / ("x" * 300)):
        assert "Cannot read" in str(refusal(edp.load, path))
        assert "Cannot write" in str(refusal(edp.example().save, path))
    for path in (None, {"version": 1}, "", "a\0b"):
        assert "name of a file" in str(refusal(edp.load, path))
        assert "name of a file" in str(refusal(edp.example().save, path))
    assert list(tmp_path.iterdir()) == []


def test_the_limit_on_file_size(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(64 * 2**20 + 1)
    assert "64 MB" in str(refusal(edp.load, tmp_path / "huge.yaml"))


@pytest.mark.parametrize("opening", ["[", "{a: ", '{"a": ', "- "])
def test_the_limit_on_nesting(opening):
    assert "250 deep" in str(refusal(edp.Site.from_text, opening * 100_000))


def test_the_limit_on_levels_also_stops_a_group_that_holds_itself():
    group = {"name": "loop"}
    group["groups"] = [group]
    assert "100 levels" in str(refusal(edp.Site.from_dict, {"version": 1, "name": "s", "eans": [group]}))


def test_a_site_at_the_limit_on_levels_survives_a_file(tmp_path):
    node = {"name": "group-99", "assets": [{"name": "pump", "optimum": 1, "deviation": {"up": [[1, 1]]}}]}
    for level in range(98, 0, -1):
        node = {"name": f"group-{level}", "groups": [node]}
    edp.Site.from_dict({"version": 1, "name": "site", "eans": [node]}).save(tmp_path / "deep.yaml")
    assert len(edp.load(tmp_path / "deep.yaml").names) == 1 + 100


def test_the_limit_on_aliases_stops_before_they_are_expanded():
    lines = ["a0: &a0 [1]", *(f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 10)}]" for k in range(1, 30))]
    assert "2,000,000 values" in str(refusal(edp.Site.from_text, "\n".join(lines)))


def test_the_limit_on_an_assets_pieces():
    site = with_assets({"name": "pump", "optimum": 0, "deviation": [[1, 1]] * 100_001})
    assert "limit of 100,000" in str(refusal(edp.Site.from_dict, site))


@pytest.mark.parametrize(("limit", "words"), [("MAX_NODES", "10 nodes"), ("MAX_SITE_PIECES", "10 pieces")])
def test_the_limits_on_a_whole_site(monkeypatch, limit, words):
    monkeypatch.setattr(validate, limit, 10)
    site = with_assets(*({"name": f"pump-{k}", "optimum": 0} for k in range(20)))
    (problem,) = refusal(edp.Site.from_dict, site).problems
    assert words in problem


@pytest.mark.parametrize(
    "text", ["version: 1\n" * 3000, HEAD + "eans: [" + "1, " * 3000 + "]"], ids=["a", "b"]
)
def test_the_list_of_problems_ends_after_a_thousand(text):
    problems = refusal(edp.Site.from_text, text).problems
    assert len(problems) <= 1002
    assert "There may be more" in problems[-1]


def test_control_characters_in_names_and_keys_are_shown_as_escapes():
    error = refusal(edp.Site.from_dict, with_assets({"name": "a\x1b[2J\nb", "optimum": 1, "\u202ek": 1}))
    (problem,) = error.problems
    assert problem.isprintable()
    assert not missing(error, ["a\\x1b[2J\\nb", "\\u202ek"])


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (nx.Graph([("a", "b")]), "DiGraph"),
        (nx.DiGraph(), "one root"),
        (nx.DiGraph([("a", "b"), ("c", "d")]), "one root"),
        (nx.DiGraph([("a", "b"), ("a", "c"), ("b", "c")]), "2 parents"),
        (nx.DiGraph([("a", "b"), ("c", "d"), ("d", "c")]), "cycle"),
    ],
)
def test_a_graph_must_be_a_tree(graph, words):
    assert words in str(refusal(edp.Site.from_graph, graph))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Solar": {"optimum": 1}}, ['"solar"?']),
        ({"solar": -90}, ["keys and values"]),
        ({"solar": {"name": "sun"}}, ["cannot be replaced"]),
        ({"solar": {"optimum": None}}, ["optimum is missing"]),
        ({"solar": {"min_import": 5}, "lights": {"optimum": "x"}}, ["2 problems", "Swap"]),
        (["solar"], ["Write it like"]),
    ],
)
def test_replace_checks_like_loading(change, words):
    assert not missing(refusal(edp.example("depot").replace, change), words)


def test_replace_does_not_drop_one_of_two_changes_to_a_node():
    with pytest.raises(edp.SiteError, match="twice"):
        edp.example("depot").replace({"solar": {"optimum": -3}}, solar={"deviation": 1})


def test_a_misspelt_name_is_found_among_many():
    site = edp.Site.from_dict(with_assets(*({"name": f"pump-{k}", "optimum": 0} for k in range(1000))))
    assert '"pump-731"?' in str(refusal(site.kind, "pump-731x"))


ODD = [Decimal("sNaN"), b"5", 1j, "1 MW", "1e999 GW", 1e-320, 1e9]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.integers(0, 6).map(ODD.__getitem__),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["down", "up", 1]), inner),
    max_leaves=6,
)
KEYS = st.sampled_from(["name", "optimum", "deviation", "cost_points", "allowed", "min_import", "max_import"])


@pytest.mark.parametrize(
    "value", [Decimal("sNaN"), 10**5000, [10**5000], b"5"], ids=lambda v: type(v).__name__
)
def test_odd_python_values_are_refused(value):
    assert "optimum is" in str(refusal(edp.Site.from_dict, with_assets({"name": "pump", "optimum": value})))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_values_give_a_site_or_a_readable_refusal(keys):
    try:
        site = edp.Site.from_dict(with_assets({"name": "pump", "optimum": 0, **keys}))
    except edp.SiteError as error:
        readable = all(problem.isprintable() for problem in error.problems)
    else:
        readable = edp.Site.from_dict(site.to_dict()) == site
    assert readable
