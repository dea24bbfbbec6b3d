"""What a back-test's controller may see of later steps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...io.clock import QUARTER
from ...io.text import shorten
from ...kernels.curves.layout import Floats, Ints
from ...model.scenarios.period import Period, utc_index
from ...model.scenarios.scenario import Scenario
from ...model.scenarios.sources import Source
from ...model.scenarios.tracks import Slot, Track
from ...model.site.site import compiled
from .forecasting import HISTORY, Forecast, errors_so_far, forecast
from .outlook import Expected, is_unforeseen


def _published(source: Source, period: Period, starts: Floats) -> Ints:
    """For each quarter, the first one whose price is not out yet: the first of tomorrow or the day after."""
    assert source.published is not None
    local = utc_index(starts).tz_convert(period.zone).tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]").astype(np.int64)
    is_out = local - local.normalize() >= pd.Timedelta(source.published.isoformat())
    return np.searchsorted(days, days + 1 + is_out)


class Foresight:
    """A scenario's series in quarters, from a long history before its period to a horizon after it."""

    def __init__(self, scenario: Scenario, horizon: int, seen_by_balance: dict[int, Floats]) -> None:
        self._scenario = scenario
        self._horizon = horizon
        self._balance = seen_by_balance
        period = scenario.period
        self.first = int(period.edges[0] // QUARTER) - HISTORY
        count = HISTORY + len(period.quarter_end) + horizon + 1
        self.starts = (QUARTER * (self.first + np.arange(count))).astype(np.float64)
        self._inside = slice(HISTORY, HISTORY + len(period.quarter_end))
        self._sees_loads = compiled(scenario.site).stated[0].get("lookahead", {}).get("loads") == "actual"

    def _levels(self, source: Source, within: Floats | None = None, mean: bool = True) -> Floats:
        """A series in each quarter. Outside the period, only what its rows state counts."""
        levels = (source.stated or source).over(self.starts - source.delay, QUARTER * mean)
        if within is None:
            levels[self._inside] = source.over(self.starts[self._inside] - source.delay, QUARTER * mean)
        else:
            levels[self._inside] = self._scenario.period.quarter_mean(within)
        return levels

    def _certain(self, n: int, path: tuple[str | int, ...], levels: Floats, mean: bool = True) -> Expected:
        """A series that is known. Where its rows end it is forecast, or held if it has no mean."""
        if np.isnan(levels[HISTORY:]).any():
            usual = forecast(levels, self._horizon).usual if mean else np.nan
            levels = np.asarray(pd.Series(np.where(np.isnan(levels), usual, levels)).ffill().bfill(), float)
        return Expected(
            n,
            path,
            Forecast(np.asarray(pd.Series(levels).bfill(), float), np.full(len(levels), np.nan)),
            levels,
        )

    def _expected(self, track: Track, slot: Slot, is_imbalance_known: bool) -> Expected | None:
        expected = self._foreseen(track, slot, is_imbalance_known)
        if not expected or not slot.plan_on or slot.plan_on.delay or not slot.seen:
            return expected
        if not is_unforeseen(compiled(self._scenario.site), expected.n, expected.path):
            return expected
        # A live controller judges a forecast that it is given by the first reading of each quarter.
        period = self._scenario.period
        first_steps = period.slice_step[np.append(0, period.quarter_end[:-1] + 1)]
        readings = self._levels(slot.seen)
        readings[self._inside] = slot.views["decided"][first_steps]
        spread = errors_so_far(readings - expected.actual)
        return expected._replace(forecast=Forecast(expected.forecast.usual, spread), is_given=True)

    def _foreseen(self, track: Track, slot: Slot, is_imbalance_known: bool) -> Expected | None:
        site = compiled(self._scenario.site)
        seen = slot.seen
        path = (track.key, *slot.path)
        n = site.index[track.name]
        decided: Floats | None = slot.views["decided"]
        if track.key in ("quarter", "imbalance") and not is_imbalance_known:
            if track.key == "quarter":  # The state is not foreseen, so the plan goes by the mid price.
                return self._certain(n, path, np.zeros(len(self.starts)))
            mid = next((own for own in track.slots if own.path == ("mid",)), None)
            planned = next((own for own in (mid, *track.slots) if own and own.plan_on), mid)
            if slot is not planned:
                return None
            path = ("imbalance", "mid")
        if slot.plan_on is not None:
            if slot.plan_on.published is None and not slot.plan_on.delay:
                return self._certain(n, path, self._levels(slot.plan_on))
            seen = slot.plan_on
            decided = None
        if seen is None:  # It is decided on a fixed value, or on the balance delta.
            if n not in self._balance or track.key != "imbalance":
                return None
            levels = np.full(len(self.starts), np.nan)
            levels[self._inside] = self._scenario.period.quarter_mean(self._balance[n])
            return Expected(n, path, forecast(levels, self._horizon), levels)
        if seen.published is not None and not seen.is_daily:
            levels = self._levels(replace(seen, delay=0.0))
            usual = forecast(levels, self._horizon).usual
            return Expected(
                n,
                path,
                Forecast(usual, np.full(len(levels), np.nan)),
                levels,
                _published(seen, self._scenario.period, self.starts),
            )
        if seen.delay or (is_unforeseen(site, n, path) and not (self._sees_loads or seen.is_daily)):
            levels = self._levels(seen, decided)
            return Expected(n, path, forecast(levels, self._horizon), levels)
        return self._certain(
            n,
            path,
            self._levels(seen, mean=slot.is_mean),
            slot.is_mean and not track.key.endswith(("_import", "_limit")),
        )

    def expected(self) -> Iterator[Expected]:
        """What is expected of every number that changes."""
        tracks = self._scenario.tracks
        imbalance = [
            slot for track in tracks if track.key in ("quarter", "imbalance") for slot in track.slots
        ]
        is_known = all(s.seen and not (s.seen.delay or s.seen.published or s.plan_on) for s in imbalance)
        found = (self._expected(track, slot, is_known) for track in tracks for slot in track.slots)
        yield from filter(None, found)
        if self._scenario.balance and not any(track.key == "quarter" for track in tracks):
            yield self._certain(0, ("quarter", "regulation_state"), np.zeros(len(self.starts)))

    def assumptions(self) -> Iterator[str]:
        """What the result should say about the plan's knowledge."""
        site = compiled(self._scenario.site)
        slots = [(track, slot) for track in self._scenario.tracks for slot in track.slots]
        if any(
            is_unforeseen(site, site.index[t.name], (t.key,))
            and not (s.seen and s.seen.is_daily)
            and not s.plan_on
            for t, s in slots
        ):
            yield (
                "The plan knows the actual loads and sun ahead."
                if self._sees_loads
                else "The controller's plan forecasts loads and sun from earlier days."
            )
        for track, slot in slots:
            if slot.plan_on:
                yield f"{shorten(track.name)}: {track.key} is planned on {slot.plan_on.label}."
