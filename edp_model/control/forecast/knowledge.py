"""All that a plan may know of a site's changing numbers, by quarter-hour.

A controller fills this in from its state, around the present. A back-test does so for its whole period.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import Floats
from ...model.site.compiled import Compiled
from ..state.key_history import DAY
from .from_history import Forecast, forecast
from .keys import REGULATION_STATE, Path, is_forecast_from_history, quarters_ahead


class KnownSeries(NamedTuple):
    """One number of a node. Each array is by quarter, and NaN where nothing is known."""

    node: int
    path: Path
    readings: Floats  # their mean
    from_history: Forecast
    given: Floats  # the forecast that the controller was given
    given_error: Floats  # the root mean square error of that forecast, as it stands in this quarter

    @property
    def level(self) -> Floats:
        """The given forecast, and where that has no value the one from history."""
        return np.where(np.isnan(self.given), self.from_history.usual, self.given)

    def part(self, quarters: slice) -> "KnownSeries":
        return self._replace(
            readings=self.readings[quarters],
            from_history=Forecast(*(levels[quarters] for levels in self.from_history)),
            given=self.given[quarters],
            given_error=self.given_error[quarters],
        )


class Knowledge(NamedTuple):
    """Series of `length` quarters, from the quarter `first` since 1970."""

    first: int
    length: int
    series: list[KnownSeries]

    def between(self, start: int, stop: int) -> "Knowledge":
        """The part from one quarter up to another."""
        quarters = slice(start - self.first, stop - self.first)
        return Knowledge(start, stop - start, [one.part(quarters) for one in self.series])


def history_forecast(site: Compiled, n: int, path: Path, readings: Floats) -> Forecast:
    """The forecast of a number from its past; none where that tells nothing."""
    if is_forecast_from_history(site, n, path[0]):
        return forecast(readings, quarters_ahead(site) or DAY)
    return Forecast(np.full(len(readings), np.nan), np.full(len(readings), np.nan))


def without_gaps(levels: Floats) -> Floats:
    """Each gap gets the value before it, and one at the start the first value."""
    is_known = np.isfinite(levels)
    return levels[np.maximum.accumulate(np.where(is_known, np.arange(len(levels)), is_known.argmax()))]


def certain(n: int, path: Path, levels: Floats) -> KnownSeries:
    """A number that is taken to have these levels, and to have had them."""
    unknown = np.full(len(levels), np.nan)
    return KnownSeries(n, path, levels, Forecast(unknown, unknown), levels, np.zeros(len(levels)))


def knowledge_of(site: Compiled, first: int, length: int, series: list[KnownSeries]) -> Knowledge:
    """The knowledge in these series. Unless the regulation state is among them, it is taken to be 0."""
    on_imbalance = [n for n, values in enumerate(site.stated) if "imbalance" in values]
    if on_imbalance and not any(one.path == REGULATION_STATE for one in series):
        unused = [(n, ("imbalance", price)) for n in on_imbalance for price in ("up", "down")]
        series = [one for one in series if (one.node, one.path) not in unused]
        series += [certain(n, path, np.zeros(length)) for n, path in [(0, REGULATION_STATE), *unused]]
    return Knowledge(first, length, sorted(series, key=lambda one: (one.node, str(one.path))))
