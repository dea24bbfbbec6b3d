"""Loading a site, with the kernels loaded and in a new process: python -m benchmarks.loading"""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import edp_model as edp
from edp_model.kernels.compiling import jit

from .families import site_data
from .measure import heading, row, timed


def first_time(assets):
    seconds, site = timed(edp.Site.from_dict, site_data(assets, 0))
    return 1000 * seconds, 1000 * timed(edp.solve, site)[0]


def warm(assets, file):
    data = site_data(assets, 0)
    repeats = max(5000 // assets, 1)
    with jit.compiled():
        (site := edp.Site.from_dict(data)).save(file)
    calls = ((edp.Site.from_dict, data), (edp.load, file), (site.replace, {"a0": {"optimum": 1.0}}))
    return [1000 * min(timed(*call)[0] for _ in range(repeats)) for call in calls]


def main():
    os.environ["EDP_KERNELS"] = ""  # The new processes choose for themselves.
    columns = ("from_dict, ms", "from YAML, ms", "replace, ms", "first from_dict, ms", "first solve, ms")
    heading("Loading", "assets", *columns)
    for assets in (10, 1000, 50_000):
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            later = warm(assets, Path(folder) / "site.yaml")
            row(assets, *later, *fresh.submit(first_time, assets).result())


if __name__ == "__main__":
    main()
