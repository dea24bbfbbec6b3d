"""Timing, and printing tables."""

import gc
import math
import resource
import sys
import time
from statistics import geometric_mean


def timed(function, *arguments, **keywords):
    """The seconds that one call takes, and its result."""
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


def settle():
    """Collect what setting up has left behind, so that no timed call pays for it."""
    gc.collect()


def agree(cost, other, gap=1e-6):
    """Stop the benchmark if two optima differ: the time of a wrong answer means nothing."""
    if other is not None and not math.isclose(cost, other, rel_tol=2 * gap, abs_tol=1e-5):
        raise SystemExit(f"The optima differ: {cost} and {other}")


def figure(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def ms(seconds):
    """The geometric mean, in milliseconds."""
    return figure(1000 * geometric_mean(seconds))


def ratios(slow, fast):
    return [a / b for a, b in zip(slow, fast, strict=True)]


def heading(title, *columns):
    print(f"\n{title}\n\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns), flush=True)


def row(*cells):
    print("| " + " | ".join(c if isinstance(c, str) else figure(c) for c in cells) + " |", flush=True)


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
