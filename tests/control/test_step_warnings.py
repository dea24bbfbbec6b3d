"""Each warning of a live step has its code, its node and the time of the step."""

import json
import pickle
from datetime import UTC, datetime, timedelta

import pytest

import edp_model as edp

NOON = datetime(2025, 6, 2, 12, tzinfo=UTC)
HALL = {"hall": {"power": 10}}


def controller(**options):
    assets = [
        edp.Load("hall", power=10),
        edp.Battery("battery", power=10, capacity=40, soc=0.5, energy_value=0.5),
        edp.Charger("van", energy_needed=0, hours_left=0, later_price=0.3),
    ]
    meter = edp.EAN("meter", import_price=0.1, assets=assets)
    site = edp.Site(edp.Location("yard", step_minutes=1, max_import=40, fuse_limit=50, eans=[meter]))
    return edp.Controller(site, deadline=None, timezone="UTC", **options)


def last_of(steps, **options):
    """The last decision of steps that are given as their minutes after noon, and their inputs."""
    control = controller(**options)
    return [control.step(NOON + timedelta(minutes=minutes), **inputs) for minutes, inputs in steps][-1]


STUCK = [(minute, {"measured": {"battery": 0}}) for minute in range(6)]
CASES = [
    ("bad_reading", "hall", [(0, {"values": {"hall": {"power": None}}})]),
    ("bad_forecast", "hall", [(0, {"forecast": {"hall": {"power": {"values": ["much"]}}}})]),
    ("impossible_reading", "battery", [(0, {}), (1, {"measured": {"battery": 900}})]),
    ("doubtful_reading", "yard", [(0, {}), (1, {"measured": {"yard": 70}})]),
    ("stale_reading", "hall", [(0, {"values": HALL}), *((minute, {}) for minute in range(1, 8))]),
    ("silent_meter", "yard", [(0, {}), (1, {"measured": {"yard": 20}}), *((m, {}) for m in range(2, 9))]),
    ("step_ignored", None, [(0, {}), (1, {}), (0.5, {})]),
    ("step_repeated", None, [(0, {}), (0, {})]),
    ("steps_missed", None, [(0, {}), (9, {})]),
    ("clock_jumped", None, [(0, {}), (-120, {})]),
    ("quarter_unknown", None, [(7, {})]),
    ("not_following", "battery", STUCK),
    ("shortfall", "van", [(0, {"values": {"van": {"energy_needed": 50, "hours_left": 1}}})]),
    ("has_left", "van", [(0, {"values": {"van": {"energy_needed": 50, "hours_left": 0}}})]),
    ("limits_broken", None, [(0, {"values": {"hall": {"power": 70}}})]),
]


@pytest.mark.parametrize(("code", "node", "steps"), CASES, ids=[case[0] for case in CASES])
def test_a_warning_has_its_code_its_node_and_the_time_of_its_step(code, node, steps):
    decision = last_of(steps)
    assert (code, node) in [(warning.code, warning.node) for warning in decision.warnings]
    assert {warning.time for warning in decision.warnings} == {decision.time}


def test_a_solver_that_fails_gives_a_typed_warning():
    def broken(problem):
        raise RuntimeError("no licence")

    [warning] = last_of([(0, {})], solver=broken).warnings
    assert (warning.code, warning.node, warning.time) == ("no_decision", None, NOON)


def test_a_broken_limit_is_typed_and_is_still_the_dict_that_it_was():
    decision = last_of([(0, {"values": {"hall": {"power": 55}}})])
    # The battery gives 10 kW of the 15 that are too much.
    assert decision.violations == [{"node": "yard", "limit": "max_import", "by": pytest.approx(5)}]
    [violation] = pickle.loads(pickle.dumps(decision.violations))
    assert (violation.code, violation.node, violation.time) == ("max_import", "yard", NOON)
    assert json.loads(json.dumps(decision.to_dict()))["warnings"] == decision.warnings
