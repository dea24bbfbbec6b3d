"""The limits and rules that a run broke. They are stated apart from the couplings, to check them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..io.clock import local_time
from ..kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, Flags, Floats
from ..kernels.curves.rules import rule_excess, rule_tolerance
from ..model.arrays.rows import ALLOWED
from ..model.couplings.switching import least_flows
from ..model.period.replay import Run
from ..model.scenarios.actuals import Actuals, excess
from ..model.scenarios.period import Period
from ..notices import Violation


class _Excess(NamedTuple):
    """By how much a limit is passed at each step, or in each quarter. Up to `tolerance` is no breach."""

    node: str
    limit: str
    over: Floats
    tolerance: ArrayLike
    is_by_quarter: bool = False


def _beyond_limits(actuals: Actuals, run: Run) -> Iterator[_Excess]:
    for limit in actuals.limits:
        # The tree holds a fuse_current as a limit on all three phases too. Its rules report that.
        if limit.key == "fuse_limit" and limit.key not in actuals.site.stated[limit.node]:
            continue
        over = excess(actuals, limit, run.flows[limit.node])
        if over.max() > 2 * FLOW_TOLERANCE:
            tolerance = 2 * np.maximum(FLOW_TOLERANCE, FLOW_SHARE * np.abs(limit.level))
            yield _Excess(actuals.site.names[limit.node], limit.key, over, tolerance, limit.nets is not None)


def _beyond_rules(actuals: Actuals, run: Run, surges: Mapping[int, Floats] | None) -> Iterator[_Excess]:
    """The rules of a fuse's phases count as one."""
    worst: dict[tuple[str, str], Floats] = {}
    for rule in actuals.site.rules:
        over = rule_excess(rule, run.flows, surges) + np.zeros(actuals.period.steps)
        over = np.where(over > 2 * rule_tolerance(rule), over, 0.0)
        worst[rule.name, rule.limit] = np.maximum(over, worst.get((rule.name, rule.limit), 0.0))
    for (name, limit), over in worst.items():
        yield _Excess(name, limit, over, 0.0)


def _beyond_ramps(actuals: Actuals, run: Run) -> Iterator[_Excess]:
    for n, values in enumerate(actuals.site.stated):
        if "max_ramp" not in values:
            continue
        flows = np.append(actuals.line.start.nodes[n]["last_import"], run.flows[n])
        over = np.nan_to_num(np.abs(np.diff(flows)) - values["max_ramp"] * actuals.period.step_minutes)
        for sign, least in zip((1, -1), least_flows(actuals.line.pair_levels(n, ALLOWED)), strict=True):
            most = np.append(least.flat[0], np.broadcast_to(least, len(over))) + FLOW_TOLERANCE
            is_off_or_least = (sign * flows >= -FLOW_TOLERANCE) & (sign * flows <= most)
            over[is_off_or_least[1:] & is_off_or_least[:-1]] = 0.0
        yield _Excess(actuals.site.names[n], "max_ramp", over, 2 * FLOW_TOLERANCE)


def _first_time(period: Period, is_broken: Flags, is_by_quarter: bool) -> float:
    edges = period.slice_edges[np.append(0, period.quarter_end + 1)] if is_by_quarter else period.edges
    return float(edges[is_broken.argmax()])


def breaches_of(
    actuals: Actuals, run: Run, *, with_first: bool = False, surges: Mapping[int, Floats] | None = None
) -> list[Violation]:
    """Each limit or rule that was broken, in how many quarters, and by how much at worst.

    The `surges` are the kW that assets draw beyond their mean. `with_first` adds the time as a key too.
    """
    period = actuals.period
    found = []
    for one in (
        *_beyond_limits(actuals, run),
        *_beyond_rules(actuals, run, surges),
        *_beyond_ramps(actuals, run),
    ):
        is_broken = np.greater(one.over, one.tolerance)
        if not is_broken.any():
            continue
        quarters = is_broken if one.is_by_quarter else period.per_quarter(is_broken.astype(float)) > 0
        first = _first_time(period, is_broken, one.is_by_quarter)
        breach = Violation(
            node=one.node, limit=one.limit, quarters=int(quarters.sum()), worst=float(one.over.max())
        )
        breach.time = local_time(first, period.zone)
        breach.average = one.is_by_quarter
        if with_first:
            breach["first"] = period.label(first)
        found.append(breach)
    return found
