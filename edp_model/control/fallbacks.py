"""The flows at which the assets can be left, if no new command comes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..kernels.curves.layout import FLOW_TOLERANCE, Floats
from ..kernels.curves.rules import Rule
from ..model.arrays.rows import DUST
from ..model.compiled.tabulate import TIMELESS, Tables, tabulate
from ..model.site.compiled import Compiled
from ..model.site.rules import rules_of
from .observe.curtailment import available_of
from .observe.phases import with_currents
from .safe_room import Bound, SafeRoom
from .state.given_forecast import GivenForecast
from .state.load_ranges import Week, is_uncontrolled
from .state.visits import lacking_kwh

# Given forecasts of loads and limits count for this long ahead.
_SECONDS_AHEAD = 86_400.0
_JUST_ON = 2 * FLOW_TOLERANCE  # kW
_LIMIT_SIDES = (("min_import", -1.0), ("max_import", 1.0), ("fuse_limit", -1.0), ("fuse_limit", 1.0))


class Known(NamedTuple):
    """What a step knew. None of it changes afterwards."""

    now: float
    site: Compiled
    set_points: Floats  # by node
    flows: Floats  # by node, as expected. An asset that does not follow has its real flow.
    weeks: tuple[Week, ...]
    forecasts: Mapping[tuple[str, str], GivenForecast]  # by node and key


def _ahead(known: Known, n: int, key: str) -> list[float]:
    """The values that a given forecast has for a key."""
    forecast = known.forecasts.get((known.site.names[n], key))
    if forecast is None:
        return []
    intervals = zip(forecast.edges, forecast.edges[1:], forecast.levels, strict=False)
    until = known.now + _SECONDS_AHEAD
    return [kw for start, end, kw in intervals if kw is not None and end > known.now and start < until]


def _limits(known: Known) -> Iterator[Rule]:
    """Each limit as a rule on the flow at any moment, which keeps any quarter's average too."""
    site = known.site
    for n in np.flatnonzero(~site.tables.is_asset).tolist():
        for key, side in _LIMIT_SIDES:
            levels = [site.arrays.nodes[key].item(n), *_ahead(known, n, key)]
            room = min(level if key == "fuse_limit" else side * level for level in levels)
            if room < math.inf:
                yield Rule(site.names[n], key, side, side * room, {n: 1.0}, {})


def _room_beside_loads(known: Known, is_load: list[bool]) -> SafeRoom:
    site = known.site
    none = np.zeros((len(site.names), 4))
    lowest = np.min([none, *(week.lowest for week in known.weeks)], axis=0).tolist()
    highest = np.max([none, *(week.highest for week in known.weeks)], axis=0).tolist()
    rules = rules_of(site)
    fused = {rule.name: site.index[rule.name] for rule in rules if rule.phase}
    uneven = {name: [tuple(lowest[n]), tuple(highest[n])] for name, n in fused.items()}
    room = SafeRoom(site.parent.tolist(), [*_limits(known), *with_currents(rules, uneven)])
    for n, kind in enumerate(site.kinds):
        if kind != "asset" or is_load[n]:
            present = known.flows.item(n) if is_load[n] else site.tables.other_load.item(n)
            seen = (kw for kw in (lowest[n][0], highest[n][0]) if kw)
            levels = [present, *seen, *_ahead(known, n, "power" if is_load[n] else "other_load")]
            room.place_load(n, min(levels), max(levels))
    return room


