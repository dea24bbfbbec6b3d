"""Cost curves with the chosen points: each asset's own, and those combined at EANs and locations."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import SiteError
from ...io.text import quote
from ...model.site.site import compiled
from ...solving.results import Solution
from ..text.terminal import number
from .canvas import BLUE, GREY, ORANGE, label, new_figure
from .parts import drawable_curve, flows_and_optima, subtree_numbers

_MOST_PANELS = 12
_MOST_DOTS = 300
_KEY = "Orange dot: the set-point. Dashed: the optimum. Where there is no curve, it cannot run."


def _panel(axes: Axes, solution: Solution, n: int, flow: float, optimum: float) -> None:
    curve = drawable_curve(solution.site, n)
    ladder = curve.to_frame()
    bands, points = (ladder[ladder["kind"] == kind] for kind in ("band", "point"))
    # One line, broken after each band.
    ends = bands.assign(gap=np.nan)
    xs, ys = (ends[[f"from_{what}", f"to_{what}", "gap"]].to_numpy().ravel() for what in ("kw", "cost"))
    axes.plot(xs, ys, color=BLUE, lw=2, solid_capstyle="round")
    size = 4.5 if len(points) <= _MOST_DOTS else 1.5
    axes.plot(points["from_kw"], points["from_cost"], "o", color=BLUE, ms=size, rasterized=size < 2)
    axes.axvline(optimum, color=GREY, lw=1, ls="--")
    if math.isfinite(cost := curve(flow)):
        axes.plot(flow, cost, "o", color=ORANGE, ms=9, mec="white", zorder=3)
    else:
        axes.axvline(flow, color=ORANGE)
    out_of_limits = "" if math.isfinite(cost) else ", past a limit"
    axes.set_title(f"{label(solution.site.names[n])}\n{number(flow, 1)} kW{out_of_limits}")
    axes.margins(0.08)
    axes.locator_params(nbins=4)


def _grid(solution: Solution, top: int, nodes: list[int], title: str, columns: int) -> Figure:
    flows, optima = flows_and_optima(solution)
    shown = sorted(sorted(nodes, key=lambda n: (n != top, -abs(flows[n] - optima[n])))[:_MOST_PANELS])
    note = _KEY + (f"\nThese {len(shown)} of {len(nodes):,} moved most." if len(shown) < len(nodes) else "")
    columns = min(columns, len(shown))
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(solution.site.names[top], title, 1.1 + rows * (2.1 if rows > 1 else 2.7), note)
    for k, n in enumerate(shown):
        axes = figure.add_subplot(rows, columns, k + 1)
        _panel(axes, solution, n, float(flows[n]), float(optima[n]))
        axes.set_xlabel("import, kW" if k + columns >= len(shown) else "")
        axes.set_ylabel("EUR/h" if k % columns == 0 else "")
    return figure


def assets(solution: Solution, top: int) -> Figure:
    """The cost curve of each asset that can move, or of all if none can."""
    site = solution.site
    bands = compiled(solution.site).ledger.bands
    nodes = [n for n in subtree_numbers(site, top) if compiled(site).ledger.is_asset[n]]
    if not nodes:
        raise SiteError(f"{quote(site.names[top])} has no assets to draw.")
    nodes = [n for n in nodes if bands.node(n)["lo"][0] < bands.node(n)["hi"][-1]] or nodes
    return _grid(solution, top, nodes, "what moving each asset costs", 4 if len(nodes) > 6 else 3)


def combined(solution: Solution, top: int) -> Figure:
    """The least cost at each flow of `top`, and of the locations and EANs below it."""
    kinds = compiled(solution.site).kinds
    nodes = [n for n in subtree_numbers(solution.site, top) if n == top or kinds[n] in ("location", "ean")]
    return _grid(solution, top, nodes, "the least cost at each flow", 2 if len(nodes) == 4 else 3)
