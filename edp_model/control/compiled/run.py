"""The controller's step in a compiled loop: a faster way for a back-test to take the same steps."""

import numpy as np

from ...kernels.compiling.jit import kernel
from ...kernels.curves.layout import Flags, Floats, Rows
from ...model.compiled.feed import Feed, write_step
from ...model.compiled.rows import SiteArrays
from ...model.compiled.tabulate import STEERED, Tables, tabulate
from .stepping import advance, decide_convex, note_set_points

# What a step can need of Python.
PLAN, SOLVER, CHECK = range(3)


@kernel
def control(
    site: SiteArrays,
    out: Tables,
    history: Rows,
    feed: Feed,
    times: Floats,
    first: int,
    flows: Floats,
    is_auto: bool,
    plans: Flags,
    is_planned: bool,
) -> tuple[int, int]:
    """Run the controller from step `first` to the feed's end, and write each step's row of `flows`.

    Stop at a step that is marked in `plans`: the caller plans, and calls again for that step with
    `is_planned`. Stop too at a step that needs other solvers, or whose values are not sound: the caller
    decides that one on `out`, and goes on from the next. Return the step that was reached, and what it needs.
    """
    owed = np.empty(len(history))
    for t in range(first, feed.first + len(feed.levels)):
        if t > first or not is_planned:
            if t:
                note_set_points(site.nodes, history, flows[t - 1], times[t - 1])
            state = site.nodes[0]["regulation_state"]
            advance(
                site.nodes,
                history,
                out.baseline,
                flows[t - 1],
                times[t - 1] if t else np.nan,
                times[t],
                state,
            )
            write_step(site, feed, t)
            if plans[t]:
                return t, PLAN
        is_sound = tabulate(site, out, STEERED)
        if not (is_sound and is_auto):
            return t, SOLVER if is_sound else CHECK
        for n in range(len(owed)):
            owed[n] = history[n]["owed"]
        found, is_decided = decide_convex(out, owed)
        if not is_decided:
            return t, SOLVER
        for n in range(len(found)):
            flows[t, n] = found[n]
    return feed.first + len(feed.levels), SOLVER
