"""Making a site, reading it back, and what its keys mean."""

import copy
import json
import pickle
from decimal import Decimal

import jsonschema
import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import edp_model as edp

EXAMPLES = ["campus", "depot", "solar-farm"]
ODD_NAMES = [
    "off",
    "null",
    "~",
    "007",
    "1e3",
    "a: b",
    "#x",
    "*x",
    "<<",
    " a ",
    'q"\\',
    "a\nb",
    "é",
    "🔋",
    "\x1b",
]


def data(*assets, **top):
    return {"version": 1, "name": "site", **top, "eans": [{"name": "meter", "assets": list(assets)}]}


def pump(**keys):
    return edp.Site.from_dict(data({"name": "pump", **keys}))


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_form_of_a_site_gives_it_back(name, tmp_path):
    site = edp.example(name)
    for file in ("site.yaml", "site.json"):
        site.save(tmp_path / file)
        assert edp.load(tmp_path / file) == site
    assert json.loads((tmp_path / "site.json").read_text()) == site.to_dict()
    assert edp.Site.from_dict(site.to_dict()) == site
    assert edp.Site.from_graph(site.graph) == site
    assert edp.Site.from_graph(copy.deepcopy(site.graph)) == site
    assert pickle.loads(pickle.dumps(site)) == site
    assert len({site, copy.deepcopy(site)}) == 1


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.text(st.characters(codec="utf-8"), min_size=1).filter(str.strip), unique=True, max_size=4),
    st.floats(-1e9, 1e9),
)
@example(ODD_NAMES, 1e-7)
def test_any_name_and_number_survive_a_file(tmp_path_factory, names, optimum):
    names = [name for name in names if name not in ("site", "meter")]
    site = edp.Site.from_dict(data(*({"name": name, "optimum": optimum} for name in names)))
    for file in ("names.yaml", "names.json"):
        path = tmp_path_factory.getbasetemp() / file
        site.save(path)
        loaded = edp.load(path)
        assert [(n, loaded.values(n)["optimum"]) for n in loaded.assets] == [(n, optimum) for n in names]


@pytest.mark.parametrize("name", ["off", "no", "007", "1e3", "871234567890123451", "2025-01-01", "12:30"])
def test_an_unquoted_name_stays_as_typed(name):
    assert edp.Site.from_text(f"version: 1\nname: {name}\neans: []").name == name


def test_builders_and_a_bare_graph_give_the_same_site_as_a_dict():
    van = {"optimum": 11, "allowed": [0, [4, 11]], "deviation": 0.3}
    cable = {"name": "cable", "max_import": 8, "assets": [{"name": "van", **van}]}
    expected = edp.Site.from_dict({"version": 1, "name": "site", "eans": [{"name": "m", "groups": [cable]}]})
    group = edp.Group("cable", max_import=8, assets=[edp.Asset("van", **van)])
    assert edp.Site(edp.Location("site", eans=[edp.EAN("m", groups=[group])])) == expected
    graph = nx.DiGraph([("site", "m"), ("m", "cable"), ("cable", "van")])
    graph.nodes["cable"]["max_import"] = 8
    graph.nodes["van"].update(van)
    assert edp.Site.from_graph(graph) == expected
    assert list(expected.graph.edges) == list(graph.edges)
    assert [expected.kind(name) for name in expected.names] == ["location", "ean", "group", "asset"]


def cable_graph(edge, **cable):
    graph = nx.DiGraph([("site", "m"), ("m", "cable", edge), ("cable", "van")])
    graph.nodes["cable"].update(cable)
    graph.nodes["van"].update(optimum=11, min_import=0, max_import=20, deviation=0.3)
    return graph


