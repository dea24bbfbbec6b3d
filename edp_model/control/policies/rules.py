"""The policy `rules`: what a good installer would set up. It is blind to prices, and makes no plan.

Vehicles share each cable and phase by least laxity first. Batteries serve the site's own use, and shave at
limits and at the peak. Other assets give way only where a limit is still broken, or to a vehicle that cannot
wait.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import FLOW_TOLERANCE
from ...model.arrays.rows import QUARTER_HOURS
from ...model.couplings.netting import meter_of
from ...model.couplings.registry import keyed_assets
from ...model.site.compiled import Compiled
from ..state.visits import lacking_kwh
from .room import Bands, Bound, Room, at_least, at_most, nearest
from .seen import Seen, Sight

# Where flows are measured, they come late and hide loads. So this share of each fuse is kept free, and a
# node's other load counts at its highest of the last seconds.
_FUSE_MARGIN = 0.1
_LOAD_MEMORY = 300.0
# A vehicle is to be done this many hours before it leaves.
_SPARE_HOURS = 0.5
# Against flapping: one that charges counts as this many hours more urgent than it is. One that is not in a
# hurry rests for this many seconds after a stop, and where flows are measured starts only with this many kW
# to spare.
_HYSTERESIS_HOURS = 0.5
_REST_SECONDS = 900.0
_START_MARGIN = 1.0
# A vehicle that takes fewer kW than this, whatever it is offered, is full.
_FULL_KW = 0.3
# For shaving, batteries keep this many times the kWh that the hardest of the last days needed. Under a stated
# limit or a peak tariff, they keep at least a share of their range until they have seen a week. Under a
# limit that has needed shaving they go on keeping a smaller share, as a harder day would break it.
_RESERVE_FACTOR = 1.5
_RESERVE_DAYS = 14
_FIRST_RESERVE = 0.5
_FIRST_DAYS = 7
_LEAST_RESERVE = 0.25
# A new billing period is expected to reach this share of the last one's peak.
_PEAK_CARRIED = 0.8
_DAY_SECONDS = 86_400.0


class _Vehicle(NamedTuple):
    """A vehicle that still needs energy.

    Vehicles sort by their `laxity`, the hours that each can still wait.
    """

    laxity: float
    node: int
    bands: Bands
    needed: float  # the kW that keep it on time; 0 if it can wait
    is_running: bool
    is_full: bool

    @property
    def least(self) -> float:
        return at_least(self.bands, 2 * FLOW_TOLERANCE)


@dataclass
class _Peak:
    reached: float = 0.0
    expected: float = 0.0


@dataclass
class _Layout:
    """A site's nodes by their part in the rules."""

    paths: list[list[int]]  # by node: itself, and the nodes above it
    vehicles: list[int] = field(default_factory=list)
    batteries: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    junctions: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, site: Compiled) -> "_Layout":
        layout = cls([])
        for n, parent in enumerate(site.parent.tolist()):
            layout.paths.append([n, *(layout.paths[parent] if n else ())])
            if site.kinds[n] != "asset":
                layout.junctions.append(n)
            elif n in site.state_keys and site.state_keys[n][1]:
                layout.vehicles.append(n)
            elif n in site.state_keys and not site.arrays.nodes[n]["drain"] and site.arrays.nodes[n]["wears"]:
                layout.batteries.append(n)
            else:
                layout.others.append(n)
        return layout


