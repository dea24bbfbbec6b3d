"""The vehicles that have come to a site, and those that are announced."""

from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from ...io.clock import QUARTER
from ...model.arrays.rows import DUST, SiteArrays
from ...model.site.compiled import Compiled

DAY_SECONDS = 86_400.0
# Three days like any other lie within this many, also for a Saturday.
DAYS_KEPT = 15
# So many visits of one charger are kept at most, whatever its readings say.
_MOST_VISITS = 24 * DAYS_KEPT

_Time = Annotated[float, Field(ge=0, le=1e12)]


class Visit(NamedTuple):
    """A vehicle's stay, in seconds since 1970, and the kWh by which its content is to rise."""

    arrive: _Time
    depart: _Time
    kwh: Annotated[float, Field(ge=0, le=1e18)]


def vehicles_of(site: Compiled) -> list[int]:
    """The stores that have a deadline."""
    return [n for n, (_, deadline) in site.state_keys.items() if deadline]


def lacking_kwh(store: Any) -> float:
    """What a store still needs to reach its target."""
    return float(store["target"] - store["state"] * store["kwh_per_unit"])


def _with_last_ended(visits: list[Visit], now: float) -> list[Visit]:
    last = visits[-1]
    return [*visits[:-1], last._replace(depart=max(now, last.arrive))]


@dataclass
class Visits:
    """By charger, each in order of arrival. `since` is when the record of the `past` began."""

    past: dict[str, list[Visit]] = field(default_factory=dict)
    announced: dict[str, list[Visit]] = field(default_factory=dict)
    since: _Time | None = None

    def copy(self) -> "Visits":
        """The lists are replaced and never changed, so the copy shares them."""
        return Visits(dict(self.past), dict(self.announced), self.since)

    def to_dict(self) -> dict[str, object]:
        def plain(by_charger: dict[str, list[Visit]]) -> dict[str, object]:
            return {name: [list(visit) for visit in visits] for name, visits in by_charger.items()}

        return {"past": plain(self.past), "announced": plain(self.announced), "since": self.since}

    def announce(self, new: dict[str, list[Visit]], now: float) -> bool:
        """Replace what these chargers expect, and say whether that is news."""
        is_news = False
        for name, visits in new.items():
            known = [visit for visit in self.announced.get(name, ()) if visit.arrive > now]
            is_news |= visits != known
            self.announced[name] = visits
        return is_news

    def note(self, site: Compiled, arrays: SiteArrays, now: float) -> None:
        """Record the vehicles that are new, and the departure of those that left before their time."""
        for n in vehicles_of(site):
            self.since = now if self.since is None else min(self.since, now)
            name = site.names[n]
            visits = self.past.get(name, [])
            store = arrays.nodes[n]
            is_there = bool(visits) and visits[-1].arrive <= now + QUARTER and now < visits[-1].depart - 1
            lacking = lacking_kwh(store)
            if is_there and not store["hours_left"]:
                self.past[name] = _with_last_ended(visits, now)
            elif store["hours_left"] and lacking > (visits[-1].kwh if is_there else 0.0) + 1e3 * DUST:
                arrive = round(now + 3600 * float(store["hours_away"]))
                depart = round(min(now + 3600 * float(store["hours_left"]), 1e12))
                if is_there:  # The need has been raised, or this is the next vehicle.
                    visits = _with_last_ended(visits, now)
                recent = [visit for visit in visits if 0 <= arrive - visit.arrive < DAYS_KEPT * DAY_SECONDS]
                self.past[name] = [*recent[1 - _MOST_VISITS :], Visit(arrive, depart, round(lacking, 6))]
