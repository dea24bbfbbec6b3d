"""The curve in steps, held from both sides against the exact one; time limits; and `--at` without a curve."""

import json
import math
import random
import re
from functools import cache

import numpy as np
import pytest
from awkward import curved_site, whole_site
from test_flexibility import OVEN, site_of

import edp_model as edp
from edp_model.analysis.flexibility import algebra, thinning
from edp_model.analysis.flexibility import curve as curve_module

# The most that a kW more or less changes the bill of `nested`: import price plus transport.
PRICE = 0.3 + 0.05


def switches(rng, count, prefix="a"):
    sizes = [rng.uniform(1, 20) for _ in range(count)]
    return [
        {
            "name": f"{prefix}{k}",
            "optimum": rng.choice([0, kw]),
            "allowed": [0, kw],
            "deviation": rng.random(),
        }
        for k, kw in enumerate(sizes)
    ]


def nested(seed, width, margin=0.0, priced=True):
    """Twelve on/off assets in nested groups, and two that span `width` kW. Limits are `margin` tighter."""
    rng = random.Random(seed)

    def limits(lo, hi):
        return {"min_import": lo + rng.random() + margin, "max_import": hi + rng.random() - margin}

    def smooth(name):
        keys = {"min_import": -width, "max_import": 0, "optimum": -width / 3, "deviation": rng.random()}
        return [{"name": name, **keys}] * bool(width)

    inner = {"name": "inner", "assets": switches(rng, 4, "i") + smooth("s"), **limits(3, 30)}
    left = {"name": "left", "assets": switches(rng, 2, "l"), "groups": [inner], **limits(8, 45)}
    right = {"name": "right", "assets": switches(rng, 4, "r"), **limits(-9, 28)}
    meter = {"name": "meter", "assets": switches(rng, 2) + smooth("t"), "groups": [left, right]}
    meter |= {"import_price": 0.3 * priced, "export_price": 0.1 * priced}
    site = {"version": 1, "name": "site", "transport_cost": 0.05 * priced, "eans": [meter], **limits(12, 85)}
    return edp.Site.from_dict(site)


def pieces(curve):
    ladder = curve.to_frame()
    return ladder[ladder.kind.isin(["band", "point"])]


def flows_on(curve):
    rows = pieces(curve)
    return np.concatenate([rows.from_kw + share * rows.kw for share in (0, 0.37, 1)])


def least_within(curve, flows, step):
    """A curve's least cost on an interval is at one of the interval's ends, or at a corner inside."""
    corners = np.sort(flows_on(curve))
    first = corners.searchsorted(flows - step)
    end = corners.searchsorted(flows + step, "right")
    least = np.minimum.reduceat(np.append(curve(corners), np.inf), np.column_stack([first, end]).ravel())[::2]
    inside = np.where(first < end, least, np.inf)
    return np.minimum.reduce([inside, curve(flows - step), curve(flows + step)])


@cache
def exact_curve(seed, width, step, priced):
    return edp.flex_curve(nested(seed, width, step, priced))


@pytest.mark.parametrize("eager", [None, "MOST_UNTHINNED", "MOST_PAIRS"])
@pytest.mark.parametrize(("priced", "tolerance"), [(False, 0), (True, 0), (True, 0.05)])
@pytest.mark.parametrize("width", [0, 0.004, 0.3, 6])
def test_a_step_promises_no_more_than_the_exact_curve_and_misses_nothing_further_off(
    width, priced, tolerance, eager, monkeypatch
):
    if eager:
        monkeypatch.setattr(thinning, eager, 0)
    shorter = 0
    for seed in range(6):
        step, site = (0.3, 1, 4)[seed % 3], nested(seed, width, priced=priced)
        stepped = edp.flex_curve(site, tolerance=tolerance, step=step)
        exact = exact_curve(seed, width, 0, priced)
        flows = flows_on(stepped)
        assert (exact(flows) <= stepped(flows) + tolerance + 1e-6).all(), seed
        inside = exact_curve(seed, width, step, priced)
        flows = flows_on(inside)
        more = PRICE * step * priced + tolerance + 1e-6
        assert len(flows)
        assert (least_within(stepped, flows, step) <= inside(flows) + more).all(), seed
        shorter += len(pieces(stepped)) < len(pieces(exact))
    assert shorter or width > 0.1


def test_joining_in_parts_keeps_the_least_cost_of_every_cell():
    rng, cell = np.random.default_rng(0), 0.5
    for width in (0, 0.01):
        a, b = np.zeros((2, 60), thinning.SPAN)
        for spans in (a, b):
            spans["lo"] = rng.uniform(0.02, 0.4, 60).cumsum() - 5
            spans["hi"], spans["value"] = spans["lo"] + width, rng.random(60)
        found = thinning.convolve_thinned(algebra.Algebra(200, 1e-12), a, b, -6, 9, cell)
        lo, costs = np.add.outer(a["lo"], b["lo"]), np.add.outer(a["value"], b["value"])
        assert len(found) <= 2 * 15 / cell + 4
        for edge in np.arange(-6, 9, cell):
            there = (found["hi"] > edge) & (found["lo"] < edge + cell)
            expected = costs[(lo + 2 * width > edge) & (lo < edge + cell)].min(initial=np.inf)
            assert found["value"][there].min(initial=np.inf) == pytest.approx(expected)


def test_as_points_a_function_keeps_its_ends_and_the_least_cost_of_every_cell():
    spans = edp.flex_curve(site_of(OVEN))._spans
    # The oven's cost rises, so each cell of 1.75 kW is cheapest at its lowest possible flow.
    points = thinning._as_points(spans, 1.75)
    assert points["lo"] == pytest.approx([0, 4, 5.25, 7, 8.75, 10], abs=1e-6)
    assert points["value"] == pytest.approx([0, 4, 5.25, 10, 11.75, 13], abs=1e-6)


