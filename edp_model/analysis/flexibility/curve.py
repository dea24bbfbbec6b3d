"""`flex_curve`, and the curve that it returns."""

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ...curves.assemble import assemble
from ...curves.convolution.spans import SPAN
from ...curves.convolution.whole import look_up
from ...curves.layout import Floats, Rows
from ...errors import SiteError, UnsupportedSite
from ...io.text import quote
from ...site.site import Site, compiled
from ...solving.results import Evaluation
from ...solving.solve import non_negative
from .algebra import TooManyPieces
from .ladder import ladder
from .subtree import Subtree, solve_at, subtree
from .sweep import least_costs

if TYPE_CHECKING:
    import pandas as pd


def _flows(given: Any) -> Floats:
    try:
        return np.asarray(given).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise SiteError(f"The flow is {quote(given)}. Give kW as numbers, like 40 or [0, 40].") from None


class FlexCurve:
    """The least cost of `node` and all below it at every flow, within `tolerance` EUR/h (0 if exact).

    Make one with `flex_curve`, and call it with a flow.

    Attributes
    ----------
    node
        The name of the node.
    tolerance
        The most EUR/h by which a cost is off; 0 if the curve is exact.
    """

    def __init__(self, tree: Subtree, spans: Rows, tolerance: float) -> None:
        self._tree, self._spans = tree, spans
        self.node, self.tolerance = tree.names[1], tolerance

    @overload
    def __call__(self, flow: float) -> float: ...
    @overload
    def __call__(self, flow: ArrayLike) -> Floats: ...
    def __call__(self, flow: ArrayLike) -> float | Floats:
        """The least cost in EUR/h at a flow in kW, or at each of an array; infinite where impossible.

        Parameters
        ----------
        flow
            The node's flow in kW, or an array of flows. Export is negative.

        Returns
        -------
        float or numpy.ndarray
            EUR/h, in the shape of `flow`.

        Raises
        ------
        SiteError
            If `flow` is not made of numbers.
        """
        flows = _flows(flow)
        costs = look_up(self._spans, flows.ravel())[0]
        return costs.reshape(flows.shape) if flows.ndim else float(costs[0])

    def set_points(self, flow: float) -> Evaluation:
        """The cheapest way to run at `flow` kW.

        It solves the subtree with that flow, so the cost does not depend on the curve's tolerance.

        Parameters
        ----------
        flow
            The node's flow in kW. Export is negative.

        Returns
        -------
        Evaluation
            The flows and the cost of the node and all below it.

        Raises
        ------
        SiteError
            If the node cannot run at that flow. It names the nearest flows that are possible.
        """
        flows = _flows(flow)
        if flows.ndim or not np.isfinite(flows):
            raise SiteError(f"The flow is {quote(flow)}. Give one finite number of kW, like 40.")
        costs, snapped = look_up(self._spans, flows.ravel())
        if costs[0] == math.inf:
            raise SiteError(f"{quote(self.node)} cannot run at {flows:.12g} kW. {self._nearest(flows)}")
        found = solve_at(self._tree, float(snapped[0]))
        if found is None:
            raise SiteError(f"No set-points were found for {quote(self.node)} at {flows:.12g} kW.")
        return found

    def _nearest(self, flow: Floats) -> str:
        lo, hi = self._spans["lo"], self._spans["hi"]
        edges = [f"{edge:.12g} kW" for edge in (*hi[hi < flow][-1:], *lo[lo > flow][:1])]
        return f"The nearest it can do is {' or '.join(edges)}." if edges else "No flow meets its limits."

    def to_frame(self) -> "pd.DataFrame":
        """The bid ladder: a row for each band, point, gap and jump, by rising flow.

        Returns
        -------
        pandas.DataFrame
            Flows in kW, costs in EUR/h, and prices in EUR/kWh.
        """
        return ladder(self.node, self._spans)

    def __repr__(self) -> str:
        spans, start = self._spans, f"<FlexCurve {self.node!r}"
        if not len(spans):
            return f"{start}: no valid flow>"
        error = f"within {self.tolerance:g} EUR/h" if self.tolerance else "exact"
        return f"{start}: {spans[0]['lo']:g} to {spans[-1]['hi']:g} kW, {error}>"


def _remedy(tolerance: float, gaps: bool) -> str:
    if gaps and tolerance:
        return (
            "Most lie between gaps, which no tolerance closes. Round the assets' flows, or take a lower node."
        )
    if tolerance:
        return f"Give a larger tolerance than {tolerance:g} EUR/h."
    more = " Most lie between gaps, so the assets' flows may need rounding too." if gaps else ""
    return f"Give a tolerance in EUR/h, like 0.01.{more}"


def flex_curve(site: Site, node: str | None = None, tolerance: float | None = None) -> FlexCurve:
    """The least cost of the site, or of the named node and all below it, at every flow.

    Parameters
    ----------
    site
        The site.
    node
        The name of a node; the root by default. Its own prices and limits count, and those above it do not.
    tolerance
        The most EUR/h by which the curve may be off. By default it is exact.

    Returns
    -------
    FlexCurve
        A function from kW to EUR/h.

    Raises
    ------
    SiteError
        If the node is unknown, or the curve needs a tolerance: for curved costs, or for too many pieces.
    """
    compiled(site)  # It refuses anything but a Site.
    error = non_negative("tolerance", tolerance, 0.0, "0.01 (EUR/h)")
    if error == math.inf:
        raise SiteError("The tolerance is infinite. Give a number like 0.01 (EUR/h).")
    tree = subtree(site, site.name if node is None else node)
    for rule in compiled(site).rules:
        if not rule.is_implied and all(site.names[n] in tree.names for n in (*rule.flows, *rule.running)):
            raise UnsupportedSite(
                f"A curve cannot hold {quote(rule.name)}, a rule that cuts across the tree. Remove "
                "it, or take a node below it."
            )
    problem = assemble(tree.names, tree.ledger)
    if problem is None:
        return FlexCurve(tree, np.empty(0, SPAN), error)
    if len(problem.curved) and not error:
        name = quote(tree.names[problem.curved[0]])
        raise SiteError(f"The cost of {name} is curved, so no pieces are exact. {_remedy(error, False)}")
    try:
        return FlexCurve(tree, least_costs(problem, error), error)
    except TooManyPieces as over:
        name = quote(tree.names[1])
        raise SiteError(f"The curve of {name} has too many pieces. {_remedy(error, over.gaps)}") from None
