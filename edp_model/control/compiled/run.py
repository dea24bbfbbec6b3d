"""The loop's steps in one kernel: a faster way for a back-test to take the same steps."""

from typing import NamedTuple

import numpy as np

from ...kernels.compiling.jit import kernel, step
from ...kernels.curves.layout import Flags, Floats, Rows
from ...model.arrays.feed import Feed, write_step
from ...model.arrays.rows import SiteArrays
from ...model.compiled.tabulate import STEERED, Tables, tabulate
from .stepping import advance, decide_convex, note_set_points

# Why the kernel returns: for a plan's worths, for a decision, for values that are not sound, or at its end.
STEER, DECIDE, CHECK, END = range(4)


class Steps(NamedTuple):
    """A run. The first three arrays are by step."""

    times: Floats
    is_steered: Flags  # whether Python has something to write before the step is decided
    flows: Floats  # of every node
    asset_past: Rows
    decides_convex: bool  # whether the kernel may decide a step whose curves are convex


@step
def _last_time(run: Steps, t: int) -> float:
    return float(run.times[t - 1]) if t else np.nan


@kernel
def run_steps(
    site: SiteArrays, tables: Tables, feed: Feed, run: Steps, first: int, is_begun: bool
) -> tuple[int, int]:
    """Take the steps from `first` to the feed's end. Return the step that was reached, and why it stops.

    After STEER, call again for that step, which `is_begun`. After DECIDE or CHECK, write its flows from
    `tables`, and go on from the next.
    """
    owed = np.empty(len(site.nodes))
    end = feed.first + len(feed.levels)
    for t in range(first, end):
        if t > first or not is_begun:
            if t:
                note_set_points(site.nodes, run.asset_past, run.flows[t - 1], run.times[t - 1])
            state = site.nodes[0]["regulation_state"]
            advance(
                site.nodes,
                run.asset_past,
                tables.baseline,
                run.flows[t - 1],
                _last_time(run, t),
                run.times[t],
                state,
            )
            write_step(site, feed, t)
            if run.is_steered[t]:
                return t, STEER
        if not tabulate(site, tables, STEERED):
            return t, CHECK
        if not run.decides_convex:
            return t, DECIDE
        for n in range(len(owed)):
            owed[n] = run.asset_past[n]["owed"]
        found, is_decided = decide_convex(tables, owed)
        if not is_decided:
            return t, DECIDE
        for n in range(len(found)):
            run.flows[t, n] = found[n]
    return end, END
