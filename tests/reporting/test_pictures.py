"""Pictures show the right figures, and names as they are written."""

import matplotlib
import numpy as np
import pytest
from shown import BATTERY, EAN, HEATER, NAMES, PUMP, SITE, scenario_data, site_data, svg_text

import edp_model as edp


@pytest.fixture(scope="module")
def solution():
    # The heater is off anyway, and the limit takes 3 kW off the pump.
    return edp.solve(edp.Site.from_dict(site_data(max_import=8)))


def words(tmp_path, result, kind=None, **more):
    edp.plot(result, kind, path=tmp_path / "picture.svg", **more)
    return svg_text((tmp_path / "picture.svg").read_bytes()).split("\n")


def chosen_points(figure):
    return np.array([axes.lines[-1].get_xydata()[0] for axes in figure.axes])


def test_each_assets_point_lies_at_its_own_cost(solution):
    assert chosen_points(edp.plot(solution, "assets")) == pytest.approx(
        np.array([[7, 3 * 0.5], [0, 6 * 0.1], [1, 0]])
    )


def test_the_combined_curves_have_their_points_at_the_whole_cost(solution):
    cost = 3 * 0.5 + 6 * 0.1 + 8 * 0.3
    assert chosen_points(edp.plot(solution, "combined")) == pytest.approx(np.array([[8, cost]] * 2))


def test_the_cheapest_asset_deviates_first(solution):
    labels = [label.get_text() for label in edp.plot(solution, "order").axes[0].get_yticklabels()]
    assert labels == [f"1. {HEATER}", f"2. {PUMP}", f"3. {BATTERY}"]


def test_the_tree_marks_a_binding_limit_and_a_broken_one(solution, tmp_path):
    assert {*NAMES, "8.0 kW", "at the import limit"} <= set(words(tmp_path, solution))
    too_tight = edp.Site.from_dict(site_data(max_import=0.5))
    assert {"breaks the import limit", "by 1.50 kW"} <= set(words(tmp_path, too_tight))


def test_the_leaves_of_a_pruned_tree_add_up_to_the_sites_flow():
    found = edp.solve(edp.generate(assets=1000, eans=30, throttle=5000))
    bars = edp.plot(found).axes[1].containers[1]
    assert len(bars) < 50
    assert sum(bar.get_width() for bar in bars) == pytest.approx(found.imports[found.site.name])


@pytest.mark.parametrize("kind", ["assets", "combined", "order"])
def test_curved_costs_and_single_nodes_can_be_drawn(kind):
    site = edp.generate("xx x", kind="curved")
    assert edp.plot(site, kind, node=site.assets[0]).get_suptitle().startswith(site.assets[0])


def test_legends_keep_names_as_text(solution, tmp_path):
    comparison = edp.compare(solution.site, dict.fromkeys(NAMES, "merge"))
    assert set(NAMES) <= set(words(tmp_path, comparison))
    assert {EAN + ", import", HEATER, BATTERY} <= set(words(tmp_path, edp.simulate(scenario_data())))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_file_does_not_depend_on_the_users_settings(solution, tmp_path, suffix, start):
    ours, theirs = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    edp.plot(solution, path=ours)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        figure = edp.plot(solution, path=theirs)
        assert matplotlib.rcParams["font.size"] == 30
    assert ours.read_bytes().startswith(start)
    assert ours.read_bytes() == theirs.read_bytes()
    assert figure.canvas.manager is None


def test_a_notebook_gets_a_figure_as_png(solution):
    assert edp.plot(solution, node=SITE)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "tre"}, 'Did you mean "tree"'),
        ({"kind": "simulation"}, "Choose from: tree, assets"),
        ({"node": "nobody"}, "no node"),
        ({"path": "picture.gif"}, ".png, .svg or .pdf"),
        ({"path": "nowhere/picture.png"}, "folder does not exist"),
        ({"result": 7}, "Expected a site"),
    ],
)
def test_a_bad_request_gets_a_remedy(solution, arguments, message):
    with pytest.raises(edp.SiteError, match=message):
        edp.plot(**{"result": solution} | arguments)
