"""Keeping the limits whether or not a doubted asset follows, and with a meter that has gone silent.

The other assets are planned around the flow at which a doubted asset really runs. It is still offered a step
towards the set-point that it should have, and the limits keep room for that offer.
"""

from dataclasses import dataclass, field

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE, Floats, Ledger, Table
from ...kernels.curves.pricing import node_flows
from ...solving.surges import pinned, upward
from ..state.asset_history import tolerance
from .margins import Margins


def limit_rows(ledger: Ledger, n: int) -> list[int]:
    """The rows of the limits on node n and above it."""
    start = ledger.limits.start
    return [k for m in upward(ledger, n) for k in range(start[m], start[m + 1])]


def is_fixed(ledger: Ledger, n: int) -> bool:
    """Whether asset n has only one flow to choose from."""
    bands = ledger.bands.node(n).tolist()
    return bool(bands[0][0] == bands[-1][1])


def nearest_allowed(ledger: Ledger, n: int, flow: float) -> float:
    """The flow of asset n that is nearest to `flow`; of two, the one nearer to zero."""
    options = [min(max(flow, low), high) for low, high in ledger.bands.node(n).tolist()]
    if len(options) == 1:
        return float(options[0])
    return float(min(options, key=lambda kw: (round(abs(kw - flow), 10), abs(kw))))


def _allowed(ledger: Ledger, n: int, low: float, high: float) -> list[float]:
    """The edges of what asset n may do between two flows."""
    low, high = sorted((low, high))
    bands = ledger.bands.node(n).tolist()
    return [edge for lo, hi in bands if lo <= high and hi >= low for edge in (max(lo, low), min(hi, high))]


@dataclass
class Precautions:
    """`actual` has the real kW of assets that do not follow; `reserved` the kW kept free by limit row."""

    actual: dict[int, float] = field(default_factory=dict)
    reserved: dict[int, float] = field(default_factory=dict)
    silent: list[str] = field(default_factory=list)  # the meters for which room is kept
    margins: Margins = field(default_factory=Margins)

    def __bool__(self) -> bool:
        return bool(self.actual or self.reserved or self.margins)

    def reserve(self, ledger: Ledger, rows: list[int], kw: float) -> None:
        """Keep room for `kw` more import, or more export if it is negative, under some limits."""
        for k in rows:
            if ledger.limits.rows[k]["side"] * kw > 0:
                self.reserved[k] = self.reserved.get(k, 0.0) + abs(kw)

    def as_it_runs(self, ledger: Ledger) -> Ledger:
        """The ledger with the doubted assets at their real flows."""
        return pinned(ledger, self.actual)

    def _least_offer(self, ledger: Ledger, n: int, wanted: float) -> float:
        """The nearest set-point towards `wanted` that is far enough away to show a response."""
        flow = self.actual[n]
        step = float(np.clip(wanted - flow, -3 * tolerance(flow), 3 * tolerance(flow)))
        return min(_allowed(ledger, n, flow + step, wanted), key=lambda kw: abs(kw - flow), default=wanted)

    def guarded(self, ledger: Ledger, wanted: Floats) -> Ledger:
        """The ledger to solve, given the set-points that are `wanted` if every asset follows."""
        room = Precautions({}, dict(self.reserved))
        for n, flow in self.actual.items():
            if not is_fixed(ledger, n):
                room.reserve(ledger, limit_rows(ledger, n), self._least_offer(ledger, n, wanted[n]) - flow)
        limits = ledger.limits.rows.copy()
        rows = list(room.reserved)
        limits["bound"][rows] -= limits["side"][rows] * np.array(list(room.reserved.values()))
        return self.as_it_runs(ledger)._replace(limits=Table(ledger.limits.start, limits))

    def offers(self, ledger: Ledger, flows: Floats, wanted: Floats) -> dict[int, float]:
        """The doubted assets' set-points: as near to `wanted` as the room that `flows` leave allows."""
        limits = ledger.limits.rows
        room = limits["side"] * (limits["bound"] - node_flows(ledger, flows)[ledger.limits.owners()])
        room[list(self.reserved)] -= list(self.reserved.values())
        offers = {n: float(wanted[n]) if is_fixed(ledger, n) else flow for n, flow in self.actual.items()}
        goals = {n: float(wanted[n]) for n in offers if not is_fixed(ledger, n)}
        for n in goals:
            # Where the others cannot keep a limit, each doubted asset is asked to keep it by itself.
            for k in limit_rows(ledger, n):
                side = limits[k]["side"]
                if room[k] < -FLOW_TOLERANCE and side * (goals[n] - offers[n]) > room[k]:
                    enough = _allowed(ledger, n, offers[n] + side * room[k], -side * np.inf)
                    furthest = min(_allowed(ledger, n, -np.inf, np.inf), key=lambda kw: side * kw)
                    goals[n] = max(enough, key=lambda kw: side * kw, default=furthest)
        # Each gets its least offer before any gets more.
        for n, goal in [
            *((n, self._least_offer(ledger, n, goal)) for n, goal in goals.items()),
            *goals.items(),
        ]:
            start = offers[n]
            side = np.sign(goal - offers[n])
            rows = [k for k in limit_rows(ledger, n) if limits[k]["side"] == side]
            free = max(room[rows].min(initial=np.inf), 0.0)
            within = _allowed(
                ledger, n, start, goal if free + FLOW_TOLERANCE >= abs(goal - start) else start + side * free
            )
            # With no allowed flow in reach, it gets the allowed flow that is nearest to its real one.
            offers[n] = min(within, key=lambda kw: abs(kw - goal), default=nearest_allowed(ledger, n, start))
            room[rows] -= side * (offers[n] - start)
        return {n: float(offer) + 0.0 for n, offer in offers.items()}
