"""Steady and fair decisions."""

import random
from itertools import groupby

import pytest
from controlled import at, controller

import edp_model as edp


def runs_on_noise(**steadiness):
    """The lengths of a machine's on and off runs, while the price hovers around what it is worth."""
    control, rng = (
        controller(edp.Machine("mill", power=50, deviation=0.2, **steadiness), ean={"netting": False}),
        random.Random(1),
    )
    flows = [
        control.step(at(k), {"meter": {"import_price": rng.uniform(0.19, 0.21)}}).set_points["mill"]
        for k in range(90)
    ]
    return [len(list(run)) for _, run in groupby(flows)]


def test_steadiness_stops_flapping():
    assert len(runs_on_noise()) > 30
    assert runs_on_noise(switch_cost=0.2) == runs_on_noise(move_cost=0.011) == [90]
    held = runs_on_noise(min_on_minutes=10, min_off_minutes=10)
    assert len(held) > 3
    assert min(held[:-1]) >= 10


def test_a_least_on_time_gives_way_to_a_limit():
    control = controller(edp.Machine("mill", power=50, deviation=1, min_on_minutes=30))
    control.step(at(0))
    decision = control.step(at(1), {"site": {"fuse_limit": 20}})
    assert (decision.status, decision.set_points["mill"]) == ("optimal", 0)
    assert "give way" in decision.warnings[0]


@pytest.mark.parametrize(("limit", "expected"), [(18, [6, 6, 6]), (10, [0, 5, 5])])
def test_equal_chargers_share_a_cut(limit, expected):
    vans = [edp.Asset(f"van-{k}", optimum=11, allowed=[0, [4.14, 11]], deviation=0.3) for k in range(3)]
    assert sorted(controller(*vans, max_import=limit).step(at(0)).set_points.values()) == pytest.approx(
        expected
    )


def test_equal_machines_take_turns_by_the_quarter():
    control = controller(*(edp.Machine(f"mill-{k}", power=10, deviation=1) for k in range(3)), fuse_limit=25)
    off = [min(points := control.step(at(k)).set_points, key=points.get) for k in range(45)]
    assert sorted((name, len(list(run))) for name, run in groupby(off)) == [
        (f"mill-{k}", 15) for k in range(3)
    ]


def test_a_late_step_does_not_switch_back_what_had_to_give_way():
    control = controller(edp.Machine("mill", power=50, deviation=1, min_on_minutes=30))
    control.step(at(0))
    control.step(at(1), {"site": {"fuse_limit": 20}})
    assert control.step(at(0.5)).set_points == {"mill": 0}


def test_an_asset_that_is_locked_stays_as_it_was_set():
    control = controller(edp.Machine("mill", power=50, deviation=0.2, locked=True))
    control.step(at(0))
    assert control.step(at(1), {"meter": {"import_price": 1}}).set_points == {"mill": 50}
