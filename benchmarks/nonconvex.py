"""`convolve` against HiGHS, SCIP, CBC and `greedy`, and the plot: python -m benchmarks.nonconvex"""

import os
import random
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, geometric_mean

import edp_model as edp
from edp_model.io.atomic import replacing
from tests.support import instances

from . import lean, rivals
from .families import site_data
from .measure import agree, figure, heading, ms, peak_mb, ratios, row, settle, timed

TIME_LIMIT = 20
PLOT = Path(__file__).parent.parent / "docs" / "images" / "speed.png"
COLUMNS = ("sites", "HiGHS run(), ms", "convolve, ms", "slowest, ms", "times faster", "least", "auto, ms")


def family(assets, count, **shape):
    return [edp.Site.from_dict(site_data(assets, seed, convex=False, **shape)) for seed in range(count)]


def mean_ms(seconds, proven):
    """The mean time, marked if a time limit cut any run short."""
    return ("" if all(proven) else "over ") + ms(seconds)


def against_highs(label, sites, gap=1e-6, limit=120, with_highs=False):
    """Print one row. Return HiGHS's and our mean seconds."""
    models = [lean.load(site, gap) for site in sites]
    for model in models:
        model.setOptionValue("time_limit", limit)
    settle()
    bare, optima = zip(*map(lean.run, models), strict=True)
    ours, solutions = zip(*(timed(edp.solve, site, "convolve", limit, gap) for site in sites), strict=True)
    auto = [timed(edp.solve, site, "auto", limit, gap)[0] for site in sites]
    proven = [solution.status == "optimal" for solution in solutions]
    for solution, optimum in zip(solutions, optima, strict=True):
        agree(solution.cost, optimum if solution.status == "optimal" else None)
    faster = ratios(bare, ours)
    theirs = mean_ms(bare, [optimum is not None for optimum in optima])
    times = (theirs, mean_ms(ours, proven), 1000 * max(ours))
    whole = [ms([timed(edp.solve, site, "highs", limit, gap)[0] for site in sites])] if with_highs else []
    speed_up = (geometric_mean(faster), min(faster)) if all(proven) else ("not proven", "")
    row(label, len(sites), *times, *speed_up, ms(auto), *whole)
    return geometric_mean(bare), geometric_mean(ours)


def main_family():
    heading("The family", "assets", *COLUMNS)
    times = {name: {} for name in ("HiGHS", "SCIP", "CBC", "greedy", "convolve")}
    for assets, count in ((10, 100), (100, 30), (1000, 10), (10_000, 3)):
        times["HiGHS"][assets], times["convolve"][assets] = against_highs(assets, family(assets, count))
    columns = ("greedy, ms", "above the optimum", "convolve at gap 0.01, ms", "above the optimum")
    heading("Other solvers", "assets", "sites", "SCIP, ms", "CBC, ms", *columns)
    for assets, count in ((10, 30), (100, 10), (1000, 3), (10_000, 1)):
        sites = family(assets, count)
        cells = []
        for name, rival in (("SCIP", rivals.scip), ("CBC", rivals.cbc)):
            seconds, proven = zip(*(rival(lean.load(site), TIME_LIMIT) for site in sites), strict=True)
            cells.append(mean_ms(seconds, proven))
            if all(proven):
                times[name][assets] = geometric_mean(seconds)
        optima = [edp.solve(site, "convolve", gap=0).cost for site in sites]
        for name in ("greedy", "convolve"):
            seconds, found = zip(*(timed(edp.solve, site, name, 60, 0.01) for site in sites), strict=True)
            above = fmean(s.cost / best - 1 for s, best in zip(found, optima, strict=True))
            cells += [ms(seconds), f"{abs(above):.2%}"]
            times[name].setdefault(assets, geometric_mean(seconds))
        row(assets, count, *cells)
    return times


def other_shapes():
    heading("Other shapes", "shape", *COLUMNS)
    against_highs("100 assets, 90% on/off", family(100, 10, on_off=0.9))
    against_highs("1,000 assets, 90% on/off", family(1000, 5, on_off=0.9))
    against_highs("1,000 assets, all on/off", family(1000, 5, on_off=1))
    against_highs("1,000 assets on 500 EANs", family(1000, 5, eans=500))
    against_highs("100 assets, 20 pieces a side", family(100, 5, pieces=20))


