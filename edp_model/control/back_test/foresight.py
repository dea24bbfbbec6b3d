"""What a back-test's controller is told of each series: its present value, its past, and a forecast."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...io.clock import QUARTER
from ...io.text import shorten
from ...kernels.curves.layout import Floats, Ints
from ...model.scenarios.period import utc_index
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.sessions import Stay
from ...model.scenarios.sources import Source
from ...model.scenarios.tracks import Slot, Track
from ...model.site.site import compiled
from ..forecast.from_history import forecast
from ..forecast.keys import MID_PRICE, REGULATION_STATE, Path, is_uncertain, value_at
from ..forecast.knowledge import Knowledge, KnownSeries, history_forecast, knowledge_of
from ..state.given_forecast import with_error
from ..state.key_history import DAY, HISTORY, rounded, with_sample
from ..state.visits import DAY_SECONDS, DAYS_KEPT, Visit, Visits

_OF_IMBALANCE = ("quarter", "imbalance")
# A forecast is handed over at least this often, in quarters. That bounds the memory of a long back-test.
_MOST_QUARTERS_AT_ONCE = 28 * DAY

Number = tuple[int, Path]  # a node, and one of its numbers


def present_values(scenario: Scenario) -> dict[Number, Floats]:
    """By step, each changing number as the controller knows it then."""
    site = compiled(scenario.site)
    values = {
        (site.index[track.name], (track.key, *slot.path)): slot.views["decided"]
        for track in scenario.tracks
        for slot in track.slots
    }
    return values | balance_estimates(scenario, values)


def balance_estimates(scenario: Scenario, until_known: dict[Number, Floats]) -> dict[Number, Floats]:
    """By step, the regulation state and the imbalance prices that the balance delta points to."""
    if not scenario.balance:
        return {}
    site = compiled(scenario.site)
    state, *prices = scenario.balance.estimates(scenario.period.edges[:-1]).T
    found: dict[Number, Floats] = {(0, REGULATION_STATE): state}
    for n, values in enumerate(site.stated):
        if "imbalance" in values:
            found |= {
                (n, ("imbalance", key)): levels
                for key, levels in zip(("up", "down", "mid"), prices, strict=True)
            }
    return {
        number: np.where(np.isnan(levels), until_known.get(number, value_at(site, *number) or 0.0), levels)
        for number, levels in found.items()
    }


class Foreseen(NamedTuple):
    """A number by quarter. In quarter q, the forecast `given` is out up to the quarter `out_until[q]`."""

    node: int
    path: Path
    readings: Floats
    given: Floats
    out_until: Ints | None


def _errors_so_far(errors: Floats) -> Floats:
    """For each quarter, the root mean square of the errors up to and including it. NaN is no error."""
    squares = np.zeros(len(errors))
    square_error = 0.0
    weight = 0.0
    for quarter, error in enumerate(errors.tolist() if np.nan_to_num(errors).any() else ()):
        if not math.isnan(error):
            square_error, weight = with_error(square_error, weight, error)
        squares[quarter] = square_error
    return np.sqrt(squares)


class Foresight:
    """A scenario's series in quarters, from `HISTORY` before its period to a horizon after it."""

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        self._scenario = scenario
        self._site = compiled(scenario.site)
        self.horizon = horizon
        self.values = present_values(scenario)
        step_quarter = scenario.period.step_quarter
        self._first_steps = np.flatnonzero(np.diff(step_quarter, prepend=-1))  # of each quarter
        first = int(scenario.period.edges[0] // QUARTER)
        self.quarters = range(first, first + len(self._first_steps))  # since 1970
        self.first = first - HISTORY
        self._starts = QUARTER * np.arange(
            self.first, self.quarters.stop + self.horizon + 1, dtype=np.float64
        )
        self._inside = slice(HISTORY, HISTORY + len(self.quarters))

    @cached_property
    def series(self) -> list[Foreseen]:
        return [*self._ordinary_series(), *self._imbalance_series()] if self.horizon else []

    def _levels(self, source: Source, is_mean: bool = True) -> Floats:
        """A series in each quarter. Outside the period, only what its rows state counts."""
        starts = self._starts - source.delay
        levels = (source.stated or source).over(starts, QUARTER * is_mean)
        if source.stated:
            levels[self._inside] = source.over(starts[self._inside], QUARTER * is_mean)
        return levels

    def _readings(self, number: Number, source: Source | None, is_mean: bool = True) -> Floats:
        """The history that a controller keeps of a number. It starts with the rows before the period."""
        readings = np.full(len(self._starts), np.nan)
        if source:
            readings[:HISTORY] = rounded(self._levels(source, is_mean)[:HISTORY])
        values = self._by_step(number)
        counts = np.diff(self._first_steps, append=len(values))
        means = np.zeros(len(counts))
        for sample in range(counts.max()):
            has_more = counts > sample
            means[has_more] = with_sample(
                means[has_more], sample + 1, values[self._first_steps[has_more] + sample]
            )
        readings[self._inside] = means
        return readings

    def _by_step(self, number: Number) -> Floats:
        if number in self.values:
            return self.values[number]
        return np.full(self._scenario.period.steps, value_at(self._site, *number))

    def _published(self, source: Source) -> Ints | None:
        """For each quarter, the first one that is not out yet: the first of tomorrow or the day after."""
        if source.published is None or source.is_daily:
            return None
        local = utc_index(self._starts).tz_convert(self._scenario.period.zone).tz_localize(None)
        days = local.to_numpy().astype("datetime64[D]").astype(np.int64)
        is_out = local - local.normalize() >= pd.Timedelta(source.published.isoformat())
        return self.first + np.searchsorted(days, days + 1 + is_out)

    def _forecast(self, source: Source | None, is_mean: bool = True) -> tuple[Floats, Ints | None]:
        """The forecast that a source gives, and until when that is out in each quarter."""
        if source is None:
            return np.full(len(self._starts), np.nan), None
        if source.delay and source.published is None:  # Only its past is known.
            return forecast(self._levels(source), self.horizon).usual, None
        return self._levels(replace(source, delay=0.0), is_mean), self._published(source)

    def _is_known_ahead(self, n: int, key: str, seen: Source) -> bool:
        if seen.published is not None and not seen.is_daily:
            return True
        sees_loads = self._site.stated[0].get("lookahead", {}).get("loads") == "actual"
        return not seen.delay and (seen.is_daily or sees_loads or not is_uncertain(self._site, n, key))

    def _foreseen(self, track: Track, slot: Slot) -> Foreseen:
        n = self._site.index[track.name]
        path = (track.key, *slot.path)
        source = slot.plan_on
        if source is None and slot.seen and self._is_known_ahead(n, track.key, slot.seen):
            source = slot.seen
        readings = self._readings((n, path), slot.seen, slot.is_mean)
        return Foreseen(n, path, readings, *self._forecast(source, slot.is_mean))

    def _ordinary_series(self) -> Iterator[Foreseen]:
        for track in self._scenario.tracks:
            for slot in track.slots if track.key not in _OF_IMBALANCE else ():
                if slot.seen or slot.plan_on:  # Else it is decided on a fixed value.
                    yield self._foreseen(track, slot)

    def _imbalance_series(self) -> Iterator[Foreseen]:
        """Unless all of imbalance is known ahead, a plan goes by the mid price or its `plan_on`."""
        tracks = [track for track in self._scenario.tracks if track.key in _OF_IMBALANCE]
        slots = [(track, slot) for track in tracks for slot in track.slots]
        is_known = all(
            slot.seen and not (slot.seen.delay or slot.seen.published or slot.plan_on) for _, slot in slots
        )
        if is_known and not self._scenario.balance:
            yield from (self._foreseen(track, slot) for track, slot in slots)
            return
        for n in (n for n, values in enumerate(self._site.stated) if "imbalance" in values):
            own = {slot.path: slot for track, slot in slots if track.name == self._site.names[n]}
            mid = own.get(("mid",))
            seen = mid.seen if mid else None
            source = next((slot.plan_on for slot in (mid, *own.values()) if slot and slot.plan_on), None)
            if source is None and seen and self._is_known_ahead(n, "imbalance", seen):
                source = seen
            yield Foreseen(n, MID_PRICE, self._readings((n, MID_PRICE), seen), *self._forecast(source))

    @cached_property
    def spells(self) -> list[range]:
        """The period's quarters, cut wherever more of a forecast comes out."""
        is_cut = np.arange(len(self.quarters)) % _MOST_QUARTERS_AT_ONCE == 0
        for one in self.series:
            if one.out_until is not None:
                is_cut[1:] |= np.diff(one.out_until[self._inside]) != 0
        starts = (self.quarters.start + np.flatnonzero(is_cut)).tolist()
        return list(map(range, starts, [*starts[1:], self.quarters.stop]))

    def given_in(self, one: Foreseen, spell: range) -> Floats:
        """The forecast that is out during a spell, from its first quarter to a horizon after its last."""
        given = one.given[spell.start - self.first : spell.stop + self.horizon - self.first].copy()
        if one.out_until is not None:
            given[one.out_until[spell.start - self.first] - spell.start :] = np.nan
        return given

    def _known_series(self, one: Foreseen) -> KnownSeries:
        errors = np.full(len(self._starts), np.nan)
        if is_uncertain(self._site, one.node, one.path[0]):
            # A controller judges a forecast by the first reading of each quarter.
            errors[self._inside] = (
                self._by_step((one.node, one.path))[self._first_steps] - one.given[self._inside]
            )
        from_history = history_forecast(self._site, one.node, one.path, one.readings)
        return KnownSeries(one.node, one.path, one.readings, from_history, one.given, _errors_so_far(errors))

    @cached_property
    def _whole(self) -> list[KnownSeries]:
        return [self._known_series(one) for one in self.series]

    def spell_of(self, quarter: int) -> range:
        return self.spells[bisect_right(self.spells, quarter, key=lambda spell: spell.start) - 1]

    def knowledge(self, spell: range) -> Knowledge:
        """What the plans of a spell know. They read no reading of their own quarter or later."""
        first = spell.start - HISTORY
        length = HISTORY + len(spell) + self.horizon
        quarters = slice(first - self.first, first - self.first + length)
        series = []
        for one, known in zip(self.series, self._whole, strict=True):
            given = np.append(np.full(HISTORY, np.nan), self.given_in(one, spell))
            series.append(known.part(quarters)._replace(given=given))
        return knowledge_of(self._site, first, length, series)

    def _visit(self, n: int, stay: Stay) -> Visit:
        """A stay as a controller is told of it."""
        store = self._site.arrays.nodes[n]
        kwh = stay.energy if stay.state is None else store["target"] - stay.state * store["kwh_per_unit"]
        depart = stay.depart
        if said := stay.said:
            kwh = kwh if said.energy is None or math.isnan(said.energy) else said.energy
            depart = depart if math.isnan(said.depart) else said.depart
        return Visit(stay.arrive, depart, max(float(kwh), 0.0))

    def first_visits(self) -> Visits:
        """What is known of vehicles as the period begins: those that have left by then, and timetables."""
        start = self._scenario.period.edges.item(0)
        visits = Visits()
        for name, stays in self._scenario.stays.items():
            n = self._site.index[name]
            past = [self._visit(n, stay) for stay in stays if stay.depart <= start and not stay.is_daily]
            if past:
                visits.since = min(past[0].arrive, visits.since or math.inf)
                visits.past[name] = [one for one in past if start - one.arrive < DAYS_KEPT * DAY_SECONDS]
            if announced := [self._visit(n, stay) for stay in stays if stay.is_daily]:
                visits.announced[name] = announced
        return visits

    def assumptions(self) -> Iterator[str]:
        """What the result should say about the plan's knowledge."""
        site = self._site
        slots = (
            [(track, slot) for track in self._scenario.tracks for slot in track.slots] if self.horizon else []
        )
        loads = [slot for track, slot in slots if is_uncertain(site, site.index[track.name], track.key)]
        if any(not (slot.seen and slot.seen.is_daily) and not slot.plan_on for slot in loads):
            if site.stated[0].get("lookahead", {}).get("loads") == "actual":
                yield "The plan knows the actual loads and sun ahead."
            else:
                yield "The controller's plan forecasts loads and sun from earlier days."
        for track, slot in slots:
            if slot.plan_on:
                yield f"{shorten(track.name)}: {track.key} is planned on {slot.plan_on.label}."