class Rules:
    """One run of the policy. It remembers when chargers stopped, and how much shaving the last days took."""

    def __init__(self) -> None:
        self._layout: _Layout | None = None
        self._began = math.nan
        self._loads: dict[int, deque[tuple[float, float]]] = defaultdict(deque)
        self._ran_until: dict[int, float] = {}
        self._peaks: dict[int, _Peak] = defaultdict(_Peak)
        self._shaved: dict[int, float] = defaultdict(float)  # kWh, by day since 1970

    def __call__(self, seen: Seen) -> dict[str, float]:
        sight = seen.sight
        site = sight.moment.site
        if self._layout is None:
            self._layout = _Layout.of(site)
            self._began = sight.now
        layout = self._layout
        bands = _careful_bands(site)
        room = self._room(sight, layout)
        for n in layout.others:
            room.set(n, sight.precautions.actual.get(n, nearest(bands[n], site.tables.baseline.item(n))))
        vehicles = sorted(vehicle for n in layout.vehicles if (vehicle := _vehicle(sight, n, bands[n])))
        # What vehicles need, they may also get from the batteries.
        for n in (*layout.batteries, *layout.vehicles):
            room.set(n, bands[n][0][0])
        for vehicle in vehicles:
            _raise(room, vehicle, vehicle.needed, under_peak=False)
            if vehicle.needed == math.inf:
                _displace(room, vehicle, layout.others, bands)
        self._shave(sight, room, layout, bands)
        self._hand_out(sight, room, vehicles)
        self._serve_own_use(sight, room, layout, bands)
        if any(bound.is_broken for bound in room.limits):
            _relieve(room, _cheapest_first(site, layout, vehicles, bands), bands)
            self._serve_own_use(sight, room, layout, bands)
        for vehicle in vehicles:
            if room.flows[vehicle.node] > FLOW_TOLERANCE:
                self._ran_until[vehicle.node] = sight.now
        return {name: room.flows[n] for name, n in sight.assets.items()}

    def _room(self, sight: Sight, layout: _Layout) -> Room:
        site = sight.moment.site
        is_measured = bool(sight.measured or sight.precautions.silent)
        room = Room(site, layout.paths)
        room.add_limits(sight.precautions.reserved, _FUSE_MARGIN * is_measured)
        for n in layout.junctions:
            if not math.isnan(site.arrays.nodes[n]["peak_price"]):
                room.add_peak(n, self._free_kw(site, n))
        for n in layout.junctions:
            load = site.tables.other_load.item(n)
            room.add(n, self._recent_load(n, sight.now, load) if is_measured else load)
        return room

    def _recent_load(self, n: int, now: float, load: float) -> float:
        loads = self._loads[n]
        loads.append((now, load))
        while not 0 <= now - loads[0][0] < _LOAD_MEMORY:
            loads.popleft()
        return max(kw for _, kw in loads)

    def _free_kw(self, site: Compiled, n: int) -> float:
        """The flow that a location can hold for the rest of the quarter without raising its peak."""
        location = site.arrays.nodes[n]
        peak = self._peaks[n]
        reached = float(np.nan_to_num(location["peak_reached"]))
        if reached < peak.reached:
            peak.expected = _PEAK_CARRIED * peak.reached
        peak.reached = reached
        if not location["peak_weight"]:
            return math.inf
        level = float(max(reached, peak.expected, location["peak_expected"]) / location["peak_weight"])
        meter = meter_of(site.arrays.nodes, n)
        used = meter.imported - meter.exported * meter.nets
        return float(min(level, max(level * QUARTER_HOURS - used, 0.0) / meter.hours))

    def _shave(self, sight: Sight, room: Room, layout: _Layout, bands: dict[int, Bands]) -> None:
        """Let each battery rest, as far as the limits and the peak can do without it."""
        lacking = 0.0
        for n in layout.batteries:
            headroom = room.headroom(n)
            lacking = max(-headroom, 0.0)
            room.set(n, at_most(bands[n], min(room.flows[n] + max(headroom, 0.0), 0.0)))
        needed = lacking - sum(room.flows[n] for n in layout.batteries)
        day = int(sight.now // _DAY_SECONDS)
        self._shaved[day] += needed * float(sight.moment.site.arrays.nodes[0]["step_minutes"]) / 60
        for other in [other for other in self._shaved if not 0 <= day - other < _RESERVE_DAYS]:
            del self._shaved[other]

    def _hand_out(self, sight: Sight, room: Room, vehicles: list[_Vehicle]) -> None:
        """Share what is left under the limits and the peak.

        Those that charge keep their least power first.
        """
        for vehicle in vehicles:
            if vehicle.is_running and not vehicle.is_full:
                _raise(room, vehicle, vehicle.least, under_peak=True)
        for vehicle in sorted(vehicles, key=lambda vehicle: vehicle.is_full):
            n = vehicle.node
            if not (vehicle.is_running or room.flows[n]):
                is_resting = 0 <= sight.now - self._ran_until.get(n, -math.inf) < _REST_SECONDS
                spare = room.headroom(n) - vehicle.least
                if is_resting or spare < _START_MARGIN * bool(sight.measured) - FLOW_TOLERANCE:
                    continue
            _raise(room, vehicle, vehicle.least if vehicle.is_full else math.inf, under_peak=True)

    def _reserve_share(self, sight: Sight, layout: _Layout, n: int) -> float:
        """The share of its range that battery n keeps for shaving."""
        nodes = sight.moment.site.arrays.nodes
        usable = sum(nodes[m]["most"] - nodes[m]["least"] for m in layout.batteries)
        share = _RESERVE_FACTOR * max(self._shaved.values()) / usable if usable else 0.0
        is_early = sight.now - self._began < _FIRST_DAYS * _DAY_SECONDS
        above = [nodes[m] for m in layout.paths[n][1:]]
        has_limit = any(node["max_import"] < math.inf for node in above)
        if is_early and (has_limit or any(node["peak_price"] > 0 for node in above)):
            share = max(share, _FIRST_RESERVE)
        elif has_limit and share > FLOW_TOLERANCE:
            share = max(share, _LEAST_RESERVE)
        return float(min(share, 1.0))

    def _serve_own_use(self, sight: Sight, room: Room, layout: _Layout, bands: dict[int, Bands]) -> None:
        """Bring each battery's meter to 0, and keep its reserve, as far as the limits and the peak allow."""
        site = sight.moment.site
        hours = float(site.arrays.nodes[0]["step_minutes"]) / 60
        for n in layout.batteries:
            store = site.arrays.nodes[n]
            reserve = store["least"] + self._reserve_share(sight, layout, n) * (
                store["most"] - store["least"]
            )
            spare = float(store["state"] * store["kwh_per_unit"] - reserve)
            to_reserve = (
                -spare / hours * (store["efficiency_out"] if spare > 0 else 1 / store["efficiency_in"])
            )
            wanted = max(room.flows[n] - room.flows[site.above(n, "ean")], float(to_reserve))
            room.set(n, at_most(room.harmless(n, bands[n]), wanted))


def _careful_bands(site: Compiled) -> dict[int, Bands]:
    """By asset, the flows that it can have now, and from which a ramp lets it stop in time."""
    tables = site.running().tables if any(keyed_assets(site.arrays, site.stated)) else site.tables
    starts = tables.bands.start.tolist()
    rows = tables.bands.rows[: starts[-1]].tolist()
    return {n: rows[starts[n] : starts[n + 1]] for n in range(len(starts) - 1)}


def _vehicle(sight: Sight, n: int, bands: Bands) -> _Vehicle | None:
    if bands[-1][1] <= FLOW_TOLERANCE:
        return None
    site = sight.moment.site
    store = site.arrays.nodes[n]
    declared = float(store["most_in"])
    power = sight.powers[n].most_in if n in sight.powers else declared
    is_full = power < _FULL_KW
    lacking = float(lacking_kwh(store) / store["efficiency_in"])
    hours = float(store["hours_left"]) - _SPARE_HOURS
    step_hours = float(site.arrays.nodes[0]["step_minutes"]) / 60
    laxity = hours - lacking / max(power, _FULL_KW)
    is_running = bool(sight.last_set_points[n] > FLOW_TOLERANCE)
    least = at_least(bands, 2 * FLOW_TOLERANCE)
    # A car that takes less than the charger gives must be offered more than it needs.
    steady = lacking / max(hours, step_hours) * declared / max(power, _FULL_KW)
    if is_full:
        needed = 0.0
    elif laxity < step_hours:
        needed = math.inf
    elif steady >= least or (is_running and steady > least / 2):
        needed = max(steady, least)
    else:
        needed = 0.0
    return _Vehicle(laxity - _HYSTERESIS_HOURS * is_running, n, bands, needed, is_running, is_full)


def _raise(room: Room, vehicle: _Vehicle, kw: float, *, under_peak: bool) -> None:
    n = vehicle.node
    if kw > room.flows[n]:
        harmless = room.harmless(n, vehicle.bands, None if under_peak else room.limits)
        room.set(n, max(at_most(harmless, kw), room.flows[n]))


def _displace(room: Room, vehicle: _Vehicle, others: list[int], bands: dict[int, Bands]) -> None:
    """Give a vehicle the room that the other assets could make. `_relieve` picks those that do."""
    if room.flows[vehicle.node] >= vehicle.bands[-1][1] - FLOW_TOLERANCE:
        return
    flows = {n: room.flows[n] for n in others if room.flows[n] > bands[n][0][0]}
    for n in flows:
        room.set(n, bands[n][0][0])
    _raise(room, vehicle, math.inf, under_peak=False)
    for n, flow in flows.items():
        room.set(n, flow)


def _rate_of_giving_way(site: Compiled, n: int) -> float:
    """About how many EUR/kWh it costs asset n to leave its baseline. A buffer that lasts the step is free."""
    if n not in site.state_keys:
        return float(np.abs(site.tables.deviation.node(n)["slope"]).max())
    store = site.arrays.nodes[n]
    hours = site.arrays.nodes[0]["step_minutes"] / 60
    lasts = 0 < store["drain"] * hours <= store["state"] * store["kwh_per_unit"] - store["least"]
    return 0.0 if lasts else float(store["miss_cost"])


def _cheapest_first(
    site: Compiled, layout: _Layout, vehicles: list[_Vehicle], bands: dict[int, Bands]
) -> list[int]:
    """The assets that can give way: batteries, then the rest by their cost, and vehicles by their laxity."""
    rest = [n for n in layout.others if bands[n][0][0] < bands[n][-1][1]]
    rest += [vehicle.node for vehicle in reversed(vehicles)]
    return layout.batteries + sorted(rest, key=lambda n: _rate_of_giving_way(site, n))


def _relieve(room: Room, assets: list[int], bands: dict[int, Bands]) -> None:
    """Mend the broken limits, by letting the `assets` give way in their order.

    At first no move may break another limit. If that is not enough, a move may break one whose turn
    comes later: a machine stops for its cable, and then a roof is curtailed for the export that this causes.
    """
    wanted = {n: room.flows[n] for n in assets}
    members = room.narrowest_first(assets)
    for kept in (set(members), set[Bound]()):
        for bound, counted in members.items():
            kept.add(bound)
            for n in counted:
                if bound.is_broken:
                    room.mend(bound, n, room.harmless(n, bands[n], kept))
    # An asset that stops may free more than was needed, so that cheaper ones can come back.
    for n in reversed(assets):
        if room.flows[n] != wanted[n]:
            room.set(n, nearest(room.harmless(n, bands[n], room.limits), wanted[n]))
