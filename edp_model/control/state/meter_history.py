"""Estimating the load behind a meter that no asset accounts for.

The estimate is the measured flow less what the assets explain. But meters are late and assets are slow, so a
measurement may still show an earlier set-point, and taking that for a new load makes a controller hunt. So
the estimate moves only by what none of the recent set-points explains.
"""

import math
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

# How long ago a set-point can still show. An estimate that would make room under a limit waits longer.
_LAG_SECONDS = 180.0
_PATIENT_SECONDS = 480.0
# A change of up to this many times the usual miss is noise, of which this share makes room at each step.
_NOISE_BAND = 4.0
_NOISE_SHARE = 0.2
_MISSES_KEPT = 9
_HOURS_KEPT = 24
_HELD_SECONDS = 180.0
# In a meter's first minutes the estimate finds its level, and how late the meter is. That is no jump.
_SETTLING_SECONDS = 900.0
# A jump is remembered for a day, in which a few misses in a row are often small by chance. So a clear jump
# passes this many times the usual noise band: a running mean, in which each reading has this share.
_CLEAR_OF_NOISE = 2.0
_USUAL_SHARE = 0.1

Rises = list[tuple[float, float]]  # hours since 1970, each with its largest rise in kW


def largest_rise(rises: Rises, now: float) -> float:
    """The largest of the last day."""
    return max((kw for hour, kw in rises if now // 3600 - hour < _HOURS_KEPT), default=0.0)


def _with_rise(rises: Rises, now: float, rise: float) -> Rises:
    hour = now // 3600
    earlier = [row for row in rises if 0 < hour - row[0] < _HOURS_KEPT]
    return [*earlier, (hour, max([rise, *(kw for other, kw in rises if other == hour)]))]


class Reading(NamedTuple):
    """A meter's mean flow from `start` to `end`, with what the controller knows beside it. Flows are kW."""

    start: float
    end: float
    age: float  # in seconds, by the reading's own time
    measured: float
    explained: float  # by the assets and the meters below
    change: float  # in `explained` by the values that came with it, which it may or may not show yet
    side: float  # of the nearest limit: 1 for import, -1 for export, 0 if there is none
    is_over: bool  # whether the flow is beyond that limit


@dataclass
class MeterHistory:
    """What is remembered of a node that has been measured."""

    explained: list[tuple[float, float]] = field(default_factory=list)  # recent steps' end and kW
    residual: float | None = None  # the last measurement less what was explained then
    misses: list[float] = field(default_factory=lambda: [0.0] * _MISSES_KEPT)
    usual_band: float = 0.0  # the running mean of `noise_band`
    jump: tuple[float, float] = (0.0, 0.0)  # the time and size of the last change beyond noise
    extremes: list[tuple[float, float, float]] = field(default_factory=list)  # each hour's lowest and highest
    time: float = 0.0  # of the last measurement
    since: float | None = None  # the first estimate
    lately: list[tuple[float, float]] = field(default_factory=list)  # the last minutes' times and estimates
    rises: Rises = field(default_factory=list)  # of the estimate, above those minutes
    clear_rises: Rises = field(default_factory=list)  # those of them that are clear of the usual noise
    declared: float | None = None  # the kW of the loads and sources below it, at the last step
    declared_rises: Rises = field(default_factory=list)

    def __post_init__(self) -> None:
        self.misses = [*[0.0] * _MISSES_KEPT, *self.misses][-_MISSES_KEPT:]  # A state may have fewer.

    def note(self, end: float, explained: float) -> None:
        """Remember what was explained in the step up to `end`."""
        self.explained = [row for row in self.explained if row[0] > end - 2 * _PATIENT_SECONDS]
        self.explained.append((end, explained))

    def _candidates(self, reading: Reading, lag: float) -> list[float]:
        """What the assets would explain if the meter were late by anything up to `lag` seconds."""
        since = reading.start - lag - reading.age
        length = reading.end - reading.start
        latest = reading.explained
        earlier = (
            latest + min((end - since) / length, 1.0) * (kw - latest)
            for end, kw in self.explained
            if end > since
        )
        return [*earlier, latest, latest + reading.change]

    def _narrowed(self, reading: Reading, old: float, near: float) -> Reading:
        """Rule out the explanations that this measurement shows to be past."""
        seen = reading.measured - old
        for k, (_, kw) in enumerate([*self.explained, (reading.end, reading.explained)]):
            if abs(seen - kw) <= near:
                del self.explained[:k]
                break
        if self.residual is not None and abs(reading.measured - reading.explained - self.residual) <= near:
            # The same residual twice is no passing effect. If the set-points moved, the meter kept up.
            if self.explained and abs(reading.explained - self.explained[-1][1]) > 2 * near:
                self.explained.clear()
            return reading._replace(change=0.0)
        return reading

    def _target(self, reading: Reading, old: float, near: float) -> float:
        """The nearest value to `old` that fits the measurement."""
        quick, patient = (self._candidates(reading, lag) for lag in (_LAG_SECONDS, _PATIENT_SECONDS))
        seen = reading.measured - old
        if reading.is_over and all(
            abs(seen - kw) > max(near, abs(kw - reading.explained) / 4) for kw in quick
        ):
            quick = quick[-2:]  # The meter is not merely late, and a limit is at stake.
        rising, falling = (patient if reading.side == side else quick for side in (-1, 1))
        return min(max(old, reading.measured - max(rising)), reading.measured - min(falling))

    def estimate(self, reading: Reading, old: float) -> float:
        """The node's other load after this reading, given that it was taken to be `old`."""
        noise = median(self.misses)
        residual = reading.measured - reading.explained
        near = max(3 * noise, 0.02)
        (jumped, jump) = self.jump
        if (
            abs(residual - old) <= near < abs(reading.change)
            and reading.end - jumped <= _LAG_SECONDS
            and abs(reading.change - jump) <= near + abs(jump) / 10
        ):
            # The meter showed this change first, and now it comes as an asset's value too.
            new = old - reading.change
            residual = residual - reading.change
            self.jump = (0.0, 0.0)
            self.explained = [(end, kw + reading.change) for end, kw in self.explained]
            self.extremes.clear()
            self.rises = [row for row in self.rises if abs(row[1] - jump) > near]
            self.clear_rises = [row for row in self.clear_rises if abs(row[1] - jump) > near]
            self.lately = [(time, min(kw, new)) for time, kw in self.lately]
            self.note(reading.end, reading.explained + reading.change)
        else:
            reading = self._narrowed(reading, old, near)
            # Slow assets count as noise too, which damps the estimate while they settle.
            miss = min(abs(reading.measured - old - kw) for kw in self._candidates(reading, _LAG_SECONDS))
            move = self._target(reading, old, near) - old
            if abs(move) > self.noise_band():
                self.jump = (reading.end, move)
            elif reading.side * move < 0 and noise > 0.02:
                move *= _NOISE_SHARE
            new = old + move
            self.misses = [*self.misses[1:], miss]
            self.usual_band += _USUAL_SHARE * (self.noise_band() - self.usual_band)
            self.note(reading.end, reading.explained)
        self.residual = residual
        return self.adopt(reading.end, new)

    def noise_band(self) -> float:
        """The kW up to which a change is noise."""
        return _NOISE_BAND * median(self.misses) + 0.02

    def highest_lately(self, now: float) -> float:
        """The highest estimate of the last minutes.

        A dip that is shorter does not show that a load has gone.
        """
        return max((kw for time, kw in self.lately if now - time <= _HELD_SECONDS), default=-math.inf)

    def highest_of_the_day(self) -> float:
        return max((highest for _, _, highest in self.extremes), default=-math.inf)

    def note_declared(self, now: float, kw: float) -> None:
        """Take the flow of the loads and sources below it, as their values have it."""
        if self.declared is not None and kw > self.declared:
            self.declared_rises = _with_rise(self.declared_rises, now, kw - self.declared)
        self.declared = kw

    def _note_rise(self, now: float, estimate: float) -> None:
        self.since = now if self.since is None else self.since
        rise = estimate - self.highest_lately(now)
        if now - self.since > _SETTLING_SECONDS and self.noise_band() < rise < math.inf:
            self.rises = _with_rise(self.rises, now, rise)
            if rise > _CLEAR_OF_NOISE * self.usual_band:
                self.clear_rises = _with_rise(self.clear_rises, now, rise)
        self.lately = [*(row for row in self.lately if now - row[0] <= _HELD_SECONDS), (now, estimate)]

    def adopt(self, now: float, estimate: float) -> float:
        """Take an estimate into the day's extremes, and return it without the dust of rounding."""
        hour = now // 3600
        estimate = round(estimate, 9) + 0.0
        self._note_rise(now, estimate)
        self.time = now
        if not self.extremes or self.extremes[-1][0] != hour:
            self.extremes = [*self.extremes[1 - _HOURS_KEPT :], (hour, estimate, estimate)]
        _, lowest, highest = self.extremes[-1]
        self.extremes[-1] = (hour, min(lowest, estimate), max(highest, estimate))
        return estimate
