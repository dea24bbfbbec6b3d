"""The calm one among plans of equal cost: batteries rest, and vehicles charge early and without a break."""

from dataclasses import replace

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Flags, Floats, Table
from ...kernels.curves.measure import locate, run_starts
from ...model.period.problem import LEAST_ON, PeriodProblem
from ..interface import Settings
from .breaks import is_as_cheap, stays_of, without_breaks
from .relaxation import Relaxation
from .rounding import rounded
from .size import fits_as_lp

# Beside a vehicle's kW that comes one step sooner, which counts 1 to 2.
_DISLIKE_OF_LEAVING_THE_BASELINE = 0.01


def _earliness(problem: PeriodProblem) -> Floats:
    """By step and node, how much a vehicle's kW is liked: more the sooner, and more if it came first."""
    liked = np.zeros(problem.baseline.shape)
    stays = sorted(stays_of(problem), key=lambda stay: (stay.first, stay.stop))
    for rank, stay in enumerate(stays):
        liked[stay.first : stay.stop, stay.node] = (2 - rank / len(stays)) * np.arange(
            stay.stop - stay.first, 0, -1
        )
    return liked


def calm_fills(lp: Relaxation, settings: Settings) -> Floats:
    """The calmest of the optimal fills of a solved relaxation."""
    problem = lp.problem
    liked = _earliness(problem)
    middle = lp.near + lp.length / 2
    baseline = problem.baseline[lp.step, lp.node]
    dislike = _DISLIKE_OF_LEAVING_THE_BASELINE * np.sign(middle - baseline) * problem.is_asset[lp.node]
    dislike -= liked[lp.step, lp.node]
    batteries = [store.node for store in problem.stores if problem.ranges[0][:, store.node].min() < 0]
    is_battery = np.isin(lp.node, batteries)
    # No vehicle is served sooner at the price of a battery's cycle.
    dislike[is_battery] += np.sign(middle[is_battery]) * (1 + liked.max())
    return lp.preferred_fills(dislike, settings.seconds_left())


def _narrowed(problem: PeriodProblem, totals: Floats, is_held: Flags) -> PeriodProblem:
    """The convex problem around a plan: each curve is cut to the run that it is on.

    The assets that are `is_held` also stay on, off, or at their part step, as they are.
    """
    start, pieces = problem.flat.curves
    owners = problem.flat.curves.owners()
    run = np.cumsum(run_starts(start, pieces)[0])
    is_kept = run == run[locate(start, pieces, totals.ravel())[0]][owners]
    least = np.maximum(problem.least_powers, LEAST_ON)
    lo = np.where(totals >= least, least, np.where(totals <= -LEAST_ON, -np.inf, totals))
    hi = np.where(totals >= least, np.inf, np.where(totals <= -LEAST_ON, -LEAST_ON, totals))
    lo = np.where(is_held, lo, -np.inf).ravel()[owners]
    hi = np.where(is_held, hi, np.inf).ravel()[owners]
    is_kept &= (pieces["lo"] <= hi + 2 * FLOW_TOLERANCE) & (pieces["hi"] >= lo - 2 * FLOW_TOLERANCE)
    cut = pieces.copy()
    cut["lo"] = np.clip(lo, pieces["lo"], pieces["hi"])
    cut["hi"] = np.clip(hi, pieces["lo"], pieces["hi"])
    curves = Table.of(np.bincount(owners[is_kept], minlength=totals.size), cut[is_kept])
    return problem.with_curves(replace(problem.flat, curves=curves))


def calmed(problem: PeriodProblem, flows: Floats, settings: Settings) -> Floats:
    """Calm flows that cost no more than a plan from a solver which knows no calm."""
    cost = problem.cost(flows)
    if not problem.stores or cost == np.inf:
        return flows
    totals = problem.totals(problem.without_trickles(flows))
    is_switched = np.isin(np.arange(len(problem.names)), problem.switched)
    has_least_power = problem.least_powers.any(axis=0)
    # First let the vehicles choose their steps anew. If that costs more, keep those.
    for is_held in (is_switched, is_switched | has_least_power)[: 1 + has_least_power.any()]:
        if not fits_as_lp(problem, settings):
            break
        lp = Relaxation(_narrowed(problem, totals, is_held))
        if lp.solve(settings.seconds_left()) in (None, np.inf):
            continue
        calm = rounded(lp, calm_fills(lp, settings), settings)
        if calm is not None and is_as_cheap(problem.cost(calm), cost):
            flows = calm
            break
    return without_breaks(problem, flows, settings)
