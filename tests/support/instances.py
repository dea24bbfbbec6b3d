"""The public instances with known optima, as sites."""

import json
import math


def read(outside, family):
    return json.loads((outside / "optima" / f"{family}.json").read_text())["instances"]


def site(assets, **limits):
    named = [{"name": f"unit-{k}", **asset} for k, asset in enumerate(assets)]
    return {"version": 1, "name": "site", **limits, "eans": [{"name": "meter", "assets": named}]}


def knapsack(weights, profits, capacity):
    """An item is a machine that earns its profit when it runs. The optimum is minus the best profit."""
    pairs = zip(weights, profits, strict=True)
    return site(
        [{"cost_points": [[0, 0], [w, -p]], "allowed": [0, w]} for w, p in pairs], max_import=capacity
    )


def unit_commitment(instance, period):
    assets = [{"cost_points": [[-period["renewable_max"], 0], [-period["renewable_min"], 0]]}]
    for unit in instance["generators"]:
        points = [[-mw, cost] for mw, cost in zip(unit["mw"][::-1], unit["cost"][::-1], strict=True)]
        running = [points[0][0], points[-1][0]]
        off = not unit["must_run"]
        assets.append({"cost_points": points + [[0, 0]] * off, "allowed": [running] + [0] * off})
    return site(assets, min_import=-period["demand"], max_import=-period["demand"])


def quadratic(instance):
    """The site, and the constant that its cost leaves out: that of every unit at its least output."""
    assets, constant = [], 0.0
    for unit in instance["units"]:
        low, c1, c2 = unit["pmin"], unit["c1"], unit["c2"]
        constant += unit["c0"] + c1 * low + c2 * low**2
        cost = {"down": {"polynomial": [c1 + 2 * c2 * low, c2]}}
        assets.append({"optimum": -low, "min_import": -unit["pmax"], "deviation": cost})
    return site(assets, min_import=-instance["demand"], max_import=-instance["demand"]), constant


def valve_cost(unit, p):
    return (
        unit["c0"]
        + unit["c1"] * p
        + unit["c2"] * p**2
        + abs(unit["e"] * math.sin(unit["f"] * (unit["pmin"] - p)))
    )


def valve_point(instance, chords=16):
    """Each arch of the sine as chords, with a point on every cusp."""
    assets = []
    for unit in instance["units"]:
        step = math.pi / unit["f"] / chords
        outputs = [unit["pmin"] + k * step for k in range(math.ceil((unit["pmax"] - unit["pmin"]) / step))]
        assets.append({"cost_points": [[-p, valve_cost(unit, p)] for p in [*outputs, unit["pmax"]][::-1]]})
    return site(assets, min_import=-instance["demand"], max_import=-instance["demand"])
