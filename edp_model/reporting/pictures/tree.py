"""The site's tree with its flows and binding limits, beside each leaf's set-point and optimum."""

import textwrap
from dataclasses import dataclass, field
from itertools import count

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.site.site import compiled
from ...solving.results import Solution
from ..text.terminal import limit_notes, number
from ..text.wording import limit_in_words
from .canvas import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, label, new_figure
from .parts import flows_and_optima

_MOST_NODES = 24
_DEEPEST = 4


@dataclass
class _Node:
    """A node as it is drawn, or several siblings in one. `row` counts leaves from the top."""

    label: str
    flow: float
    optimum: float
    depth: int
    note: str = ""
    children: list["_Node"] = field(default_factory=list)
    is_in_breach: bool = False
    row: float = 0.0


def _pruned(solution: Solution, top: int) -> list[_Node]:
    """The nodes that matter most, children first: those at a limit, then those that moved furthest."""
    site = solution.site
    notes = limit_notes(solution, limit_in_words)
    (flows, optima) = flows_and_optima(solution)
    in_breach = {violation.node for violation in solution.violations}
    tree = site.graph
    number = compiled(site).index
    root = site.names[top]
    depth = nx.single_source_shortest_path_length(tree, root, _DEEPEST)
    kept = {root}
    nodes = list[_Node]()
    rows = count()
    moved = dict(zip(site.names, abs(flows - optima).tolist(), strict=True))
    for name in sorted(depth, key=lambda name: (name not in notes, -moved[name], number[name])):
        if len(kept) < _MOST_NODES:
            kept |= {name, *nx.ancestors(tree, name)} & depth.keys()

    def place(node: _Node) -> _Node:
        node.row = (node.children[0].row + node.children[-1].row) / 2 if node.children else next(rows)
        nodes.append(node)
        return node

    def visit(name: str) -> _Node:
        shown = [visit(child) for child in tree[name] if child in kept]
        rest = [number[child] for child in tree[name] if child not in kept]
        if shown and len(rest) == 1:
            shown.append(visit(site.names[rest[0]]))
        elif shown and rest:
            shown.append(
                place(_Node(f"{len(rest):,} more", flows[rest].sum(), optima[rest].sum(), depth[name] + 1))
            )
        n = number[name]
        note = notes.get(name, "")
        return place(
            _Node(label(name), flows[n], optima[n], depth[name], note, shown, is_in_breach=name in in_breach)
        )

    visit(root)
    return nodes


def _colour(node: _Node) -> str:
    if abs(node.flow) <= 1e-6:
        return GREY
    return BLUE if node.flow > 0 else GREEN


def _edge_colour(node: _Node) -> str:
    if not node.note:
        return GREY
    return RED if node.is_in_breach else ORANGE


def _branches(axes: Axes, nodes: list[_Node]) -> None:
    deepest = max(max(n.depth for n in nodes), 1)
    widest = max(max(abs(n.flow) for n in nodes), 1e-9)
    along = np.linspace(0, 1, 30)
    for node in (node for node in nodes if node.children):
        for child in node.children:
            xs = [*(node.depth + along), child.depth if child.children else deepest]
            ys = [*(node.row + (child.row - node.row) * along**2 * (3 - 2 * along)), child.row]
            width = 0.8 + 15 * abs(child.flow) / widest
            axes.plot(xs, ys, color=_colour(child), lw=width, alpha=0.4, solid_capstyle="butt")
        edge = _edge_colour(node)
        note = node.note.replace(" on the", "\non the").replace(" by ", "\nby ").replace(", and", ",\nand")
        name = textwrap.fill(node.label, 44 // deepest)
        axes.text(
            node.depth,
            node.row,
            f"{name}\n{number(node.flow, 1)} kW\n{note}".strip(),
            ha="center",
            va="center",
            size=9 if deepest < 4 else 7.5,
            bbox={"boxstyle": "round,pad=0.4", "fc": "white", "ec": edge, "lw": 2.2 if note else 0.8},
        )
    axes.set_xlim(-0.16 * deepest, deepest)
    axes.set_axis_off()


def _bars(axes: Axes, leaves: list[_Node]) -> None:
    rows = [leaf.row for leaf in leaves]
    axes.barh(rows, [leaf.optimum for leaf in leaves], 0.7, color=PALE, ec=GREY, lw=0.5)
    axes.barh(rows, [leaf.flow for leaf in leaves], 0.38, color=[_colour(leaf) for leaf in leaves])
    axes.axvline(0, color=GREY, lw=0.8)
    axes.set_yticks(rows, [f"{leaf.label}\n{leaf.note}".strip() for leaf in leaves], color=INK)
    values = axes.secondary_yaxis("right")
    values.set_yticks(rows, [f"{number(leaf.flow, 1)} kW" for leaf in leaves], color=INK)
    for side, name in ((axes, "left"), (values, "right")):
        side.tick_params(axis="y", length=0, labelleft=side is axes)
        side.spines[name].set_visible(False)
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=4)
    axes.use_sticky_edges = False
    axes.set_title("set-point, over optimum in grey", color=GREY, size=9)


def draw(solution: Solution, top: int) -> Figure:
    """The tree from `top` down. A large one keeps its most telling nodes, and sums up the rest."""
    nodes = _pruned(solution, top)
    leaves = [node for node in nodes if not node.children]
    # Two boxes in neighbouring rows need more room than two bars.
    crowded = any(
        a.children and b.children and a.depth == b.depth and 0 < a.row - b.row < 2
        for a in nodes
        for b in nodes
    )
    note = "Blue imports, green exports; wider is more. An orange box is at a limit, a red one past it."
    height = 1.3 + max((0.6 if crowded else 0.4) * len(leaves), 1.2)
    figure = new_figure(solution.site.names[top], "where the power goes", height, note)
    left, right = figure.subplots(1, 2, width_ratios=[2.4, 1])
    _branches(left, nodes)
    _bars(right, leaves)
    for axes in (left, right):
        axes.set_ylim(len(leaves) - 0.4, -0.6)
    return figure
