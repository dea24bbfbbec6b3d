"""The vehicles that a plan keeps room for: those that are announced, and those that history points to.

A missing kWh costs far more than a dear one. So the plan expects a busy day, and not an average one.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import cycle
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...io.clock import QUARTER, local_time
from ...model.arrays.rows import DUST, SiteArrays
from ...model.site.compiled import Compiled
from ..state.visits import DAY_SECONDS, DAYS_KEPT, Visit, Visits, lacking_kwh, vehicles_of

# A day is expected to be like the busiest of this many earlier ones of its kind: working day, or weekend.
_DAYS_COMPARED = 3
# Its vehicles are taken to need this much more. Under a peak tariff they are not, as the plan would then buy
# a peak for vehicles that do not come.
_BUSIER = 2.5
# With no such day yet, each free charger expects a vehicle like one that came in the last hours.
_RECENT_SECONDS = 4 * 3600.0
_SOON_SECONDS = 3600.0
# Of what a missing kWh costs, this share counts for a vehicle that may not come. So those that have come go
# first.
_MAYBE = 0.5
# A charger with a visit announced within this many days expects no others.
_ANNOUNCED_DAYS = 3


class Arrival(NamedTuple):
    """A visit to come at charger `node`. Its missing kWh count for this `share` of their cost."""

    node: int
    visit: Visit
    share: float


def _midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def _noon(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(12), zone).timestamp()


def _is_weekend(day: date) -> bool:
    return day.weekday() >= 5


class ExpectedArrivals:
    """What `visits` lead to expect at a site. It reads no visit that begins after the time of a plan."""

    def __init__(self, site: Compiled, visits: Visits, zone: ZoneInfo) -> None:
        self._site = site
        self._visits = visits
        self._zone = zone
        self._vehicles = vehicles_of(site)
        self._busier = 1.0 if any("peak" in values for values in site.stated) else _BUSIER

    def _past(self, chargers: list[int], start: float, end: float) -> Iterator[tuple[int, Visit]]:
        for n in chargers:
            visits = self._visits.past.get(self._site.names[n], ())
            yield from ((n, visit) for visit in visits if start <= visit.arrive < end)

    def _days_like(self, day: date, today: date) -> list[date]:
        """The last days before today that are of its kind, and that the record covers at least in part."""
        since = self._visits.since
        earlier = (today - timedelta(days=back) for back in range(1, DAYS_KEPT))
        known = [
            other
            for other in earlier
            if since is not None and _midnight(other + timedelta(days=1), self._zone) > since
        ]
        alike = [other for other in known if _is_weekend(other) == _is_weekend(day)]
        return (alike or known)[:_DAYS_COMPARED]

    def _as_on(self, chargers: list[int], earlier: date, day: date, now: float) -> list[Arrival]:
        """The visits of an earlier day, moved to this one, that would still be to come."""
        # Noon keeps the time of day where the clocks change in the night.
        shift = _noon(day, self._zone) - _noon(earlier, self._zone)
        start = max(_midnight(earlier, self._zone), now - shift + 1)
        return [
            Arrival(n, Visit(visit.arrive + shift, visit.depart + shift, self._busier * visit.kwh), _MAYBE)
            for n, visit in self._past(chargers, start, _midnight(earlier + timedelta(days=1), self._zone))
        ]

    def _guesses(self, chargers: list[int], arrays: SiteArrays, now: float) -> list[Arrival]:
        """With no earlier day to go by, a vehicle like the latest ones for each charger that has had none."""
        date_now = local_time(now, self._zone).date()
        if self._days_like(date_now, date_now):
            return []
        latest = [visit for _, visit in self._past(chargers, now - _RECENT_SECONDS, now + QUARTER)]
        today = _midnight(date_now, self._zone)
        used = {n for n, _ in self._past(chargers, min(today, now - _RECENT_SECONDS), now + QUARTER)}
        free = [n for n in chargers if not (n in used or arrays.nodes[n]["hours_left"])]
        return [
            Arrival(n, Visit(now + _SOON_SECONDS, like.depart + _SOON_SECONDS, like.kwh), _MAYBE)
            for n, like in zip(free, cycle(latest))
        ]

    def has_guesses(self, arrays: SiteArrays, now: float) -> bool:
        """Whether it expects vehicles with no history to go by."""
        return bool(self._guesses(self._unannounced(now), arrays, now))

    def _from_history(self, chargers: list[int], now: float, until: float) -> list[Arrival]:
        today = local_time(now, self._zone).date()
        found = []
        for ahead in range((local_time(until, self._zone).date() - today).days + 1):
            day = today + timedelta(days=ahead)
            options = (self._as_on(chargers, earlier, day, now) for earlier in self._days_like(day, today))
            found += max(options, key=lambda arrivals: sum(one.visit.kwh for one in arrivals), default=[])
        return found

    def _announced(self, n: int, start: float, end: float) -> list[Visit]:
        visits = self._visits.announced.get(self._site.names[n], [])
        first, last = (bisect_right(visits, time, key=lambda visit: visit.arrive) for time in (start, end))
        return visits[first:last]

    def _unannounced(self, now: float) -> list[int]:
        """The chargers that go by history. For the others, it would count what is announced twice."""
        until = now + _ANNOUNCED_DAYS * DAY_SECONDS
        return [n for n in self._vehicles if not self._announced(n, now - DAY_SECONDS, until)]

    def between(self, arrays: SiteArrays, now: float, until: float, with_guesses: bool) -> list[Arrival]:
        """The arrivals up to `until`, in order, each at a charger that is free by then.

        None begins before the next quarter, or in a quarter in which its charger still serves another.
        """
        if not self._vehicles:
            return []
        unannounced = self._unannounced(now)
        nodes = arrays.nodes
        free_from = {
            n: now + 3600 * nodes[n]["hours_left"] * (lacking_kwh(nodes[n]) > DUST) for n in self._vehicles
        }
        wanted = [Arrival(n, visit, 1.0) for n in self._vehicles for visit in self._announced(n, now, until)]
        wanted += self._from_history(unannounced, now, until)
        wanted += self._guesses(unannounced, arrays, now) if with_guesses else []
        placed = []
        for one in sorted(wanted, key=lambda one: (one.visit.arrive, one.node)):
            n = one.node if one.share == 1 else self._free_charger(unannounced, one, free_from)
            arrive = max(one.visit.arrive, _next_quarter(max(free_from[n], now + 1e-3)))
            if arrive < min(one.visit.depart, until) and one.visit.kwh > 0:
                placed.append(Arrival(n, one.visit._replace(arrive=arrive), one.share))
                free_from[n] = one.visit.depart
        return placed

    def _free_charger(self, chargers: list[int], one: Arrival, free_from: dict[int, float]) -> int:
        """The charger that is free first. Of those that are free in time, its own, or one on its cable."""
        parent = self._site.parent

        def rank(n: int) -> tuple[float, bool, bool]:
            return max(free_from[n], one.visit.arrive), n != one.node, parent[n] != parent[one.node]

        return one.node if free_from[one.node] <= one.visit.arrive else min(chargers, key=rank)


def _next_quarter(time: float) -> float:
    """The first start of a quarter that is not before this time."""
    return -(-round(time, 3) // QUARTER) * QUARTER
