"""Finding the best peaks for a site with one store, by cutting planes (Benders' decomposition).

For given peaks, dynamic programming finds the best schedule, with a steep price on any flow above its peak.
Its duals give, for each week, month or year, a plane under that period's cost as a function of its peak and
of the contents with which it begins and ends. A small LP over those planes gives a bound, and the next peaks.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np

from edp_model import Answer, Settings
from edp_model.kernels.curves.layout import Floats, Ints
from edp_model.kernels.dynamic import duals
from edp_model.model.couplings.peak import PeakTariff

from .one_store import OneStore, Schedule

# It guards against a search without end.
_MOST_PASSES = 200
# A kW more of the peak costs its price once, so twice that price at a single step is never worth paying.
_PENALTY_IN_PRICES = 2
# EUR/kW on top of that, so that a peak without a price has a penalty too.
_LEAST_PENALTY = 1e-3
# Duals that miss their conditions by more EUR/kWh prove nothing.
_DUAL_TOLERANCE = 1e-7
# The search ends within this share of the gap, which leaves the rest for rounding in the replay.
_SHARE_OF_GAP = 0.25


class _Planes(NamedTuple):
    """Each billing period costs at least its `level`, less these slopes times its peak and its contents."""

    level: Floats
    by_peak: Floats
    by_first_content: Floats
    by_last_content: Floats


class _Best(NamedTuple):
    cost: float
    schedule: Schedule
    caps: Floats


class _Master:
    """The LP over the planes.

    Its columns, for each billing period: the peak, the rest of the cost, and the content before it.
    """

    def __init__(self, site: OneStore, tariff: PeakTariff, first_steps: Ints) -> None:
        self._count = count = len(tariff.prices)
        paid_for = np.append(tariff.reached, np.zeros(count - 1))
        lowest, highest = (
            np.maximum(np.maximum.reduceat(tariff.weights * flows[:, 0], first_steps), paid_for)
            for flows in site.problem.ranges
        )
        self.first_guess = (lowest + highest) / 2
        before = site.rows[first_steps - 1]
        free = np.full(count, np.inf)
        self._lp = highspy.Highs()  # type: ignore[no-untyped-call]
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        lower = np.concatenate([lowest, -free, before["floor"]])
        upper = np.concatenate([highest, free, before["ceiling"]])
        self._lp.addVars(3 * count, lower, upper)
        costs = np.append(tariff.prices, np.ones(count))
        self._lp.changeColsCost(2 * count, np.arange(2 * count, dtype=np.int32), costs)

    def add(self, planes: _Planes) -> None:
        count = self._count
        periods = np.arange(count)
        columns = [periods + count, periods]
        weights = [np.ones(count), planes.by_peak]
        if count > 1:  # A lone period begins and ends with the scenario.
            columns += [periods + 2 * count, (periods + 1) % count + 2 * count]
            weights += [planes.by_first_content, planes.by_last_content]
        self._lp.addRows(
            count,
            planes.level,
            np.full(count, np.inf),
            count * len(columns),
            (len(columns) * periods).astype(np.int32),
            np.column_stack(columns).ravel().astype(np.int32),
            np.column_stack(weights).ravel(),
        )

    def solve(self) -> tuple[float, Floats] | None:
        """The least EUR that the planes allow, and the peaks that reach it."""
        self._lp.run()
        if self._lp.getModelStatus().name != "kOptimal":
            return None
        return self._lp.getObjectiveValue(), np.array(self._lp.getSolution().col_value[: self._count])


def _step_costs(site: OneStore, schedule: Schedule, slopes: Floats) -> tuple[Floats, Floats]:
    """With the store's kWh priced at `slopes`: each step's EUR, and what a kW more of its cap saves."""
    rows = site.rows
    priced = np.empty(len(rows))
    saved = np.empty(len(rows))
    at_root = site.work._replace(path=site.path[:1])
    hours = site.problem.hours
    duals.cap_prices(
        site.curves, at_root, site.store, rows, hours, slopes, site.caps, site.penalties, priced, saved
    )
    held = np.maximum(schedule.contents, rows["empty"])
    costs = priced + slopes * schedule.given + rows["miss_cost"] * (held - schedule.contents)
    costs += rows["due"] * np.maximum(np.where(rows["due"] > 0, rows["target"], held) - held, 0.0)
    lost = site.ends.content - held[-1]
    costs[-1] += lost * (site.ends.lost if lost > 0 else site.ends.gained)
    return costs, saved


def _planes(
    site: OneStore, schedule: Schedule, peaks: Floats, weights: Floats, first_steps: Ints
) -> _Planes | None:
    """The planes that touch the cost at the best schedule for `peaks`; None if its duals prove nothing."""
    rows = site.rows
    slopes, miss = duals.content_slopes(site.costs, rows, site.ends, schedule.given, schedule.contents)
    if miss > _DUAL_TOLERANCE:
        return None
    costs, saved = _step_costs(site, schedule, slopes)
    by_peak = np.add.reduceat(saved / np.where(weights > 0, weights, 1.0), first_steps)
    is_carried = np.isnan(rows["reset"][first_steps])
    by_content = np.where(is_carried, slopes[first_steps] * rows["keep"][first_steps], 0.0)
    carried_in = by_content * np.maximum(schedule.contents, rows["empty"])[first_steps - 1]
    level = np.add.reduceat(costs, first_steps) + by_peak * peaks - carried_in + np.roll(carried_in, -1)
    return _Planes(level, by_peak, -by_content, np.roll(by_content, -1))


def search_peaks(site: OneStore, settings: Settings) -> Answer:
    """The best plan under the root's peak tariff. It has a message unless it is proven."""
    problem = site.problem
    tariff = problem.peaks[0]
    first_steps = np.searchsorted(tariff.periods, np.arange(len(tariff.prices)))
    penalties = _PENALTY_IN_PRICES * tariff.prices[tariff.periods] + _LEAST_PENALTY
    site.penalties = penalties * tariff.weights / problem.hours
    constant = problem.constant - float(tariff.prices[0]) * tariff.reached
    master = _Master(site, tariff, first_steps)
    peaks = master.first_guess
    best = None
    bound = -math.inf
    for _ in range(_MOST_PASSES):
        with np.errstate(divide="ignore", invalid="ignore"):
            site.caps = np.where(tariff.weights > 0, peaks[tariff.periods] / tariff.weights, np.inf)
        schedule = site.best_schedule()
        if math.isnan(schedule.cost):
            return Answer(bound=math.inf)
        cost = schedule.cost + constant + float(tariff.prices @ peaks)
        if best is None or cost < best.cost:
            best = _Best(cost, schedule, site.caps)
        if (planes := _planes(site, schedule, peaks, tariff.weights, first_steps)) is None:
            break
        master.add(planes)
        if (solved := master.solve()) is None:
            break
        least, next_peaks = solved
        bound = constant + least
        is_near = best.cost - bound <= _SHARE_OF_GAP * settings.slack(best.cost)
        if is_near or np.array_equal(peaks, next_peaks) or not settings.seconds_left():
            break
        peaks = next_peaks
    assert best is not None
    site.caps = best.caps
    flows = site.flows(best.schedule.given)
    is_proven = settings.proves(best.cost if best.schedule.is_exact else problem.cost(flows), bound)
    return Answer(flows, bound, "" if is_proven else "The search for the peak stopped short of a proof.")
