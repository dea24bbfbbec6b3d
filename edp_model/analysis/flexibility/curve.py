"""`flex_curve`, and the curve that it returns."""

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SiteError
from ...io.text import quote
from ...kernels.convolution.spans import SPAN
from ...kernels.convolution.whole import look_up
from ...kernels.curves.assemble import assemble
from ...kernels.curves.layout import Floats, Rows
from ...kernels.curves.problem import Problem
from ...model.site.site import Site, compiled
from ...solving.arguments import non_negative, settings_for
from ...solving.interface import Settings
from ...solving.results import Evaluation
from .algebra import OutOfTime, TooManyPieces
from .bottom_up import least_costs
from .ladder import ladder
from .straighten import TooManyTangents
from .subtree import Subtree, solve_between, subtree
from .thinning import finest_step, quick_step

if TYPE_CHECKING:
    import pandas as pd

# The EUR/h by which curved costs may be off, if a step is given and no tolerance.
_STEP_TOLERANCE = 0.01
# The seconds that naming the nearest flows may add to the refusal of an impossible one.
_NEAREST_SECONDS = 1.0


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
    step
        The most kW from a flow that was left out to one on the curve; 0 if none is left out.
    """

    def __init__(self, tree: Subtree, spans: Rows, tolerance: float, step: float = 0.0) -> None:
        self._tree = tree
        self._spans = spans
        self.node = tree.names[1]
        self.tolerance = tolerance
        self.step = step

    @overload
    def __call__(self, flow: float) -> float: ...
    @overload
    def __call__(self, flow: ArrayLike) -> Floats: ...
    def __call__(self, flow: ArrayLike) -> float | Floats:
        """The least cost in EUR/h at a flow in kW, or at each of an array; infinite where impossible.

        With a `step`, it is also infinite at the flows that were left out.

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

    def set_points(self, flow: float, time_limit: float | None = None) -> Evaluation:
        """The cheapest way to run at `flow` kW.

        It solves the subtree with that flow, so the cost does not depend on the curve's tolerance.

        Parameters
        ----------
        flow
            The node's flow in kW. Export is negative.
        time_limit
            The most seconds for the solve; no limit by default. At the limit, the best so far is returned.

        Returns
        -------
        Evaluation
            The flows and the cost of the node and all below it.

        Raises
        ------
        SiteError
            If the node cannot run at that flow, or the curve's step left it out; it names the nearest flows
            on the curve. Also if no set-points are found in time.
        """
        flows = _flows(flow)
        if flows.ndim or not np.isfinite(flows):
            raise SiteError(f"The flow is {quote(flow)}. Give one finite number of kW, like 40.")
        settings = settings_for(time_limit, None, None)
        costs, snapped = look_up(self._spans, flows.ravel())
        if costs[0] == math.inf and self.step and len(self._spans):
            name = quote(self.node)
            raise SiteError(
                f"The stepped curve of {name} does not have {flows:.12g} kW. {self._nearest(flows)}"
            )
        if costs[0] == math.inf:
            raise SiteError(f"{quote(self.node)} cannot run at {flows:.12g} kW. {self._nearest(flows)}")
        found = solve_between(self._tree, float(snapped[0]), float(snapped[0]), settings).set_points
        if found is None:
            raise _none_found(self.node, float(flows), settings)
        return found

    def _nearest(self, flow: Floats) -> str:
        lo = self._spans["lo"]
        hi = self._spans["hi"]
        edges = [f"{edge:.12g} kW" for edge in (*hi[hi < flow][-1:], *lo[lo > flow][:1])]
        verb = "has" if self.step else "can do"
        return f"The nearest it {verb} is {' or '.join(edges)}." if edges else "No flow meets its limits."

    def to_frame(self) -> "pd.DataFrame":
        """The bid ladder: a row for each band, point, gap and jump, by rising flow.

        Returns
        -------
        pandas.DataFrame
            Flows in kW, costs in EUR/h, and prices in EUR/kWh.
        """
        return ladder(self.node, self._spans)

    def __repr__(self) -> str:
        spans = self._spans
        start = f"<FlexCurve {self.node!r}"
        if not len(spans):
            return f"{start}: no valid flow>"
        error = accuracy(self.tolerance, self.step)
        return f"{start}: {spans[0]['lo']:g} to {spans[-1]['hi']:g} kW, {error}>"


def accuracy(tolerance: float, step: float) -> str:
    """How exact a curve is, in a few words."""
    words = []
    if step:
        words.append(f"step {step:g} kW")
    if tolerance:
        words.append(f"within {tolerance:g} EUR/h")
    return ", ".join(words) or "exact"


def _none_found(node: str, flow: float, settings: Settings) -> SiteError:
    late = "" if settings.seconds_left() else " within the time limit"
    return SiteError(f"No set-points were found for {quote(node)} at {flow:.12g} kW{late}.")


def finite(what: str, value: float | None, example: str) -> float:
    """An argument that must be a finite number of at least 0, which is also its default."""
    number = non_negative(what, value, 0.0, example)
    if number == math.inf:
        raise SiteError(f"The {what} is infinite. Give a number like {example}.")
    return number


