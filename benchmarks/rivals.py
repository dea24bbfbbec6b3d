"""SCIP and CBC on the same lean model that HiGHS gets, and timed as kindly: the search alone."""

import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from .measure import timed


@contextmanager
def _as_file(highs):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "site.mps"
        highs.writeModel(str(path))
        yield path


def scip(highs, limit):
    """The seconds of `optimize()`, and whether it proved the gap."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    with _as_file(highs) as path:
        model.readProblem(str(path))
    model.setParams({"limits/time": limit, "limits/gap": 1e-6})
    return timed(model.optimize)[0], model.getStatus() in ("optimal", "gaplimit")


def cbc(highs, limit):
    """The seconds of the `cbc` program, less those of a run that only reads the file."""
    if not shutil.which("cbc"):
        raise SystemExit("This benchmark needs the program cbc: apt install coinor-cbc")
    with _as_file(highs) as path:
        reading = timed(subprocess.run, ["cbc", path, "quit"], capture_output=True)[0]
        command = ["cbc", path, "ratio", "1e-6", "sec", str(limit), "solve"]
        seconds, done = timed(subprocess.run, command, capture_output=True, text=True)
    return max(seconds - reading, 1e-3), bool(re.search("Optimal solution found", done.stdout))
