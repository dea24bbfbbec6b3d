"""A sweep's saving, gain and payback against size."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import SiteError
from ..text.sweep import has_gain, in_words, unit_of, value_text
from .canvas import COLOURS, GREY, legend, new_figure

_TITLES = {
    "cost": "Bill, EUR",
    "saving": "Saving against the site left to itself, EUR",
    "gain": "Gain of the varied assets, EUR",
    "breaches": "Quarter-hours with a broken limit",
    "shortfall": "Cost of demand that was not met, EUR",
    "payback_years": "Payback, years",
    "npv": "Net present value, EUR",
}
_MOST_LINES = len(COLOURS)


def _panels(ran: pd.DataFrame) -> list[str]:
    """The columns to draw: those that have something to tell."""
    left_out = {"cost" if has_gain(ran) else "gain"}
    left_out |= {key for key in ("breaches", "shortfall") if ran[key].max() < 0.005}
    if "payback_years" in ran and not np.isfinite(ran["payback_years"]).any():
        left_out.add("payback_years")
    return [key for key in _TITLES if key in ran and key not in left_out]


def draw(frame: pd.DataFrame) -> Figure:
    """The key with the most values runs along the foot, and each combination of the others has a line."""
    ran = frame[frame["error"] == ""]
    varied = frame.attrs["varied"]
    if ran.empty:
        raise SiteError("No combination could be run, so there is nothing to draw.")
    texts = pd.DataFrame(
        {key: [value_text(frame, key, x) for x in ran[key].tolist()] for key in varied}, ran.index
    )
    along = max(varied, key=lambda key: texts[key].nunique())
    xs = pd.to_numeric(ran[along].infer_objects(), errors="coerce")
    is_numeric = xs.notna().all()
    others = [key for key in varied if key != along]
    names = [", ".join(f"{in_words(frame, key)} {row[key]}" for key in others) for _, row in texts.iterrows()]
    lines = list(ran.groupby(np.array(names), sort=False))
    panels = _panels(ran)
    note = ""
    if len(lines) > _MOST_LINES:
        note = f"Only the first {_MOST_LINES} of {len(lines)} lines are drawn."
    figure = new_figure(
        frame.attrs["site"], f"results by {in_words(frame, along)}", 1.0 + 1.9 * len(panels), note
    )
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, key in zip(all_axes, panels, strict=True):
        keys = []
        for (name, rows), colour in zip(lines[:_MOST_LINES], cycle(COLOURS)):
            order = xs[rows.index].sort_values().index if is_numeric else rows.index
            x = (xs if is_numeric else texts[along])[order]
            y = rows[key][order].replace(np.inf, np.nan)
            keys.append((axes.plot(x.to_numpy(), y.to_numpy(), "o-", color=colour, ms=4)[0], str(name)))
        title = _TITLES[key]
        if key == "payback_years":
            years = frame.attrs["terms"]["years"]
            axes.axhline(years, color=GREY, ls="--", lw=1)
            axes.set_ylim(0, min(1.1 * axes.get_ylim()[1], max(4 * years, 2 * ran[key].min())))
            title += " (dashed: the lifetime)"
        elif key != "cost":
            axes.axhline(0, color=GREY, lw=0.8)
        axes.set_title(title)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        if others and key == panels[0]:
            legend(axes, keys)
    unit = unit_of(frame, along) if is_numeric else ""
    key = in_words(frame, along)
    all_axes[-1].set_xlabel(key if unit in ("", "number", "switch") else f"{key}, {unit}")
    return figure
