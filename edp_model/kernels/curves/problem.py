"""What a solver is given: a tree with one cost curve a node."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import bends, measure
from .layout import Flags, Floats, Functions, Ints, Table
from .rules import Rule, rules_cost


class Piece(NamedTuple):
    """A straight part of a curve: `value + slope * (x - at)` for `lo <= x <= hi`.

    Attributes
    ----------
    lo, hi
        The least and the greatest flow, in kW.
    at
        The flow at which the line has the cost `value`, in kW.
    value
        The cost at `at`, in EUR/h.
    slope
        The cost of more import, in EUR/kWh.
    """

    lo: float
    hi: float
    at: float
    value: float
    slope: float

    def cost(self, flow: float) -> float:
        """The cost on this piece's line at `flow`.

        Parameters
        ----------
        flow
            A flow in kW, which may lie outside the piece.

        Returns
        -------
        float
            EUR/h.
        """
        return self.value + self.slope * (flow - self.at)

    def nearest(self, flow: float) -> float:
        """The flow on this piece that is nearest to `flow`.

        Parameters
        ----------
        flow
            A flow in kW.

        Returns
        -------
        float
            kW, from `lo` to `hi`.
        """
        return min(max(flow, self.lo), self.hi)


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose each asset's flow so that the sum of all nodes' curves is least.

    Nodes are numbered from the root, 0, with each parent before its children. A parent's flow is the sum of
    its children's. A curve exists only where the flow is allowed, so the curves are the limits too.
    A curve is its straight `pieces`, plus a smooth convex `bend` if the asset is `curved`.

    Attributes
    ----------
    names
        The name of each node.
    parent
        The number of each node's parent; -1 for the root.
    is_asset
        Whether each node is an asset.
    optimum
        The kW at which each asset would run on its own.
    baseline
        The kW at which each asset runs without control.
    curves, terms, functions
        The library's own tables. Read them through `pieces` and `bend`.
    rules
        The constraints that cut across the tree. Only a solver that `takes` "constraints" gets any.
    site_nodes
        The number of each of the site's nodes, if fixed assets were added for `other_load`; else None.
    """

    names: tuple[str, ...]
    parent: Ints
    is_asset: Flags
    optimum: Floats
    baseline: Floats
    curves: Table
    terms: Table
    functions: Functions
    # The numbers of the site's own nodes, if other loads stand between them as fixed assets.
    site_nodes: Ints | None = None
    rules: tuple[Rule, ...] = ()

    def on_site(self, flows: Floats) -> Floats:
        """`flows` without the entries of other loads, which leaves one for each node of the site.

        Parameters
        ----------
        flows
            kW for each node of the problem.

        Returns
        -------
        numpy.ndarray
            kW for each node of the site.
        """
        return flows if self.site_nodes is None else flows[self.site_nodes]

    def from_site(self, flows: Floats) -> Floats:
        """The site's `flows`, with the entries of other loads put in.

        Parameters
        ----------
        flows
            kW for each node of the site.

        Returns
        -------
        numpy.ndarray
            kW for each node of the problem.
        """
        if self.site_nodes is None:
            return flows
        every = self.baseline.copy()
        every[self.site_nodes] = flows
        return every

    @property
    def assets(self) -> list[int]:
        """The numbers of the assets."""
        return [int(n) for n in np.flatnonzero(self.is_asset)]

    @cached_property
    def children(self) -> list[list[int]]:
        """The numbers of each node's children."""
        children: list[list[int]] = [[] for _ in self.names]
        for n, parent in enumerate(self.parent[1:].tolist(), 1):
            children[parent].append(n)
        return children

    def copy(self) -> "Problem":
        """A problem that shares no array with this one.

        Returns
        -------
        Problem
            The copy.
        """
        curves, terms = (Table(table.start.copy(), table.rows.copy()) for table in (self.curves, self.terms))
        tree = (self.parent.copy(), self.is_asset.copy())
        flows = (self.optimum.copy(), self.baseline.copy())
        return Problem(
            self.names,
            *tree,
            *flows,
            curves,
            terms,
            dict(self.functions),
            self.site_nodes,
            deepcopy(self.rules),
        )

    def pieces(self, n: int) -> list[Piece]:
        """Node n's curve, by rising flow. Where two pieces touch, the lower cost holds.

        Parameters
        ----------
        n
            The node's number.

        Returns
        -------
        list of Piece
            The straight pieces, without the bend.
        """
        return [Piece(*row) for row in self.curves.node(n).tolist()]

    def runs(self, n: int) -> list[list[Piece]]:
        """Node n's curve, split into convex runs at every gap, jump and falling slope.

        Parameters
        ----------
        n
            The node's number.

        Returns
        -------
        list of list of Piece
            The runs by rising flow. A convex curve has one.
        """
        runs: list[list[Piece]] = []
        for piece, begins in zip(self.pieces(n), self._shape[0][self.curves.start[n] :], strict=False):
            if begins:
                runs.append([])
            runs[-1].append(piece)
        return runs

    def _checked(self, flows: ArrayLike) -> Floats:
        given = np.array(flows, np.float64)
        if given.shape != self.parent.shape:
            raise ValueError(f"expected {len(self.parent)} flows, one for each node, not {given.size}")
        return given

    def totals(self, flows: ArrayLike) -> Floats:
        """Every node's flow, given those of the assets.

        Parameters
        ----------
        flows
            kW for each node, of which only the assets' are read.

        Returns
        -------
        numpy.ndarray
            kW for each node.

        Raises
        ------
        ValueError
            If there is not one flow for each node.
        """
        return measure.totals(self.parent, self.is_asset, self._checked(flows))

    def cost(self, flows: ArrayLike) -> float:
        """The cost at the assets' flows, in EUR/h; infinite if a node's flow is not allowed or a rule is
        broken.

        Parameters
        ----------
        flows
            kW for each node, of which only the assets' are read.

        Returns
        -------
        float
            The sum of all nodes' curves, with their bends.

        Raises
        ------
        ValueError
            If there is not one flow for each node.
        """
        cost = measure.straight_cost(self.parent, self.is_asset, *self.curves, self._checked(flows))
        if bends.has_bends(self) and cost < np.inf:
            cost += bends.total_bend(self, self.totals(flows))
        if self.rules and cost < np.inf:
            cost += rules_cost(self.rules, self.totals(flows).tolist())
        return cost

    @cached_property
    def curved(self) -> Ints:
        """The numbers of the assets that have a bend."""
        if not bends.has_bends(self):
            return np.empty(0, np.int64)
        has_bend = np.diff(self.terms.start) > 0
        has_bend[list(self.functions)] = True
        return np.flatnonzero(has_bend)

    def bends(self, nodes: ArrayLike, flows: ArrayLike) -> tuple[Floats, Floats]:
        """The cost and the slope of each listed node's bend, at the flow listed with it.

        Parameters
        ----------
        nodes
            Numbers of nodes.
        flows
            A flow in kW for each of them.

        Returns
        -------
        tuple of numpy.ndarray
            The costs in EUR/h, and the slopes in EUR/kWh.

        Raises
        ------
        ValueError
            If a number is not a node's, or the lengths differ.
        """
        numbers = np.array(nodes, np.int64, ndmin=1)
        at = np.array(flows, np.float64, ndmin=1)
        if numbers.shape != at.shape or not ((numbers >= 0) & (numbers < len(self.names))).all():
            raise ValueError("expected numbers of nodes, and a flow for each")
        return bends.bends(self, numbers, at)

    def bend(self, n: int) -> Callable[[float], tuple[float, float]]:
        """Node n's bend, as a function from a flow to its cost and slope. It is 0 if n is not curved.

        Parameters
        ----------
        n
            The node's number.

        Returns
        -------
        callable
            From kW to a cost in EUR/h and a slope in EUR/kWh.
        """
        terms = self.terms.node(n).tolist()
        sides = self.functions.get(n, {})
        optimum = float(self.optimum[n])

        def at(flow: float) -> tuple[float, float]:
            cost, slope = bends.function_bend(sides, flow - optimum) if sides else (0.0, 0.0)
            for side, coefficient, power in terms:
                if (distance := side * (flow - optimum)) > 0:
                    cost += coefficient * distance**power
                    slope += side * coefficient * power * distance ** (power - 1)
            return cost, slope

        return at

    @cached_property
    def _shape(self) -> tuple[Flags, int]:
        return measure.run_starts(*self.curves)

    @property
    def is_convex(self) -> bool:
        """Whether every curve is convex."""
        return self._shape[1] < 0

    def why_not_convex(self) -> tuple[str, str] | None:
        """The name of a node whose curve is not convex, and what is in the way.

        Returns
        -------
        tuple of str, or None
            The name and the reason; None if every curve is convex.
        """
        n = self._shape[1]
        if n < 0:
            return None
        before, after = self.runs(n)[:2]
        left = before[-1]
        right = after[0]
        if left.hi < right.lo:
            return self.names[n], f"it cannot run between {left.hi:g} and {right.lo:g} kW"
        if not np.isclose(left.cost(left.hi), right.cost(right.lo), rtol=1e-12, atol=1e-10):
            return self.names[n], f"its cost jumps at {right.lo:g} kW"
        return self.names[n], f"its rate falls from {left.slope:g} to {right.slope:g} at {right.lo:g} kW"