class _Allocation:
    """Gives out the room, to those first that can least do without."""

    def __init__(self, known: Known) -> None:
        self._site = site = known.site
        self._nodes = site.arrays.nodes
        # A fallback may hold for long, so it does not depend on a store's present content or on a ramp.
        self._tables = Tables.empty(site.arrays)
        tabulate(site.arrays, self._tables, TIMELESS)
        assets = site.of_kind("asset")
        self._sources = [n for n in assets if available_of(site, n) is not None]
        is_load = is_uncontrolled(site)
        is_load[self._sources] = False
        self._room = _room_beside_loads(known, is_load.tolist())
        self._bands = {n: self._tables.bands.node(n).tolist() for n in assets if not is_load[n]}
        for n in self._sources:  # More may become available. At night, an inverter takes a little.
            self._room.place_load(n, 0.0, max(self._bands[n][-1][1], 0.0))
            self._bands[n] = [(self._nodes["min_import"].item(n), min(self._bands[n][-1][1], 0.0))]
        for n in self._bands:
            if self._is_locked(n, is_on=False):
                self._bands[n] = site.tables.bands.node(n).tolist()
        for n, bands in self._bands.items():
            if running := self._tables.running_power.item(n):
                self._room.add_running_power(n, max(running - bands[-1][1], 0.0))
            self._room.place(n, min((min(max(0.0, low), high) for low, high in bands), key=abs))
            if abs(known.flows[n] - known.set_points[n]) > FLOW_TOLERANCE:
                self._room.keep_room(n, known.flows.item(n))

    def _has_deadline(self, n: int) -> bool:
        return bool(self._site.state_keys.get(n, (None, None))[1])

    def _lacking(self, n: int) -> float:
        store = self._nodes[n]
        return lacking_kwh(store) if store["hours_left"] else 0.0

    def _spare_hours(self, n: int) -> float:
        store = self._nodes[n]
        return float(store["hours_left"] - self._lacking(n) / max(store["most_in"], FLOW_TOLERANCE))

    def _is_locked(self, n: int, *, is_on: bool) -> bool:
        """Whether the user has locked it. A lock from a least time soon ends."""
        node = self._nodes[n]
        is_timed = node["min_on_minutes"] > 0 or node["min_off_minutes"] > 0
        return bool(
            node["locked"] > 0 and not is_timed and (abs(node["last_import"]) > FLOW_TOLERANCE) == is_on
        )

    def _move(self, n: int, goal: float, crowds: Mapping[Bound, float] | None = None) -> None:
        """Move asset n towards `goal`, as far as is safe."""
        self._place(n, goal, self._room.reach(n, math.copysign(1.0, goal), crowds))

    def _place(self, n: int, goal: float, reach: float) -> None:
        """Move asset n away from 0, to the furthest allowed flow that passes neither `goal` nor `reach`."""
        start = self._room.flows[n]
        side = math.copysign(1.0, goal)
        if side * start < 0 or side * goal <= side * start:
            return
        end = min(side * goal, side * reach)
        spans = (sorted((side * low, side * high)) for low, high in self._bands[n])
        # The edge of a band counts as within reach, if only rounding keeps it out.
        ends = (max(min(far, end), near) for near, far in spans if near <= end + FLOW_TOLERANCE / 1000)
        self._room.place(n, side * max([side * start, *ends]) + 0.0)

    def _at_least(self, n: int, side: float, kw: float) -> float:
        """The allowed flow of asset n on one side that is nearest to 0 and at least `kw`; or its furthest."""
        spans = [sorted((side * low, side * high)) for low, high in self._bands[n]]
        enough = (max(near, kw) for near, far in spans if far >= kw)
        return float(side * min(enough, default=max(far for _, far in spans)))

    def _start(self, n: int, side: float) -> None:
        """Run asset n at its least power on one side, if that is safe."""
        self._move(n, self._at_least(n, side, _JUST_ON))

    def _share(self, goals: Mapping[int, float]) -> None:
        """Move assets towards their goals by equal kW, and give what some cannot use to the others."""
        weights = {
            n: {bound: max(math.copysign(1.0, goal) * kw, 0.0) for bound, kw in self._room.weights[n].items()}
            for n, goal in goals.items()
        }
        crowds: dict[Bound, float] = defaultdict(float)
        for own in weights.values():
            for bound, weight in own.items():
                crowds[bound] += weight
        order = sorted(goals, key=lambda n: abs(goals[n] - self._room.flows[n]))
        for n in order:
            self._move(n, goals[n], crowds)
            for bound, weight in weights[n].items():
                crowds[bound] -= weight
        for n in order:
            self._move(n, goals[n])

    def _mend(self, bound: Bound, helpers: list[int]) -> None:
        """Run assets for a bound that is broken if all rest, such as a fuse that a load passes by itself."""
        for n in helpers:
            if bound.hoped >= -FLOW_TOLERANCE:
                return
            _, low, high = self._site.tables.verdicts[n].item()
            if weight := self._room.weights[n].get(bound):
                side = -math.copysign(1.0, weight)
                kw = side * self._room.flows[n] - bound.hoped / abs(weight)
            elif self._room.on_weights.get(n, {}).get(bound, 0.0) < 0:
                side = 1.0 if high > 0 else -1.0
                kw = _JUST_ON
            else:
                continue
            goal = min(max(self._at_least(n, side, kw), low), high)
            self._place(n, goal, self._room.hoped_reach(n, math.copysign(1.0, goal)))

    def flows(self) -> dict[int, float]:
        """By asset that can be controlled, its fallback."""
        site = self._site
        baseline = self._tables.baseline.tolist()
        sources = set(self._sources)
        free = [n for n in self._bands if n not in sources]
        vehicles = sorted((n for n in free if self._has_deadline(n)), key=self._spare_hours)
        vehicles = [n for n in vehicles if self._lacking(n) > DUST]
        stores = [n for n in free if n in site.state_keys and not self._has_deadline(n)]
        others = [n for n in free if n not in site.state_keys]
        helpers = [*others, *stores, *vehicles, *self._sources]
        for bound in self._room.bounds:
            self._mend(bound, helpers)
        for n in (*others, *vehicles, *stores):
            if self._is_locked(n, is_on=True):
                self._start(n, math.copysign(1.0, self._nodes["last_import"].item(n)))
        for n in stores:
            if drain := self._nodes["drain"].item(n):
                self._move(n, self._at_least(n, 1.0, drain / self._nodes["efficiency_in"].item(n)))
        for n in vehicles:
            self._start(n, 1.0)
        highest = site.tables.verdicts["high"].tolist()  # A vehicle that is nearly full needs little.
        self._share({n: min(baseline[n], highest[n]) for n in vehicles if self._room.flows[n]})
        self._share({n: baseline[n] for n in others})
        self._share({n: min(baseline[n], 0.0) for n in self._sources})
        self._share(dict.fromkeys(self._sources, -math.inf))
        return {n: self._room.flows[n] for n in self._bands}


def fallback_flows(known: Known) -> dict[int, float]:
    """By asset that can be controlled, its fallback in kW.

    That of a roof or a turbine is the most that it may give, whatever is available, and can be infinite.
    """
    return _Allocation(known).flows()
