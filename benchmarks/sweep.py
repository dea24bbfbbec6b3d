"""25 batteries over a year, against one back-test with its bound: python -m benchmarks.sweep"""

from statistics import fmean

import numpy as np
import pandas as pd

import edp_model as edp

from .measure import heading, row, timed


def year():
    """A synthetic shop with panels, on day-ahead prices."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-01-01", periods=35_040, freq="15min", tz="UTC")
    hour = np.arange(len(times)) % 96 / 4
    daily = rng.uniform(0.2, 1, 365).repeat(96)
    sun = daily * np.maximum(np.sin((hour - 6) / 12 * np.pi), 0)
    price = pd.Series(0.12 - 0.12 * sun + rng.normal(0, 0.015, len(times) // 4).repeat(4), times)
    use = 15 + 20 * (abs(hour - 13) < 5) + rng.uniform(0, 5, len(times))
    assets = [
        {"name": "shop", "type": "load", "power": pd.Series(use, times)},
        {"name": "roof", "type": "solar", "available": pd.Series(80 * sun, times)},
        {"name": "battery", "type": "battery", "power": 50, "capacity": 100, "soc": 0},
    ]
    ahead = {"series": price, "published": "13:00"}
    meter = {"name": "meter", "import_price": ahead, "export_price": ahead, "energy_tax": 0.04}
    period = {"start": times[0], "end": times[-1] + pd.Timedelta(minutes=15)}
    return {"version": 1, "name": "site", "period": period, "eans": [meter | {"assets": assets}]}


def main():
    scenario = year()
    sizes = {"battery": {"capacity": [50, 100, 150, 200, 250], "power": [20, 40, 60, 80, 100]}}
    edp.simulate(scenario, bound=True)  # This loads the kernels.
    # A machine's speed drifts, so single back-tests are timed on both sides of the sweep.
    singles = [timed(edp.simulate, scenario, bound=True)[0] for _ in range(4)]
    seconds, table = timed(edp.sweep, scenario, sizes, workers=2)
    singles += [timed(edp.simulate, scenario, bound=True)[0] for _ in range(4)]
    if (errors := table["error"][table["error"] != ""]).size:
        raise SystemExit(errors.iloc[0])
    columns = ("25 sizes, s", "mean back-test, s", "times as long", "fastest back-test, s", "times as long")
    heading("A sweep on two cores", *columns)
    row(seconds, fmean(singles), seconds / fmean(singles), min(singles), seconds / min(singles))


if __name__ == "__main__":
    main()
