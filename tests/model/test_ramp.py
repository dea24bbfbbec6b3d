"""`max_ramp` in a solve, a plan, the check, a back-test and a live controller."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hunts import seeds

import edp_model as edp

PLANNERS = ["auto", "highs", "pyomo:scip_direct"]
START = pd.Timestamp("2025-03-03T00:00Z")
PUMP = {"name": "it", "optimum": 30, "min_import": 0, "deviation": 0.5}
VAN = {"name": "it", "type": "charger"}


def scenario(asset, prices, minutes=15, **top):
    price = {"values": list(prices)}
    end = START + pd.Timedelta(minutes=minutes * len(prices))
    period = {"start": START.isoformat(), "end": end.isoformat(), "step_minutes": minutes, "timezone": "UTC"}
    meter = {
        "name": "meter",
        "import_price": price,
        "export_price": price,
        "netting": False,
        "assets": [asset],
    }
    return edp.load_scenario({"version": 1, "name": "site", "period": period, "eans": [meter], **top})


def kw(result):
    return result.to_frame()["kw:it"].tolist()


@pytest.mark.parametrize(("last", "flow"), [(0, 10), (50, 40), (25, 30), (None, 30)])
def test_a_solve_stays_within_reach_of_the_last_flow(last, flow):
    pump = edp.Asset(**PUMP, max_import=60, max_ramp=2, last_import=last)
    site = edp.Site(edp.Location("site", step_minutes=5, eans=[edp.EAN("meter", assets=[pump])]))
    assert edp.solve(site).imports["it"] == pytest.approx(flow)
    assert edp.solve(site.expanded()).imports["it"] == pytest.approx(flow)


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_plan_slows_down_before_a_dear_step(planner):
    # A kW less in the dear step saves 2.5, and costs 0.5 in each step on its way down and up.
    plan = edp.plan(scenario(PUMP | {"max_ramp": 1, "last_import": 0}, [0, 0, 0, 3, 0]), planner)
    assert (plan.status, kw(plan)) == ("optimal", pytest.approx([15, 30, 15, 0, 15]))
    assert plan.cost == pytest.approx(0.5 * (15 + 15 + 30 + 15) / 4)


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_charger_may_always_start_at_its_least_power(planner):
    stay = [{"arrive": "00:00", "depart": "00:05", "energy": 9}]
    plan = edp.plan(
        scenario(VAN | {"max_ramp": 1, "last_import": 0, "sessions": stay}, [0.1] * 6, 1), planner
    )
    assert (plan.status, kw(plan)) == ("optimal", pytest.approx([4.14, 5.14, 6.14, 5.14, 4.14, 0]))


@pytest.mark.parametrize(("flows", "worst"), [([15, 30], None), ([15, 30.01], 0.01), ([15.5, 0], 0.5)])
def test_the_check_names_a_broken_ramp(flows, worst):
    pump = PUMP | {"max_import": 40, "max_ramp": 1, "last_import": 0}
    result = edp.evaluate(scenario(pump, [0, 0]), {"it": flows})
    assert result.status == ("infeasible" if worst else "feasible")
    assert [(one.node, one.code, one.by) for one in result.breaches] == [
        ("it", "max_ramp", pytest.approx(worst))
    ] * bool(worst)


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_ramp_that_cannot_be_kept_gives_a_best_effort(planner):
    hall = {"name": "it", "type": "load", "power": {"values": [10, 40]}, "max_ramp": 1}
    plan = edp.plan(scenario(hall, [0.1, 0.1]), planner)
    assert plan.status == "infeasible"
    assert [(one.code, one.by, one.time) for one in plan.breaches] == [
        ("max_ramp", 15, START + pd.Timedelta("15min"))
    ]


def test_dynamic_refuses_it_by_name():
    with pytest.raises(edp.UnsupportedSite, match='"it" has a max_ramp'):
        edp.plan(scenario(PUMP | {"max_ramp": 1}, [0, 0]), "dynamic")


def keeps_ramp(flows, change, least_in, least_out):
    return all(
        abs(a - b) <= change or {a, b} in ({0, least_in}, {0, -least_out})
        for a, b in itertools.pairwise(flows)
    )


@pytest.mark.parametrize("seed", seeds(60, always=12))
def test_a_plan_costs_what_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    least_in, least_out, change = (int(rng.integers(1, 5)) for _ in range(3))
    levels = [-least_out - 1, -least_out, 0, least_in, least_in + 1, least_in + 3]
    last = [None, *levels][rng.integers(7)]
    prices = rng.uniform(-1, 1, 4).round(2)
    asset = {"name": "it", "optimum": 0, "allowed": levels, "deviation": 0.1, "max_ramp": change / 15}
    cost = min(
        (np.dot(prices, flows) + 0.1 * np.abs(flows).sum()) / 4
        for flows in itertools.product(levels, repeat=4)
        if keeps_ramp(flows if last is None else (last, *flows), change, least_in, least_out)
    )
    given = scenario(asset if last is None else asset | {"last_import": last}, prices.tolist())
    for planner in ("auto", "highs"):
        plan = edp.plan(given, planner)
        assert (plan.status, plan.cost) == ("optimal", pytest.approx(cost, abs=1e-6))


@pytest.mark.parametrize("minutes", [1, 5, 15])
@pytest.mark.parametrize(
    "store",
    [
        {"name": "it", "type": "battery", "power": 40, "capacity": 20, "soc": 0.5},
        VAN
        | {
            "sessions": [
                {"arrive": "00:00", "depart": "01:22", "energy": 30},
                {"arrive": "02:00", "depart": "04:00", "energy": 5},
            ]
        },
    ],
    ids=["battery", "charger"],
)
def test_a_controller_stops_a_store_in_time(store, minutes):
    prices = np.repeat([0.1, 0.6, 0.05, 0.5], 60 // minutes).tolist()
    store = store | {"max_ramp": 0.4, "last_import": 0}
    result = edp.simulate(scenario(store, prices, minutes), bound=True)
    assert result.breaches == []
    assert max(kw(result)) > 6
    assert result.bound <= result.cost + 1e-6


def test_a_live_controller_ramps_up_also_across_a_restart():
    pump = edp.Asset(**PUMP, max_ramp=8, last_import=0)
    site = edp.Site(edp.Location("site", eans=[edp.EAN("meter", assets=[pump])]))
    state = None
    flows = []
    for minute in range(5):
        controller = edp.Controller(site, deadline=None, state=state)
        flows.append(controller.step(START + pd.Timedelta(minutes=minute)).set_points["it"])
        state = controller.state()
    assert flows == pytest.approx([8, 16, 24, 30, 30])
