"""Parts of a period: a range that is asked for, a typical week, and the hardest day."""

from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...control.back_test.simulate import Simulation
from ...errors import SiteError
from ...io.text import quote
from ...kernels.curves.layout import Floats
from ...model.scenarios.actuals import Actuals, Limit, actuals_of

Time: TypeAlias = str | date | None
_MOST_DAYS_SHOWN_WHOLE = 14


def read_time(time: Time) -> pd.Timestamp | None:
    """A date or a time. Text must begin with the year, since 02-06-2025 has two readings."""
    if time is None:
        return None
    try:
        if isinstance(time, date) or (isinstance(time, str) and time[:4].isdigit()):
            return pd.Timestamp(time)
    except ValueError:
        pass
    raise SiteError(f'Cannot read the time {quote(time)}. Write it like 2025-06-02 or "2025-06-02 14:00".')


def within(times: pd.DatetimeIndex, start: Time, end: Time) -> slice:
    """The steps that begin from `start` up to `end`. A time without a zone is local."""

    def step(time: Time, default: int) -> int:
        if (stamp := read_time(time)) is None:
            return default
        if stamp.tz is None:
            stamp = stamp.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
        return int((times < stamp).sum())

    first = step(start, 0)
    last = step(end, len(times))
    if first >= last:
        raise SiteError(
            f"No step begins in that time range. The first begins at {times[0]:%Y-%m-%d %H:%M}, "
            f"and the last at {times[-1]:%Y-%m-%d %H:%M}."
        )
    return slice(first, last)


def _days(frame: pd.DataFrame) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(frame.index).tz_localize(None).normalize()


def typical_week(result: Simulation) -> tuple[date, date] | None:
    """Of the whole weeks from Monday, the one with the median saving. None for up to two weeks."""
    frame = result.to_frame()
    daily = pd.Series(np.diff(frame["saving"].to_numpy(), prepend=0.0)).groupby(_days(frame)).sum()
    if len(daily) <= _MOST_DAYS_SHOWN_WHOLE:
        return None
    mondays = [k for k in range(len(daily) - 6) if daily.index[k].weekday() == 0]
    mondays.sort(key=lambda k: daily.iloc[k : k + 7].sum())
    monday = daily.index[mondays[len(mondays) // 2]]
    return monday.date(), (monday + pd.Timedelta(days=7)).date()


def _at_steps(actuals: Actuals, limit: Limit) -> Floats:
    """How far a limit lets the flow go to its side, at each step."""
    levels = limit.level if limit.nets is None else limit.level[actuals.period.step_quarter]
    return limit.side * levels


def hardest_day(result: Simulation) -> tuple[tuple[date, date], str]:
    """The day that asks most of the connection, and what the site does on it when left to itself.

    That is the day on which it passes a limit furthest. If it keeps its limits, it is the day of the highest
    import where a peak tariff bills that, and else of the greatest flow in either direction.
    """
    frame = result.to_frame()
    actuals = None if result.scenario is None else actuals_of(result.scenario)
    flows = frame[f"baseline_kw:{result.name}"].to_numpy()
    limits = [limit for limit in actuals.limits if limit.node == 0] if actuals else []
    over = [limit.side * flows - _at_steps(actuals, limit) for limit in limits] if actuals else []
    if over and np.max(over) > 0:
        strain = np.max(over, axis=0)
        why = "passes a limit furthest"
    elif actuals and actuals.peaks:
        strain = flows
        why = "has its highest import"
    else:
        strain = np.abs(flows)
        why = "has its greatest flow in either direction"
    day = _days(frame)[int(strain.argmax())]
    return (day.date(), (day + pd.Timedelta(days=1)).date()), why
