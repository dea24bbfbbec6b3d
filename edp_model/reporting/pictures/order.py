"""The order in which assets leave their optimum as a node's flow is pushed down or up."""

import numpy as np
from matplotlib.figure import Figure

from ...analysis.flexibility.curve import FlexCurve
from ...errors import SiteError
from ...io.text import quote
from ...kernels.curves.layout import FLOW_TOLERANCE, LIMITS, Floats
from ...model.site.site import compiled
from ...solving.results import Solution
from ..text.terminal import number
from .canvas import BLUE, GREEN, INK, ORANGE, PALE, RED, label, legend, new_figure
from .parts import drawable_curve, subtree_numbers

_MOST_ROWS = 24


def _samples(curve: FlexCurve, most: int) -> tuple[Floats, float]:
    """Flows across the curve's range, with its corners if they are few; and the cheapest flow."""
    ladder = curve.to_frame()
    if ladder.empty:
        raise SiteError(f"No flow of {quote(curve.node)} meets the limits below it, so there is no order.")
    corners = np.unique(ladder[["from_kw", "to_kw"]].to_numpy())
    cheapest = float(corners[np.argmin(curve(corners))])
    even = np.linspace(corners[0], corners[-1], most)
    if len(corners) > most:
        # A flow in a gap gives way to the corner above it.
        even = np.where(np.isfinite(curve(even)), even, corners[np.searchsorted(corners, even)])
        corners = corners[:0]
    return np.unique([*even, *corners, cheapest]), cheapest


def _ranked(moves: Floats, flows: Floats, cheapest: float) -> list[int]:
    """The rows that move: by how soon they do on the way down from the cheapest flow, then on the way up."""
    turn = np.where(flows <= cheapest, cheapest - flows, np.ptp(flows) + flows - cheapest)
    first = np.where(np.abs(moves) > FLOW_TOLERANCE, turn, np.inf).min(axis=1)
    # Of those that have moved at the cheapest flow already, the one that stays down longest goes first.
    highest = np.where(moves < -FLOW_TOLERANCE, flows, -np.inf).max(axis=1)
    return [int(row) for row in np.lexsort((-highest, first)) if np.isfinite(first[row])]


def draw(solution: Solution, top: int) -> Figure:
    """A row for each asset, with its move at every flow of `top`, whose own limits are lifted."""
    site = solution.site
    name = solution.site.names[top]
    assets = [n for n in subtree_numbers(site, top) if compiled(site).ledger.is_asset[n]]
    lifted = {key: None for key in LIMITS if key in compiled(site).stated[top] and top not in assets}
    curve = drawable_curve(site.replace({name: lifted}), top)
    flows, cheapest = _samples(curve, 160 if len(assets) <= _MOST_ROWS else 40)
    moves = np.full((len(assets), len(flows)), np.nan)
    for k in np.flatnonzero(np.isfinite(curve(flows))):
        imports = curve.set_points(float(flows[k])).imports
        moves[:, k] = [imports[site.names[n]] - compiled(site).ledger.optimum[n] for n in assets]
    ranked = _ranked(moves, flows, cheapest)
    if not ranked:
        raise SiteError(f"No asset of {quote(name)} can move, so there is no order.")
    places = np.unique(np.linspace(0, len(ranked) - 1, _MOST_ROWS).round().astype(int)).tolist()
    note = "From the cheapest flow, going down and then up. On the right is each row's largest move."
    if len(places) < len(ranked):
        note += f"\nThese are {len(places)} of {len(ranked):,} assets."
    figure = new_figure(name, "the order in which assets deviate", max(1.7 + 0.32 * len(places), 3), note)
    axes = figure.add_subplot()
    largest = []
    for y, place in enumerate(places):
        move = moves[ranked[place]]
        largest.append(np.nanmax(np.abs(move)))
        down, up = (
            axes.fill_between(flows, y + 0.4, y + 0.4 - 0.8 * part / largest[-1], color=colour, lw=0)
            for part, colour in ((np.maximum(-move, 0), BLUE), (np.maximum(move, 0), GREEN))
        )
        axes.axhline(y + 0.4, color=PALE, lw=1, zorder=0)
    if not np.isfinite(curve(flows[1:] / 2 + flows[:-1] / 2)).all():  # A lone flow has no area to fill.
        for y, place in enumerate(places):
            move = np.nan_to_num(moves[ranked[place]])
            colours = [BLUE if kw < 0 else GREEN for kw in move]
            axes.vlines(
                flows, y + 0.4, y + 0.4 - 0.8 * np.abs(move) / largest[y], colors=colours, lw=1.5, zorder=3
            )
    keys = [
        (down, "imports less"),
        (up, "imports more"),
        (axes.axvline(cheapest, color=INK, ls="--", lw=1), "cheapest flow"),
        (axes.axvline(solution.imports[name], color=ORANGE, lw=4, alpha=0.7), "set-point"),
    ]
    bounds = [kw for kw in compiled(site).ledger.limits.node(top)["bound"] if flows[0] <= kw <= flows[-1]]
    keys += [(axes.axvline(kw, color=RED, ls=":"), "limit") for kw in bounds][:1]
    names = [f"{place + 1}. {label(site.names[assets[ranked[place]]])}" for place in places]
    axes.set_yticks(range(len(places)), names, color=INK)
    sizes = axes.secondary_yaxis("right")
    sizes.set_yticks(range(len(places)), [f"{number(kw, 1)} kW" for kw in largest])
    axes.set(ylim=(len(places) - 0.5, -0.6), xlabel=f"import of {label(name)}, kW")
    axes.grid(False)
    axes.margins(x=0.01)
    legend(axes, keys, 1.13)
    return figure
