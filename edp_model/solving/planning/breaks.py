"""Taking the needless breaks out of vehicles' charging, by moves that cost nothing.

Take a vehicle that needs half of a dear hour, and all of the cheap hour after it. If it only charged as early
as it could, it would stop in between.
"""

from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats
from ...kernels.curves.measure import locate
from ...model.arrays.rows import QUARTER_HOURS
from ...model.period.problem import PeriodProblem
from ..interface import Settings

# Each check prices the whole period.
_MOST_CHECKS = 24
# Prices that differ by less are equal, in EUR/kWh.
_PRICE_DIGITS = 9
# Rounding may raise a cost by this many EUR, plus this share of it.
_COST_NOISE = 1e-9
_COST_SHARE = 1e-11


class Stay(NamedTuple):
    """A vehicle at a node, from step `first` up to step `stop`."""

    node: int
    first: int
    stop: int


class _Move(NamedTuple):
    stay: Stay
    flows: Floats


def is_as_cheap(cost: float, before: float) -> bool:
    """Whether a cost is no higher than `before`, but for rounding."""
    return cost <= before + _COST_NOISE + _COST_SHARE * abs(before)


def stays_of(problem: PeriodProblem) -> Iterator[Stay]:
    """The stays in which a store with a deadline can charge."""
    for store in problem.stores:
        if not store.has_deadline:
            continue
        firsts = np.flatnonzero(~np.isnan(store.steps["reset"]))
        stops = np.append(firsts[1:], problem.steps)
        is_there = np.logical_or.reduceat(problem.can_run[:, store.node], firsts)
        for first, stop in zip(firsts[is_there].tolist(), stops[is_there].tolist(), strict=True):
            yield Stay(store.node, first, stop)


