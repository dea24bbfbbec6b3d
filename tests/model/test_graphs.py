"""A site's graph works with NetworkX, goes through its file formats, and cannot be changed."""

import copy
import io
import json
import pickle
from dataclasses import dataclass

import networkx as nx
import pytest

import edp_model as edp

ODD_NAMES = [
    "z",
    "007",
    "n0",
    "true",
    " a ",
    "<&'>",
    '"q"',
    "[1]",
    "é☀",
    "a\nb",
    "a\r\tb",
    "\x1b[2J",
    "\uffff",
]


def small(*assets, **keys):
    return edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=assets, **keys)]))


def mixed():
    return small(
        edp.Asset("pump", optimum=5, allowed=[0, [2, 5]], deviation={"down": [[5, 0.1]]}, taxed=False),
        edp.Asset("fan", optimum=1 / 3, deviation=0.2, taxed=True),
        edp.Battery("battery", power=5, capacity=10, soc=0.5, forecast={"import_prices": [0.1, 0.3]}),
        edp.Charger("van", energy_needed=9, hours_left=2, phases=1),
        netting=True,
    )


SITES = {
    "depot": lambda: edp.example("depot"),
    "mixed": mixed,
    "replaced": lambda: mixed().replace(fan={"allowed": [[0, 1]]}),
    "unpickled": lambda: pickle.loads(pickle.dumps(mixed())),
    "odd names": lambda: small(*(edp.Load(name, power=n) for n, name in enumerate(ODD_NAMES))),
    "portfolio": lambda: edp.Site(edp.Portfolio("all", locations=[edp.Location(n, eans=[]) for n in "ba"])),
    "one node": lambda: edp.Site(edp.Location("site", eans=[])),
}


@pytest.fixture(params=SITES)
def site(request):
    return SITES[request.param]()


def through(write, read):
    def trip(graph):
        file = io.BytesIO()
        write(graph, file)
        file.seek(0)
        return read(file)

    return trip


def through_json(graph):
    return nx.node_link_graph(json.loads(json.dumps(nx.node_link_data(graph))))


through_graphml = through(nx.write_graphml, nx.read_graphml)
COPIES = {
    "copy": lambda graph: graph.copy(),
    "constructor": nx.DiGraph,
    "multigraph": nx.MultiDiGraph,
    "subgraph copy": lambda graph: graph.subgraph(graph).copy(),
    "reverse": lambda graph: graph.reverse().reverse(),
    "relabel": lambda graph: nx.relabel_nodes(graph, {}),
    "integers": lambda graph: nx.convert_node_labels_to_integers(graph, label_attribute="name"),
    "compose": lambda graph: nx.compose(graph, graph),
    "shallow copy": copy.copy,
    "deep copy": copy.deepcopy,
    "pickle": lambda graph: pickle.loads(pickle.dumps(graph)),
    "pickled view": lambda graph: pickle.loads(pickle.dumps(graph.subgraph(graph))),
    "node-link": through_json,
}
VIEWS = {
    "itself": lambda graph: graph,
    "subgraph": lambda graph: graph.subgraph(graph),
    "reversed": lambda graph: graph.reverse(copy=False),
    "undirected": lambda graph: graph.to_undirected(as_view=True),
}
CHANGES = {
    "node": lambda graph: graph.nodes["pump"].update(optimum=1),
    "pop": lambda graph: graph.nodes["pump"].pop("optimum", None),
    "list": lambda graph: graph.nodes["pump"]["allowed"].append(9),
    "all nodes": lambda graph: nx.set_node_attributes(graph, 1, "max_import"),
    "all edges": lambda graph: nx.set_edge_attributes(graph, 1, "max_import"),
    "graph": lambda graph: graph.graph.update(title="x"),
    "name": lambda graph: setattr(graph, "name", "x"),
    "add": lambda graph: graph.add_edge("meter", "new"),
    "update": lambda graph: graph.update(nodes=["new"]),
    "remove": lambda graph: graph.remove_node("pump"),
    "clear": lambda graph: graph.clear_edges(),
    "relabel": lambda graph: nx.relabel_nodes(graph, {"pump": "new"}, copy=False),
}


@pytest.mark.parametrize("make", COPIES.values(), ids=COPIES)
def test_a_copy_is_the_same_site_and_can_be_changed_without_changing_it(site, make):
    graph, before = make(site.graph), site.to_dict()
    assert edp.Site.from_graph(graph) == site
    nx.set_node_attributes(graph, 1, "max_import")
    nx.set_edge_attributes(graph, 1, "max_import")
    graph.graph["title"] = "mine"
    graph.add_node("new")
    assert site.to_dict() == edp.Site.from_graph(site.graph).to_dict() == before
    assert not site.graph.graph


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
@pytest.mark.parametrize("name", ["mixed", "replaced", "unpickled"])
def test_neither_the_graph_nor_a_view_can_be_changed(name, view, change):
    site = SITES[name]()
    with pytest.raises((TypeError, nx.NetworkXError), match=r"cannot be changed|Frozen"):
        change(view(site.graph))
    assert nx.utils.graphs_equal(site.graph, SITES[name]().graph)
    change(site.to_graph())


