"""A simulated step against a controller's, and a year of minutes: python -m benchmarks.simulation"""

from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context

import numpy as np
import pandas as pd

import edp_model as edp

from .control import START, family_site
from .measure import heading, peak_mb, row, settle, timed


def minutes_of_values(site, days):
    """Every optimum and both prices, new each minute."""
    rng, index = np.random.default_rng(0), pd.date_range(START, periods=1440 * days, freq="min")
    ranges = dict.fromkeys(site.assets, ("optimum", -300, 300)) | dict.fromkeys(
        ("e0", "e1"), ("supplier_cost", 0.01, 1)
    )
    return {
        name: {key: pd.Series(rng.uniform(low, high, len(index)), index)}
        for name, (key, low, high) in ranges.items()
    }


def measure(days):
    site = family_site()[0]
    series = minutes_of_values(site, days)

    def simulate(days):
        return edp.simulate(
            site, period={"start": START, "end": START + timedelta(days), "step_minutes": 1}, series=series
        )

    simulate(1)
    controller = edp.Controller(site)
    steps = [
        (
            START + timedelta(minutes=k),
            {name: {key: float(s.iloc[k]) for key, s in keys.items()} for name, keys in series.items()},
        )
        for k in range(1440)
    ]
    settle()
    stepping = sum(timed(controller.step, *step)[0] for step in steps) / len(steps)
    before = peak_mb()
    seconds, result = timed(simulate, days)
    kept = result.to_frame().memory_usage().sum() / 2**20
    each = seconds / result.steps
    return result.steps, seconds, 1000 * each, 1000 * stepping, each / stepping, kept, peak_mb() - before


def main():
    columns = (
        "seconds",
        "a step, ms",
        "a controller's step, ms",
        "ratio",
        "results, MB",
        "added to the peak, MB",
    )
    heading("Ten assets, every value new each minute", "days", "steps", *columns)
    for days in (30, 365):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row(days, *fresh.submit(measure, days).result())


if __name__ == "__main__":
    main()