def outside_instances(folder):
    def read(name):
        return instances.read(folder, name)

    heading("Public instances", "family", *COLUMNS)
    groups = {
        "knapsack": [instances.knapsack(i["weights"], i["profits"], i["capacity"]) for i in read("knapsack")],
        "subset-sum": [
            instances.knapsack(i["weights"], i["weights"], i["target"]) for i in read("subset_sum")
        ],
        "unit commitment": [instances.unit_commitment(i, p) for i in read("pglib_uc") for p in i["periods"]],
        "valve-point": [instances.valve_point(i) for i in read("dispatch_valve_point")],
    }
    for name, datas in groups.items():
        against_highs(name, [edp.Site.from_dict(data) for data in datas], limit=TIME_LIMIT)


def hard_sites():
    rng = random.Random(0)
    real = [rng.uniform(100, 1000) for _ in range(200)]
    even = [2 * rng.randint(1, 1000) for _ in range(1000)]
    machine = {"optimum": 11, "allowed": [0, 11], "deviation": 0.3}
    return {
        "200 on/off, all at one rate": instances.knapsack(real, real, sum(real) / 2),
        "200 on/off, worth kW plus a constant": instances.knapsack(
            real, [w + 100 for w in real], sum(real) / 2
        ),
        "1,000 even sizes under an odd limit": instances.knapsack(even, even, sum(even) // 2 | 1),
        "3,000 equal on/off machines": instances.site([machine] * 3000, max_import=10_001.5),
    }


def added_memory(data):
    edp.solve(family(10, 1)[0], "convolve")
    site = edp.Site.from_dict(data)
    settle()
    before = peak_mb()
    edp.solve(site, "convolve", time_limit=5, gap=0)
    return peak_mb() - before, peak_mb()


def memory():
    heading("Memory of convolve", "site", "added to the peak, MB", "process peak, MB")
    rng = random.Random(0)
    real = [rng.uniform(1e5, 1e6) for _ in range(60)]
    sites = {
        "10,000 assets": site_data(10_000, 0, convex=False),
        "60 on/off at one rate, on no grid, at gap 0": instances.knapsack(real, real, sum(real) / 2),
    }
    for label, data in sites.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row(label, *fresh.submit(added_memory, data).result())


def draw(times):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(7.2, 4), layout="constrained")
    axes = picture.subplots()
    for name, points in times.items():
        style = {"convolve": {"linewidth": 3, "color": "black"}, "greedy": {"linestyle": ":"}}.get(name, {})
        label = "greedy (not exact)" if name == "greedy" else name
        axes.loglog(list(points), [1000 * s for s in points.values()], marker="o", label=label, **style)
    for assets, seconds in times["convolve"].items():
        text = f"{figure(times['HiGHS'][assets] / seconds)}\N{MULTIPLICATION SIGN}"
        axes.annotate(text, (assets, 1000 * seconds), (0, -16), textcoords="offset points", ha="center")
    axes.set(xlabel="assets", ylabel="milliseconds", title="Time to the optimum, and the speed-up over HiGHS")
    axes.margins(0.08, 0.12)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    PLOT.parent.mkdir(exist_ok=True)
    with replacing(PLOT) as scratch:
        picture.savefig(scratch, dpi=110)


def main():
    for solver in ("auto", "greedy", "highs"):
        edp.solve(family(10, 1)[0], solver)
    memory()
    times = main_family()
    other_shapes()
    if folder := os.environ.get("EDP_OUTSIDE_DATA"):
        outside_instances(Path(folder))
    else:
        print("\nSet EDP_OUTSIDE_DATA to measure the public instances too.")
    heading("Sites that are hard for it", "site", *COLUMNS, "highs, ms")
    for label, data in hard_sites().items():
        against_highs(label, [edp.Site.from_dict(data)], limit=5, with_highs=True)
    draw(times)


if __name__ == "__main__":
    main()
