"""The speed of looking ahead: python -m benchmarks.lookahead [table ...]

The tables are year, vans, live and arrivals, and sites and months for the savings on public data. Back-tests
are in CPU time, and live steps by the clock, as a deadline is.
"""

import inspect
import os
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import edp_model as edp
from edp_model.io.document import parse

from .measure import heading, row, settle, timed
from .periods import TRANSPORT, building, depot, scenario
from .planning import bare_highs, cpu

DEADLINE = inspect.signature(edp.Controller).parameters["deadline"].default


def back_test(loaded, runs):
    """The least seconds of a whole `simulate`, and its result. A failed plan stops the benchmark."""
    settle()
    seconds, result = min((cpu(edp.simulate, loaded) for _ in range(runs)), key=lambda run: run[0])
    if failed := [note for note in result.assumptions if "plans failed" in note]:
        raise SystemExit(failed[0])
    return seconds, result


def of_hindsight(result, optimum):
    return f"{result.saving / (result.baseline_cost - optimum):.1%}"


def quarters_over(result):
    return sum(breach["quarters"] for breach in result.breaches)


def year():
    columns = ("HiGHS run(), s", "back-test, s", "in runs of HiGHS", "a step, ms")
    heading("A year of load, sun and a battery", *columns, "of hindsight's saving", "quarters over a limit")
    edp.simulate(scenario(building(14)))
    case = building(365)
    (bare, optimum) = bare_highs(case, 2)
    (seconds, result) = back_test(scenario(case), 3)
    step = 1000 * seconds / result.steps
    row(bare, seconds, seconds / bare, step, of_hindsight(result, optimum), quarters_over(result))


def van_depot(days, count=8):
    """Vans that need 25 to 55 kWh each night behind 40 kW, on prices that are published at 13:00."""
    case = building(days)
    rng = np.random.default_rng(0)
    index = case.index
    price = {"series": pd.Series(case.price, case.index), "published": "13:00"}

    def stay(day):
        first, end = (96 * day + 4 * int(rng.integers(*hours)) for hours in ((17, 20), (27, 33)))
        times = {"arrive": index[first].isoformat(), "depart": index[end].isoformat()}
        return times | {"energy": int(rng.integers(25, 56))}

    chargers = [
        {"name": f"van-{k}", "type": "charger", "sessions": [stay(day) for day in range(days - 1)]}
        for k in range(count)
    ]
    period = {"start": index[0].isoformat(), "end": (index[-1] + index.freq).isoformat(), "timezone": "UTC"}
    site = {"version": 1, "name": "depot", "period": period, "transport_cost": TRANSPORT, "max_import": 40}
    meter = {"name": "meter", "import_price": price, "export_price": price, "assets": chargers}
    return edp.load_scenario(site | {"eans": [meter]})


def vans():
    columns = ("back-test, s", "a step, ms", "cost, EUR", "shortfall, EUR", "quarters over a limit")
    heading("A year of eight vans", *columns)
    edp.simulate(van_depot(3))
    seconds, result = back_test(van_depot(365), 1)
    row(
        seconds,
        1000 * seconds / result.steps,
        result.cost,
        result.breakdown["shortfall"],
        quarters_over(result),
    )


def live(count=100):
    """Each step is in a new quarter, so each makes a plan. The vans arrive together and stay the night."""
    columns = ("chargers", "steps", "median, ms", "slowest, ms", "of the deadline", "steps with a warning")
    heading(f"A live step that plans, with a deadline of {DEADLINE:g} s", *columns)
    case = depot(count)
    first = 24
    case = replace(case, index=case.index[first:], price=case.price[first:])
    chargers = [
        edp.Charger(f"van-{k}", energy_needed=kwh, hours_left=(end - first) / 4)
        for k, (_, end, kwh) in enumerate(case.stays)
    ]
    meter = edp.EAN("meter", import_price=case.price[0], assets=chargers)
    site = edp.Location(
        "depot", max_import=case.max_import, peak={"price": 3.1}, step_minutes=15, eans=[meter]
    )
    controller = edp.Controller(edp.Site(site))
    steps = []
    forecast = {"meter": {"import_price": pd.Series(case.price, case.index)}}
    settle()

    def step(time, price, forecast):
        return controller.step(time, {"meter": {"import_price": price}}, forecast=forecast).to_dict()

    for time, price in zip(case.index[:40], case.price.tolist(), strict=False):
        steps.append(timed(step, time, price, None if steps else forecast))
    seconds = [seconds for seconds, _ in steps]
    warned = sum(bool(answer["warnings"]) for _, answer in steps)
    slowest = max(seconds)
    row(count, len(steps), 1000 * median(seconds), 1000 * slowest, f"{slowest / DEADLINE:.1%}", warned)


