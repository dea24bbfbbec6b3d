"""The room under a site's limits, phases, rules and peaks, as flows are given out one asset at a time."""

import math
from collections import defaultdict
from collections.abc import Container

from ...kernels.curves.layout import FLOW, FLOW_TOLERANCE, LIMITS
from ...kernels.curves.rules import Rule
from ...model.site.compiled import Compiled

Bands = list[tuple[float, float]]

# Weights that add up to less than this have cancelled each other.
_NO_WEIGHT = 1e-12


def at_most(bands: Bands, kw: float) -> float:
    """The highest allowed flow up to `kw`; the lowest of all if there is none."""
    return max((min(high, kw) for low, high in bands if low <= kw + FLOW_TOLERANCE), default=bands[0][0])


def at_least(bands: Bands, kw: float) -> float:
    return min((max(low, kw) for low, high in bands if high >= kw - FLOW_TOLERANCE), default=bands[-1][1])


def nearest(bands: Bands, kw: float) -> float:
    return min(at_most(bands, kw), at_least(bands, kw), key=lambda flow: abs(flow - kw))


def _is_on(kw: float) -> bool:
    return bool(abs(kw) > FLOW_TOLERANCE)


class Bound:
    """A weighted sum, of flows and of which assets run, that may rise by `slack` more."""

    __slots__ = ("is_peak", "slack")

    def __init__(self, slack: float, is_peak: bool = False) -> None:
        self.slack = slack
        self.is_peak = is_peak  # whether passing it only costs money

    @property
    def is_broken(self) -> bool:
        return self.slack < -FLOW_TOLERANCE


# What an asset takes from a bound: for each kW, and for being on.
Weights = dict[Bound, tuple[float, float]]


