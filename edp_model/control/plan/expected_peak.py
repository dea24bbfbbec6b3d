"""The peak that a billing period will reach anyway, and that a plan therefore counts as paid for.

Without it, a day's plan would leave vehicles short to guard a peak that the month is going to pass.
"""

from contextlib import suppress
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np

from ...io.clock import QUARTER, peak_period
from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...model.arrays.rows import SiteArrays
from ...model.period.problem import PeriodProblem
from ...model.scenarios.timeline import Timeline
from ...model.site.compiled import Compiled
from ...solving.surges import upward
from ..forecast.keys import is_uncertain, quarters_ahead
from ..forecast.knowledge import Knowledge, without_gaps
from ..forecast.slots import by_curve, slot_series
from ..state.key_history import DAY
from ..state.lookahead import ExpectedPeak
from .horizon import NoPlan, Schedule, at_quarter_start, pose_quarters, solved

_WEEK = 7 * DAY
_MOST_QUARTERS = 4 * _WEEK
# The time of an LP grows with the square of its stores times its quarters. This many take a few seconds, and
# are four weeks of five batteries. A vehicle is idle in a plan of the past, so it counts as part of a store.
_MOST_STORE_QUARTERS = 14_000
_IDLE_STORE = 0.1
# A controller has no hindsight, so its peak is higher: by about the error of its forecasts, up to this share.
_ERRORS_ALLOWED = 1.0
_MOST_ALLOWED = 0.15


def locations_to_expect(site: Compiled) -> list[int]:
    """The locations that have a peak tariff, and state no `expected` peak."""
    peaks = ((n, site.stated[n].get("peak")) for n in site.of_kind("location"))
    return [n for n, peak in peaks if peak and "expected" not in peak]


def _quarters_known(site: Compiled, past: Knowledge) -> int:
    """For how many of its last quarters there are readings of every load."""
    loads = [one.readings for one in past.series if is_uncertain(site, one.node, one.path[0])]
    firsts = [int(np.append(np.isfinite(readings), True).argmax()) for readings in loads]
    return past.length - max(firsts, default=past.length)


def _pose_past(site: Compiled, start: SiteArrays, past: Knowledge) -> PeriodProblem:
    line = Timeline(past.length, start)
    for series in by_curve(site, past.series):
        n = series[0].node
        known = {one.path: without_gaps(one.readings) for one in series if np.isfinite(one.readings).any()}
        if known:
            line.series |= {slot: (n, levels) for slot, levels in slot_series(site, start, n, known).items()}
    return pose_quarters(site, line)


def _weights(problem: PeriodProblem, n: int) -> Floats:
    return next(peak.weights for peak in problem.peaks if peak.node == n)


def _weighted_load(problem: PeriodProblem, n: int) -> Floats:
    """Node n's weighted flow in each step if its stores rest, and its other assets are left to themselves."""
    flows = problem.baseline.copy()
    flows[:, [store.node for store in problem.stores]] = 0.0
    return _weights(problem, n) * problem.totals(flows)[:, n]


