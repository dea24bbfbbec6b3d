"""A slow, plain reading of the site format, which shares no code with the library.

On a site whose flows and limits are all whole numbers, some optimum is whole too (the sums form a network
matrix), so trying every whole flow finds it.
"""

from itertools import pairwise
from math import inf
from pathlib import Path

from ruamel.yaml import YAML


def cases(name):
    return YAML(typ="safe").load(Path(__file__).parents[1] / "cases" / f"{name}.yaml")


def children(node):
    return [child for key in ("locations", "eans", "groups", "assets") for child in node.get(key, [])]


def nodes(node):
    return [node, *(below for child in children(node) for below in nodes(child))]


def is_asset(node):
    return "optimum" in node or "cost_points" in node


def _side(cost, distance):
    if isinstance(cost, dict):
        return sum(c * distance**k for k, c in enumerate(cost["polynomial"], 1))
    if not isinstance(cost, list):
        return (cost or 0) * distance
    total = 0
    for length, rate in cost:
        total += min(length, distance) * rate
        distance -= min(length, distance)
    return total + distance * cost[-1][1]


def asset_cost(asset, x):
    """The cost at flow x, infinite where it is not allowed. The asset must state both of its limits."""
    bands = [band if isinstance(band, list) else [band, band] for band in asset.get("allowed", [[-inf, inf]])]
    if not (asset["min_import"] <= x <= asset["max_import"] and any(a <= x <= b for a, b in bands)):
        return inf
    if "cost_points" in asset:
        points = asset["cost_points"]
        between = [c + (d - c) * (x - a) / (b - a) for (a, c), (b, d) in pairwise(points) if a < x < b]
        return min(between + [cost for flow, cost in points if flow == x])
    cost = asset.get("deviation")
    if isinstance(cost, dict) and "polynomial" not in cost:
        cost = cost.get("up" if x > asset["optimum"] else "down")
    return _side(cost, abs(x - asset["optimum"]))


def meter_cost(node, x):
    energy = node.get("import_price", 0) * max(x, 0) + node.get("export_price", 0) * min(x, 0)
    return energy + node.get("supplier_cost", 0) * abs(x) + node.get("transport_cost", 0) * max(x, 0)


def table(node):
    """Each whole flow of the node, with the least (kW beyond shared limits, cost) that gives it."""
    if is_asset(node):
        flows = range(node["min_import"], node["max_import"] + 1)
        return {x: (0, cost) for x in flows if (cost := asset_cost(node, x)) < inf}
    sums = {0: (0, 0.0)}
    for child in children(node):
        wider = {}
        for y, (over, cost) in table(child).items():
            for x, (so_far, paid) in sums.items():
                wider[x + y] = min(wider.get(x + y, (inf, inf)), (so_far + over, paid + cost))
        sums = wider
    low, high = node.get("min_import", -inf), node.get("max_import", inf)
    return {
        x: (over + max(low - x, x - high, 0), cost + meter_cost(node, x)) for x, (over, cost) in sums.items()
    }


def brute_force(data):
    """The fewest kW by which the shared limits must be broken, and the least cost with that."""
    return min(table(data).values())
