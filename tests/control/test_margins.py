"""The room that is kept for jumps in a hidden load, and readings that come late."""

import pytest
from controlled import at, controller, imported
from world import World

import edp_model as edp

VAN = edp.Charger("van", energy_needed=900, hours_left=90, later_price=0.40, max_current=63)


def under_a_fuse():
    return controller(VAN, ean={"import_price": 0.2}, fuse_limit=40)


@pytest.mark.parametrize(("jump", "margin"), [(0, 0), (6, 6), (20, 10)])
def test_a_fuse_keeps_room_for_the_largest_jump_up_to_a_quarter_of_it(jump, margin):
    world = World(other=lambda minute: 5 + jump * (20 <= minute < 25), only_meter=True)
    assert world.run(under_a_fuse(), 45)[-1].flows["meter"] == pytest.approx(40 - margin)


def test_a_second_jump_does_not_overload_the_fuse():
    world = World(other=lambda minute: 5 + 6 * (minute >= 20 and minute % 20 < 5), only_meter=True)
    flows = [minute.flows["meter"] for minute in world.run(under_a_fuse(), 50)]
    assert (flows[20], max(flows[21:])) == pytest.approx((46, 40))


def test_a_margin_is_gone_after_a_day():
    control = under_a_fuse()
    World(other=lambda minute: 5 + 6 * (20 <= minute < 25), only_meter=True).run(control, 45)
    van = {30: 29}
    for minute in range(45, 1441, 15):
        van[minute] = control.step(at(minute), measured={"meter": 5 + van[minute - 15]}).set_points["van"]
    assert (van[1425], van[1440]) == pytest.approx((29, 35))


@pytest.mark.parametrize("seed", range(4))
def test_a_meters_noise_is_no_jump(seed):
    control = under_a_fuse()
    World(other=5, noise=0.2, seed=seed).run(control, 90)
    assert control.state()["meters"]["meter"]["clear_rises"] == []


def metered_late(flow, minutes, first=0, values=lambda minute: None, reading=lambda minute: minute - 2):
    """A site without assets that steer. Each step gets the `flow` of the minute that ended at `reading`."""
    control = controller(
        edp.Load("hall", power=0), peak={"price": 3}, fuse_limit=50, settings={"timezone": "UTC"}
    )
    for minute in range(first, first + minutes + 1):
        end = reading(minute)
        measured = {} if end is None else {"meter": {"value": flow(end - 1), "time": at(end)}}
        control.step(at(minute), values(minute), measured)
    return control


def peak(control):
    return control.site.values("site")["peak"].get("reached", 0)


def last_minute(minute):
    return 30 * (minute == 14)


def test_a_late_reading_counts_in_the_quarter_that_it_measured():
    control = metered_late(last_minute, 25)
    assert (peak(control), imported(control)) == pytest.approx((30 / 15, 0))


def test_a_repeated_reading_counts_once():
    control = metered_late(last_minute, 28, reading=lambda minute: 15 if 17 <= minute < 20 else minute - 2)
    assert peak(control) == pytest.approx(30 / 15)


def test_the_minutes_that_no_reading_covers_count_as_the_last_one():
    control = metered_late(
        lambda minute: 30, 20, reading=lambda minute: None if 6 < minute < 12 else minute - 2
    )
    assert (peak(control), imported(control)) == pytest.approx((30, 30 * 5 / 60))


@pytest.mark.parametrize(("first", "second"), [(1, 0), (0, 1)])
def test_a_late_reading_has_the_weight_of_its_own_quarter(first, second):
    def weights(minute):
        return {"site": {"peak": {"weight": first if minute < 15 else second}}}

    assert peak(metered_late(last_minute, 25, values=weights)) == pytest.approx(first * 30 / 15)


@pytest.mark.parametrize("usual", [0, 10])
def test_a_late_reading_of_the_last_month_sets_no_peak_in_this_one(usual):
    july = 28 * 1440 + 720
    control = metered_late(lambda minute: usual + 30 * (minute == july - 1), 25, first=july - 15)
    assert peak(control) == 0


def test_what_is_kept_of_a_late_and_jumping_meter_stops_growing():
    control = controller(edp.Load("hall", power=0), fuse_limit=50)
    sizes = []
    for minute in range(0, 3 * 1440, 10):
        control.step(at(minute), measured={"meter": {"value": 5 + minute % 20, "time": at(minute - 1)}})
        if minute % 1440 == 1430:
            state = control.state()
            sizes.append(len(str([state["meters"], state["counted"]])))
    assert sizes[2] <= 1.02 * sizes[1]
