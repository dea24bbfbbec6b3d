"""From a period's series to the problem that planners see.

A plan, its bound and its best effort are posed here, as are a controller's rolling plan and expected peak.
"""

import math
from dataclasses import replace

import numpy as np

from ...kernels.compiling import jit
from ...kernels.curves.layout import PIECE, TERM, Floats, Rows, Table
from ...kernels.curves.problem import Problem
from ...kernels.dynamic.layout import STORE_STEP, StepCurves
from ..arrays.rows import TERMS
from ..compiled.soft_limits import SoftLimits
from ..compiled.steps import Posing, fill_steps
from ..compiled.tabulate import Tables
from ..couplings.blocks import Coupling
from ..couplings.registry import keyed_assets
from ..couplings.rule import rules_of
from ..couplings.store import stores_of
from ..couplings.switching import switching_of
from ..scenarios.timeline import SECONDS_A_NODE
from .problem import PeriodProblem
from .series import Leeway, PeriodSeries

_NO_ROWS = np.empty((0, 0))
_NO_STEPS = np.empty(0)


def _posing(series: PeriodSeries, leeway: Leeway, tables: Tables) -> Posing:
    is_priced = leeway.penalty < math.inf
    penalties = (leeway.penalty, leeway.flow_penalty) if is_priced else (0.0, 0.0)
    return Posing(
        first_share=series.first_share,
        met=_NO_ROWS if leeway.met is None else np.ascontiguousarray(leeway.met),
        is_soft=is_priced or leeway.limits_as_rows,
        soft=SoftLimits.of(tables, *penalties),
        variances=series.caution.variances if series.caution else _NO_ROWS,
        premiums=series.caution.premiums if series.caution else _NO_STEPS,
        windows=np.empty((2, len(tables.parent))),
    )


def _curves(series: PeriodSeries, leeway: Leeway, tables: Tables) -> tuple[StepCurves, Rows] | None:
    """Run the series' line. Return its curves and its stores' rows; None if a limit is out of reach."""
    line = series.line
    shape = (line.steps, len(tables.parent))
    size = math.prod(shape)
    pieces = np.empty(2 * size + 32 * len(tables.deviation.rows), PIECE)
    start = np.zeros(size + 1, np.int64)
    curves = StepCurves(tables.parent, tables.is_asset, start, pieces, np.empty(shape), np.empty(shape))
    stores = np.zeros((len(series.site.state_keys), line.steps), STORE_STEP)
    posing = _posing(series, leeway, tables)
    jit.prepare(fill_steps, seconds=SECONDS_A_NODE * size)
    for feed in line.feeds():
        step = feed.first
        while True:
            step, is_in_reach = fill_steps(line.start, tables, feed, step, curves, stores, posing)
            if not is_in_reach:
                return None
            if step == feed.first + len(feed.levels):
                break
            # Numbers copy faster than records.
            numbers = curves.pieces.view(float)
            more = np.append(numbers, np.empty(len(numbers)))
            curves = curves._replace(pieces=more.view(PIECE))
    if series.first_share < 1:
        first = curves.pieces[: start[shape[1]]]
        first["value"] *= series.first_share
        first["slope"] *= series.first_share
    return curves._replace(pieces=curves.pieces[: start[-1]]), stores


def _with_bends(series: PeriodSeries, curves: StepCurves) -> Problem:
    """Every node at every step as one problem, with the bends of curved assets."""
    site = series.site
    steps, count = curves.baseline.shape
    optimum = np.zeros((steps, count))
    counts = np.zeros(count, np.int64)
    columns = []
    curved = [n for n in site.of_kind("asset") if len(site.pairs(n, TERMS)) or n in site.functions]
    for n in () if series.is_relaxed else curved:
        optimum[:, n] = series.line.level(n, "optimum")
        for signed_power, coefficient in series.line.pair_levels(n, TERMS):
            column = np.empty((steps, 1), TERM)
            column["side"][:, 0] = np.sign(signed_power)
            column["power"][:, 0] = np.abs(signed_power)
            column["coefficient"][:, 0] = coefficient
            columns.append(column)
            counts[n] += 1
    if columns:
        terms = Table.of(np.tile(counts, steps), np.hstack(columns).ravel().view(TERM))
    else:
        terms = Table(np.zeros(steps * count + 1, np.int64), np.empty(0, TERM))
    own_functions = {} if series.is_relaxed else site.functions
    functions = {t * count + n: sides for n, sides in own_functions.items() for t in range(steps)}
    return Problem(
        site.names * steps if functions or columns else site.names,  # Tangents count nodes by name.
        site.parent,
        curves.is_asset,
        optimum.ravel(),
        curves.baseline.ravel(),
        Table(curves.start, curves.pieces),
        terms,
        functions,
    )


def _ceilings(series: PeriodSeries, leeway: Leeway) -> dict[int, Floats]:
    if leeway.penalty < math.inf or leeway.limits_as_rows:
        return {}
    if leeway.met is None:
        return series.ceilings
    return {n: np.maximum(level, leeway.met[:, n]) for n, level in series.ceilings.items()}


def _running_powers(series: PeriodSeries) -> dict[int, Floats]:
    line = series.line
    if series.is_relaxed:
        return {}
    return {
        n: line.level(n, "running_power")
        for n in series.site.of_kind("asset")
        if "running_power" in series.site.stated[n] or line.start.nodes[n]["running_power"]
    }


def _others(series: PeriodSeries, leeway: Leeway) -> tuple[Coupling, ...]:
    keyed = [
        kind.over_period(series, n, value, leeway)
        for kind, n, value in keyed_assets(series.line.start, series.site.stated)
    ]
    limits = [limit.widened(leeway.met) for limit in series.limits] if leeway.limits_as_rows else []
    return (*series.others, *keyed, *limits)


def pose(series: PeriodSeries, leeway: Leeway) -> PeriodProblem | None:
    """The problem of a period; None if a limit is the end of a curve, and out of the assets' reach."""
    run = replace(series, line=series.line.rerun())
    with run.line.tables() as tables:
        filled = _curves(run, leeway, tables)
    if filled is None:
        return None
    curves, store_rows = filled
    problem = PeriodProblem(
        names=series.site.names,
        parent=series.site.parent,
        is_asset=curves.is_asset,
        hours=series.hours,
        baseline=curves.baseline,
        other_load=curves.other_load,
        flat=_with_bends(series, curves),
        stores=stores_of(run, store_rows),
        switching=[],
        nettings=series.nettings,
        averages=[average.with_leeway(series, leeway) for average in series.averages],
        peaks=series.peaks,
        ceilings=_ceilings(series, leeway),
        slices=series.slices,
        constant=series.constant,
        running_powers=_running_powers(series),
        others=_others(series, leeway),
    )
    # These two depend on the curves.
    switching = switching_of(series, problem, leeway)
    rules = rules_of(series, problem, leeway)
    return replace(problem, switching=switching, rules=rules) if switching or rules else problem


def pose_soft(series: PeriodSeries, leeway: Leeway) -> PeriodProblem:
    """The problem under a leeway that leaves no limit to be out of reach."""
    problem = pose(series, leeway)
    assert problem is not None
    return problem
