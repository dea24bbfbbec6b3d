"""From the relaxation's optimum to flows that stores can follow.

Each round finds where a store runs both ways at once, or below its least power. It fixes the store's
direction or state there, and solves the LP again. Arrays have a row for each step and a column for each
store.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import Flags, Floats
from ..interface import Settings
from .relaxation import Relaxation

# It guards against a loop without end. Each round fixes something, and few are needed as a rule.
_MOST_ROUNDS = 40
# kW and kWh that differ by less are equal: HiGHS's own tolerance on a row.
_NEAR = 1e-7


class _Limit(NamedTuple):
    """A node's limit on import."""

    node: int
    ceiling: Floats  # kW, by step
    room: Floats  # what that leaves above the node's least flow
    is_below: list[bool]  # by store


class _Faults(NamedTuple):
    """Where the stores cannot follow a solution."""

    both_ways: Flags
    too_low: Flags  # below its least power, and not as it fills up with room for that power
    cramped: Flags  # the limits have no room for its least power, and no flow of that step is too low


class _Stores:
    """The stores of a period side by side."""

    def __init__(self, lp: Relaxation) -> None:
        problem = lp.problem
        least, greatest = problem.ranges
        self.nodes = [store.node for store in problem.stores]
        records = problem.stores[0].steps.dtype
        self.steps = np.array([store.steps.view(np.float64) for store in problem.stores]).view(records).T
        self.least_power = np.minimum(self.steps["least_power"], greatest[:, self.nodes])
        self._arrives = ~np.isnan(self.steps["reset"])
        # The stays of all stores are numbered in one series.
        self.stay = np.cumsum(self._arrives.T).reshape(len(self.nodes), -1).T - 1
        can_fall = (self.steps["drain"] > 0).any(axis=0) | (least[:, self.nodes] < 0).any(axis=0)
        self.room = self._rooms(np.asarray(can_fall))[self.stay]
        self.limits = [
            _Limit(n, ceiling, ceiling - least[:, n], [n in problem.above(store) for store in self.nodes])
            for n, ceiling in problem.ceilings.items()
        ]

    def _rooms(self, can_fall: Flags) -> Floats:
        """The kWh that each stay can take; no end of them if the store's content can also fall."""
        is_last = np.diff(self.stay, axis=0, append=-1) != 0
        at_arrival = self.steps["reset"].T[self._arrives.T]
        rooms: Floats = np.maximum(self.steps["ceiling"].T[is_last.T] - at_arrival, 0.0)
        rooms[self.stay[:, can_fall]] = np.inf
        return rooms

    def _is_full(self, own: Floats) -> Flags:
        taken = own * self.steps["gain"]
        so_far = np.cumsum(taken, axis=0)
        so_far -= np.maximum.accumulate(np.where(self._arrives, so_far - taken, 0.0), axis=0)
        return np.asarray((so_far >= self.room - _NEAR) & (self.steps["ceiling"] >= self.steps["most"]))

    def _is_crowded(self, flows: Floats, surges: Floats) -> Flags:
        """Whether a limit above the store has no room for what the stores draw while they run."""
        crowded = np.zeros(surges.shape, bool)
        for limit in self.limits:
            drawn = flows[:, limit.node] + surges[:, limit.is_below].sum(axis=1)
            crowded |= (drawn > limit.ceiling + _NEAR)[:, None] & limit.is_below
        return crowded

    def faults(self, flows: Floats, imported: Floats) -> _Faults:
        """What is wrong with every node's `flows`, of which `imported` is the part that goes in."""
        own = flows[:, self.nodes]
        charging = imported[:, self.nodes]
        has_losses = self.steps["gain"] != self.steps["loss"]
        both_ways = (charging > _NEAR) & (charging - own > _NEAR) & has_losses
        surges = np.where(own > _NEAR, np.maximum(self.steps["least_power"] - own, 0.0), 0.0)
        crowded = self._is_crowded(flows, surges)
        too_low = (own > _NEAR) & (own < self.least_power - _NEAR) & ~both_ways
        # A vehicle may run below its least power as it fills up, if the limits above it have room for that.
        too_low &= ~self._is_full(own) | crowded
        cramped = crowded & (surges > _NEAR) & ~too_low.any(axis=1, keepdims=True)
        return _Faults(both_ways, too_low, cramped)


