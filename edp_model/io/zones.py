"""Time zones by name."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ..errors import SiteError
from .text import quote


def zone(name: object) -> ZoneInfo:
    """The time zone with this name."""
    try:
        return ZoneInfo("UTC" if str(name).lower() == "utc" else str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SiteError(f'timezone is {quote(name)}. Give a name like "Europe/Amsterdam" or "UTC".') from None
