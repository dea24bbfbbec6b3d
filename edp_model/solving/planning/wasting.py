"""Where a store needs binaries, because an LP would charge and discharge it at once."""

import numpy as np

from ...kernels.curves.layout import Flags, Floats
from ...model.couplings.late_stays import LateStays
from ...model.couplings.store import PlannedStore
from ...model.period.problem import PeriodProblem

# A sum of flows may fall this many kW short by rounding.
_ROUNDING = 1e-9


def _least_slopes(problem: PeriodProblem) -> Floats:
    """The least EUR/kWh that a kW more costs at each node and step."""
    start, pieces = problem.flat.curves
    slopes = np.where(pieces["lo"] < pieces["hi"], pieces["slope"], np.inf)
    least = np.minimum.reduceat(slopes, start[:-1]).reshape(problem.steps, -1)
    least[np.isinf(least)] = 0.0
    for netting in problem.nettings:
        rates = np.zeros(problem.steps) + np.inf
        np.minimum.at(
            rates, problem.slices.step, np.minimum(netting.paid, netting.received)[problem.slices.quarter]
        )
        least[:, netting.node] += rates
    return least


def _free_to_rise(problem: PeriodProblem) -> Floats:
    """The highest flow that each asset can take without costing more than at any lower flow."""
    start, pieces = problem.flat.curves
    lo, hi = problem.ranges
    is_flat = np.maximum.reduceat(np.abs(pieces["slope"]) + np.abs(pieces["value"]), start[:-1]) == 0
    is_flat[problem.flat.curved] = False
    return np.where(is_flat.reshape(lo.shape) & problem.flat.is_convex, hi, lo)


def _meets_floors(problem: PeriodProblem, assets: Floats) -> Flags:
    """For each step and node, whether these flows of the assets keep it at or above its least flow."""
    flows = problem.totals(assets)
    meets: Flags = flows >= problem.ranges[0] - _ROUNDING
    for average in problem.averages:
        if average.side < 0:
            short = flows[problem.slices.step, average.node] < average.level[problem.slices.quarter]
            meets[problem.slices.step[short], average.node] = False
    return meets


def _with_stores_idle(problem: PeriodProblem, store: PlannedStore) -> Floats:
    """The highest flows that other assets can take at no cost in place of this store's, with stores idle."""
    start, pieces = problem.flat.curves
    has_slope = (
        np.logical_or.reduceat(pieces["slope"] != 0, start[:-1]).reshape(problem.steps, -1).any(axis=0)
    )
    meters = {netting.node for netting in problem.nettings} | {peak.node for peak in problem.peaks}
    # Behind another meter, a kW has another price.
    others = (meters | set(np.flatnonzero(has_slope).tolist())) - set(problem.above(store.node))
    is_behind_other = [not others.isdisjoint(problem.above(n)) for n in range(len(problem.names))]
    lowest = problem.ranges[0]
    flows = np.where(is_behind_other, lowest, _free_to_rise(problem))
    for other in problem.stores:
        flows[:, other.node] = np.maximum(lowest[:, other.node], 0.0)
    return flows


def _wasting_steps(problem: PeriodProblem, store: PlannedStore, slopes: Floats) -> Flags:
    n = store.node
    steps = store.steps
    lowest, highest = problem.ranges
    could_waste = (lowest[:, n] < 0) & (highest[:, n] > 0) & (steps["gain"] != steps["loss"])
    above = problem.above(n)
    is_in_rule = any(rule.flows.keys() & {n, *above} for rule in problem.rules)
    # Nothing is known here of what a further coupling makes of a flow.
    has_others = not all(isinstance(coupling, LateStays) for coupling in problem.others)
    if not could_waste.any() or is_in_rule or has_others:
        return np.asarray(could_waste)
    start, pieces = problem.flat.curves
    charging = np.minimum.reduceat(np.where(pieces["hi"] > 0, pieces["slope"], 0.0), start[:-1])
    own_slope = np.minimum(charging.reshape(problem.steps, -1)[:, n], 0.0)
    is_dear = slopes[:, above].sum(axis=1) + own_slope >= 0
    always = _meets_floors(problem, lowest)[:, above].all(axis=1)
    when_idle = _meets_floors(problem, _with_stores_idle(problem, store))[:, above].all(axis=1)
    can_keep = (is_dear & when_idle).all() and not problem.switching
    is_safe = (is_dear & always | can_keep) & (steps["gain"] < steps["loss"])
    return np.asarray(could_waste & ~is_safe)


def wasting_steps(problem: PeriodProblem) -> dict[int, Flags]:
    """For each store, the steps at which charging and discharging at once could pay.

    That turns energy into losses, which helps only if a lower flow costs more or breaks a limit. If an idle
    store never does either, the energy can always be kept instead, and no step needs a binary.
    """
    slopes = _least_slopes(problem)
    return {store.node: _wasting_steps(problem, store, slopes) for store in problem.stores}