@pytest.mark.parametrize(
    ("edge", "cable", "kw"),
    [
        ({"max_import": 8}, {}, 8),
        ({"fuse_limit": 7}, {"fuse_limit": 9}, 7),
        ({"max_import": "0.01 MW"}, {"max_import": 8}, 8),
        ({"max_import": 8}, {"max_import": "0.01 MW"}, 8),
        ({"min_import": 13}, {"min_import": 12}, 13),
        ({"min_import": 12}, {"min_import": 13}, 13),
        ({"weight": 3, "color": "red", "name": "K1", "type": "XLPE", "max_import": float("nan")}, {}, 11),
    ],
)
def test_the_limits_of_an_edge_and_of_its_child_both_hold(edge, cable, kw):
    site = edp.Site.from_graph(cable_graph(edge, **cable))
    assert edp.solve(site).imports["van"] == pytest.approx(kw)


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        ({"supplier_cost": 0.2}, "supplier_cost is a key of a node"),
        ({"capacity": 8}, "capacity is a key of a node"),
        ({"kind": "group"}, "kind is a key of a node"),
        ({"max_imprt": 8}, 'unknown key "max_imprt". Did you mean "max_import"'),
        ({"max_import": "much"}, 'max_import is "much"'),
    ],
)
def test_an_edge_loses_no_key_in_silence(edge, message):
    with pytest.raises(edp.SiteError, match=f'the edge from "m" to "cable": {message}'):
        edp.Site.from_graph(cable_graph(edge))


def test_yaml_anchors_share_values():
    site = edp.Site.from_text(
        "{version: 1, name: s, eans: [{name: m, assets: "
        "[&a {name: a, optimum: 3, deviation: 1e-3}, {<<: *a, name: b, optimum: 4}]}]}"
    )
    assert site.values("b") == {"optimum": 4, "deviation": 0.001}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", ["version: 1\r\nname: café\r\neans: []\r\n", '{\t"version": 1, "name": "café", "eans": []}']
)
def test_unicode_encodings_are_recognised(tmp_path, encoding, text):
    (tmp_path / "site").write_bytes(text.encode(encoding))
    assert edp.load(tmp_path / "site").name == "café"


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "site").write_bytes("version: 1\nname: café\neans: []".encode("cp1252"))
    with pytest.warns(UnicodeWarning, match='line 2 is "name: café"'):
        assert edp.load(tmp_path / "site").name == "café"


def test_nothing_that_goes_in_or_comes_out_can_change_a_site():
    source = data({"name": "pump", "optimum": 5, "allowed": [[0, 5]], "deviation": {"down": 1}})
    site = edp.Site.from_dict(source)
    source["eans"][0]["assets"][0]["allowed"][0][1] = 9
    site.to_dict()["eans"][0]["assets"][0]["deviation"]["down"] = 9
    site.values("pump")["allowed"].append(9)
    node = site.graph.nodes["pump"]
    for change in (node.clear, node["allowed"][0].clear, node["deviation"].clear):
        with pytest.raises(TypeError, match="replace"):
            change()
    with pytest.raises(nx.NetworkXError):
        site.graph.add_node("fan")
    with pytest.raises(AttributeError):
        site.name = "other"
    assert site.values("pump") == {"optimum": 5, "allowed": [[0, 5]], "deviation": {"down": 1}}


def test_a_copy_of_the_graph_can_be_edited_into_a_new_site():
    graph = pump(optimum=5).graph.copy()
    graph.nodes["pump"]["optimum"] = 7
    assert edp.Site.from_graph(graph) == pump(optimum=7)


def test_replace_prices_the_new_values_and_leaves_the_old_site():
    site = edp.Site.from_dict(data({"name": "pump", "optimum": 10, "deviation": [[10, 1]]}, max_import=4))
    assert site.graph.nodes["site"]["max_import"] == 4
    changed = site.replace({"site": {"max_import": None}}, pump={"deviation": [[2, 1], [8, 3]]})
    assert changed == pump(optimum=10, deviation=[[2, 1], [8, 3]])
    assert "max_import" not in changed.graph.nodes["site"]
    after, before = edp.evaluate(changed, {"pump": 5}), edp.evaluate(site, {"pump": 5})
    assert (after.cost, after.violations) == (2 * 1 + 3 * 3, [])
    assert (before.cost, before.violations) == (5 * 1, [{"node": "site", "limit": "max_import", "by": 1}])


