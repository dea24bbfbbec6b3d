"""From the relaxation's optimum to flows that stores can follow, by fixing what they cannot and solving
again.
"""

import numpy as np

from ...kernels.curves.layout import Floats
from ..interface import Settings
from .relaxation import Relaxation

_MOST_ROUNDS = 40
_NEAR = 1e-7


def rounded(lp: Relaxation, fills: Floats, settings: Settings) -> Floats | None:
    """Flows in which no store runs both ways at once, or below its least power, from optimal `fills`."""
    problem = lp.problem
    if not problem.stores:
        return lp.flows(fills)
    nodes = [store.node for store in problem.stores]
    records = problem.stores[0].steps.dtype
    steps = np.array([store.steps.view(np.float64) for store in problem.stores]).view(records).T
    least = np.minimum(steps["least_power"], problem.ranges[1][:, nodes])
    stays = np.cumsum(~np.isnan(steps["reset"].T)).reshape(len(nodes), -1).T - 1
    is_last = np.diff(stays, axis=0, append=-1) != 0
    rooms = np.maximum(steps["ceiling"].T[is_last.T] - steps["reset"].T[~np.isnan(steps["reset"].T)], 0.0)
    rooms[stays[:, (steps["drain"] > 0).any(axis=0) | (problem.ranges[0][:, nodes] < 0).any(axis=0)]] = np.inf
    ceilings = {
        n: (level - problem.ranges[0][:, n], [n in problem.above(m) for m in nodes])
        for n, level in problem.ceilings.items()
    }
    (columns,) = np.nonzero(np.isin(lp.node, nodes))
    place = (lp.step[columns], np.searchsorted(nodes, lp.node[columns]))
    is_up = lp.is_up[columns]
    # The kW of a store's upward pieces that lie below each of them.
    lengths = np.where(is_up, lp.length[columns], 0.0)
    before = np.cumsum(lengths) - lengths
    before -= np.maximum.accumulate(np.where(np.diff(lp.owner[columns], prepend=-1) != 0, before, 0.0))
    raised, no_charge, no_discharge = (np.zeros(least.shape, bool) for _ in range(3))

    def solved() -> bool:
        lower = np.where(
            is_up,
            np.clip((least * raised)[place] - before, 0, lengths),
            lp.length[columns] * ~no_discharge[place],
        )
        lp.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, lengths * ~no_charge[place])
        cost = lp.solve(settings.seconds_left())
        return cost is not None and cost < np.inf

    for _ in range(_MOST_ROUNDS):
        flows = lp.flows(fills)
        own = flows[:, nodes]
        charging = lp.flows(np.maximum(fills, 0.0))[:, nodes]
        both = (charging > _NEAR) & (charging - own > _NEAR) & (steps["gain"] != steps["loss"])
        low = (own > _NEAR) & (own < least - _NEAR) & ~both
        # A vehicle may run below its least power as it fills up, if the limits above it have room for that.
        so_far = np.cumsum(own * steps["gain"], axis=0)
        so_far -= np.maximum.accumulate(
            np.where(np.isnan(steps["reset"]), 0.0, so_far - own * steps["gain"]), axis=0
        )
        is_full = (so_far >= rooms[stays] - _NEAR) & (steps["ceiling"] >= steps["most"])
        surges = np.where(own > _NEAR, np.maximum(steps["least_power"] - own, 0.0), 0.0)
        crowded = np.zeros(own.shape, bool)
        for n, (_, below) in ceilings.items():
            crowded |= (flows[:, n] + surges[:, below].sum(axis=1) > problem.ceilings[n] + _NEAR)[
                :, None
            ] & below
        low &= ~is_full | crowded
        cramped = crowded & (surges > _NEAR) & ~low & ~low.any(axis=1)[:, None]
        if not (both.any() or low.any() or cramped.any()):
            return flows
        no_charge |= both & (own < 0) | cramped
        no_discharge |= both & (own >= 0)
        # Where vehicles share a limit they can swap at no cost, and each round would find new low flows.
        # So there, those that are on stay on, and those that are off stay off.
        settled = np.repeat(low.any(axis=1)[:, None], len(nodes), axis=1)
        for n, (_, below) in ceilings.items():
            settled |= (flows[:, n] >= problem.ceilings[n] - _NEAR)[:, None] & below
        settled &= (least > 0) & ~no_charge
        raised |= settled & (own >= least - _NEAR)
        no_charge |= settled & (own <= _NEAR)
        # Raise a flow to the least power where its stay and the limits can take that, and else switch it off.
        rising = low.copy()
        rising &= (
            np.bincount(stays.ravel(), (least * steps["gain"] * (raised | rising)).ravel())[stays]
            <= rooms[stays] + _NEAR
        )
        for room, below in ceilings.values():
            rising[:, below] &= (
                np.cumsum((least * rising)[:, below], axis=1)
                <= (room - (least * raised)[:, below].sum(axis=1))[:, None]
            )
        raised |= rising
        no_charge |= low & ~rising
        if not solved():
            raised &= ~rising
            no_charge |= rising
            if not solved():
                return None
        fills = lp.fills()
    return None
