"""The room under a site's limits, phases, rules and peaks, as flows are given out one asset at a time."""

import math
from collections import defaultdict

from ...kernels.curves.layout import FLOW, FLOW_TOLERANCE, LIMITS
from ...kernels.curves.rules import Rule
from ...model.site.compiled import Compiled


class Bound:
    """A weighted sum of flows that may rise by `slack` more."""

    __slots__ = ("is_peak", "slack")

    def __init__(self, slack: float, is_peak: bool = False) -> None:
        self.slack = slack
        self.is_peak = is_peak  # whether passing it only costs money


class Room:
    """`flows` has every node's kW. They begin with the other loads alone."""

    def __init__(self, site: Compiled, paths: list[list[int]]) -> None:
        self._site = site
        self._paths = paths
        self.flows = [0.0] * len(paths)
        # By node, each bound with the weight of that node's flow; and by asset, with that of its being on.
        self._on_flow: dict[int, list[tuple[Bound, float]]] = defaultdict(list)
        self._on_running: dict[int, list[tuple[Bound, float]]] = defaultdict(list)
        self._weights: dict[int, dict[Bound, float]] = {}

    def add_limits(self, reserved: dict[int, float], fuse_margin: float) -> None:
        """Add the site's limits and rules, less the kW `reserved` by limit row, and a share of each fuse."""
        site = self._site
        limits = site.tables.limits
        starts = limits.start.tolist()
        for n in range(len(starts) - 1):
            for k in range(starts[n], starts[n + 1]):
                limit = limits.rows[k]
                side = float(limit["side"])
                key = LIMITS[limit["label"]]
                slack = side * float(limit["bound"])
                if limit["tier"] != FLOW:  # The end of a quiet quarter is no reason for a burst.
                    slack = min(slack, side * float(site.arrays.nodes[n][key]))
                slack *= 1 - fuse_margin * (key == "fuse_limit")
                self._on_flow[n].append((Bound(slack - reserved.get(k, 0.0)), side))
        for rule in site.rules:
            if not rule.is_implied:
                self._add_rule(rule, fuse_margin * bool(rule.phase))

    def _add_rule(self, rule: Rule, margin: float) -> None:
        bound = Bound(rule.side * rule.bound - margin * abs(rule.bound))
        for n, weight in rule.flows.items():
            self._on_flow[n].append((bound, rule.side * weight))
        for n, weight in rule.running.items():
            self._on_running[n].append((bound, rule.side * weight))

    def add_peak(self, location: int, kw: float) -> Bound:
        bound = Bound(kw, is_peak=True)
        self._on_flow[location].append((bound, 1.0))
        return bound

    def weights(self, n: int) -> dict[Bound, float]:
        """What a kW more of node n takes from each bound. All bounds must have been added."""
        if n not in self._weights:
            weights: dict[Bound, float] = defaultdict(float)
            for above in self._paths[n]:
                for bound, weight in self._on_flow.get(above, ()):
                    weights[bound] += weight
            self._weights[n] = {bound: weight for bound, weight in weights.items() if abs(weight) > 1e-12}
        return self._weights[n]

    def add(self, n: int, kw: float) -> None:
        """Let node n, and all above it, take `kw` more."""
        was_on = abs(self.flows[n]) > FLOW_TOLERANCE
        for above in self._paths[n]:
            self.flows[above] += kw
        for bound, weight in self.weights(n).items():
            bound.slack -= weight * kw
        for bound, weight in self._on_running.get(n, ()):
            bound.slack -= weight * ((abs(self.flows[n]) > FLOW_TOLERANCE) - was_on)

    def set(self, n: int, kw: float) -> None:
        if kw != self.flows[n]:
            self.add(n, kw - self.flows[n])

    def reach(self, n: int, side: float, *, under_peak: bool) -> float:
        """By how many kW asset n may move up (`side` 1) or down (-1). It is negative if a bound is broken."""
        is_off = abs(self.flows[n]) <= FLOW_TOLERANCE
        if is_off and any(
            weight > max(bound.slack, 0.0) + FLOW_TOLERANCE for bound, weight in self._on_running.get(n, ())
        ):
            return 0.0
        reaches = (
            bound.slack / (side * weight)
            for bound, weight in self.weights(n).items()
            if side * weight > 0 and (under_peak or not bound.is_peak)
        )
        return min(reaches, default=math.inf)

    def should_stop(self, n: int) -> bool:
        """Whether asset n is on, and counts in a broken rule on which assets run."""
        is_on = abs(self.flows[n]) > FLOW_TOLERANCE
        return is_on and any(
            weight > 0 and bound.slack < -FLOW_TOLERANCE for bound, weight in self._on_running.get(n, ())
        )
