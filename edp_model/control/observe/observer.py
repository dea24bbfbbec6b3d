"""The site as the controller believes it to be, kept up with time and readings."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...io import clock
from ...kernels.curves.layout import Floats
from ...model.site.compiled import Compiled
from ...model.site.rules import rules_of
from ...notices import Notice
from ..forecast.keys import is_news
from ..readings import Changes, Readings
from ..state.asset_history import Powers
from ..state.balance import from_balance, merged
from ..state.memory import Memory
from . import cars, elapsed_time, freshness, meters
from .curtailment import Curtailment
from .departures import shortfalls
from .edited_limits import overridden_limits
from .feedback import Feedback, assumed_flows
from .margins import margins_of
from .overstays import follow_overstays
from .phases import note_currents, with_currents
from .plausibility import plausible
from .plugs import keep_plugged, unplug
from .precautions import Precautions
from .price_forecasts import following_forecasts
from .restoring import restored
from .sole_ean import behind_sole_eans
from .timekeeping import Timekeeper, step_seconds
from .updating import applied, differences, overlay, updated


class Observation(NamedTuple):
    """The site at a step, and what the later stages need to know of how it came to be so."""

    now: float
    site: Compiled
    measured: Mapping[str, float]  # the flows that can be true
    reported: Changes  # the values that have just come
    has_news: bool  # whether one of them makes the plan in force old
    unexplained: Mapping[int, float]  # by measured node, the kW below it that its `other_load` leaves out
    powers: Mapping[int, Powers]  # of the stores that do less than they declare
    proven: Mapping[int, float]  # the output of the curtailed assets whose `available` is only a guess
    precautions: Precautions
    on_trial: Collection[str]  # the vehicles that are to show what they take
    plugged: Collection[str]  # the vehicles whose deadline is only what their drivers said
    warnings: list[Notice]  # of this step; the later stages add theirs


class Observer:
    """Keeps `site` and `memory`. What restoring them shows is added to `warnings`."""

    def __init__(
        self, site: Compiled, memory: Memory, zone: ZoneInfo, stale_after: float, warnings: list[Notice]
    ) -> None:
        self._declared = site
        self.site, self.memory = restored(site, memory, warnings)
        self._timekeeper = Timekeeper(site, self.memory, zone)
        self._stale_after = stale_after
        self.learns_cars = True  # A policy's set-points are sent as they are.
        self._is_blind = False  # whether nothing is known of this quarter so far

    @property
    def owed(self) -> Floats:
        """By node, the kWh by which it had been cut as the quarter began."""
        return self._timekeeper.asset_rows["owed"].copy()

    def saved(self) -> Memory:
        """The memory, with all that a restart needs."""
        memory = self.memory.with_asset_rows(self.site, self._timekeeper.asset_rows)
        values = differences(self._declared, self.site)
        return replace(memory, values=values, overridden=overridden_limits(self._declared, values))

    def observe(
        self, now: float, readings: Readings, forecast_values: Changes, warnings: list[Notice]
    ) -> Observation:
        """Bring the site to `now`. The `forecast_values` stand in for readings that have never come."""
        memory = self.memory
        self.site = self._timekeeper.follow_jump(self.site, now, warnings)
        hours = (now - (memory.time or now)) / 3600
        as_given = plausible(self.site, memory, readings.measured, readings.values, hours, warnings)
        self.site, measured = behind_sole_eans(self.site, memory, readings, as_given)
        proven = Curtailment(self.site, memory, now, readings, self._stale_after).take(measured, warnings)
        if readings.is_live:
            warnings += follow_overstays(self.site, memory, now, readings)
        self._is_blind = memory.time is None and not self._knows_quarter(
            now, readings.values, measured, warnings
        )
        if self.learns_cars and memory.cars:
            self.site = applied(self.site, cars.learn_phases(memory, measured, now), warnings)
        elif memory.cars:  # from a state that the look-ahead saved
            self.site = applied(self.site, cars.forget(memory), warnings)
        last_site = self.site
        self.site, own = self._timekeeper.advance(self.site, now, measured, readings.ages, warnings)
        if self._is_blind:
            self.site.arrays.nodes[0]["elapsed_minutes"] = 0.0
        has_news = unplug(self.site, memory.plugged, readings.unplugged)
        estimates = self._from_balance(now, readings)
        own = overlay(self.site, overlay(self.site, own, estimates), forecast_values)
        expected = self.site
        taken = self._update(own, readings.values, as_given, warnings)
        has_news |= is_news(expected, self.site, taken)
        if readings.plugged or memory.plugged:
            self.site = self.site.running()
            has_news |= keep_plugged(self.site, memory.plugged, readings.plugged, taken)
        feedback = self._take_flows(last_site, now, readings, measured, taken, warnings)
        if self.learns_cars and (memory.assets or memory.cars):
            self.site = applied(
                self.site, cars.follow_stays(last_site, self.site, memory, taken, now), warnings
            )
        self._take_currents(now, readings, as_given)
        self._take_arrivals(readings)
        step_end = now + step_seconds(self.site)
        starts = readings.price_forecast_starts
        self.site = following_forecasts(self.site, memory.forecast_start, step_end, taken, starts, warnings)
        precautions = self._precautions(feedback, now, warnings)
        seen = Observation(
            now=now,
            site=self.site,
            measured=as_given,
            proven=proven,
            warnings=warnings,
            reported=estimates | taken,
            has_news=has_news,
            on_trial=cars.on_trial(memory, now),
            plugged=[name for name, has_stated in memory.plugged.items() if has_stated],
            unexplained=feedback.unexplained(self.site) if feedback else {},
            powers=feedback.powers(self.site) if feedback else {},
            precautions=precautions,
        )
        warnings += shortfalls(self.site, seen.powers, memory.plugged)
        if self._stale_after < math.inf:
            freshness.note_arrivals(self.site, memory, now, taken, measured)
            warned = {*readings.reporting, *seen.precautions.silent}
            warnings += freshness.overdue(self.site, memory, now, self._stale_after, warned)
        return seen

    def remember(
        self, site: Compiled, now: float, set_points: Floats, flows: Floats, warnings: list[Notice]
    ) -> None:
        """End a step: `site` as it was decided on, its set-points, and every node's expected flow."""
        self.site = site
        self._timekeeper.note(site, now, set_points)
        if not self._is_blind:
            return
        if now > clock.quarter_start(now):
            text = "The quarter so far is not known. It is taken to have run like this step."
            warnings.append(Notice(text, "quarter_unknown"))
        self.site = applied(site, elapsed_time.backfilled(site, flows, now), warnings)

    def _knows_quarter(
        self, now: float, values: Changes, measured: Mapping[str, float], warnings: list[Notice]
    ) -> bool:
        """At a first step: whether anything tells of the quarter so far."""
        if meters.are_of_another_minute(self.site, (now - clock.quarter_start(now)) / 60):
            text = "The site's metered values are of another minute of the quarter, and are not used."
            warnings.append(Notice(text, "quarter_unknown"))
            self.site = meters.cleared(self.site)
        return bool(measured or meters.counting(self.site)) or any(
            "metered" in keys for keys in values.values()
        )

    def _from_balance(self, now: float, readings: Readings) -> Changes:
        memory = self.memory
        if not (readings.balance or memory.balance):
            return {}
        memory.balance = merged(memory.balance, readings.balance, now)
        return from_balance(self.site, memory.balance, now)

    def _update(
        self, own: Changes, given: Changes, measured: Mapping[str, float], warnings: list[Notice]
    ) -> Changes:
        """Change the site, and return the given values that it took."""
        before = self.site
        root = given.get(before.names[0], {})
        if isinstance(root.get("quarter"), Mapping):
            root["quarter"] = {
                **root["quarter"],
                "elapsed_minutes": before.arrays.nodes["elapsed_minutes"].item(0),
            }
        self.site, taken = updated(before, own, given, warnings)
        read = [name for name in taken if "metered" in taken[name]]
        if self.memory.time is None:
            read += meters.counting(before)
        if read:
            self.site = applied(self.site, meters.following_eans(self.site, set(read), measured), warnings)
        return taken

    def _take_flows(
        self,
        last_site: Compiled,
        now: float,
        readings: Readings,
        measured: Mapping[str, float],
        taken: Changes,
        warnings: list[Notice],
    ) -> Feedback | None:
        """Learn the other loads from the measured flows; None if nothing has ever been measured."""
        memory = self.memory
        if not (measured or memory.meters or memory.assets):
            return None
        for name, keys in taken.items():
            if "other_load" in keys and name not in measured:
                memory.meters.pop(name, None)  # The user takes over from its meter.
        feedback = Feedback(last_site, self.site, memory, now, measured, readings.ages)
        self.site = applied(self.site, feedback.other_loads(), warnings)
        return feedback

    def _precautions(self, feedback: Feedback | None, now: float, warnings: list[Notice]) -> Precautions:
        if feedback is None:
            return Precautions()
        self.site = self.site.running()
        margins = margins_of(self.site, self.memory, now)
        return replace(feedback.precautions(self.site, self._stale_after, warnings), margins=margins)

    def _take_currents(self, now: float, readings: Readings, measured: Mapping[str, float]) -> None:
        memory = self.memory
        if currents := {name: amperes for name, amperes in readings.currents.items() if name in measured}:
            note_currents(self.site, memory.uneven, now, currents, assumed_flows(memory), measured)
        if memory.uneven:
            self.site = self.site.running()
            self.site.rules = with_currents(rules_of(self.site), memory.uneven)

    def _take_arrivals(self, readings: Readings) -> None:
        if readings.hours_away:
            self.site = self.site.running()
            for name, hours in readings.hours_away.items():
                self.site.arrays.nodes[self.site.index[name]]["hours_away"] = hours
