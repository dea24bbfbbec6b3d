"""Where a store needs binaries, because an LP would charge and discharge it at once."""

import numpy as np

from ...curves.layout import Flags, Floats
from ...model.period_problem import PeriodProblem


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
    meets: Flags = flows >= problem.ranges[0] - 1e-9
    for average in problem.averages:
        if average.side < 0:
            short = flows[problem.slices.step, average.node] < average.level[problem.slices.quarter]
            meets[problem.slices.step[short], average.node] = False
    return meets


def wasting_steps(problem: PeriodProblem) -> dict[int, Flags]:
    """For each store, the steps at which charging and discharging at once could pay.

    That turns energy into losses, which helps only if a lower flow costs more or breaks a limit. If an idle
    store never does either, the energy can always be kept instead, and no step needs a binary.
    """
    (lo, hi), slopes, idle = problem.ranges, _least_slopes(problem), _free_to_rise(problem)
    for store in problem.stores:
        idle[:, store.node] = np.maximum(lo[:, store.node], 0.0)
    always, when_idle, found = _meets_floors(problem, lo), _meets_floors(problem, idle), {}
    for store in problem.stores:
        n, above, steps = store.node, problem.above(store.node), store.steps
        own = np.array(
            [
                min(p.slope for p in problem.pieces(n, t) if p.hi > 0) if hi[t, n] > 0 else 0.0
                for t in range(problem.steps)
            ]
        )
        is_dear = slopes[:, above].sum(axis=1) + np.minimum(own, 0.0) >= 0
        can_keep = (is_dear & when_idle[:, above].all(axis=1)).all() and not problem.switching
        is_safe = (is_dear & always[:, above].all(axis=1) | can_keep) & (steps["gain"] < steps["loss"])
        is_safe &= not any(rule.flows.keys() & {n, *above} for rule in problem.rules)
        found[n] = (lo[:, n] < 0) & (hi[:, n] > 0) & ~is_safe & (steps["gain"] != steps["loss"])
    return found