def garage_with_history(count, start, days=28):
    """A controller that has seen four weeks of a hall's load, and of cars that stay a working day."""
    rng = np.random.default_rng(0)
    chargers = [edp.Charger(f"car-{k}", energy_needed=0, hours_left=0) for k in range(count)]
    meter = edp.EAN("meter", assets=[edp.Load("hall", power=40), *chargers])
    site = edp.Site(edp.Location("garage", max_import=3 * count, peak={"price": 3.1}, eans=[meter]))
    midnight = start.normalize().timestamp()

    def visit(day):
        arrive = midnight + 86_400 * day + 3600 * rng.uniform(7, 11)
        return [arrive, arrive + 3600 * rng.uniform(5, 9), rng.uniform(5, 25)]

    state = edp.Controller(site).state()
    past = {charger.name: [visit(day) for day in range(-days, 0)] for charger in chargers}
    state["lookahead"]["visits"] = {"past": past, "since": midnight - 86_400 * days}
    loads = {"last": int(start.timestamp()) // 900 - 1, "means": rng.uniform(20, 60, 96 * days).tolist()}
    state["lookahead"]["history"] = {"hall": {"power": loads | {"samples": 1}}}
    return edp.Controller(site, state=state), {name: visit(0) for name in past}


def arrivals(count=100):
    """Minute steps through a morning in which the cars come. Each arrival makes a plan."""
    columns = ("chargers", "steps", "median, ms", "slowest, ms", "of the deadline", "steps without a plan")
    heading("A live step that plans for cars to come", *columns)
    times = pd.date_range("2025-06-04T08:00Z", periods=60, freq="min")
    controller, visits = garage_with_history(count, times[0])
    prices = pd.Series(building(2).price[:144], pd.date_range(times[0], periods=144, freq="15min"))
    settle()

    def step(time):
        now = time.timestamp()
        new = {name: visits.pop(name) for name in list(visits) if visits[name][0] <= now}
        values = {
            name: {"energy_needed": kwh, "hours_left": (depart - now) / 3600}
            for name, (_, depart, kwh) in new.items()
        }
        forecast = {"meter": {"import_price": prices}} if time == times[0] else None
        return controller.step(time, values | {"hall": {"power": 40}}, forecast=forecast)

    steps = [timed(step, time) for time in times]
    seconds = [seconds for seconds, _ in steps]
    late = sum(any(warning.code == "no_plan" for warning in decision.warnings) for _, decision in steps)
    row(
        count, len(steps), 1000 * median(seconds), 1000 * max(seconds), f"{max(seconds) / DEADLINE:.1%}", late
    )


def public_site(path, is_known):
    """A scenario in quarter-hours. If `is_known`, its plan sees the true loads and prices."""

    def adapted(value):
        if isinstance(value, dict):
            kept = {key: adapted(item) for key, item in value.items() if key != "published" or not is_known}
            return kept | ({"file": path.parent / kept["file"]} if "file" in kept else {})
        return [adapted(item) for item in value] if isinstance(value, list) else value

    data = adapted(parse(path.read_text(), path.name).data)
    data["period"]["step_minutes"] = 15
    return data | {"lookahead": {"loads": "actual" if is_known else "history"}}


def without_battery(data, baseline_cost):
    """The least cost of the site without its battery; or the baseline's, if it has none."""
    [meter] = data["eans"]
    others = [asset for asset in meter["assets"] if asset.get("type") != "battery"]
    if len(others) == len(meter["assets"]):
        return baseline_cost
    return edp.simulate(data | {"eans": [meter | {"assets": others}]}).cost


# The workplace is left out: its chargers' baseline breaks its limit, so that is no start to measure from.
PUBLIC_SITES = ("depot", "export-limit", "import-limit", "peak", "self-use")


def public_paths():
    if not os.environ.get("EDP_OUTSIDE_DATA"):
        raise SystemExit("Set EDP_OUTSIDE_DATA to the folder of public data.")
    folder = Path(os.environ["EDP_OUTSIDE_DATA"]).resolve() / "sites"
    return [folder / f"{name}.scenario.yaml" for name in PUBLIC_SITES]


def sites():
    columns = ("start, EUR", "hindsight, EUR", "all known", "from history", "quarters over a limit")
    heading("The share of the way to hindsight", "site", *columns, "shortfall, EUR")
    for path in public_paths():
        known = public_site(path, True)
        runs = edp.simulate(known), edp.simulate(public_site(path, False))
        start = without_battery(known, runs[0].baseline_cost)
        optimum = edp.plan(known).cost
        shares = (f"{(start - run.cost) / (start - optimum):.1%}" for run in runs)
        over = sum(map(quarters_over, runs))
        short = sum(run.breakdown["shortfall"] for run in runs)
        row(path.name.split(".")[0], f"{start:,.2f}", f"{optimum:,.2f}", *shares, over, short)


def months():
    """The sites with a battery, from history, over 28 days of each month that the data has."""
    firsts = pd.date_range("2024-03-01", "2024-11-01", freq="MS") + pd.Timedelta(days=1)
    heading("From history, by month", "site", *firsts.strftime("%b"), "quarters over a limit")
    for path in public_paths():
        data = public_site(path, False)
        shares = []
        over = 0
        if not any(asset.get("type") == "battery" for asset in data["eans"][0]["assets"]):
            continue
        for first in firsts:
            data["period"] |= {"start": first.isoformat(), "end": (first + pd.Timedelta(days=28)).isoformat()}
            run = edp.simulate(data)
            start = without_battery(data, run.baseline_cost)
            optimum = edp.plan(data).cost
            shares.append(f"{(start - run.cost) / (start - optimum):.0%}")
            over += quarters_over(run)
        row(path.name.split(".")[0], *shares, over)


if __name__ == "__main__":
    for table in (year, vans, live, arrivals, sites, months):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
