"""The cases of live.yaml: a controller with its default settings, in a world that its header describes."""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

import edp_model as edp

CASES = yaml.safe_load((Path(__file__).parents[1] / "cases" / "live.yaml").read_text("utf-8"))
START = datetime(2025, 3, 3, 18, tzinfo=UTC)
LEAST_KW = 6 * 3 * 0.23
ROUNDING = 1e-6


def at(minute):
    return START + timedelta(minutes=minute)


@dataclass
class Run:
    """By minute, the set-points and the true flows; and all warnings."""

    chargers: list
    asked: list = field(default_factory=list)
    flows: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    def kw(self, name):
        return np.array([flows[name] for flows in self.flows])


def other_load(world, minute):
    other = world.get("other", 0)
    if isinstance(other, dict):
        return other[max(start for start in other if start <= minute)]
    return other[minute % len(other)] if isinstance(other, list) else other


def measurements(world, run, minute):
    if not minute:
        return None
    measured = dict(run.flows[-1])
    del measured["meter"]
    late = world.get("late", 0)
    if minute > late:
        kw = run.flows[-1 - late]["meter"]
        measured[world.get("meter", "meter")] = {"value": kw, "time": at(minute - late)} if late else kw
    return measured


def new_values(world, run, minute):
    outputs = {name: {"available": -run.flows[-1][name]} for name in world.get("sun", ()) if minute}
    return outputs | world.get("values", {}).get(minute, {})


def true_flows(world, run, set_points, minute):
    flows = dict(set_points)
    for name in run.chargers:
        if flows[name] < LEAST_KW - ROUNDING:
            flows[name] = 0.0
    for name, kwh in world.get("full_after", {}).items():
        flows[name] = min(flows[name], max(60 * kwh - run.kw(name).sum(), 0.0))
    for name, kw in world.get("sun", {}).items():
        flows[name] = max(flows[name], -kw)
    return flows | {"meter": sum(flows.values()) + other_load(world, minute)}


@cache
def run_of(name):
    stated = CASES[name]["site"]
    world = CASES[name]["world"]
    site = edp.Site.from_dict(stated)
    control = edp.Controller(site)
    run = Run([asset for asset in site.assets if site.values(asset).get("type") == "charger"])
    prices = {"start": START, "step_minutes": 60, "values": world.get("prices")}
    for minute in range(world.get("minutes", 60)):
        if minute == world.get("restart", {}).get("at"):
            edited = edp.Site.from_dict(stated | world["restart"]["site"])
            control = edp.Controller(edited, state=json.loads(json.dumps(control.state())))
        decision = control.step(
            at(minute),
            values=new_values(world, run, minute),
            measured=measurements(world, run, minute),
            forecast={"meter": {"import_price": prices}} if "prices" in world and not minute else None,
        )
        run.asked.append(decision.set_points)
        run.flows.append(true_flows(world, run, decision.set_points, minute))
        run.warnings += decision.warnings
    return run


def flow_at_most(run, first, kw):
    assert run.kw("meter")[first:].max() <= kw + ROUNDING


def quarters_at_most(run, first, kw):
    assert run.kw("meter")[first:].reshape(-1, 15).mean(axis=1).max() <= kw + ROUNDING


def kwh(run, first, ranges):
    for name, (least, most) in ranges.items():
        assert least - ROUNDING <= run.kw(name)[first:].sum() / 60 <= most + ROUNDING


def starts_at_most(run, first, count):
    for name in run.chargers:
        is_on = np.append(False, run.kw(name) > 0)
        assert np.count_nonzero((is_on[1:] & ~is_on[:-1])[first:]) <= count


def set_points_obeyable(run, first, is_wanted):
    asked = [set_points[name] for set_points in run.asked[first:] for name in run.chargers]
    assert is_wanted == (not [kw for kw in asked if ROUNDING < kw < LEAST_KW - ROUNDING])


def warns(run, first, word):
    assert any(word in warning for warning in run.warnings if warning.time >= at(first))


def warnings_at_most(run, _, count):
    assert len(run.warnings) <= count


CHECKS = {
    check.__name__: check
    for check in (
        flow_at_most,
        quarters_at_most,
        kwh,
        starts_at_most,
        set_points_obeyable,
        warns,
        warnings_at_most,
    )
}


def demands():
    for name, case in CASES.items():
        for level in ("expect", "wanted"):
            if level in case:
                label = f"{name}:{level}"
                yield pytest.param(name, case[level], id=label)


@pytest.mark.parametrize(("name", "demand"), list(demands()))
def test_a_live_controller_meets_the_case(name, demand):
    # Where a warning would do instead, the controller is still held to all the rest.
    for key in demand.keys() - {"from", "or_warns"}:
        CHECKS[key](run_of(name), demand.get("from", 0), demand[key])
