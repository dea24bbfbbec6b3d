"""What a kWh more in a store, and a kW more of a limit, would save: the duals of a plan's LP relaxation."""

from collections import defaultdict

import numpy as np

from ...kernels.curves.bends import has_bends
from ...kernels.curves.layout import Floats, Ints
from ...kernels.curves.tangents import curved_ranges, under
from ...model.arrays.rows import QUARTER_HOURS
from ...model.couplings.limit import AVERAGE, LIMITS, limit_owner
from ...model.period.from_scenario import pose_with_limits_as_rows
from ...model.period.problem import PeriodProblem
from ...model.scenarios.actuals import Actuals, Limit
from ..interface import Settings
from .relaxation import Relaxation

# kW. A limit is widened by this much, so that its duals are those of more room and not of less.
_NUDGE = 1e-4
_BINDS = 1e-5


def _straightened(problem: PeriodProblem, flows: Floats) -> PeriodProblem:
    """The problem with tangents in place of its bends. They lie close together around the plan's flows."""
    flat = problem.flat
    if not has_bends(flat):
        return problem
    least, greatest = curved_ranges(flat)
    planned = flows.ravel()[flat.curved]
    touching = [np.clip(planned + offset, least, greatest) for offset in (-1, -0.1, -2e-3, 0, 2e-3, 0.1, 1)]
    touching += [least, greatest]
    return problem.with_curves(under(flat, np.tile(flat.curved, len(touching)), np.concatenate(touching)))


def _is_by_quarter(actuals: Actuals, limit: Limit) -> bool:
    return limit.nets is not None and not actuals.period.is_in_quarters


def _rows(actuals: Actuals, lp: Relaxation, limit: Limit) -> Ints:
    owner = limit_owner(actuals.site.names[limit.node], limit.side)
    if _is_by_quarter(actuals, limit):
        [block] = lp.program.find_constraints(AVERAGE, owner)
    else:
        [block] = lp.program.find_constraints(LIMITS, (*owner, limit.key))
    return np.arange(block.rows.start, block.rows.stop, dtype=np.int32)


def _duals_of_more_room(lp: Relaxation, rows: Ints, settings: Settings) -> Floats | None:
    """The LP's duals with these rows a little wider; None if they are not found in time."""
    lower = lp.row_lower[rows]
    upper = lp.row_upper[rows]
    lp.highs.changeRowsBounds(len(rows), rows, lower - _NUDGE, upper + _NUDGE)
    duals = None if lp.solve(settings.seconds_left()) in (None, np.inf) else lp.duals()
    lp.highs.changeRowsBounds(len(rows), rows, lower, upper)
    return duals


def _by_step(actuals: Actuals, limit: Limit, duals: Floats, flows: Floats) -> Floats:
    worth = np.maximum(-limit.side * duals, 0.0)
    if _is_by_quarter(actuals, limit):
        return np.asarray(worth[actuals.period.step_quarter] * actuals.period.hours / QUARTER_HOURS)
    # Where curves are not convex, the relaxation may lean on a limit that the plan does not reach.
    return np.asarray(worth * (limit.side * (flows[:, limit.node] - limit.level) >= -10 * _BINDS))


def worths(actuals: Actuals, flows: Floats, settings: Settings) -> dict[str, Floats]:
    """The columns of `Plan.worth` for a plan's flows; none if they are not found in time."""
    names = actuals.site.names
    lp = Relaxation(_straightened(pose_with_limits_as_rows(actuals, flows), flows))
    lp.loosen_implied_bounds()
    if lp.solve(settings.seconds_left()) in (None, np.inf):
        return {}
    columns = {f"kwh:{names[n]}": worth for n, worth in lp.content_worths().items()}
    first_duals = lp.duals()
    by_column: dict[str, list[Limit]] = defaultdict(list)
    for limit in actuals.limits:
        by_column[f"{limit.key}:{names[limit.node]}"].append(limit)
    for column, limits in by_column.items():
        rows = [_rows(actuals, lp, limit) for limit in limits]
        every = np.concatenate(rows)
        # Duals of 0 show already that more room gains nothing.
        duals = _duals_of_more_room(lp, every, settings) if first_duals[every].any() else first_duals
        if duals is None:
            return {}
        sides = [_by_step(actuals, limit, duals[own], flows) for limit, own in zip(limits, rows, strict=True)]
        columns[column] = np.sum(sides, axis=0)
    return columns
