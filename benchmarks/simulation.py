"""A simulated step against bare HiGHS on the same site: python -m benchmarks.simulation"""

from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from statistics import fmean

import numpy as np
import pandas as pd

import edp_model as edp

from . import lean
from .control import START, family_site
from .measure import heading, peak_mb, row, settle, timed

SAMPLES = 300


def convex(index, rng):
    """Every optimum and both prices are new each minute."""
    site = family_site()[0]
    series = {name: {"optimum": rng.uniform(-300, 300, len(index))} for name in site.assets}
    return site, series | {name: {"supplier_cost": rng.uniform(0.01, 1, len(index))} for name in ("e0", "e1")}


def on_off(index, rng):
    """Four machines that are on or off, three loads and three roofs, under a limit that often binds."""
    machines = [edp.Machine(f"machine-{k}", power=20 + 7 * k, deviation=0.2 + 0.05 * k) for k in range(4)]
    loads = [edp.Load(f"load-{k}", power=20) for k in range(3)]
    roofs = [edp.Solar(f"roof-{k}", available=30) for k in range(3)]
    meter = edp.EAN("meter", import_price=0.2, export_price=0.05, assets=[*machines, *loads, *roofs])
    site = edp.Site(edp.Location("site", min_import=-100, max_import=100, eans=[meter]))
    series = {load.name: {"power": rng.uniform(5, 30, len(index))} for load in loads}
    series |= {roof.name: {"available": rng.uniform(0, 60, len(index))} for roof in roofs}
    return site, series | {"meter": {"import_price": rng.uniform(0.05, 0.3, len(index))}}


def bare_highs(site, series):
    """The mean seconds of `run()` on the sites that a controller has at the first steps."""
    controller = edp.Controller(site)
    models = []
    for k in range(SAMPLES):
        values = {name: {key: float(s.iloc[k]) for key, s in keys.items()} for name, keys in series.items()}
        models.append(lean.load(controller.step(START + timedelta(minutes=k), values).site))
    settle()
    return fmean(lean.run(model)[0] for model in models)


def measure(family, days):
    index = pd.date_range(START, periods=1440 * days, freq="min")
    site, levels = family(index, np.random.default_rng(0))
    series = {name: {key: pd.Series(s, index) for key, s in keys.items()} for name, keys in levels.items()}

    def simulate(days):
        period = {"start": START, "end": START + timedelta(days), "step_minutes": 1}
        return edp.simulate(site, period=period, series=series)

    bare = bare_highs(site, series)
    simulate(2)
    settle()
    before = peak_mb()
    seconds, result = timed(simulate, days)
    kept = result.to_frame().memory_usage().sum() / 2**20
    each = seconds / result.steps
    return result.steps, seconds, 1000 * each, 1000 * bare, each / bare, kept, peak_mb() - before


def main():
    columns = ("a step, ms", "HiGHS run(), ms", "in runs of HiGHS", "results, MB", "added to the peak, MB")
    heading("Ten assets, every value new each minute", "site", "days", "steps", "seconds", *columns)
    for label, family, days in (("convex", convex, 30), ("convex", convex, 365), ("on/off", on_off, 14)):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row(label, days, *fresh.submit(measure, family, days).result())


if __name__ == "__main__":
    main()
