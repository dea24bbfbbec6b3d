"""The steps of a simulation, and the quarter-hours and months in which they are billed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...errors import SiteError
from ...io import clock, values, zones
from ...io.text import quote
from ...io.values import BadValue
from ...kernels.curves.layout import Floats, Ints
from ..devices.shapes import Record

MAX_STEPS = 5_000_000
# Each takes 16 bytes for the flows of the two runs, and 8 more where a node has a series.
MAX_NODE_STEPS = 100_000_000

_PERIOD = Record(
    "Period",
    {
        "start": lambda time: time,
        "end": lambda time: time,
        "step_minutes": values.Ranged(values.minutes, 1, 15),
        "timezone": lambda name: name,
    },
    ("start", "end"),
)


def seconds_of(time: object, zone: ZoneInfo) -> float:
    """The seconds since 1970 of a date or a time."""
    if isinstance(time, date) and not isinstance(time, datetime):
        time = time.isoformat()
    return clock.instant(time, zone)


def utc_index(seconds: Floats) -> pd.DatetimeIndex:
    """Seconds since 1970 as a pandas index."""
    return pd.DatetimeIndex(pd.to_datetime(np.round(seconds * 1000).astype(np.int64), unit="ms", utc=True))


PeriodLike = Mapping[str, Any] | pd.DatetimeIndex


def _zone_name(index: pd.DatetimeIndex) -> str:
    """The name of an index's time zone. A fixed offset of whole hours has one too."""
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if name:
        return str(name)
    offsets = {time.utcoffset() for time in index}
    hours = offsets.pop().total_seconds() / 3600  # type: ignore[union-attr]
    if offsets or hours % 1:
        raise SiteError(
            'The period\'s time zone has no name. Convert it, like index.tz_convert("Europe/Amsterdam").'
        )
    # The names of these zones count westward.
    return f"Etc/GMT{-int(hours):+}" if hours else "UTC"


def period_keys(period: object) -> Mapping[str, Any]:
    """The keys of a period that is given as a mapping, or as an index of its steps' starts."""
    if isinstance(period, Mapping):
        return period
    if not isinstance(period, pd.DatetimeIndex):
        raise SiteError(
            f'The period is {quote(period)}. Give {{"start": ..., "end": ...}}, or a DatetimeIndex of the '
            "steps' starts."
        )
    lengths = (period[1:] - period[:-1]).unique()
    if len(period) == 1 and period.freq is not None:
        lengths = (period.shift(1) - period).unique()
    if len(lengths) != 1 or period.hasnans or lengths[0] <= pd.Timedelta(0):
        raise SiteError(
            "The period's index must rise in equal steps. Make it with pandas.date_range, or give "
            '{"start": ..., "end": ...}.'
        )
    keys = {
        "start": period[0].isoformat(),
        "end": (period[-1] + lengths[0]).isoformat(),
        "step_minutes": lengths[0] / pd.Timedelta(minutes=1),
    }
    return keys if period.tz is None else keys | {"timezone": _zone_name(period)}