def test_algorithms_see_the_tree_and_its_attributes(site):
    graph = site.graph
    assert nx.is_arborescence(graph)
    assert nx.descendants(graph, site.name) == set(site.names[1:])
    assert tuple(nx.dfs_tree(graph, site.name)) == tuple(graph) == site.names
    assert next(nx.topological_sort(graph)) == site.name
    for other in (
        graph.to_undirected(),
        nx.transitive_closure_dag(graph),
        *(v(graph) for v in VIEWS.values()),
    ):
        assert dict(other.nodes(data=True)) == {
            n: {"kind": site.kind(n)} | site.values(n) for n in site.names
        }
    for layout in (nx.spring_layout, nx.circular_layout, nx.shell_layout, nx.planar_layout):
        assert layout(graph).keys() == set(site.names)


@pytest.mark.parametrize(
    "trip",
    [
        through_graphml,
        through(nx.write_graphml, lambda file: nx.read_graphml(file, force_multigraph=True)),
        through(nx.write_gexf, nx.read_gexf),
        through_json,
    ],
    ids=["graphml", "multigraph", "gexf", "node-link"],
)
def test_a_flat_graph_comes_back_from_a_file_as_the_same_site(site, trip):
    assert edp.Site.from_graph(trip(site.to_graph(flat=True))) == site


def test_graphml_takes_a_graph_without_lists_as_it_is_and_numbered_nodes_keep_their_names():
    site = small(edp.Load("lights", power=2))
    assert edp.Site.from_graph(through_graphml(site.graph)) == site
    assert edp.Site.from_graph(through_graphml(COPIES["integers"](site.graph))) == site


def test_the_defaults_of_a_graphml_file_hold_where_the_key_belongs():
    graph = small(edp.Asset("a", optimum=2), edp.Asset("b", optimum=2, deviation=3)).to_graph()
    graph.graph.update(node_default={"deviation": 1.0}, edge_default={"max_import": 9.0})
    nx.set_edge_attributes(graph, {("site", "meter"): 8.0}, "max_import")
    a, b = (edp.Asset(n, optimum=2, deviation=rate, max_import=9) for n, rate in (("a", 1), ("b", 3)))
    assert edp.Site.from_graph(through_graphml(graph)) == small(a, b, max_import=8)


def test_a_python_function_cannot_be_flattened():
    site = small(edp.Asset("a", optimum=0, allowed=[[0, 1]], deviation=edp.Convex(lambda d: d, lambda d: 1)))
    assert edp.Site.from_graph(site.to_graph()) == site
    with pytest.raises(edp.SiteError, match='deviation of "a" holds a Python object'):
        site.to_graph(flat=True)


def test_a_name_attribute_names_a_numbered_node_but_not_one_that_is_text():
    graph = nx.DiGraph([(0, 1), (1, 2), (1, "fan")])
    nx.set_node_attributes(graph, {2: {"name": "[1]", "optimum": 1}, "fan": {"name": "Fan 1", "optimum": 1}})
    assert edp.Site.from_graph(graph).names == ("0", "1", "[1]", "fan")


def test_drawing_attributes_are_ignored(site):
    graph = site.to_graph()
    nx.set_node_attributes(graph, nx.circular_layout(graph), "pos")
    for key, value in {"label": "A", "color": "red", "x": 1.0, "y": 2.0}.items():
        nx.set_node_attributes(graph, value, key)
        nx.set_edge_attributes(graph, value, key)
    assert edp.Site.from_graph(graph) == site


@pytest.mark.parametrize(
    ("key", "value", "words"), [("optimun", 1, 'Did you mean "optimum"'), ("allowed", "[0, 5", "allowed is")]
)
def test_a_mistyped_attribute_is_an_error(key, value, words):
    graph = mixed().to_graph(flat=True)
    graph.nodes["pump"].update({key: value, "pos": (0, 0)})
    with pytest.raises(edp.SiteError, match=words):
        edp.Site.from_graph(graph)


def test_a_device_keeps_a_key_that_is_named_like_a_drawing_attribute(monkeypatch):
    from edp_model.model.devices.registry import _DECLARED

    monkeypatch.setitem(_DECLARED, "sign", None)  # So that the type is forgotten after this test.

    @dataclass(frozen=True, kw_only=True)
    class Sign(edp.Device):
        type = "sign"
        size: float = edp.key("kW", "Its power.", 1.0)
        label: str = edp.key("", "What it says.", "", read=str)

        def curve(self):
            return edp.Curve(optimum=self.size)

    site = small(Sign("sign", size=3, label="[1]"))
    assert edp.Site.from_graph(site.graph) == site
    assert edp.Site.from_graph(through_graphml(site.to_graph(flat=True))) == site
