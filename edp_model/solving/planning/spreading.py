"""Among the best efforts that break the fewest kWh, finding one whose worst breach is least.

A best effort pays the same for each kWh beyond a limit, so it has no reason to keep a breach low. Here that
price rises in steps with the size of the breach. A step is more than moving a kWh can gain, and all steps
together are a small part of the price. Each round puts finer steps just below the worst breach so far.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats, Table
from ...model.arrays.rows import QUARTER_HOURS
from ...model.couplings.limit import Average
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals, Limit, excess
from .checking import Checked

_ROUNDS = 3
_STEPS = 8


def _with_kinks(curves: Table, kinks: Floats, side: float, rate: float) -> Table:
    """`curves`, plus `rate` for each kW beyond each curve's kink on this side."""
    owners = curves.owners()
    pieces = curves.rows
    is_cut = (pieces["lo"] < kinks[owners]) & (kinks[owners] < pieces["hi"])
    below = (np.cumsum(1 + is_cut) - 2)[is_cut]
    owners = np.repeat(owners, 1 + is_cut)
    pieces = np.repeat(pieces, 1 + is_cut)
    kink = kinks[owners]
    pieces["hi"][below] = pieces["lo"][below + 1] = kink[below]
    beyond = pieces["lo"] >= kink if side > 0 else pieces["hi"] <= kink
    pieces["value"][beyond] += side * rate * (pieces["at"] - kink)[beyond]
    pieces["slope"][beyond] += side * rate
    return Table.of(np.bincount(owners), pieces)


def _steeper(problem: PeriodProblem, limit: Limit, beyond: float, rate: float) -> PeriodProblem:
    """The problem in which each kWh that is more than `beyond` kW past the limit costs `rate` EUR more."""
    level = limit.level + limit.side * beyond
    if limit.nets is not None and problem.averages:
        average = Average(limit.node, limit.side, level, limit.nets, rate * QUARTER_HOURS)
        return replace(problem, averages=[*problem.averages, average])
    kinks = np.full(problem.baseline.shape, limit.side * np.inf)
    kinks[:, limit.node] = level
    curves = _with_kinks(problem.flat.curves, kinks.ravel(), limit.side, rate)
    return problem.with_curves(replace(problem.flat, curves=curves))


def _measure(actuals: Actuals, found: Checked) -> tuple[Floats, Floats]:
    """The kWh beyond the limits on flows and beyond those on averages, and each limit's worst kW."""
    kwh = np.zeros(2)
    worst = np.zeros(len(actuals.limits))
    for k, limit in enumerate(actuals.limits):
        over = np.maximum(excess(actuals, limit, found.run.flows[limit.node]), 0.0)
        is_average = limit.nets is not None
        kwh[int(is_average)] += over.sum() * (QUARTER_HOURS if is_average else actuals.period.hours)
        worst[k] = over.max()
    return kwh, worst


def spread(
    actuals: Actuals,
    problem: PeriodProblem,
    found: Checked,
    rate: float,
    attempt: Callable[[PeriodProblem], Checked | None],
) -> Checked:
    """An effort that breaks no more kWh than `found`, with as low a worst breach as `attempt` finds.

    `problem` prices the broken limits, and `rate` is more EUR than moving a kWh can gain.
    """
    least, worst = _measure(actuals, found)
    width = worst / _STEPS
    for _ in range(_ROUNDS):
        for k in np.flatnonzero(worst > 2 * FLOW_TOLERANCE):
            for beyond in worst[k] - width[k] * np.arange(1, _STEPS + 1):
                if beyond > FLOW_TOLERANCE:
                    problem = _steeper(problem, actuals.limits[k], beyond, rate)
        if (new := attempt(problem)) is None:
            break
        kwh, lower = _measure(actuals, new)
        if (kwh > least + 1e-6 * (1 + least)).any():
            break
        if sorted(lower.round(5), reverse=True) < sorted(worst.round(5), reverse=True):
            found = new
            worst = lower
        width /= _STEPS
    return found
