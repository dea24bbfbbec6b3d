"""The controller on meters and devices that do not behave as declared."""

import random

import numpy as np
import pytest
from controlled import TRUCK, at, controller, imported
from reference import cases
from world import World

import edp_model as edp

CASES = cases("control")
UNDER_A_FUSE = CASES["an-undeclared-load-under-a-fuse"]["site"]
HALL, VAN = edp.Load("hall", power=8), edp.Charger("van", energy_needed=60, hours_left=12, later_price=0.40)
BATTERY = edp.Battery("battery", power=10, capacity=50, soc=0.5, energy_value=0.22)
PRICE = {"import_price": 0.20}


def run(site, minutes=60, **world):
    """The meter's real flows, the van's set-points and the decisions."""
    control = site if isinstance(site, edp.Controller) else edp.Controller(edp.Site.from_dict(site))
    log = World(**world).run(control, minutes)
    van = [minute.decision.set_points.get("van", 0) for minute in log]
    return np.array([minute.flows["meter"] for minute in log]), np.array(van), [m.decision for m in log]


def other_load(decision, node="meter"):
    return decision.site.values(node).get("other_load", 0)


@pytest.mark.parametrize("name", CASES)
def test_the_limits_hold_in_a_world_that_differs_from_the_site(name):
    expect = CASES[name]["expect"]
    flows, van, decisions = run(CASES[name]["site"], **CASES[name]["world"])
    assert flows[3:].max() <= expect.get("flow_at_most", np.inf) + 1e-6
    assert flows.reshape(4, 15).mean(axis=1).max() <= expect.get("quarters_at_most", np.inf) + 1e-6
    assert van[3:].min() >= expect.get("at_least", {}).get("van", 0)
    named = {warning.partition(":")[0] for decision in decisions for warning in decision.warnings}
    assert named == set(CASES[name]["world"].get("stuck", ()))