def test_a_step_keeps_awkward_sites_valid_and_invalid_ones_empty(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_UNTHINNED", 0)
    for seed in range(40):
        site = edp.Site.from_dict((curved_site if seed % 4 == 0 else whole_site)(seed, False))
        stepped, exact = edp.flex_curve(site, step=30), edp.flex_curve(site, tolerance=1e-3)
        flows = flows_on(stepped)
        assert stepped.to_frame().empty == exact.to_frame().empty
        assert (exact(flows) <= stepped(flows) + stepped.tolerance + 2e-3).all(), seed


@pytest.mark.parametrize("first", [{}, {"tolerance": 0.01}, {"step": 1e-9}])
def test_the_step_that_a_refusal_names_gives_the_curve_of_forty_switches(first, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_CELLS", 50_000)
    assets = switches(random.Random(1), 40)
    site = site_of(*assets)
    with pytest.raises(edp.SiteError, match="too many pieces") as refusal:
        edp.flex_curve(site, **first)
    step = float(re.search(r"step (?:in kW, like|of) (\d+(\.\d+)?)", str(refusal.value))[1])
    curve = edp.flex_curve(site, **first | {"step": step})
    rows, total = pieces(curve), sum(asset["allowed"][1] for asset in assets)
    assert (rows.from_kw.min(), rows.to_kw.max(), rows.from_cost.min()) == pytest.approx((0, total, 0))
    assert len(rows) <= 2 * total / step + 3
    assert f"step {step:g} kW" in repr(curve)


def test_set_points_deliver_what_a_stepped_ladder_offers():
    curve = edp.flex_curve(nested(0, 0), step=2)
    for row in list(pieces(curve).itertuples())[::7]:
        found = curve.set_points(row.from_kw)
        assert found.imports["site"] == pytest.approx(row.from_kw)
        assert found.cost <= row.from_cost + 1e-6
    with pytest.raises(edp.SiteError, match=r"stepped curve .* does not have 40 kW\. The nearest it has"):
        curve.set_points(40)


def test_a_limit_narrower_than_the_step_still_gives_the_optimum():
    assets = switches(random.Random(2), 12)
    flow = sum(asset["allowed"][1] for asset in assets[::2])
    site = site_of(*assets, min_import=flow, max_import=flow)
    assert edp.flex_curve(site, step=100)(flow) == pytest.approx(edp.flex_curve(site)(flow))


def test_a_step_leaves_a_curve_without_gaps_whole():
    site = edp.generate(kind="convex", assets=50)
    assert edp.flex_curve(site, step=100).to_frame().equals(edp.flex_curve(site).to_frame())


@pytest.mark.parametrize("step", [None, 1])
def test_no_time_gives_no_curve(step):
    with pytest.raises(edp.SiteError, match="not finished within the time limit"):
        edp.flex_curve(site_of(OVEN), step=step, time_limit=0)
    assert edp.flex_curve(site_of(OVEN), step=step, time_limit=math.inf)(5) == 5


@pytest.mark.parametrize("bad", [*({"step": s} for s in (-1, "1", math.nan, math.inf)), {"time_limit": -1}])
def test_a_bad_step_or_time_limit_is_refused(bad):
    with pytest.raises(edp.SiteError, match=next(iter(bad)).replace("_", " ")):
        edp.flex_curve(site_of(OVEN), **bad)


def test_the_command_takes_a_step_and_a_time_limit(run_on_site):
    text = json.dumps(site_of(*switches(random.Random(1), 40)).to_dict())
    found = json.loads(run_on_site("curve", "site.yaml", "--step", "5", "--json", site=text)[1])
    assert (found["step"], found["tolerance"]) == (5, 0)
    assert "(step 5 kW)" in run_on_site("curve", "site.yaml", "--step", "5", site=text)[1]
    assert run_on_site("curve", "site.yaml", "--time-limit", "0", site=text)[0] == 2


def test_set_points_at_a_flow_need_no_curve(run_on_site, monkeypatch):
    monkeypatch.delattr(curve_module, "least_costs")
    square = {"optimum": 0, "min_import": 0, "max_import": 5, "deviation": {"polynomial": [0, 1]}}
    text = json.dumps(site_of({"name": "a", **square}, {"name": "b", **square}).to_dict())
    # Each takes half: 2 * 2**2 at 4 kW, and 2 * 1.5**2 at 3 kW, the cheapest within 1 kW.
    for more, cost in (([], 8), (["--tolerance", "1"], 8), (["--step", "1"], 4.5)):
        out = run_on_site("curve", "site.yaml", "--at", "4", "--json", *more, site=text)[1]
        assert json.loads(out)["cost"] == pytest.approx(cost, abs=1e-4)


def test_an_impossible_flow_names_the_nearest_if_that_is_cheap(run_on_site, monkeypatch):
    monkeypatch.setattr(curve_module, "_NEAREST_SECONDS", math.inf)
    text = json.dumps(site_of(OVEN).to_dict())
    code, _, errors = run_on_site("curve", "site.yaml", "--at", "2", site=text)
    assert (code, "0 kW or 4 kW" in errors) == (1, True)
    assert run_on_site("curve", "site.yaml", "--at", "3.9999991", site=text)[0] == 0
    assert run_on_site("curve", "site.yaml", "--at", "5", "--node", "ovn", site=text)[0] == 2
    monkeypatch.setattr(curve_module, "_NEAREST_SECONDS", 0)
    code, _, errors = run_on_site("curve", "site.yaml", "--at", "2", site=text)
    assert (code, "cannot run at 2 kW. With --step" in errors) == (1, True)
