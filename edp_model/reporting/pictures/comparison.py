"""Each solver's gap to the optimum against its time."""

import textwrap
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...analysis.research.comparison import is_of_plans, summarise
from ..text.wording import count
from .canvas import COLOURS, label, legend, new_figure

_MOST_DOTS = 500


def draw(frame: pd.DataFrame) -> Figure:
    """A large mark for each solver's mean, and a small one for each site."""
    solvers = summarise(frame)["solver"]
    sites = frame["site"].unique()
    judged = frame[np.isfinite(frame["gap"].astype(float))]
    noun = "scenario" if is_of_plans(frame) else "site"
    note = "Lower is better, and further left is faster."
    if len(sites) > 1:
        note += f" Large marks are means; small ones are {noun}s."
    if absent := [label(solver) for solver in solvers if solver not in set(judged["solver"])]:
        note += "\n" + textwrap.fill(
            f"No answer, or no optimum to hold it against: {', '.join(absent)}.", 120
        )
    figure = new_figure(
        sites[0] if len(sites) == 1 else count(len(sites), noun), "gap against time", 4.6, note
    )
    axes = figure.add_subplot()
    keys = []
    for (solver, rows), colour, marker in zip(
        judged.groupby("solver", sort=False), cycle(COLOURS), cycle("osD^vPX")
    ):
        times = 1000 * rows["seconds"]
        gaps = 100 * rows["gap"]
        axes.scatter(times, gaps, 18, colour, alpha=0.45, lw=0, rasterized=len(rows) > _MOST_DOTS)
        mean = axes.scatter(times.mean(), gaps.mean(), 110, colour, marker=marker, ec="white", zorder=3)
        keys.append((mean, label(str(solver))))
    worst = max(100 * judged["gap"].max(), 0.01) if keys else 1.0
    if keys:
        legend(axes, keys)
        axes.set_xscale("log")
        axes.set_xlim(
            10 ** np.floor(np.log10(900 * judged["seconds"].min())),
            10 ** np.ceil(np.log10(1100 * judged["seconds"].max())),
        )
    # Linear near 0, where the exact solvers are, and logarithmic above.
    linear = 10 ** np.floor(np.log10(worst) - 2)
    axes.set_yscale("symlog", linthresh=linear)
    axes.set(ylim=(-0.3 * linear, 2 * worst), xlabel="time, ms", ylabel="cost above the optimum")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter("{x:,g}%")
    return figure
