"""A sweep's saving, gain and payback against size."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import SiteError
from ..text.sweep import in_words, value_text
from .canvas import COLOURS, GREY, legend, new_figure

_TITLES = {
    "saving": "Saving against the site left to itself, EUR",
    "gain": "Gain of the varied assets, EUR",
    "payback_years": "Payback, years",
    "npv": "Net present value, EUR",
}
_MOST_LINES = len(COLOURS)


def draw(frame: pd.DataFrame) -> Figure:
    """The key with the most values runs along the foot, and each combination of the others has a line."""
    ran, varied = frame[frame["error"] == ""], frame.attrs["varied"]
    if ran.empty:
        raise SiteError("No combination could be run, so there is nothing to draw.")
    texts = ran[varied].map(value_text)
    along = max(varied, key=lambda key: texts[key].nunique())
    xs = pd.to_numeric(ran[along].infer_objects(), errors="coerce")
    is_numeric = xs.notna().all()
    others = [key for key in varied if key != along]
    names = [", ".join(f"{in_words(key)} {row[key]}" for key in others) for _, row in texts.iterrows()]
    lines = list(ran.groupby(np.array(names), sort=False))
    panels = [key for key in _TITLES if key in ran and (key != "gain" or ran[key].any())]
    note = f"Only the first {_MOST_LINES} of {len(lines)} lines are drawn." * (len(lines) > _MOST_LINES)
    figure = new_figure(frame.attrs["site"], f"by {in_words(along)}", 1.0 + 1.9 * len(panels), note)
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, key in zip(all_axes, panels, strict=True):
        keys = []
        for (name, rows), colour in zip(lines[:_MOST_LINES], cycle(COLOURS)):
            order = xs[rows.index].sort_values().index if is_numeric else rows.index
            x, y = (xs if is_numeric else texts[along])[order], rows[key][order].replace(np.inf, np.nan)
            keys.append((axes.plot(x.to_numpy(), y.to_numpy(), "o-", color=colour, ms=4)[0], str(name)))
        title = _TITLES[key]
        if key == "payback_years":
            years = frame.attrs["terms"]["years"]
            axes.axhline(years, color=GREY, ls="--", lw=1)
            axes.set_ylim(0, min(1.1 * axes.get_ylim()[1], 4 * years))
            title += " (dashed: the lifetime)"
        else:
            axes.axhline(0, color=GREY, lw=0.8)
        axes.set_title(title)
        axes.yaxis.set_major_formatter("{x:,g}")
        if others and key == panels[0]:
            legend(axes, keys)
    all_axes[-1].set_xlabel(in_words(along))
    return figure