@dataclass(frozen=True, eq=False)
class Period:
    """`edges` are the steps' boundaries, in seconds since 1970.

    A step that crosses into the next quarter-hour is billed as two *slices*; any other step is one slice.
    """

    edges: Floats
    step_minutes: float
    zone: ZoneInfo
    states_zone: bool = False

    @classmethod
    def read(cls, given: object, nodes: int = 1) -> "Period":
        """The period that a scenario of so many nodes states. Raises `BadValue`."""
        stated = _PERIOD(given)
        try:
            zone = zones.zone(stated.get("timezone", "Europe/Amsterdam"))
            start, end = (seconds_of(stated[key], zone) for key in ("start", "end"))
        except SiteError as error:
            raise BadValue(f"cannot be read. {error}") from None
        minutes = stated.get("step_minutes", 15.0)
        steps = (end - start) / (60 * minutes)
        if steps <= 0:
            raise BadValue(
                f"ends at {quote(str(stated['end']))}, which is not after its start. The end is excluded."
            )
        if steps > MAX_STEPS:
            raise BadValue(f"has {steps:,.0f} steps, over the limit of {MAX_STEPS:,}. Split it.")
        if steps * nodes > MAX_NODE_STEPS:
            raise BadValue(
                f"has {steps:,.0f} steps, and the site has {nodes:,} nodes. Steps times nodes may be at most "
                f"{MAX_NODE_STEPS:,}. Split the period, or use a longer step."
            )
        if abs(steps - round(steps)) > 1e-6:
            raise BadValue(f"is {steps:.6g} steps of {minutes:g} minutes long. Move its end to a whole step.")
        return cls(start + 60 * minutes * np.arange(round(steps) + 1), minutes, zone, "timezone" in stated)

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step_minutes / 60

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        return utc_index(self.edges[:-1]).tz_convert(self.zone).rename("time")

    @cached_property
    def is_in_quarters(self) -> bool:
        """Whether every step is one quarter-hour of the clock."""
        return self.step_minutes == 15 and not self.edges[0] % clock.QUARTER

    def time(self, seconds: float) -> pd.Timestamp:
        """A time in seconds since 1970, in the period's time zone."""
        return pd.Timestamp(seconds, unit="s", tz=self.zone)

    def label(self, seconds: float) -> str:
        """A time as a message shows it."""
        return clock.local_time(seconds, self.zone).isoformat(" ", "minutes")

    @cached_property
    def labels(self) -> tuple[str, str]:
        """Of the start and the end."""
        return self.label(self.edges[0]), self.label(self.edges[-1])

    @cached_property
    def slice_edges(self) -> Floats:
        quarters = np.arange(
            clock.quarter_start(self.edges[0]) + clock.QUARTER, self.edges[-1], clock.QUARTER
        )
        return np.union1d(self.edges, quarters)

    @cached_property
    def slice_hours(self) -> Floats:
        return np.diff(self.slice_edges) / 3600

    @cached_property
    def slice_step(self) -> Ints:
        return np.searchsorted(self.edges, self.slice_edges[:-1], "right") - 1

    @cached_property
    def slice_quarter(self) -> Ints:
        numbers = (self.slice_edges[:-1] // clock.QUARTER).astype(np.int64)
        return np.asarray(numbers - numbers[0])

    @cached_property
    def step_quarter(self) -> Ints:
        """The quarter in which each step begins."""
        return self.slice_quarter[np.searchsorted(self.slice_step, np.arange(self.steps))]

    @cached_property
    def quarter_end(self) -> Ints:
        """The last slice of each quarter."""
        return np.append(np.flatnonzero(np.diff(self.slice_quarter)), len(self.slice_quarter) - 1)

    @cached_property
    def months(self) -> tuple[list[str], Ints]:
        """The months, like "2025-06", and the month of each quarter."""
        times = utc_index(self.slice_edges[self.quarter_end]).tz_convert(self.zone)
        numbers, month = np.unique(
            12 * times.year.to_numpy() + times.month.to_numpy() - 1, return_inverse=True
        )
        return [f"{number // 12}-{number % 12 + 1:02}" for number in numbers], month

    def peak_periods(self, per: str) -> Ints:
        """The week, month or year of each quarter, counted from 0."""
        local = utc_index(self.slice_edges[self.quarter_end]).tz_convert(self.zone).tz_localize(None)
        numbers = local.to_period(per[0].upper()).asi8
        return np.asarray(numbers - numbers[0])

    def by_slice(self, levels: Floats) -> Floats:
        """Values that are given for each step, or already for each slice, for each slice."""
        return levels[self.slice_step] if len(levels) < len(self.slice_step) else levels

    def per_quarter(self, rate: Floats) -> Floats:
        """What a rate per hour adds up to in each quarter."""
        if self.is_in_quarters:
            return rate * 0.25
        return np.bincount(self.slice_quarter, self.by_slice(rate) * self.slice_hours).astype(float)

    def quarter_mean(self, levels: Floats) -> Floats:
        """The mean over each quarter."""
        if self.is_in_quarters:
            return np.array(levels, float)
        return self.per_quarter(levels) / np.bincount(self.slice_quarter, self.slice_hours)

    def step_mean(self, levels: Floats) -> Floats:
        """The mean over each step of values that are given for each slice."""
        return np.bincount(self.slice_step, levels * (self.slice_hours / self.hours)).astype(float)