def _remedy(problem: Problem, tolerance: float, step: float, gaps: bool) -> str:
    """What to do about too many pieces. The step that it names cannot give too many."""
    if step:
        return f"Give a step of {finest_step(problem):g} kW or more."
    advice = f"Give a step in kW, like {quick_step(problem):g}."
    if gaps:
        return f"Most lie between gaps, which no tolerance closes. {advice}"
    other = f"A larger tolerance than {tolerance:g} EUR/h" if tolerance else "A tolerance, like 0.01 EUR/h,"
    return f"{advice} {other} may do too, and keeps every flow."


def _optimum_alone(tree: Subtree, problem: Problem, settings: Settings) -> Rows:
    """The cheapest flow as one point, or none. Limits narrower than a step may shut out all that was kept."""
    window = problem.curves.node(0)
    found, proven = solve_between(tree, float(window[0]["lo"]), float(window[-1]["hi"]), settings)
    if found is None:
        if not proven:
            raise OutOfTime
        return np.empty(0, SPAN)
    flow = found.imports[tree.names[1]]
    return np.array([(flow, flow, found.cost, 0.0, 0, 0)], SPAN)


def _curve(tree: Subtree, tolerance: float, step: float, settings: Settings) -> FlexCurve:
    problem = assemble(tree.names, tree.ledger)
    name = quote(tree.names[1])
    if problem is None:
        return FlexCurve(tree, np.empty(0, SPAN), tolerance, step)
    if len(problem.curved) and not tolerance:
        if not step:
            curved = quote(tree.names[problem.curved[0]])
            advice = "Give a tolerance in EUR/h, like 0.01."
            raise SiteError(f"The cost of {curved} is curved, so no pieces are exact. {advice}")
        tolerance = _STEP_TOLERANCE
    try:
        spans = least_costs(problem, tolerance, step, settings.seconds_left)
        if step and not len(spans):
            spans = _optimum_alone(tree, problem, settings)
    except TooManyTangents:
        advice = f"Give a larger tolerance than {tolerance:g} EUR/h."
        raise SiteError(f"The curve of {name} has too many pieces. {advice}") from None
    except TooManyPieces as over:
        advice = _remedy(problem, tolerance, step, over.gaps)
        raise SiteError(f"The curve of {name} has too many pieces. {advice}") from None
    except OutOfTime:
        advice = f"Give more time, or a step in kW, like {max(quick_step(problem), 10 * step):g}."
        raise SiteError(f"The curve of {name} was not finished within the time limit. {advice}") from None
    return FlexCurve(tree, spans, tolerance, step)


def set_points_at(tree: Subtree, flow: float, within: float, settings: Settings) -> tuple[Evaluation, bool]:
    """The cheapest set-points `within` so many kW of `flow`, by one solve; and whether that is proven."""
    (found, proven) = solve_between(tree, flow - within, flow + within, settings)
    node = tree.names[1]
    if found is not None:
        return found, proven
    if not proven:
        raise _none_found(node, flow, settings)
    where = f"within {within:g} kW of" if within else "at"
    if tree.ledger.rules:  # A curve would name flows that break them.
        raise SiteError(f"{quote(node)} cannot run {where} {flow:.12g} kW within its limits and rules.")
    brief = settings_for(min(settings.seconds_left(), _NEAREST_SECONDS), None, None)
    try:
        # Only the flows are read, and those are the same at any tolerance.
        curve = _curve(tree, 1e6, 0.0, brief)
    except SiteError:
        raise SiteError(f"{quote(node)} cannot run {where} {flow:.12g} kW.") from None
    # This names the nearest flows, unless the flow misses one by so little that it counts as on it.
    return curve.set_points(flow, settings.seconds_left()), bool(settings.seconds_left())


def flex_curve(
    site: Site,
    node: str | None = None,
    tolerance: float | None = None,
    *,
    step: float | None = None,
    time_limit: float | None = None,
) -> FlexCurve:
    """The least cost of the site, or of the named node and all below it, at every flow.

    Parameters
    ----------
    site
        The site.
    node
        The name of a node; the root by default. Its own prices and limits count, and those above it do not.
    tolerance
        The most EUR/h by which the curve may be off. By default it is exact, or within 0.01 if a cost is
        curved and a step is given.
    step
        The kW within which a flow may stand in for others; by default none is left out. Every flow on the
        curve can be run at the curve's cost or less. Any set-points that stay `step` kW inside the shared
        limits have a flow on the curve within `step` kW, which costs at most `step` times the meters' and
        connections' prices more. The tolerance comes on top of both costs.
    time_limit
        The most seconds for making the curve; no limit by default.

    Returns
    -------
    FlexCurve
        A function from kW to EUR/h.

    Raises
    ------
    SiteError
        If the node is unknown, a curved cost needs a tolerance, the curve has too many pieces, or the time
        limit passes. For too many pieces, it names a step that fits.
    """
    compiled(site)  # It refuses anything but a Site.
    error = finite("tolerance", tolerance, "0.01 (EUR/h)")
    kw = finite("step", step, "1 (kW)")
    settings = settings_for(time_limit, None, None)
    tree = subtree(site, site.name if node is None else node)
    return _curve(tree, error, kw, settings)
