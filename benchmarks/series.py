"""Reading years of minutes, against pandas.read_csv with its times: python -m benchmarks.series"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import edp_model as edp

from .measure import heading, peak_mb, row, timed

ZONE = "Europe/Amsterdam"


def minutes(years):
    """The kWh of each minute."""
    return np.random.default_rng(0).integers(0, 100, years * 525_600) / 1000


def write(path, years):
    """A logger's file: local times, and running totals of import and export."""
    total = 1000 + np.append(0, minutes(years).cumsum())
    times = pd.date_range("2014-01-01", periods=len(total), freq="min", tz=ZONE).tz_localize(None)
    frame = pd.DataFrame({"time": times, "Import kWh": total, "Export kWh": total / 2})
    frame.to_csv(path, index=False, float_format="%.3f")


def measure(path, years):
    read, before = edp.read_series, peak_mb()
    seconds, series = timed(read, path, "Import kWh", timezone=ZONE)
    added = peak_mb() - before
    if not np.allclose(series, 60 * minutes(years), atol=1e-3):
        raise SystemExit("The series differs from what was written.")
    print(json.dumps([timed(pd.read_csv, path, parse_dates=["time"])[0], seconds, added]))


def in_new_process(*words):
    command = [sys.executable, "-m", "benchmarks.series", *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def main():
    columns = ("years", "file, MB", "pandas, s", "read_series, s", "s a year", "added to the peak, MB a year")
    heading("Running totals for each minute", *columns)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meter.csv"
        for years in (1, 3, 10):
            in_new_process("write", path, years)
            plain, seconds, added = json.loads(in_new_process("measure", path, years))
            row(years, path.stat().st_size / 2**20, plain, seconds, seconds / years, added / years)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "measure": measure}[sys.argv[1]](sys.argv[2], int(sys.argv[3]))
    else:
        main()
