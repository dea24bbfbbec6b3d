"""Reading the sessions that a live controller is told to expect."""

from zoneinfo import ZoneInfo

import numpy as np

from ..io import values
from ..model.arrays.rows import QUARTER_MINUTES
from ..model.scenarios.period import Period
from ..model.scenarios.sessions import read_stays
from .state.visits import DAY_SECONDS, Visit

# Sessions that are given as times of day hold for this long. By then, history shows them.
_TIMETABLE_DAYS = 28


def announced_visits(given: object, now: float, zone: ZoneInfo) -> list[Visit]:
    """The visits that are still to come, of sessions as a scenario states them. Raises `BadValue`."""
    if given is None or values.as_list(given) in ([], ()):
        return []
    days = Period(np.array([now, now + _TIMETABLE_DAYS * DAY_SECONDS]), QUARTER_MINUTES, zone)
    stays = read_stays(given, days, {})
    return [Visit(stay.arrive, stay.depart, stay.energy) for stay in stays if stay.arrive > now]
