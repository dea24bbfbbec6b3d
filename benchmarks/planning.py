"""`edp.plan` against bare HiGHS on a lean LP: python -m benchmarks.planning [table ...]

The tables are growth, speed, negative, pyomo and depots. All times are CPU times.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import geometric_mean

import highspy

import edp_model as edp

from .measure import agree, heading, ms, peak_mb, ratios, row, settle
from .periods import building, depot, lean, scenario


def cpu(function, *arguments):
    """The CPU seconds of one call, and its result."""
    started = time.process_time()
    result = function(*arguments)
    return time.process_time() - started, result


def bare_highs(case, runs):
    """The least seconds of `run()`, each time on a model that is freshly loaded, and the optimum."""
    models = [lean(case) for _ in range(runs)]
    seconds = min(cpu(model.run)[0] for model in models)
    assert models[0].getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, models[0].getObjectiveValue()


def ours(case, runs):
    """The seconds of a loaded scenario's first plan, the least of later ones, and the plan."""
    loaded = scenario(case)
    settle()
    first, plan = cpu(edp.plan, loaded)
    return first, min(cpu(edp.plan, loaded)[0] for _ in range(runs)), plan


def speed():
    columns = ("sites", "HiGHS run(), ms", "plan, ms", "times faster", "least", "first plan, ms")
    heading("Load, sun, a battery and limits", "period", *columns)
    edp.plan(scenario(building(2, peak_price=3.1)))
    for label, days, peak_price, sites, runs in (
        ("a day", 1, 0.0, 12, 15),
        ("a month", 28, 0.0, 4, 3),
        ("a year", 365, 0.0, 1, 2),
        ("a month with a peak tariff", 28, 3.1, 4, 3),
    ):
        times = []
        for seed in range(sites):
            case = building(days, seed, peak_price=peak_price, start=f"2025-{1 + 12 * seed // sites:02}-01")
            (bare, optimum) = bare_highs(case, runs)
            (first, later, plan) = ours(case, 5 * runs)
            assert plan.status == "optimal"
            agree(plan.cost, optimum)
            times.append((bare, later, first))
        bare, later, first = zip(*times, strict=True)
        faster = ratios(bare, later)
        row(label, sites, ms(bare), ms(later), geometric_mean(faster), min(faster), ms(first))


def _years(years):
    edp.plan(scenario(building(2)))
    before = peak_mb()
    loaded = scenario(building(365 * years))
    first = cpu(edp.plan, loaded)[0]
    return 1000 * min(cpu(edp.plan, loaded)[0] for _ in range(3)), 1000 * first, peak_mb() - before


def growth():
    heading("Each in a fresh process", "years", "plan, ms", "first plan, ms", "added to the peak, MB")
    for years in (1, 3, 10):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row(years, *fresh.submit(_years, years).result())


def negative():
    columns = (
        "negative prices",
        "HiGHS run() on the relaxation, ms",
        "plan, ms",
        "above the relaxation, EUR",
    )
    heading("Some prices are so low that the cost is not convex", "period", *columns)
    edp.plan(scenario(building(7, negative=True, start="2025-06-01")))
    case = building(365, negative=True)
    (bare, bound) = bare_highs(case, 1)
    (seconds, plan) = cpu(edp.plan, scenario(case))
    assert plan.status == "optimal"
    assert plan.cost >= bound - 1e-5
    row("a year", f"{(case.price < 0).mean():.1%}", ms([bare]), ms([seconds]), plan.cost - bound)


def pyomo():
    heading("The Pyomo model", "period", "to_pyomo, ms", "plan with highs, ms")
    edp.plan(scenario(building(1)), "highs")
    for label, days in (("a day", 1), ("a month", 28)):
        loaded = scenario(building(days))
        optimum = edp.plan(loaded).cost
        build = cpu(edp.to_pyomo, loaded)[0]
        (whole, plan) = cpu(edp.plan, loaded, "highs")
        agree(plan.cost, optimum)
        row(label, ms([build]), ms([whole]))


def depots():
    columns = ("sites", "HiGHS run() on the relaxation, ms", "plan, ms", "times as long", "most")
    heading("A night of vans and a battery", "chargers", *columns, "above the bound, most", "first plan, ms")
    edp.plan(scenario(depot(10)))
    for chargers, sites, runs in ((50, 5, 3), (100, 3, 1), (200, 2, 1), (500, 2, 1)):
        found = []
        for seed in range(sites):
            case = depot(chargers, seed)
            (bare, bound) = bare_highs(case, runs)
            (first, later, plan) = ours(case, runs)
            assert plan.status in ("optimal", "feasible")
            agree(plan.bound, bound)
            found.append((bare, later, first, max(plan.cost / bound - 1, 0.0)))
        bare, later, first, gaps = zip(*found, strict=True)
        slower = ratios(later, bare)
        row(
            chargers,
            sites,
            ms(bare),
            ms(later),
            geometric_mean(slower),
            max(slower),
            f"{max(gaps):.3%}",
            ms(first),
        )


if __name__ == "__main__":
    for table in (growth, speed, negative, pyomo, depots):  # A new process inherits the peak memory so far.
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
