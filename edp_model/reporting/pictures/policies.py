"""Policies side by side: what each saves, and what that takes of fuses and drivers."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.policy_comparison import HINDSIGHT
from ..text.policies import counts_of, row_name, rows_of
from .canvas import BLUE, GREY, RED, label, new_figure

_PANELS_A_ROW = 3
# The room beside the longest bar for its number, as a share of that bar.
_ROOM_FOR_NUMBERS = 0.4

Panel = tuple[list[float | None], int]  # a value for each row, and its decimals


def _panels(frame: pd.DataFrame) -> dict[str, Panel]:
    rows = rows_of(frame)
    panels: dict[str, Panel] = {
        "Saving, EUR": ([row["saving"] for row in rows], 2),
        "Highest quarter-hour, kW": ([row["peak_kw"] for row in rows], 1),
        "Quarters with a broken limit": ([row["breaches"] for row in rows], 0),
    }
    counts = counts_of(frame)
    runs = [counts.get(row["policy"]) for row in rows]
    has_sessions = any(run["sessions"] for run in counts.values())
    if has_sessions or frame["shortfall_kwh"].any():
        panels["Energy short, kWh"] = ([row["shortfall_kwh"] for row in rows], 1)
    if has_sessions:
        panels["Starts a session"] = ([run["starts"] / run["sessions"] if run else None for run in runs], 1)
    if any(run["overloads"] for run in counts.values()):
        minutes = [max(fuse["minutes"] for fuse in run["overloads"]) if run else None for run in runs]
        panels["Minutes over the worst fuse"] = (minutes, 0)
    return panels


def _bars(axes: Axes, panel: Panel, colours: list[str]) -> None:
    values, decimals = panel
    lengths = [value or 0.0 for value in values]
    bars = axes.barh(range(len(values)), lengths, 0.62, color=colours)
    numbers = ["" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]
    axes.bar_label(bars, numbers, padding=3)
    low = min(0.0, *lengths)
    high = max(0.0, *lengths)
    room = _ROOM_FOR_NUMBERS * (high - low or 1.0)
    axes.set_xlim(low - room if low else 0.0, high + room)
    axes.axvline(0, color=GREY, lw=0.8)
    axes.set_xticks([])
    axes.tick_params(left=False)
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_visible(False)


def draw(frame: pd.DataFrame) -> Figure:
    """A panel for each figure, with a bar for each policy."""
    panels = _panels(frame)
    rows = rows_of(frame)
    colours = [GREY if row["policy"] == HINDSIGHT else RED if row["breaches"] else BLUE for row in rows]
    note = "The saving is against the site left to itself."
    if RED in colours:
        note += " A policy in red broke a limit, which is not in its bill."
    lines = math.ceil(len(panels) / _PANELS_A_ROW)
    height = 0.9 + lines * (0.45 + 0.3 * len(rows))
    figure = new_figure(frame.attrs["site"], "policies compared", height, note)
    grid = figure.subplots(lines, _PANELS_A_ROW, sharey=True, squeeze=False).ravel()
    for axes, (title, panel) in zip(grid, panels.items(), strict=False):
        _bars(axes, panel, colours)
        axes.set_title(title)
    for axes in grid[len(panels) :]:
        axes.remove()
    names = [row_name(frame, name) if name == HINDSIGHT else label(name) for name in frame.index]
    grid[0].set_yticks(range(len(rows)), names)
    grid[0].set_ylim(len(rows) - 0.5, -0.5)
    return figure
