"""Sites per second and peak memory of a batch: python -m benchmarks.fleet [SITES]

Each run is a fresh `edp batch` from a JSON-lines file to another, and its time includes starting up.
The largest run has ten times SITES, and takes most of the time.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

import psutil

from .families import site_data
from .measure import heading, row, timed

ASSETS = 10
DISTINCT = 1_000


def write_sites(path, count):
    """The same thousand sites over and over, each under a name of its own."""
    texts = [json.dumps(site_data(ASSETS, seed)) for seed in range(min(count, DISTINCT))]
    with path.open("w") as file:
        for number, text in enumerate(islice(cycle(texts), count)):
            print(text.replace('"site"', f'"site-{number}"', 1), file=file)


def batch(sites, out, workers):
    """Run the command, and return the peak MB of its main process and of all its processes together."""
    words = ["-m", "edp_model", "batch", sites, "--out", out, "--workers", str(workers)]
    process = psutil.Popen([sys.executable, *words], stderr=subprocess.DEVNULL)
    main = together = 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            sizes = [p.memory_info().rss / 2**20 for p in (process, *process.children(recursive=True))]
            main = max(main, sizes[0])
            together = max(together, sum(sizes))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    return main, together


def measure(folder, count, workers):
    sites = folder / "sites.jsonl"
    out = folder / f"{count}-{workers}.jsonl"
    write_sites(sites, count)
    seconds, memory = timed(batch, sites, out, workers)
    with out.open() as lines:
        if sum("status" in json.loads(line) for line in lines) != count:
            raise SystemExit(f"Not every site has a solution in {out}")
    return f"{count:,}", str(workers), seconds, count / seconds, *memory


def main(count=10_000):
    with tempfile.TemporaryDirectory() as name:
        measure(Path(name), min(count - 1, DISTINCT), 1)  # Compiles the kernels, if need be.
        columns = ("sites", "cores", "seconds", "sites per second", "main process, MB", "all processes, MB")
        heading(f"A batch of sites with {ASSETS} assets", *columns)
        for sites, workers in ((count, 1), (count, 2), (10 * count, 2)):
            row(*measure(Path(name), sites, workers))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
