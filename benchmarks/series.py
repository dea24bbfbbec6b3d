"""Reading a year of minutes, against pandas.read_csv with parsed dates: python -m benchmarks.series"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import edp_model as edp
from edp_model.io.series import source, stamps

from .measure import heading, row, settle

ZONE = "Europe/Amsterdam"
MINUTES = 525_600
REPEATS = 7


class Shape(NamedTuple):
    """How a file is written, and what pandas must be told to read it."""

    time_format: str = "%Y-%m-%d %H:%M:%S"
    zone: str = ZONE
    separator: str = ","
    decimal: str = "."
    is_total: bool = False


SHAPES = {
    "Energy, local times": Shape(),
    "Energy, times in UTC": Shape("%Y-%m-%dT%H:%M:%SZ", zone="UTC"),
    "Energy, day first, decimal commas": Shape("%d-%m-%Y %H:%M", separator=";", decimal=","),
    "Running totals, local times": Shape(is_total=True),
}


def energy():
    """The kWh of each minute."""
    return np.random.default_rng(0).integers(0, 100, MINUTES) / 1000


def write(path, shape):
    """A logger's file, with import and export."""
    kwh = 1000 + np.append(0, energy().cumsum()) if shape.is_total else energy()
    times = pd.date_range("2014-01-01", periods=len(kwh), freq="min", tz=shape.zone).tz_localize(None)
    frame = pd.DataFrame({"time": times, "Import kWh": kwh, "Export kWh": kwh / 2})
    frame.to_csv(
        path,
        index=False,
        float_format="%.3f",
        date_format=shape.time_format,
        sep=shape.separator,
        decimal=shape.decimal,
    )


def with_pandas(path, shape):
    is_iso = shape.time_format.startswith("%Y")
    time_format = "ISO8601" if is_iso else shape.time_format
    frame = pd.read_csv(
        path, sep=shape.separator, decimal=shape.decimal, parse_dates=["time"], date_format=time_format
    )
    if frame["time"].dtype.kind != "M":
        raise SystemExit("pandas has not parsed the times.")
    return frame


def with_read_series(path, shape):
    source.forget()
    stamps.forget()
    return edp.read_series(path, "Import kWh", timezone=shape.zone)


READERS = {"pandas": with_pandas, "read_series": with_read_series}


def cpu_seconds(read, path, shape):
    settle()
    started = time.process_time()
    read(path, shape)
    return time.process_time() - started


def resident_mb(field):
    """A figure of this process from Linux: VmRSS for its memory now, and VmHWM for its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def added_mb(reader, path, name):
    """How far one read raises the memory of this process. A read of its first rows has loaded the code."""
    head = Path(path).with_name("head.csv")
    with open(path) as file:
        head.write_text("".join(next(file) for _ in range(3000)))
    READERS[reader](head, SHAPES[name])
    before = resident_mb("VmRSS")
    READERS[reader](path, SHAPES[name])
    return resident_mb("VmHWM") - before


def in_new_process(*words):
    command = [sys.executable, "-m", "benchmarks.series", *map(str, words)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def compare(path, name):
    shape = SHAPES[name]
    write(path, shape)
    if not np.allclose(with_read_series(path, shape), 60 * energy(), atol=1e-3):
        raise SystemExit("The series differs from what was written.")
    rounds = [[cpu_seconds(read, path, shape) for read in READERS.values()] for _ in range(REPEATS)]
    their_seconds, our_seconds = np.median(rounds, axis=0)
    their_mb, our_mb = (in_new_process(reader, path, name) for reader in READERS)
    row(name, their_seconds, our_seconds, our_seconds / their_seconds, their_mb, our_mb, our_mb / their_mb)


def main():
    times = ("pandas, s", "read_series, s", "ratio")
    memory = ("pandas, MB", "read_series, MB", "ratio")
    heading("A year of minutes", "file", *times, *memory)
    with tempfile.TemporaryDirectory() as folder:
        for name in SHAPES:
            compare(Path(folder) / "meter.csv", name)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(added_mb(*sys.argv[1:]))
    else:
        main()