class _Fixings:
    """What has been decided so far, as bounds on the LP's columns of the stores."""

    def __init__(self, lp: Relaxation, stores: _Stores) -> None:
        self._lp = lp
        self._stores = stores
        self._raised = np.zeros(stores.steps.shape, bool)  # to its least power at least
        self._no_charge = np.zeros(stores.steps.shape, bool)
        self._no_discharge = np.zeros(stores.steps.shape, bool)
        self._columns = columns = np.flatnonzero(np.isin(lp.node, stores.nodes))
        self._place = (lp.step[columns], np.searchsorted(stores.nodes, lp.node[columns]))
        self._up_length = np.where(lp.is_up[columns], lp.length[columns], 0.0)
        # The kW of a store's upward pieces that lie below each of them.
        self._below = np.cumsum(self._up_length) - self._up_length
        is_first = np.diff(lp.owner[columns], prepend=-1) != 0
        self._below -= np.maximum.accumulate(np.where(is_first, self._below, 0.0))

    def mend(self, flows: Floats, faults: _Faults, settings: Settings) -> bool:
        """Rule these faults out, and solve again. Say whether the LP still has an optimum."""
        own = flows[:, self._stores.nodes]
        self._no_charge |= faults.both_ways & (own < 0) | faults.cramped
        self._no_discharge |= faults.both_ways & (own >= 0)
        self._hold_neighbours(flows, faults.too_low)
        rising = self._can_rise(faults.too_low)
        self._raised |= rising
        self._no_charge |= faults.too_low & ~rising
        if self._solve(settings):
            return True
        self._raised &= ~rising
        self._no_charge |= rising
        return self._solve(settings)

    def _hold_neighbours(self, flows: Floats, too_low: Flags) -> None:
        """Keep vehicles on or off as they are, in a step with a low flow or a full limit.

        They could swap at no cost there, and each round would find new low flows.
        """
        stores = self._stores
        own = flows[:, stores.nodes]
        held = np.repeat(too_low.any(axis=1, keepdims=True), len(stores.nodes), axis=1)
        for limit in stores.limits:
            held |= (flows[:, limit.node] >= limit.ceiling - _NEAR)[:, None] & limit.is_below
        held &= (stores.least_power > 0) & ~self._no_charge
        self._raised |= held & (own >= stores.least_power - _NEAR)
        self._no_charge |= held & (own <= _NEAR)

    def _can_rise(self, too_low: Flags) -> Flags:
        """The low flows for which the stay and the limits can take the least power."""
        stores = self._stores
        least_kwh = stores.least_power * stores.steps["gain"] * (self._raised | too_low)
        by_stay = np.bincount(stores.stay.ravel(), least_kwh.ravel())
        rising: Flags = too_low & (by_stay[stores.stay] <= stores.room + _NEAR)
        for limit in stores.limits:
            left = limit.room - (stores.least_power * self._raised)[:, limit.is_below].sum(axis=1)
            wanted = np.cumsum((stores.least_power * rising)[:, limit.is_below], axis=1)
            rising[:, limit.is_below] &= wanted <= left[:, None]
        return rising

    def _solve(self, settings: Settings) -> bool:
        lp = self._lp
        columns = self._columns
        least_flow = (self._stores.least_power * self._raised)[self._place]
        least_up = np.clip(least_flow - self._below, 0, self._up_length)
        most_down = lp.length[columns] * ~self._no_discharge[self._place]
        lower = np.where(lp.is_up[columns], least_up, most_down)
        upper = self._up_length * ~self._no_charge[self._place]
        lp.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        cost = lp.solve(settings.seconds_left())
        return cost is not None and cost < np.inf


def rounded(lp: Relaxation, fills: Floats, settings: Settings) -> Floats | None:
    """Flows in which no store runs both ways at once, or below its least power, from optimal `fills`."""
    if not lp.problem.stores:
        return lp.flows(fills)
    stores = _Stores(lp)
    fixings = _Fixings(lp, stores)
    for _ in range(_MOST_ROUNDS):
        flows = lp.flows(fills)
        faults = stores.faults(flows, lp.flows(np.maximum(fills, 0.0)))
        if not any(fault.any() for fault in faults):
            return flows
        if not fixings.mend(flows, faults, settings):
            return None
        fills = lp.fills()
    return None
