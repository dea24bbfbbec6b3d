"""The speed and the memory of policies: python -m benchmarks.policies [table ...]

The tables are year, world and memory. Times are CPU time. It needs the extra `gym`.
"""

import sys
import tracemalloc

import numpy as np
import pandas as pd

import edp_model as edp

from .measure import agree, heading, row, settle
from .periods import building, scenario
from .planning import bare_highs, cpu

RUNS = 3


def idle(seen):
    return {"battery": 0.0}


def with_policy(loaded):
    return edp.simulate(loaded, policy=idle)


def with_agent(loaded):
    """The result of an episode with the same set-points. Making the environment is part of the work."""
    env = edp.gym_env(loaded, assets=["battery"])
    env.reset()
    action = np.zeros(1, np.float32)
    ended = False
    while not ended:
        _, _, ended, _, info = env.step(action)
    return info["result"]


DRIVERS = {"simulate": with_policy, "gym_env": with_agent}


def fastest(function, *arguments):
    settle()
    return min((cpu(function, *arguments) for _ in range(RUNS)), key=lambda run: run[0])


def year(days=365):
    columns = ("driver", "HiGHS run(), s", "whole run, s", "in runs of HiGHS", "a step, µs")
    heading("A year of load, sun and a battery, with a trivial policy", *columns)
    case = building(days)
    bare, _ = bare_highs(case, RUNS)
    for name, driver in DRIVERS.items():
        driver(scenario(building(14)))
        seconds, result = fastest(driver, scenario(case))
        agree(result.cost, result.baseline_cost)
        row(name, bare, seconds, seconds / bare, 1e6 * seconds / result.steps)


def in_a_world(case):
    """The site with a hidden load behind its meter, and a battery that is worse than declared."""
    hidden = pd.Series(np.random.default_rng(0).uniform(0, 10, len(case.index)), case.index)
    nodes = {"meter": {"other_load": hidden}, "battery": {"efficiency": 0.8}}
    return edp.load_scenario(scenario(case).origin.data | {"world": {"nodes": nodes}})


def live_inputs(case, result):
    """For each step, the time, the values and the measurements that a world gave its controller."""
    frame = result.to_frame()
    steps = []
    for k, time in enumerate(case.index):
        values = {
            "meter": dict.fromkeys(("import_price", "export_price"), case.price.item(k)),
            "building": {"power": case.load.item(k)},
            "roof": {"available": case.sun.item(k)},
        }
        measured = {}
        if k:
            before = frame.iloc[k - 1]
            values["battery"] = {"soc": float(before["soc:battery"])}
            measured = {name: float(before[f"kw:{name}"]) for name in ("meter", "roof", "battery")}
        steps.append((time, values, measured))
    return steps


def run_live(site, policy, steps, forecast):
    controller = edp.Controller(site, deadline=None, timezone="UTC", policy=policy)
    for k, step in enumerate(steps):
        controller.step(*step, forecast=None if k else forecast)


def run_in_world(loaded, policy):
    return edp.simulate(loaded, policy=policy)


def world(days=7):
    """The world's time includes its plant, its meters and the final bill."""
    columns = ("policy", "live step, µs", "step in a world, µs", "in live steps")
    heading("A step in a world, and a live step on the same measurements", *columns)
    case = building(days)
    loaded = in_a_world(case)
    forecast = {"meter": dict.fromkeys(("import_price", "export_price"), pd.Series(case.price, case.index))}
    for name, policy in (("trivial", idle), ("rules", "rules"), ("lookahead", "lookahead")):
        seconds, result = fastest(run_in_world, loaded, policy)
        live, _ = fastest(run_live, loaded.site, policy, live_inputs(case, result), forecast)
        row(name, 1e6 * live / result.steps, 1e6 * seconds / result.steps, seconds / live)


def traced(driver, loaded):
    """The most bytes that a run has allocated at once, and those that it leaves with its result."""
    settle()
    tracemalloc.start()
    result = driver(loaded)
    settle()
    kept, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return np.array([most, kept, result.to_frame().memory_usage().sum()])


def memory(days=(60, 120), episodes=(20, 120)):
    """Both periods are longer than the history that a controller keeps, so that does not count."""
    heading("Bytes for each further step", "driver", "at the most", "kept", "the result's frame")
    steps = 96 * (days[1] - days[0])
    runs = [(name, driver, scenario) for name, driver in DRIVERS.items()]
    for name, driver, load in (*runs, ("simulate in a world", with_policy, in_a_world)):
        driver(load(building(14)))
        short, long = (traced(driver, load(building(count))) for count in days)
        row(name, *(long - short) / steps)

    heading("Episodes of a day, whose results are dropped", "episodes", "kB in use")
    env = edp.gym_env(scenario(building(days[0])), days=1)
    tracemalloc.start()
    for episode in range(1, episodes[-1] + 1):
        env.reset(seed=episode)
        while not env.step(env.action_space.sample())[2]:
            pass
        if episode in episodes:
            settle()
            row(episode, tracemalloc.get_traced_memory()[0] / 1000)
    tracemalloc.stop()


if __name__ == "__main__":
    for table in (year, world, memory):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
