"""`marginal` against HiGHS's QP solver: python -m benchmarks.curved"""

import random
from statistics import geometric_mean

import highspy
import numpy as np

import edp_model as edp
from edp_model.model.site.site import compiled

from . import lean
from .families import site_data
from .measure import agree, heading, ms, ratios, row, settle, timed

TIME_LIMIT = 30


def quadratic_data(assets, seed):
    """The convex family, with each side one quadratic over the same kW whose rate rises as far."""
    data = site_data(assets, seed)
    rng = random.Random(seed)
    for asset in (asset for ean in data["eans"] for asset in ean["assets"]):
        for side, limit, sign in (("down", "min_import", -1), ("up", "max_import", 1)):
            room = sum(length for length, _ in asset["deviation"][side])
            first, last = sorted(rng.uniform(0.01, 1) for _ in range(2))
            asset[limit] = asset["optimum"] + sign * room
            asset["deviation"][side] = {"polynomial": [first, (last - first) / (2 * room)]}
    return data


def load_qp(site):
    """The lean LP, in which an asset has a column for each side, with the squares added."""
    highs = lean.load(site)
    highs.setOptionValue("time_limit", TIME_LIMIT)
    terms = compiled(site).ledger.terms
    diagonal = np.zeros(highs.getNumCol())
    for n, first in highs.first_column.items():
        squares = terms.node(n)["coefficient"]
        diagonal[first : first + len(squares)] = 2 * squares
    columns = np.flatnonzero(diagonal)
    starts = np.searchsorted(columns, np.arange(len(diagonal) + 1))
    highs.passHessian(
        len(diagonal), len(columns), highspy.HessianFormat.kTriangular, starts, columns, diagonal[columns]
    )
    return highs


def main():
    edp.solve(edp.Site.from_dict(quadratic_data(10, -1)), "marginal")
    heading(
        "Quadratic sites",
        "assets",
        "sites",
        "HiGHS failed",
        "HiGHS run(), ms",
        "marginal, ms",
        "times faster",
        "least",
    )
    for assets, count in ((10, 50), (100, 50), (1000, 10), (10_000, 2)):
        sites = [edp.Site.from_dict(quadratic_data(assets, seed)) for seed in range(count)]
        models = [load_qp(site) for site in sites]
        settle()
        bare, optima = zip(*map(lean.run, models), strict=True)
        ours, solutions = zip(*(timed(edp.solve, site, "marginal") for site in sites), strict=True)
        for solution, optimum in zip(solutions, optima, strict=True):
            # HiGHS's QP solver stops a little short on large sites, so only a lower cost would be a dispute.
            agree(solution.cost, None if optimum is None else min(optimum, solution.bound))
        faster = ratios(bare, ours)
        row(assets, count, optima.count(None), ms(bare), ms(ours), geometric_mean(faster), min(faster))


if __name__ == "__main__":
    main()
