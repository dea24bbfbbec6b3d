"""The room under a site's limits and rules while nobody steers it.

Any asset may then stop by itself, as a full vehicle or a roof at dusk does. So one asset's flow never makes
room for another's.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..kernels.curves.layout import FLOW_TOLERANCE
from ..kernels.curves.rules import Rule

# A weight is a sum of shares of phases, and below this it is their rounding.
_NO_WEIGHT = 1e-12


@dataclass(eq=False, slots=True)
class Bound:
    """By how much a weighted sum may still rise: whatever stops (`sure`), and if nothing does (`hoped`)."""

    sure: float
    hoped: float


def _is_on(kw: float) -> bool:
    return abs(kw) > FLOW_TOLERANCE


class SafeRoom:
    """A node's own flow is an asset's, or else its other load. `flows` has those that have been placed."""

    def __init__(self, parents: list[int], rules: Iterable[Rule]) -> None:
        self.flows = [0.0] * len(parents)
        self.bounds = list[Bound]()
        # By node, what a kW of its own flow takes from each bound; and what its being on does.
        self.weights = list[Mapping[Bound, float]]()
        self.on_weights: dict[int, dict[Bound, float]] = defaultdict(dict)
        self._spans = [(0.0, 0.0)] * len(parents)  # the own flows that each node has room for
        own: dict[int, dict[Bound, float]] = defaultdict(dict)
        for rule in rules:
            bound = Bound(rule.side * rule.bound, rule.side * rule.bound)
            self.bounds.append(bound)
            for by_node, weights in ((own, rule.flows), (self.on_weights, rule.running)):
                for n, weight in weights.items():
                    by_node[n][bound] = rule.side * weight
        for n, parent in enumerate(parents):
            above = self.weights[parent] if n else {}
            if n in own:
                sums = {**above, **{bound: kw + above.get(bound, 0.0) for bound, kw in own[n].items()}}
                above = {bound: weight for bound, weight in sums.items() if abs(weight) > _NO_WEIGHT}
            self.weights.append(above)

    def add_running_power(self, n: int, kw: float) -> None:
        """Count `kw` more than its mean flow for asset n, while it is on."""
        for bound, weight in self.weights[n].items():
            self.on_weights[n][bound] = self.on_weights[n].get(bound, 0.0) + max(weight, 0.0) * kw

    def keep_room(self, n: int, kw: float) -> None:
        """Keep room for node n at any flow from 0 to `kw`."""
        low, high = self._spans[n]
        if low <= kw <= high:
            return
        beyond = kw - (high if kw > 0 else low)
        for bound, weight in self.weights[n].items():
            bound.sure -= max(weight * beyond, 0.0)
        if _is_on(kw) and not self._has_room_to_run(n):
            for bound, weight in self.on_weights.get(n, {}).items():
                bound.sure -= max(weight, 0.0)
        self._spans[n] = (min(low, kw), max(high, kw))

    def place(self, n: int, kw: float) -> None:
        """Let node n run at `kw`."""
        self.keep_room(n, kw)
        for bound, weight in self.weights[n].items():
            bound.hoped -= weight * (kw - self.flows[n])
        for bound, weight in self.on_weights.get(n, {}).items():
            bound.hoped -= weight * (_is_on(kw) - _is_on(self.flows[n]))
        self.flows[n] = kw

    def place_load(self, n: int, low: float, high: float) -> None:
        """Count a flow that nobody controls, and that lies from `low` to `high`."""
        self.keep_room(n, low)
        self.keep_room(n, high)
        for bound, weight in self.weights[n].items():
            bound.hoped -= max(weight * low, weight * high)
        for bound, weight in self.on_weights.get(n, {}).items():
            bound.hoped -= weight * (_is_on(low) or _is_on(high))

    def _has_room_to_run(self, n: int) -> bool:
        return any(map(_is_on, self._spans[n]))

    def hoped_reach(self, n: int, side: float) -> float:
        """The furthest flow of asset n, up (`side` 1) or down (-1), if nothing stops."""
        starting = {} if _is_on(self.flows[n]) else self.on_weights.get(n, {})
        if any(weight > max(bound.hoped, 0.0) + FLOW_TOLERANCE for bound, weight in starting.items()):
            return 0.0
        rooms = (
            (bound.hoped - max(starting.get(bound, 0.0), 0.0)) / (side * weight)
            for bound, weight in self.weights[n].items()
            if side * weight > 0
        )
        return self.flows[n] + side * max(min(rooms, default=math.inf), 0.0)

    def reach(self, n: int, side: float, crowds: Mapping[Bound, float] | None = None) -> float:
        """The furthest flow of asset n, up (`side` 1) or down (-1), whatever stops.

        With `crowds`, it shares each bound's room with others: that has the sum of all their weights.
        """
        starting = {} if self._has_room_to_run(n) else self.on_weights.get(n, {})
        if any(weight > max(bound.sure, 0.0) + FLOW_TOLERANCE for bound, weight in starting.items()):
            return 0.0
        rooms = (
            (bound.sure - max(starting.get(bound, 0.0), 0.0))
            / max(side * weight, (crowds or {}).get(bound, 0))
            for bound, weight in self.weights[n].items()
            if side * weight > 0
        )
        return self._spans[n][side > 0] + side * max(min(rooms, default=math.inf), 0.0)
