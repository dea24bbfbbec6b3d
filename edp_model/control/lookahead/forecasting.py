"""Forecasting a series from its own past, in quarter-hours."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.curves.layout import Floats

DAY = 96
# The quarters of history that a forecast and the record of its errors draw on.
HISTORY = 42 * DAY
# The weight of a given forecast's errors falls by this factor each quarter: it halves in a day and a half.
ERROR_MEMORY = 0.995


class Forecast(NamedTuple):
    """For each quarter, its `usual` value and how far that tends to be off; NaN while nothing is known."""

    usual: Floats
    spread: Floats


def mean_or_nan(total: Floats, weight: Floats) -> Floats:
    """Sums over their weights; NaN where there is no weight."""
    means: Floats = np.divide(total, weight, out=np.full(len(total), np.nan), where=weight > 1e-3)
    return means


def _mean_of_earlier(levels: Floats, lags: range) -> Floats:
    """For each quarter, the mean of the known values that lie these numbers of quarters before it."""
    known = np.isfinite(levels)
    filled = np.nan_to_num(levels)
    total = np.zeros(len(levels))
    count = np.zeros(len(levels))
    for lag in lags:
        if lag < len(levels):
            total[lag:] += filled[: len(levels) - lag]
            count[lag:] += known[: len(levels) - lag]
    return mean_or_nan(total, count)


def _mean_of_window(levels: Floats, length: int) -> Floats:
    """For each quarter, the mean of the known values among the `length` that end with it."""
    total, count = (
        np.cumsum(np.append(np.zeros(length), x)) for x in (np.nan_to_num(levels), np.isfinite(levels))
    )
    total = total[length:] - total[:-length]
    count = count[length:] - count[:-length]
    return mean_or_nan(np.maximum(total, 0.0), count)


def forecast(levels: Floats, horizon: int) -> Forecast:
    """Each quarter's forecast, from the values that lie at least `horizon` quarters before it.

    It blends the same quarter of the last seven days with that of the last four weeks, by how well each has
    done in the last two weeks. So sun follows the days, and a load that rests at weekends follows the weeks.
    """
    days = max(-(-horizon // DAY), 1)
    weeks = -(-days // 7)
    lag = range(days * DAY, days * DAY + 1)
    daily = _mean_of_earlier(levels, range(days * DAY, (days + 7) * DAY, DAY))
    weekly = _mean_of_earlier(levels, range(7 * weeks * DAY, 7 * (weeks + 4) * DAY, 7 * DAY))
    weekly, daily = np.where(np.isnan(weekly), daily, weekly), np.where(np.isnan(daily), weekly, daily)
    by_day, by_week = (
        _mean_of_earlier(_mean_of_window((levels - x) ** 2, 14 * DAY), lag) ** 3 for x in (daily, weekly)
    )
    share = np.divide(by_day, by_day + by_week, out=np.full(len(levels), 0.5), where=by_day + by_week > 1e-30)
    usual = daily + share * (weekly - daily)
    # The errors of the same hours on recent days, a little smoothed.
    squares = _mean_of_window((levels - usual) ** 2, 3)
    spread = np.sqrt(_mean_of_earlier(squares, range(days * DAY, (days + 14) * DAY, DAY)))
    return Forecast(usual, np.where(np.isnan(spread), np.abs(usual) / 5, spread))


def with_error(square_error: float, weight: float, error: float) -> tuple[float, float]:
    """A forecast's mean square error, and the weight of the errors in that mean, after one more error."""
    weight = ERROR_MEMORY * weight + 1
    return square_error + (error**2 - square_error) / weight, weight


def errors_so_far(errors: Floats) -> Floats:
    """For each quarter, the root mean square of the errors up to and including it. NaN is not known."""
    squares = np.empty(len(errors))
    square_error = weight = 0.0
    for quarter, error in enumerate(errors.tolist()):
        if not math.isnan(error):
            square_error, weight = with_error(square_error, weight, error)
        squares[quarter] = square_error
    return np.sqrt(squares)
