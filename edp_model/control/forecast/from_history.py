"""Forecasting a series from its own past, in quarter-hours.

A quarter's forecast draws on less than `HISTORY` quarters, and each sum is taken in one fixed order. So it is
the same number in a controller, which keeps no more, and in a back-test, which forecasts a year at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import Floats
from ..state.key_history import DAY

_DAYS = 7
_WEEKS = 4
# The errors of this many days weigh the two ways to forecast, and give the spread.
_DAYS_OF_ERRORS = 12
# The errors of a quarter are taken together with those of the two before it.
_SMOOTHING = range(3)
# The spread, as a share of the forecast, until there are errors to go by.
_FIRST_SPREAD = 0.2


class Forecast(NamedTuple):
    """For each quarter, its `usual` value and how far that tends to be off; NaN while nothing is known."""

    usual: Floats
    spread: Floats


def _sum_of_earlier(rows: Floats, lags: range) -> Floats:
    """For each quarter of each row, the sum of the values that lie these numbers of quarters before it."""
    length = rows.shape[-1]
    total = np.zeros(rows.shape)
    for lag in lags:
        if lag < length:
            total[..., lag:] += rows[..., : length - lag]
    return total


def _with_count(*series: Floats) -> Floats:
    """A row for each series, with 0 where the first is not known; and a last row that is 1 where it is."""
    is_known = np.isfinite(series[0])
    return np.array([*(np.where(is_known, levels, 0.0) for levels in series), is_known], float)


def _means(sums: Floats) -> Floats:
    """The rows over the last one; NaN where that is 0."""
    return np.asarray(sums[:-1] / np.where(sums[-1] > 0, sums[-1], np.nan))


def _weight_of_weeks(daily_errors: Floats, weekly_errors: Floats, days_back: range) -> Floats:
    squares = _with_count(daily_errors**2, weekly_errors**2)
    by_day = _sum_of_earlier(_sum_of_earlier(squares, range(8)), range(0, DAY, 8))
    daily, weekly = _means(_sum_of_earlier(by_day, days_back))
    # With the third power, the way with half the square error gets eight times the weight.
    daily = daily * daily * daily
    weekly = weekly * weekly * weekly
    return np.asarray(
        np.divide(daily, daily + weekly, out=np.full(len(daily), 0.5), where=daily + weekly > 1e-30)
    )


def _spread(daily_errors: Floats, weekly_errors: Floats, weight: Floats, days_back: range) -> Floats:
    """The root mean square error that each quarter's blend would have had at that time on recent days."""
    products = _with_count(daily_errors**2, daily_errors * weekly_errors, weekly_errors**2)
    daily, both, weekly = _means(_sum_of_earlier(_sum_of_earlier(products, _SMOOTHING), days_back))
    square = (1 - weight) ** 2 * daily + 2 * weight * (1 - weight) * both + weight**2 * weekly
    return np.asarray(np.sqrt(np.maximum(square, 0.0)))


def forecast(levels: Floats, horizon: int) -> Forecast:
    """Each quarter's forecast, from the values that lie at least `horizon` quarters before it.

    It blends the same quarter of the last seven days with that of the last four weeks, by how well each has
    done lately. So sun follows the days, and a load that rests at weekends follows the weeks.
    """
    first_day = max(math.ceil(horizon / DAY), 1)
    first_week = math.ceil(first_day / 7)
    known = _with_count(levels)
    [daily] = _means(_sum_of_earlier(known, range(first_day * DAY, (first_day + _DAYS) * DAY, DAY)))
    [weekly] = _means(_sum_of_earlier(known, range(7 * first_week * DAY, 7 * _WEEKS * DAY + 1, 7 * DAY)))
    weekly = np.where(np.isnan(weekly), daily, weekly)
    daily = np.where(np.isnan(daily), weekly, daily)
    days_back = range(first_day * DAY, _DAYS_OF_ERRORS * DAY + 1, DAY)
    weight = _weight_of_weeks(levels - daily, levels - weekly, days_back)
    usual = daily + weight * (weekly - daily)
    spread = _spread(levels - daily, levels - weekly, weight, days_back)
    return Forecast(usual, np.where(np.isnan(spread), _FIRST_SPREAD * np.abs(usual), spread))
