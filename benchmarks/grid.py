"""`auto` against a plain dense table, on hard on/off sites: python -m benchmarks.grid"""

import math
import os
from pathlib import Path

import numpy as np

import edp_model as edp
from tests.support import instances

from .measure import agree, heading, row, timed
from .nonconvex import family, hard_sites

TIME_LIMIT = 10


def plain_table(weights, profits, capacity):
    """The best profit, by the textbook's table. It does not even say which items give it."""
    # New arrays for each item would time the allocator, which can take ten times as long as the sums.
    best = np.zeros(capacity + 1)
    with_item = np.empty(capacity + 1)
    for weight, profit in zip(weights, profits, strict=True):
        np.add(best[:-weight], profit, out=with_item[weight:])
        np.maximum(best[weight:], with_item[weight:], out=best[weight:])
    return best[-1]


def shapes(weights, profits, capacity):
    """The knapsack as a site: alone, beside continuous assets, and split over groups with limits."""

    def site(groups=0, inside=0, beside=()):
        data = instances.knapsack(weights, profits, capacity)
        meter = data["eans"][0]
        assets = meter["assets"]
        limit = int(0.6 * capacity) | 1
        meter["assets"] = [a for k, a in enumerate(assets) if k % (groups or 1) >= inside] + list(beside)
        meter["groups"] = [
            {"name": f"group-{k}", "max_import": limit, "assets": assets[k::groups]} for k in range(inside)
        ]
        return data

    heater = {"name": "heater", "cost_points": [[0, 0], [100 * math.pi, -30 * math.pi]]}
    battery = {"name": "battery", "optimum": 0, "min_import": -100 * math.e, "deviation": 1.5}
    return {
        "alone": site(),
        "beside two continuous assets": site(beside=[heater, battery]),
        "half under a limit": site(2, 1),
        "under two limits, beside those assets": site(2, 2, [heater, battery]),
        "under four limits": site(4, 4),
    }


def knapsacks():
    data = hard_sites()["1,000 even sizes under an odd limit"]
    even = [asset["allowed"][1] for asset in data["eans"][0]["assets"]]
    yield "even sizes", (even, even, data["max_import"])
    if folder := os.environ.get("EDP_OUTSIDE_DATA"):
        for k, item in enumerate(instances.read(Path(folder), "knapsack_hard"), 1):
            yield f"Jooken {k}", (item["weights"], item["profits"], item["capacity"])
    else:
        print("Set EDP_OUTSIDE_DATA to measure the public instances too.")


def main():
    edp.solve(family(10, 1)[0])
    heading("Sizes on a grid", "sizes", "shape", "plain table, ms", "auto, ms", "times faster")
    for name, knapsack in knapsacks():
        plain, profit = min(timed(plain_table, *knapsack) for _ in range(3))
        for shape, data in shapes(*knapsack).items():
            site = edp.Site.from_dict(data)
            runs = [timed(edp.solve, site, "auto", TIME_LIMIT, 0)]
            proven = runs[0][1].status == "optimal"
            runs += [timed(edp.solve, site, "auto", TIME_LIMIT, 0) for _ in range(2 * proven)]
            ours = min(seconds for seconds, _ in runs)
            agree(runs[0][1].cost, -profit if shape == "alone" else None, gap=0)
            row(name, shape, 1000 * plain, 1000 * ours, plain / ours if proven else "not proven")


if __name__ == "__main__":
    main()
