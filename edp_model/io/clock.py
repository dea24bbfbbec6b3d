"""Times. Inside the library they are seconds since 1970, so a clock change is nothing special."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from ..errors import SiteError
from .text import quote

QUARTER = 900.0
# A clock that was reset starts in 1970, and Python has no dates after 9999.
_YEARS = range(1972, 9999)


def instant(time: object, local: ZoneInfo, near: float | None = None) -> float:
    """The seconds of a datetime or ISO 8601 text. One without an offset is in the zone `local`.

    In the hour that comes twice, the reading nearest to `near` is taken.
    """
    try:
        moment = datetime.fromisoformat(time.strip()) if isinstance(time, str) else time
        if not isinstance(moment, datetime):
            raise ValueError
    except ValueError:
        raise SiteError(f'The time is {quote(time)}. Write it like "2025-06-01T12:07:00+02:00".') from None
    if moment.year not in _YEARS:
        raise SiteError(
            f"The time is {quote(str(time))}, but the year must be from {_YEARS[0]} to {_YEARS[-1]}. "
            "Is the clock set?"
        )
    if moment.tzinfo:
        return moment.timestamp()
    plain = datetime.combine(moment.date(), moment.time())
    first, second = (plain.replace(tzinfo=local, fold=fold).timestamp() for fold in (0, 1))
    if near is None:
        return second if plain.fold else first
    return second if first < second and abs(second - near) < abs(first - near) else first


def quarter_start(seconds: float) -> float:
    """The start of the quarter-hour that holds this time."""
    return seconds // QUARTER * QUARTER


def local_time(seconds: float, local: ZoneInfo) -> datetime:
    """The time as a clock in the zone shows it."""
    return datetime.fromtimestamp(seconds, UTC).astimezone(local)


def peak_period(seconds: float, local: ZoneInfo, per: str) -> str:
    """The name of the "week", "month" or "year" that holds this time: "2025-W23", "2025-06" or "2025"."""
    return local_time(seconds, local).strftime({"week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}[per])
