"""A back-test over time: flows, prices, charge and the running saving."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ...control.back_test.simulate import Simulation
from ...errors import SiteError, suggest
from ...io.text import printable, quote
from ..text.terminal import number
from .canvas import COLOURS, INK, label, legend, new_figure
from .periods import Time, within

_MOST_POINTS = 400
_MOST_LINES = 4
_SPANS = {
    "15 minutes": 15,
    "hour": 60,
    "2 hours": 120,
    "6 hours": 360,
    "day": 1440,
    "week": 10080,
    "30 days": 43200,
}
_BASELINE = "left to itself"
_CHARGE = "State of charge, %"

# A name for the legend, and the values at each step.
Line = tuple[str, "pd.Series[float]"]


def _under(frame: pd.DataFrame, prefix: str) -> dict[str, "pd.Series[float]"]:
    return {
        column.removeprefix(prefix): frame[column] for column in frame.columns if column.startswith(prefix)
    }


def _prices(frame: pd.DataFrame) -> list[Line]:
    """The series of prices, each once."""
    lines: list[Line] = []
    for name, paid in _under(frame, "import_price:").items():
        received = frame[f"export_price:{name}"]
        both = [("", paid)] if paid.equals(received) else [(", import", paid), (", export", received)]
        lines += [
            (label(name) + way, new) for way, new in both if not any(new.equals(old) for _, old in lines)
        ]
        if len(lines) >= _MOST_LINES:
            break
    return lines


def panels_of(frame: pd.DataFrame, node: str, run: str) -> dict[str, list[Line]]:
    """The flows, prices and charge in a result's frame, by title. `run` names the flow of `node`."""
    flows, baseline, eans = (_under(frame, prefix) for prefix in ("kw:", "baseline_kw:", "import_price:"))
    if not isinstance(node, str) or node not in flows:
        raise SiteError(f"The site has no node {quote(node)}. {printable(suggest(node, flows))}")
    moved = {name: (flows[name] - baseline[name]).abs().sum() for name in list(flows)[1:] if name not in eans}
    steered = sorted((name for name in moved if moved[name] > 1e-6), key=lambda name: -moved[name])
    return {
        f"Import of {label(node)}, kW": [(_BASELINE, baseline[node]), (run, flows[node])],
        "What was steered most, kW": [(label(name), flows[name]) for name in steered],
        "Price, EUR/kWh": _prices(frame),
        _CHARGE: [(label(name), 100 * soc) for name, soc in _under(frame, "soc:").items()],
    }


def _span(times: pd.DatetimeIndex) -> tuple[str, int]:
    """The time that one point stands for, in words and in steps."""
    if len(times) > _MOST_POINTS:
        minutes = (times[1] - times[0]).total_seconds() / 60
        for words, span in _SPANS.items():
            if len(times) * minutes <= span * _MOST_POINTS:
                return words, math.ceil(span / minutes)
    return "", 1


def _lines(axes: Axes, lines: list[Line], times: pd.DatetimeIndex, steps: int) -> None:
    keys = []
    colours = iter(COLOURS)
    starts = np.arange(0, len(times), steps)
    xs = times[starts].tz_convert(None).to_numpy()
    sizes = np.diff([*starts, len(times)])
    for name, series in lines:
        values = series.to_numpy()
        colour = INK if name == _BASELINE else next(colours)
        if steps > 1:
            low = np.minimum.reduceat(values, starts)
            high = np.maximum.reduceat(values, starts)
            axes.fill_between(xs, low, high, color=colour, alpha=0.16, lw=0)
        means = np.add.reduceat(values, starts) / sizes
        keys.append((axes.plot(xs, means, color=colour, lw=1.1, marker="o" if len(xs) == 1 else "")[0], name))
    legend(axes, keys)
    axes.margins(x=0)


def _stairs(axes: Axes, lines: list[Line], edges: pd.DatetimeIndex, at_ends: bool) -> None:
    """Each value held over its step, or if `at_ends` reached at the step's end."""
    keys = []
    colours = iter(COLOURS)
    xs = edges.tz_convert(None).to_numpy()
    for name, series in lines:
        values = series.to_numpy()
        colour = INK if name == _BASELINE else next(colours)
        if at_ends:
            drawn = axes.plot(xs[1:], values, color=colour, lw=1.3, marker="o" if len(values) == 1 else "")
        else:
            width = 0.8 if name == _BASELINE else 1.3
            drawn = axes.step(xs, np.append(values, values[-1]), where="post", color=colour, lw=width)
        keys.append((drawn[0], name))
    legend(axes, keys)
    axes.margins(x=0)


def heading(times: pd.DatetimeIndex, shown: slice, what: str) -> str:
    """The title of a picture of `what`, with its dates if only a part of the period is shown."""
    if len(part := times[shown]) == len(times):
        return f"{what} over time"
    first, last = (f"{time:%a} {time.day} {time:%b %Y}" for time in (part[0], part[-1]))
    return f"{what} on {first}" if first == last else f"{what} from {first} to {last}"


def over_time(
    name: str,
    subject: str,
    panels: dict[str, list[Line]],
    times: pd.DatetimeIndex,
    step: pd.Timedelta | None = None,
    shown: slice = slice(None),
) -> Figure:
    """The panels that have lines, over one time axis. With the length of a `step`, few steps are stairs."""
    panels = {
        title: [(key, series.iloc[shown]) for key, series in lines[:_MOST_LINES]]
        for title, lines in panels.items()
        if lines
    }
    times = times[shown]
    words, steps = _span(times)
    note = f"Times in {times.tz}."
    if steps > 1:
        note += f" A line is the mean of each {words}; its shade runs from the lowest to the highest step."
    figure = new_figure(name, subject, 1 + 1.55 * len(panels), note)
    column = figure.subplots(len(panels), sharex=True)
    for axes, (title, lines) in zip(column, panels.items(), strict=True):
        if step is None or steps > 1:
            _lines(axes, lines, times, steps)
        else:
            _stairs(axes, lines, times.insert(len(times), times[-1] + step), title == _CHARGE)
        axes.set_title(title)
    locator = AutoDateLocator(tz=times.tz)  # type: ignore[no-untyped-call]
    column[-1].xaxis.set_major_locator(locator)
    column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz))  # type: ignore[no-untyped-call]
    return figure


def draw(result: Simulation, node: str | None, start: Time = None, end: Time = None) -> Figure:
    """Panels over one time axis. The first has the flow of `node`, or of the whole site."""
    frame = result.to_frame()
    panels = panels_of(frame, result.name if node is None else node, "controlled")
    times = pd.DatetimeIndex(frame.index)
    shown = within(times, start, end)
    # In a part of the period, the running saving starts again at 0.
    saving = frame["saving"] - (frame["saving"].iloc[shown.start - 1] if shown.start else 0.0)
    title = heading(times, shown, "the back-test")
    total = "in all" if len(times[shown]) == len(times) else "in this time"
    stored = " (stored energy counts)" if result.cycles else ""
    panels[f"Saving so far, EUR{stored}"] = [(f"{number(saving.iloc[shown.stop - 1])} {total}", saving)]
    return over_time(result.name, title, panels, times, shown=shown)
