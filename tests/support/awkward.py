"""Seeded sites made to trip solvers: ties, single points, gaps, jumps, negative prices, tight limits."""

import copy
import itertools
import random

from reference import children, nodes

RATES = [0, 0, 0.1, 0.1, 0.2, 0.3, 0.3, 0.5, 1, 0.07]


def _pieces(rng, convex):
    rates = [rng.choice(RATES) for _ in range(rng.randint(1, 3))]
    return [[rng.randint(0, 4), rate] for rate in (sorted(rates) if convex else rates)]


def _asset(rng, convex):
    low = rng.randint(-8, 6)
    high = low + rng.choice([0, 1, 3, 5, 8, 12])
    asset = {"min_import": low, "max_import": high}
    if not convex and rng.random() < 0.3:
        flows = sorted([low, high] + [rng.randint(low, high) for _ in range(rng.randint(0, 4))])
        asset["cost_points"] = [[x, rng.randint(-4, 12) / 4] for x in flows]
    else:
        sides = {"down": _pieces(rng, convex), "up": _pieces(rng, convex)}
        asset["deviation"] = rng.choice([rng.choice(RATES), _pieces(rng, convex), sides])
        asset["optimum"] = rng.randint(low - 1, high + 1)
    if not convex and rng.random() < 0.45:
        edges = sorted(rng.randint(low, high) for _ in range(2))
        asset["allowed"] = rng.choice(
            [[low, high], [low, edges], [edges, high, low], [[low, edges[0]], [edges[1], high]]]
        )
    return asset


def whole_site(seed, convex=False, size=3):
    """A site whose flows and limits are small whole numbers. About a quarter are infeasible."""
    rng, count = random.Random(seed), itertools.count()

    def node(chance, **keys):
        low = rng.randint(-14, 3)
        limits = {"min_import": low, "max_import": low + rng.choice([0, 5, 12, 20, 30])}
        return {
            "name": f"n{next(count)}",
            **{k: v for k, v in limits.items() if rng.random() < chance},
            **keys,
        }

    def behind(depth):
        assets = [_asset(rng, convex) for _ in range(rng.randint(0, size))]
        assets += copy.deepcopy(assets[: rng.choice([0, 0, 0, 1])])
        groups = [
            node(0.3, **behind(depth + 1)) for _ in range(rng.choice([0, 0, 1, 2][: max(4 - depth, 1)]))
        ]
        return {"assets": [node(0, **asset) for asset in assets], "groups": groups}

    def ean():
        prices = [rng.choice([-1, 1, 1]) * rng.choice(RATES) for _ in range(2)]
        export, paid = sorted(prices) if convex else prices
        return node(
            0.15, import_price=paid, export_price=export, supplier_cost=rng.choice(RATES[:5]), **behind(0)
        )

    def location():
        transport = rng.choice(RATES) * (1 if convex else rng.choice([1, 1, -1]))
        return node(0.5, transport_cost=transport, eans=[ean() for _ in range(rng.randint(1, 3))])

    return {
        "version": 1,
        **(node(0.5, locations=[location(), location()]) if rng.random() < 0.15 else location()),
    }


def rescaled(node, flow, assets=None):
    """The node with its flows and costs times `flow`; each asset is times `assets()` instead, if given."""
    k = assets() if assets and ("optimum" in node or "cost_points" in node) else flow

    def lengths(cost):
        if isinstance(cost, dict):
            return {side: lengths(value) for side, value in cost.items()}
        return [[length * k, rate] for length, rate in cost] if isinstance(cost, list) else cost

    def times(value):
        return [times(item) for item in value] if isinstance(value, list) else value * k

    result = dict(node)
    for key, value in node.items():
        if key in ("optimum", "min_import", "max_import", "allowed", "cost_points"):
            result[key] = times(value)
        elif key == "deviation":
            result[key] = lengths(value)
        elif isinstance(value, list) and children({key: value}):
            result[key] = [rescaled(child, flow, assets) for child in value]
    return result


def lopsided_site(seed, convex=False, size=3):
    """A site with assets from watts to hundreds of megawatts side by side."""
    rng = random.Random(seed)
    sizes = [0.001, 0.013, 1, 7.7, 1000, 31415.9]
    return rescaled(whole_site(seed, convex, size), rng.choice(sizes[2:]), lambda: rng.choice(sizes))


def curved_site(seed, convex=True, size=3):
    """An awkward site in which some sides of some deviations are polynomials."""
    data, rng = whole_site(seed, convex, size), random.Random(seed)
    degree = rng.choice([2, 2, 3, 5])

    def polynomial():
        return {
            "polynomial": [rng.choice(RATES)]
            + [rng.choice([0, 1e-5, 0.01, 0.3]) / k**2 for k in range(1, degree)]
        }

    for node in nodes(data):
        if "deviation" in node and rng.random() < 0.6:
            node["deviation"] = rng.choice(
                [polynomial(), {"down": polynomial(), "up": rng.choice([0.2, polynomial()])}]
            )
    return data
