"""`merge` and `highs` against bare HiGHS, and how loading and solving grow: python -m benchmarks.convex"""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import geometric_mean

import edp_model as edp

from . import lean
from .families import site_data
from .measure import agree, heading, ms, peak_mb, ratios, row, settle, timed


def merge_against_highs():
    columns = (
        "HiGHS run(), ms",
        "merge, ms",
        "times faster",
        "least",
        "dict to Solution, ms",
        "Pyomo build, ms",
    )
    heading("Convex sites", "assets", "sites", *columns)
    for assets, count in ((10, 100), (100, 50), (1000, 20), (10_000, 8)):
        datas = [site_data(assets, seed) for seed in range(count)]
        sites = [edp.Site.from_dict(data) for data in datas]
        models = [lean.load(site) for site in sites]
        settle()
        bare, optima = zip(*map(lean.run, models), strict=True)
        ours, solutions = zip(*(timed(edp.solve, site, "merge") for site in sites), strict=True)
        for solution, optimum in zip(solutions, optima, strict=True):
            agree(solution.cost, optimum)
        whole = [timed(lambda data: edp.solve(edp.Site.from_dict(data), "merge"), data)[0] for data in datas]
        build = [timed(edp.to_pyomo, site)[0] for site in sites[:3]]
        faster = ratios(bare, ours)
        row(assets, count, ms(bare), ms(ours), geometric_mean(faster), min(faster), ms(whole), ms(build))


def highs_against_bare():
    heading("Non-convex sites", "assets", "sites", "HiGHS run(), ms", "highs, ms", "times as long", "most")
    sites = [edp.Site.from_dict(site_data(1000, seed, convex=False)) for seed in range(5)]
    bare, optima = zip(*(lean.run(lean.load(site)) for site in sites), strict=True)
    ours, solutions = zip(*(timed(edp.solve, site, "highs") for site in sites), strict=True)
    for solution, optimum in zip(solutions, optima, strict=True):
        agree(solution.cost, optimum)
    row(1000, len(sites), ms(bare), ms(ours), geometric_mean(ratios(ours, bare)), max(ratios(ours, bare)))


def load_and_solve(assets):
    """Seconds to load and to solve (the least of three), MB that they add, and the process's peak in MB."""
    edp.solve(edp.Site.from_dict(site_data(10, 0)), "merge")
    data = site_data(assets, 0)
    loads = []
    solves = []
    before = peak_mb()
    for _ in range(3):
        settle()
        seconds, site = timed(edp.Site.from_dict, data)
        loads.append(seconds)
        solves.append(timed(edp.solve, site, "merge")[0])
        del site
    return min(loads), min(solves), peak_mb() - before, peak_mb()


def growth():
    heading("Growth", "assets", "load, ms", "solve, ms", "both, ms", "memory added, MB", "process peak, MB")
    results = []
    for assets in (10_000, 100_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            load, solve, added, peak = fresh.submit(load_and_solve, assets).result()
        results.append((1000 * load, 1000 * solve, 1000 * (load + solve), added, peak))
        row(assets, *results[-1])
    row(f"ratio (n log n: {10 * math.log(100_000, 10_000):.1f})", *ratios(*reversed(results)))


def main():
    growth()  # First: a child process inherits its parent's peak.
    for solver in ("merge", "highs"):
        edp.solve(edp.Site.from_dict(site_data(10, -1, convex=solver == "merge")), solver)
    merge_against_highs()
    highs_against_bare()


if __name__ == "__main__":
    main()