@pytest.mark.parametrize(
    ("keys", "low", "high"),
    [
        ({"optimum": 5}, 5, 5),
        ({"optimum": 5, "deviation": 1}, 5, 5),
        ({"optimum": -8, "max_import": 0, "deviation": 1}, -8, 0),
        ({"optimum": 5, "deviation": [[2, 1], [1, 2]]}, 5 - 3, 5 + 3),
        ({"optimum": 5, "deviation": {"down": [[4, 1]]}}, 5 - 4, 5),
        ({"optimum": 5, "deviation": [[2, 1]], "allowed": [0, [4, 11]]}, 0, 11),
        ({"optimum": 5, "deviation": 1, "allowed": [0, [4, 11]], "max_import": 6}, 0, 6),
        ({"cost_points": [[-3, 1], [7, 2]]}, -3, 7),
        ({"optimum": 5, "deviation": 1, "max_import": 2}, 2, 2),
        ({"optimum": 5, "deviation": 1, "min_import": 8}, 8, 8),
    ],
)
def test_a_missing_limit_follows_from_the_other_keys(keys, low, high):
    site = pump(**keys)
    assert edp.evaluate(site, {"pump": -100}).violations[0].by == low + 100
    assert edp.evaluate(site, {"pump": 100}).violations[0].by == 100 - high


@pytest.mark.parametrize(
    ("keys", "baseline"),
    [
        ({"cost_points": [[0, 4], [3, 1], [6, 2]]}, 3),
        ({"cost_points": [[-2, 0], [0, 1], [2, 0]]}, -2),
        ({"optimum": 2, "allowed": [0, 4], "deviation": 1}, 0),
        ({"optimum": 3, "allowed": [0, 4], "deviation": 1}, 4),
    ],
)
def test_the_baseline_is_the_nearest_or_cheapest_flow_with_ties_towards_zero(keys, baseline):
    assert edp.evaluate(pump(**keys), {}).imports["pump"] == baseline


def test_the_last_rate_runs_on_past_the_last_piece():
    site = pump(optimum=0, deviation=[[2, 1], [1, 3]], max_import=10)
    assert edp.evaluate(site, {"pump": 10}).cost == 2 * 1 + 8 * 3


@pytest.mark.parametrize(
    ("typed", "kw"),
    [
        ("1.2 MW", 1200),
        ("500W", 0.5),
        ("4,14 kw", 4.14),
        ("1.234,5", 1234.5),
        ("1 200 kW", 1200),
        ("\N{MINUS SIGN}3", -3),
        (np.float32(1.5), 1.5),
        (Decimal("2.5"), 2.5),
    ],
)
def test_power_is_converted_to_kw(typed, kw):
    assert pump(optimum=typed).values("pump") == {"optimum": kw}


@pytest.mark.parametrize("typed", ["83 EUR/MWh", "8.3 ct/kWh", "€ 0,083", "83 € per MWh", "0.083"])
def test_prices_are_converted_to_eur_per_kwh(typed):
    assert edp.Site.from_dict(data(transport_cost=typed)).values("site") == {"transport_cost": 0.083}


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(edp.schema())
    return jsonschema.Draft202012Validator(edp.schema())


def test_the_schema_accepts_the_examples_and_units(validator):
    for site in [*(edp.example(name).to_dict() for name in EXAMPLES), data(max_import="1.2 MW")]:
        assert list(validator.iter_errors(site)) == []


@pytest.mark.parametrize(
    "bad",
    [
        data(version=2),
        data(max_imprt=5),
        data(max_import=None),
        data({"optimum": 1}),
        data({"name": "pump", "optimum": "lots"}),
        data({"name": "pump", "optimum": 1, "deviation": [[1, 2, 3]]}),
        data({"name": "pump", "optimum": 1, "deviation": {"left": 1}}),
        {"version": 1, "name": "site"},
    ],
)
def test_the_schema_and_the_loader_refuse_the_same_forms(validator, bad):
    assert not validator.is_valid(bad)
    with pytest.raises(edp.SiteError):
        edp.Site.from_dict(bad)