@pytest.mark.parametrize(
    "trouble",
    [
        {"only_meter": True},
        {"noise": 0.2},
        {"delay": 2},
        {"delay": 2, "asset_delay": 2},
        {"delay": 3, "only_meter": True},
        {"lag": 0.5},
        {"lag": 0.5, "only_meter": True},
        {"lag": 0.5, "delay": 1, "noise": 0.2},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", [name for name in CASES if "flow_at_most" in CASES[name]["expect"]])
def test_it_settles_under_the_fuse_with_noise_delay_and_lag(name, trouble):
    expect, noise = CASES[name]["expect"], trouble.get("noise", 0)
    flows, van, _ = run(CASES[name]["site"], **CASES[name]["world"], **trouble)
    assert flows[15:].max() <= expect["flow_at_most"] + 0.05 + 2 * noise
    # Room is given back more slowly than it is taken.
    assert van[30:].mean() >= expect.get("at_least", {}).get("van", 0) - 0.1 - 2 * noise
    assert np.abs(np.diff(van[15:])).mean() <= 0.03 + noise


def test_an_other_load_counts_at_once_and_is_given_back_once_it_has_stayed_away():
    _, van, decisions = run(UNDER_A_FUSE, 15, other=lambda k: 10 * (2 <= k < 8), only_meter=True)
    assert [other_load(decision) for decision in decisions] == [0] * 3 + [10] * 6 + [0] * 6
    assert van == pytest.approx([11.04] * 3 + [7] * 9 + [11.04] * 3)
    assert decisions[5].imports["meter"] == pytest.approx(25)
    assert set(decisions[5].set_points) == {"hall", "van"}


@pytest.mark.parametrize("only_meter", [True, False])
@pytest.mark.parametrize("told_at", [5, 6, 7])
def test_a_change_that_comes_as_a_value_and_in_the_measurement_counts_once(told_at, only_meter):
    # The hall goes from 8 to 18 kW as minute 5 begins. The meter shows that in step 6.
    _, van, decisions = run(
        UNDER_A_FUSE,
        15,
        stuck={"hall": lambda k: 18 if k >= 5 else 8},
        values=lambda k: {"hall": {"power": 18 if k >= told_at else 8}},
        only_meter=only_meter,
    )
    assert van[min(told_at, 6) :] == pytest.approx(7)
    assert other_load(decisions[-1]) == 0
    assert not any(decision.warnings for decision in decisions)


@pytest.mark.parametrize("seed", range(8))
def test_an_other_load_is_found_beside_a_load_that_never_rests(seed):
    rng = random.Random(seed)
    hall = [rng.uniform(5, 10) for _ in range(60)]
    flows, van, _ = run(
        UNDER_A_FUSE, other=10, values=lambda k: {"hall": {"power": hall[k]}}, only_meter=True
    )
    assert flows[3:] == pytest.approx(25)
    assert van[3:] == pytest.approx(15 - np.array(hall[3:]))


def test_each_meter_gets_only_the_load_that_those_below_it_do_not_show():
    group = edp.Group("shed", assets=[VAN], fuse_limit=10, other_load=1)
    control = edp.Controller(
        edp.Site(edp.Location("site", eans=[edp.EAN("meter", groups=[group], assets=[HALL])]))
    )
    assert control.step(at(0)).set_points["van"] == pytest.approx(9)
    decision = control.step(at(1), measured={"shed": 9 + 3, "meter": 12 + 8 + 5, "site": 25})
    assert [other_load(decision, node) for node in ("shed", "meter", "site")] == [3, 5, 0]
    assert decision.set_points["van"] == pytest.approx(7)


def test_undeclared_panels_are_kept_within_an_export_limit():
    roof = edp.Solar("roof", available=20)
    flows, _, _ = run(
        controller(roof, ean={"export_price": 0.1}, fuse_limit=25), 10, other=-12, only_meter=True
    )
    assert flows == pytest.approx([-32] + [-25] * 9)


def test_a_load_that_is_measured_alone_counts_as_measured():
    control = controller(HALL, VAN, ean=PRICE, fuse_limit=18)
    control.step(at(0))
    for k, hall in enumerate([8.3, 12, 12, 8], 1):
        decision = control.step(at(k), measured={"hall": hall})
        assert (decision.set_points["van"], decision.warnings) == (pytest.approx(18 - hall), [])


def test_a_battery_that_delivers_again_is_relied_on_again():
    site = CASES["a-battery-that-does-not-deliver"]["site"]
    flows, van, decisions = run(site, 20, stuck={"battery": lambda k: 0 if k < 10 else None})
    assert all(decision.set_points["battery"] < -6 for decision in decisions)
    assert (van[9], van[11:].min(), flows[1:].max()) == pytest.approx((5, 11.04, 25))
    assert [bool(decision.warnings) for decision in decisions] == [False] + [True] * 10 + [False] * 9
    assert decisions[10].site.values("battery")["soc"] == 0.5


def test_a_vehicle_wakes_up_within_the_fuse_and_gets_its_share_back():
    site = CASES["a-vehicle-that-takes-nothing-frees-its-share"]["site"]
    flows, _, decisions = run(site, 20, stuck={"idle": lambda k: 0 if k < 10 else None})
    assert [decision.set_points["idle"] for decision in decisions[1:11]] == pytest.approx([4.14] * 10)
    assert (flows.max(), flows[-1], decisions[-1].warnings) == (pytest.approx(14), pytest.approx(14), [])


def test_a_charger_that_will_not_slow_down_is_made_room_for():
    other = edp.Charger("other", energy_needed=60, hours_left=12, later_price=0.40)
    flows, _, decisions = run(controller(VAN, other, ean=PRICE, fuse_limit=16), 10, stuck={"van": 11})
    assert flows[1:] == pytest.approx(16)
    assert decisions[-1].set_points["van"] < 11


def test_a_silent_meter_gets_the_days_highest_load_and_then_a_margin():
    # The other load was 10 kW, fell to 7, and comes back while the meter is silent.
    flows, van, decisions = run(
        UNDER_A_FUSE, 30, other=lambda k: 7 if 5 <= k < 12 else 10, silent=range(10, 25), only_meter=True
    )
    assert van[[9, 10, 14, 15, 24, 25]] == pytest.approx(
        [10, 7, 7, 0, 0, 7]
    )  # 20 - 18 is too little to start
    assert flows[1:].max() == pytest.approx(25)
    assert "meter: its meter is silent. The limits keep room for 7 to 10 kW" in decisions[10].warnings[-1]
    assert ["20% of each is kept free" in decisions[k].warnings[-1] for k in (14, 15)] == [False, True]
    assert decisions[26].warnings == []


def test_a_margin_that_cannot_be_kept_is_no_broken_limit_and_a_stated_load_ends_it():
    control = controller(edp.Load("hall", power=24), fuse_limit=25)
    control.step(at(0), measured={"meter": 24})
    decisions = [control.step(at(k)) for k in range(1, 8)]
    assert (decisions[-1].status, decisions[-1].violations) == ("feasible", [])
    assert control.step(at(8), {"meter": {"other_load": 0}}).status == "optimal"


def test_a_restart_at_any_minute_keeps_what_the_meters_have_shown():
    site = edp.Site.from_dict(CASES["a-battery-that-does-not-deliver"]["site"])

    class Restarting(edp.Controller):
        def step(self, *inputs):
            self.__init__(site, state=self.state())
            return super().step(*inputs)

    world = {
        "other": -3,
        "stuck": {"battery": 0},
        "noise": 0.2,
        "delay": 1,
        "lag": 0.3,
        "silent": range(15, 23),
    }
    assert (
        run(Restarting(site), 30, **world)[1].tolist() == run(edp.Controller(site), 30, **world)[1].tolist()
    )


@pytest.mark.parametrize(
    ("measured", "believed"),
    [
        ({"meter": 74}, True),
        ({"meter": 77}, False),
        ({"meter": -19_000}, False),
        ({"battery": 15.9}, True),
        ({"battery": 16.1}, False),
        ({"hall": 8000}, False),
    ],
)
def test_a_flow_that_no_fuse_or_rating_allows_changes_neither_peak_nor_charge(measured, believed):
    plain, given = (controller(HALL, BATTERY, ean=PRICE, fuse_limit=25, peak={"price": 0}) for _ in range(2))
    for control in (plain, given):
        control.step(at(0))
    decision = given.step(at(15), measured=measured)
    assert (decision.site == plain.step(at(15)).site) is not believed
    assert any("no fuse or rating" in warning for warning in decision.warnings) is not believed


def test_without_a_fuse_an_outsized_flow_must_come_twice():
    control = controller(HALL, peak={"price": 3})
    control.step(at(0))
    first, second = (control.step(at(k), measured={"meter": 8000}) for k in (15, 30))
    assert [d.site.values("site")["peak"]["reached"] for d in (first, second)] == [8, 8000]
    assert all(any("Check its unit" in warning for warning in d.warnings) for d in (first, second))


@pytest.mark.parametrize("fuse", [{}, {"fuse_limit": 25}])
@pytest.mark.parametrize(("name", "key"), [("hall", "power"), ("meter", "other_load")])
def test_a_load_given_in_watts_is_named(fuse, name, key):
    control = controller(HALL, peak={"price": 3}, **fuse)
    assert control.step(at(0), {name: {key: 12}}).warnings == []
    assert control.step(at(1), {name: {key: 8000}}).warnings[0].startswith(f"{name}: {key} is 8000 kW")


def test_an_impossible_register_is_left_out_and_a_leap_in_charge_is_named():
    control = controller(HALL, BATTERY, ean=PRICE, fuse_limit=25)
    control.step(at(0), {"battery": {"soc": 0.5}})
    decision = control.step(at(1), {"site": {"metered": {"import_kwh": 4000}}, "battery": {"soc": 0.9}})
    assert [warning.partition(" ")[0] for warning in decision.warnings] == ["site:", "battery:"]
    assert (imported(control), control.site.values("battery")["soc"]) == (pytest.approx((8 + 10) / 60), 0.9)
    assert control.step(at(2), {"battery": {"soc": "89%"}}).warnings == []


@pytest.mark.parametrize("days", [3, 40, 3650, -40])
def test_a_wrong_time_costs_neither_the_peak_nor_a_charge_nor_a_vehicle(days):
    control = controller(BATTERY, VAN, ean={"import_price": 0.3}, peak={"price": 3, "reached": 50})
    site = control.site
    assert control.step(at(0)).set_points["battery"] < 0
    assert control.step(at(days * 1440)).warnings
    restarted = edp.Controller(site, state=control.state())
    site = restarted.step(at(2)).site
    assert (site.values("site")["peak"]["reached"], site.values("battery")["soc"]) == (50, 0.5)
    assert site.values("van")["energy_needed"] == 60 or days < 0


def test_a_reading_from_the_future_is_left_out():
    control = controller(TRUCK)
    control.step(at(0))
    decision = control.step(at(1), measured={"meter": {"value": 5, "time": at(600)}})
    assert ("599 minutes ahead" in decision.warnings[0], imported(control)) == (True, pytest.approx(80 / 60))


@pytest.mark.parametrize(
    ("per", "after"), [("week", [70, 0, 0]), ("month", [70, 70, 0]), ("year", [70, 70, 70])]
)
def test_a_peak_lasts_for_its_period(per, after):
    control, reached = controller(edp.Load("hall", power=0), peak={"price": 3, "reached": 70, "per": per}), []
    control.step("2025-06-29T23:30")
    for time in ("2025-06-29T23:45", "2025-06-30T00:00", "2025-07-01T00:00"):  # Sunday, Monday, July
        reached.append(control.step(time).site.values("site")["peak"]["reached"])
    assert reached == after


def test_a_quarter_counts_towards_the_peak_by_its_weight():
    control = controller(TRUCK, peak={"price": 3, "reached": 30})
    weights = [0, 0.5, 1]
    flows = [control.step(at(15 * k), {"site": {"peak": {"weight": w}}}) for k, w in enumerate(weights)]
    assert [decision.set_points["truck"] for decision in flows] == pytest.approx([80, 60, 30])
    assert control.site.values("site")["peak"]["reached"] == pytest.approx(30)
