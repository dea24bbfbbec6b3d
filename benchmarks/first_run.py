"""Commands with an empty kernel cache against a full one, and the time to fill it."""

import json
import os
import resource
import subprocess
import sys
import tempfile

from .measure import heading, row, timed

EXAMPLES = ("depot", "campus", "business-park", "solar-farm")
REPEATS = 3


def edp(cache, *words):
    """The seconds, the CPU seconds and the output of a command in a new process."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "EDP_KERNELS": ""}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "edp_model", *words]
    seconds, output = timed(subprocess.check_output, command, env=environment, text=True)
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, output


def best(cache, command, example):
    """The least CPU time of some runs, and the answer without its timings."""
    runs = [edp(cache, command, f"example:{example}", "--json") for _ in range(REPEATS)]
    answer = json.loads(runs[0][2], object_hook=lambda data: data | {"seconds": None})
    return min(cpu for _, cpu, _ in runs), answer


def main():
    with tempfile.TemporaryDirectory() as full:
        heading("Filling the cache", "command", "s", "CPU s")
        row("edp compile", *edp(full, "compile")[:2])
        heading("A command in a new process", "command", "example", "empty, CPU s", "full, CPU s", "ratio")
        for command in ("solve", "explain", "curve"):
            for example in EXAMPLES:
                with tempfile.TemporaryDirectory() as empty:
                    cold, answer = best(empty, command, example)
                warm, other = best(full, command, example)
                if answer != other:
                    raise SystemExit(f"The answers differ: edp {command} example:{example}")
                row(command, example, cold, warm, cold / warm)


if __name__ == "__main__":
    main()