class Room:
    """`flows` has every node's kW. They begin with the other loads alone.

    `limits` has every bound but the peaks.
    """

    def __init__(self, site: Compiled, paths: list[list[int]]) -> None:
        self._site = site
        self._paths = paths
        self.flows = [0.0] * len(paths)
        self.limits: dict[Bound, None] = {}  # a set that keeps its order
        # By node, each bound with the weight of that node's flow; and by asset, with that of its being on.
        self._on_flow: dict[int, list[tuple[Bound, float]]] = defaultdict(list)
        self._on_running: dict[int, list[tuple[Bound, float]]] = defaultdict(list)
        self._weights: dict[int, Weights] = {}

    def add_limits(self, reserved: dict[int, float], fuse_margin: float) -> None:
        """Add the site's limits and rules, less the kW `reserved` by limit row, and a share of each fuse."""
        site = self._site
        limits = site.tables.limits
        starts = limits.start.tolist()
        beyond_mean = self._beyond_mean()
        for n in range(len(starts) - 1):
            for k in range(starts[n], starts[n + 1]):
                limit = limits.rows[k]
                side = float(limit["side"])
                key = LIMITS[limit["label"]]
                slack = side * float(limit["bound"])
                if limit["tier"] != FLOW:  # The end of a quiet quarter is no reason for a burst.
                    slack = min(slack, side * float(site.arrays.nodes[n][key]))
                slack *= 1 - fuse_margin * (key == "fuse_limit")
                bound = self._new_limit(slack - reserved.get(k, 0.0))
                self._on_flow[n].append((bound, side))
                for asset, kw in beyond_mean.items():
                    if side > 0 and limit["tier"] == FLOW and n in self._paths[asset]:
                        self._on_running[asset].append((bound, kw))
        for rule in site.rules:
            if not rule.is_implied:
                self._add_rule(rule, fuse_margin * bool(rule.phase), beyond_mean)

    def _beyond_mean(self) -> dict[int, float]:
        """The kW that each asset that stops early in the step draws beyond its mean flow, while it runs."""
        tables = self._site.tables
        return {
            n: max(tables.running_power.item(n) - float(tables.bands.node(n)[-1]["hi"]), 0.0)
            for n in tables.running_power.nonzero()[0].tolist()
        }

    def _new_limit(self, slack: float) -> Bound:
        bound = Bound(slack)
        self.limits[bound] = None
        return bound

    def _add_rule(self, rule: Rule, margin: float, beyond_mean: dict[int, float]) -> None:
        bound = self._new_limit(rule.side * rule.bound - margin * abs(rule.bound))
        for n, weight in rule.flows.items():
            self._on_flow[n].append((bound, rule.side * weight))
        for n, weight in rule.running.items():
            self._on_running[n].append((bound, rule.side * weight))
        for n, kw in beyond_mean.items():
            if n in rule.shares:
                self._on_running[n].append((bound, rule.shares[n] * kw))

    def add_peak(self, location: int, kw: float) -> None:
        self._on_flow[location].append((Bound(kw, is_peak=True), 1.0))

    def weights(self, n: int) -> Weights:
        """What node n takes from each bound that it counts in. All bounds must have been added."""
        if n not in self._weights:
            per_kw: dict[Bound, float] = defaultdict(float)
            for above in self._paths[n]:
                for bound, weight in self._on_flow.get(above, ()):
                    per_kw[bound] += weight
            weights = {bound: (weight, 0.0) for bound, weight in per_kw.items() if abs(weight) > _NO_WEIGHT}
            for bound, weight in self._on_running.get(n, ()):
                weights[bound] = (weights[bound][0] if bound in weights else 0.0, weight)
            self._weights[n] = weights
        return self._weights[n]

    def add(self, n: int, kw: float) -> None:
        """Let node n, and all above it, take `kw` more."""
        starts = _is_on(self.flows[n] + kw) - _is_on(self.flows[n])
        for above in self._paths[n]:
            self.flows[above] += kw
        for bound, (per_kw, for_running) in self.weights(n).items():
            bound.slack -= per_kw * kw + for_running * starts

    def set(self, n: int, kw: float) -> None:
        if kw != self.flows[n]:
            self.add(n, kw - self.flows[n])

    def headroom(self, n: int) -> float:
        """The kW that asset n may take more under its limits and the peak; negative if one is passed."""
        weights = self.weights(n).items()
        return min((bound.slack / per_kw for bound, (per_kw, _) in weights if per_kw > 0), default=math.inf)

    def _starts(self, n: int, low: float, high: float) -> int:
        """1 if asset n must start to be in this band, -1 if it must stop, and otherwise 0."""
        return (_is_on(low) or _is_on(high)) - _is_on(self.flows[n])

    def harmless(self, n: int, bands: Bands, kept: Container[Bound] | None = None) -> Bands:
        """The part of its bands in which asset n breaks no bound, or no further than it is broken now.

        Only the `kept` bounds count, if they are given.
        """
        flow = self.flows[n]
        weights = [item for item in self.weights(n).items() if kept is None or item[0] in kept]
        parts = []
        for low, high in bands:
            starts = self._starts(n, low, high)
            for bound, (per_kw, for_running) in weights:
                slack = max(bound.slack, 0.0) - for_running * starts
                if per_kw > 0:
                    high = min(high, flow + slack / per_kw)
                elif per_kw < 0:
                    low = max(low, flow + slack / per_kw)
                elif slack < -FLOW_TOLERANCE:
                    high = -math.inf
            if low <= high + FLOW_TOLERANCE:
                parts.append((low, max(low, high)))
        return parts or [(flow, flow)]

    def mend(self, bound: Bound, n: int, bands: Bands) -> None:
        """Move asset n within `bands`, by the least that does the most for a broken bound."""
        flow = self.flows[n]
        per_kw, for_running = self.weights(n)[bound]
        best = flow
        excess = -bound.slack
        for low, high in sorted(bands, key=lambda band: abs(nearest([band], flow) - flow)):
            slack = bound.slack - for_running * self._starts(n, low, high)
            kw = min(max(flow + min(slack, 0.0) / per_kw if per_kw else flow, low), high)
            left = max(per_kw * (kw - flow) - slack, 0.0)
            if left < excess - FLOW_TOLERANCE:
                best = kw
                excess = left
        self.set(n, best)

    def narrowest_first(self, assets: list[int]) -> dict[Bound, list[int]]:
        """Each limit with those of the `assets` that count in it.

        The limits with the fewest come first, and among equals those that are broken.
        """
        members: dict[Bound, list[int]] = {bound: [] for bound in self.limits}
        for n in assets:
            for bound in self.weights(n):
                if not bound.is_peak:
                    members[bound].append(n)
        return dict(sorted(members.items(), key=lambda item: (len(item[1]), not item[0].is_broken)))