def _runs(flows: Floats) -> list[tuple[int, int]]:
    """The first step and the stop of each stretch in which it charges."""
    is_on = np.zeros(len(flows) + 2, bool)
    is_on[1:-1] = flows > FLOW_TOLERANCE
    edges = np.flatnonzero(is_on[1:] != is_on[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _bridges(flows: Floats, prices: Floats, runs: list[tuple[int, int]]) -> Iterator[Floats]:
    """For each break, the flows in which the steps beside it at its price share their energy with it."""
    for (first, stop), (restart, end) in pairwise(runs):
        price = prices[stop]
        if (prices[stop:restart] != price).any():
            continue
        while stop > first and prices[stop - 1] == price:
            stop -= 1
        while restart < end and prices[restart] == price:
            restart += 1
        for last in (restart, restart - 1):  # The last step may be the part step that fills it.
            bridged = flows.copy()
            bridged[stop:last] = flows[stop:last].mean() if last > stop else 0.0
            yield bridged


def _joins(flows: Floats, prices: Floats, runs: list[tuple[int, int]]) -> Iterator[Floats]:
    """The flows in which one run has moved to just after another, or else to just before it."""
    spare = set(prices[flows <= FLOW_TOLERANCE].tolist())
    movable = {run for run in runs if spare.intersection(prices[run[0] : run[1]].tolist())}
    for is_after in (True, False):
        for (first, stop), other in permutations(runs, 2):
            to = other[1] if is_after else other[0] - (stop - first)
            if (first, stop) not in movable or not 0 <= to <= len(flows) - (stop - first):
                continue
            moved = flows.copy()
            moved[first:stop] = 0.0
            if not (moved[to : to + stop - first] > FLOW_TOLERANCE).any():
                moved[to : to + stop - first] = flows[first:stop]
                yield moved


class _Mender:
    """Finds moves by the curves of a stay's own steps. `totals` has the moves that it has found so far."""

    def __init__(self, problem: PeriodProblem, flows: Floats) -> None:
        self._problem = problem
        self.totals = problem.totals(flows)
        start, pieces = problem.flat.curves
        self._import_prices = pieces["slope"][start[1:] - 1].reshape(self.totals.shape)
        # What the meters that net pay for a kWh more, and the flows at which a peak would rise.
        self._netted_prices = np.zeros(self.totals.shape)
        self._caps = np.full(self.totals.shape, np.inf)
        slices = problem.slices
        for netting in problem.nettings:
            self._netted_prices[slices.step, netting.node] = netting.paid[slices.quarter]
        for peak in problem.peaks:
            means = (
                np.bincount(slices.quarter, self.totals[slices.step, peak.node] * slices.hours)
                / QUARTER_HOURS
            )
            highest = np.append(peak.reached, np.zeros(len(peak.prices) - 1))
            np.maximum.at(highest, peak.periods, peak.weights * means)
            caps = highest[peak.periods] / np.maximum(peak.weights, 1e-12)
            self._caps[slices.step, peak.node] = caps[slices.quarter]
        self._caps = np.maximum(self._caps, self.totals) + FLOW_TOLERANCE

    def _cost(self, stay: Stay, totals: Floats) -> float:
        """The EUR/h of a stay's steps, summed; infinite if the flows are not allowed or raise a peak."""
        steps = slice(stay.first, stay.stop)
        count = totals.shape[1]
        start, pieces = self._problem.flat.curves
        if (totals > self._caps[steps]).any():
            return np.inf
        least_powers = self._problem.least_powers[steps]
        surges = np.maximum(least_powers - totals, 0.0) * (totals > FLOW_TOLERANCE)
        for limit in self._problem.running_limits:
            drawn = totals[:, limit.node] + surges[:, limit.assets].sum(axis=1)
            if (drawn > limit.ceiling[steps] + FLOW_TOLERANCE).any():
                return np.inf
        on_curves = locate(start[stay.first * count : stay.stop * count + 1], pieces, totals.ravel())[1]
        return float(on_curves + (self._netted_prices[steps] * totals).sum())

    def _in_order(self, stay: Stay, flows: Floats) -> Floats | None:
        """The flows with their part step last, as that fills the vehicle; None if they have several."""
        steps = slice(stay.first, stay.stop)
        least = np.minimum(
            self._problem.least_powers[steps, stay.node], self._problem.ranges[1][steps, stay.node]
        )
        on = np.flatnonzero(flows > FLOW_TOLERANCE)
        parts = on[flows[on] < least[on] - FLOW_TOLERANCE]
        if len(parts) == 1:
            flows[[parts[0], on[-1]]] = flows[[on[-1], parts[0]]]
        return flows if len(parts) <= 1 else None

    def mend_one(self, stay: Stay) -> Floats | None:
        """Take one break out of a stay, and return its new flows; None if none can go."""
        totals = self.totals[stay.first : stay.stop]
        flows = totals[:, stay.node].copy()
        runs = _runs(flows)
        if len(runs) < 2:
            return None
        above = self._problem.above(stay.node)
        rates = self._import_prices[stay.first : stay.stop] + self._netted_prices[stay.first : stay.stop]
        prices = rates[:, above].sum(axis=1).round(_PRICE_DIGITS)
        cost = self._cost(stay, totals)
        for moves in (_joins, _bridges):
            for moved in moves(flows, prices, runs):
                if self._in_order(stay, moved) is None or len(_runs(moved)) >= len(runs):
                    continue
                trial = totals.copy()
                trial[:, [stay.node, *above]] += (moved - flows)[:, None]
                if is_as_cheap(self._cost(stay, trial), cost):
                    totals[:] = trial
                    return moved
        return None


def _with_moves(flows: Floats, moves: list[_Move]) -> Floats:
    flows = flows.copy()
    for move in moves:
        flows[move.stay.first : move.stay.stop, move.stay.node] = move.flows
    return flows


def without_breaks(problem: PeriodProblem, flows: Floats, settings: Settings) -> Floats:
    """Flows that cost no more, in which vehicles start less often."""
    stays = [stay for stay in stays_of(problem) if len(_runs(flows[stay.first : stay.stop, stay.node])) > 1]
    if not stays:
        return flows
    mender = _Mender(problem, flows)
    moves = []
    for stay in stays * 2:  # One vehicle's move may make room for another's.
        while settings.seconds_left() and (moved := mender.mend_one(stay)) is not None:
            moves.append(_Move(stay, moved))
    # The moves know only the curves. Keep those that the couplings allow too, by halving.
    cost = problem.cost(flows) if moves else 0.0
    batches = [moves] if moves else []
    for _ in range(_MOST_CHECKS):
        if not batches or cost == np.inf:
            break
        batch = batches.pop(0)
        trial = _with_moves(flows, batch)
        if is_as_cheap(problem.cost(trial), cost):
            flows = trial
        elif len(batch) > 1:
            batches = [batch[: len(batch) // 2], batch[len(batch) // 2 :], *batches]
    return flows