def _hardest_days(site: Compiled, start: SiteArrays, past: Knowledge, n: int) -> Knowledge:
    """The past, or as many days of it around node n's highest load as are quick to plan."""
    stores = sum(_IDLE_STORE if deadline else 1.0 for _, deadline in site.state_keys.values())
    if stores * past.length <= _MOST_STORE_QUARTERS:
        return past
    end = past.first + past.length
    days = (past.between(first, min(first + DAY, end)) for first in range(past.first, end, DAY))
    highest = int(np.concatenate([_weighted_load(_pose_past(site, start, day), n) for day in days]).argmax())
    length = min(DAY * max(int(_MOST_STORE_QUARTERS / stores / DAY), 1), past.length)
    first = past.first + min(max(highest - length // 2, 0), past.length - length)
    return past.between(first, first + length)


def _peak_with_hindsight(
    site: Compiled, arrays: SiteArrays, past: Knowledge, n: int, days_left: int, seconds: float
) -> float:
    """Node n's peak in the best plan for the past, if the rest of its period were like that.

    Raises `NoPlan`.
    """
    start = at_quarter_start(arrays)
    start.nodes["peak_reached"] = 0.0
    start.nodes["peak_expected"] = 0.0
    start.nodes["hours_left"] *= 0.0
    start.nodes["last_import"] = np.nan
    planned = _hardest_days(site, start, past, n)
    start.nodes["peak_price"] *= planned.length / (days_left * DAY)
    schedule = solved(_pose_past(site, start, planned), planned.first, seconds)
    return max(float((_weights(schedule.problem, n) * schedule.flows[:, n]).max()), 0.0)


def _usual_error(site: Compiled, knowledge: Knowledge, n: int, quarter: int) -> float:
    """The kW by which the forecasts from history of node n's loads are off, on the coming day."""
    ahead = knowledge.between(quarter, quarter + min(quarters_ahead(site), DAY))
    squares = [
        np.mean(np.nan_to_num(one.from_history.spread * np.isnan(one.given)) ** 2)
        for one in ahead.series
        if is_uncertain(site, one.node, one.path[0]) and n in upward(site.draft, one.node)
    ]
    return float(np.sqrt(sum(squares)))


def _needed(schedule: Schedule, n: int) -> Floats:
    """Node n's planned flow, with room for the least power of a store that runs.

    Other stores can wait while it does, so what they take needs no room beside that.
    """
    problem = schedule.problem
    flows = schedule.flows
    stores = [store for store in problem.stores if n in problem.above(store.node)]
    others = flows[:, n] - sum(np.maximum(flows[:, store.node], 0.0) for store in stores)
    running = [store.steps["least_power"] * (flows[:, store.node] > FLOW_TOLERANCE) for store in stores]
    return np.asarray(np.maximum(flows[:, n], others + np.max([np.zeros(problem.steps), *running], axis=0)))


class ExpectedPeaks:
    """The expected peaks of a site's locations, kept by name in `known`."""

    def __init__(self, site: Compiled, known: dict[str, ExpectedPeak], zone: ZoneInfo) -> None:
        self._site = site
        self._zone = zone
        self._peaks = {n: known.setdefault(site.names[n], ExpectedPeak()) for n in locations_to_expect(site)}

    def __bool__(self) -> bool:
        return bool(self._peaks)

    def write(self, arrays: SiteArrays, *, with_planned: bool = True) -> None:
        """Have the site count them as paid for."""
        for n, peak in self._peaks.items():
            arrays.nodes[n]["peak_expected"] = max(peak.past, peak.planned) if with_planned else peak.past

    def learn_from_plan(self, schedule: Schedule, share: float) -> None:
        """Count this `share` of the rise that a plan asks for as paid."""
        for n, peak in self._peaks.items():
            needed = float((_weights(schedule.problem, n) * _needed(schedule, n)).max())
            paid = next(tariff.reached for tariff in schedule.problem.peaks if tariff.node == n)
            peak.planned = needed - (1 - share) * max(needed - paid, 0.0)

    def learn_from_past(self, arrays: SiteArrays, knowledge: Knowledge, time: float, seconds: float) -> None:
        """Plan the last weeks with hindsight: each day at first, then each week, and when a period begins."""
        quarter = int(time // QUARTER)
        for n, peak in self._peaks.items():
            per = self._site.stated[n]["peak"].get("per", "month")
            period = peak_period(time, self._zone, per)
            if period != peak.period:
                vars(peak).update(vars(ExpectedPeak(period)))
            if abs(quarter - peak.made) < DAY:
                continue
            known = _quarters_known(self._site, knowledge.between(quarter - _MOST_QUARTERS, quarter))
            if known < DAY or (known >= _WEEK and abs(quarter - peak.made) < _WEEK):
                continue
            peak.made = quarter
            days_left = next(
                day for day in count(1) if peak_period(time + 86_400 * day, self._zone, per) != period
            )
            past = knowledge.between(quarter - known, quarter)
            with suppress(NoPlan):  # The day's plan can do with the last figure.
                best = _peak_with_hindsight(
                    self._site, arrays, past, n, days_left, seconds / len(self._peaks)
                )
                error = _usual_error(self._site, knowledge, n, quarter)
                peak.past = best + min(_ERRORS_ALLOWED * error, _MOST_ALLOWED * best)
