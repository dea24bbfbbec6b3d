"""A solve and an evaluation of one moment name a broken `max_ramp`, as those of a period do."""

import pytest

import edp_model as edp
from edp_model.analysis.describing.site_facts import facts_of


def site(**keys):
    """Its battery may change by 0.2 * 5 = 1 kW a step."""
    keys = {"soc": 0.5, "max_ramp": 0.2, "last_import": 0} | keys
    battery = edp.Battery("battery", power=20, capacity=40, efficiency=1, energy_value=0.3, **keys)
    meter = edp.EAN("meter", import_price=0.1, assets=[battery])
    return edp.Site(edp.Location("site", step_minutes=5, eans=[meter]))


def broken(result):
    return [(one.node, one.code, pytest.approx(one.by)) for one in result.violations]


@pytest.mark.parametrize(("flow", "by"), [(1, None), (4, 3), (-2.5, 1.5)])
def test_a_set_point_out_of_reach_breaks_the_ramp_and_no_other_limit(flow, by):
    assert broken(edp.evaluate(site(), {"battery": flow})) == [("battery", "max_ramp", by)] * bool(by)


def test_a_set_point_within_reach_but_above_the_power_breaks_that():
    assert broken(edp.evaluate(site(last_import=20, soc=0), {"battery": 20.5})) == [
        ("battery", "max_import", 0.5)
    ]


@pytest.mark.parametrize("form", [lambda site: site, edp.to_pyomo], ids=["site", "model"])
def test_an_empty_battery_that_has_to_stop_at_once_is_infeasible(form):
    solution = edp.solve(form(site(soc=0, last_import=-20)))
    assert (solution.status, solution.imports["battery"], solution.bound) == ("infeasible", 0, None)
    assert broken(solution) == [("battery", "max_ramp", 19)]
    assert edp.solve(form(site())).status == "optimal"


def test_a_ramp_may_have_its_unit():
    assert edp.solve(site(max_ramp="0.4 kW/min")).imports["battery"] == pytest.approx(2)
    with pytest.raises(edp.SiteError, match='like 2 or "2 kW/min"'):
        site(max_ramp="fast")


@pytest.mark.parametrize(
    ("keys", "because"),
    [
        ({"max_ramp": 1, "last_import": -10}, "its max_ramp does not allow its optimum"),
        ({"max_ramp": 1, "last_import": -29.5, "min_import": -29}, "its own limits do not allow its optimum"),
    ],
)
def test_an_explanation_names_the_ramp_that_holds_a_roof_back(keys, because):
    meter = edp.EAN("meter", assets=[edp.Solar("roof", available=30, **keys)])
    (move,) = edp.explain(edp.Site(edp.Location("site", eans=[meter]))).moves
    assert move["because"] == because


def test_a_report_gives_a_ramp_its_unit():
    assert "ramp limit 0.2 kW/min" in facts_of(site())["nodes"][-1][2]
