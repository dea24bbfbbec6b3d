"""Whether the times of a file are the starts or the ends of their intervals."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from .local_times import Walls
from .settings import Caution, Timing, setting
from .stamps import DAY, offset_seconds

_HOUR = 3600
# The day-ahead market's days are Central European, also where the clocks are an hour ahead of that.
_UTC, _MARKET = ZoneInfo("UTC"), ZoneInfo("Europe/Brussels")


def _ahead(zone: ZoneInfo, seconds: int, is_utc: bool) -> int:
    """How far the zone is ahead of UTC at a time, which is either in UTC or on the zone's own clock."""
    time = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    offset = (time.astimezone(zone) if is_utc else time.replace(tzinfo=zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _are_whole_days(utc: list[int], step: int, zone: ZoneInfo) -> bool:
    """Whether steps that start from the first to the last of these times fill whole days of a zone."""
    return not any((time + _ahead(zone, time, is_utc=True)) % DAY for time in (utc[0], utc[1] + step))


def _to_whole_ends(walls: Walls, step: int) -> bool:
    """Move times like 00:14:59 or 00:14, which are the last moment of an interval, to its end."""
    for short, least in ((1, 300), (60, 900)):
        if step >= least and not DAY % step and not ((walls.seconds + short) % step).any():
            walls.seconds += short
            walls.notes.append("The times run to the last second or minute of each interval.")
            return True
    return False


def _offsets(walls: Walls, timing: Timing, span: list[int]) -> list[int]:
    """How far the file's clock is ahead of UTC at its first and its last time."""
    if walls.offsets is not None:
        return [int(walls.offsets[k]) for k in (walls.seconds.argmin(), walls.seconds.argmax())]
    if zone := walls.zone(timing):
        return [_ahead(zone, seconds, is_utc=False) for seconds in span]
    return [offset_seconds(walls.header_zone)] * 2


def are_ends(walls: Walls, timing: Timing, has_prices: bool) -> bool:
    """Whether each time ends its interval: by the setting, else by the header, else by the period covered."""
    if walls.lengths is not None or timing.stamp == "start":
        return False
    seconds = np.sort(walls.seconds)
    seconds = seconds[np.append(True, np.diff(seconds) > 0)]
    is_stated = timing.stamp == "end" or walls.is_end
    if len(seconds) < 3 or (walls.is_start and not is_stated):
        return is_stated
    span, step = [int(seconds[0]), int(seconds[-1])], int(np.diff(seconds[:5]).min())
    if _to_whole_ends(walls, step) or is_stated:
        return True
    ahead, as_ends, as_starts = (
        _offsets(walls, timing, span),
        setting("stamp", "end"),
        setting("stamp", "start"),
    )
    spans, utc = {"": span}, [time - offset for time, offset in zip(span, ahead, strict=True)]
    if timing.timezone and not walls.zone(timing):
        spans[f" in {timing.timezone}"] = [time + _ahead(timing.timezone, time, is_utc=True) for time in utc]
    for place, (first, last) in spans.items():
        if first % DAY != step or last % DAY:
            continue
        said = f"The times run from one step after midnight to midnight{place}"
        whole = "UTC" if _are_whole_days(utc, step, _UTC) else "market" * _are_whole_days(utc, step, _MARKET)
        if not whole or (whole == "market" and not has_prices):
            note = f"{said}, so they are ends. If they are starts, set {as_starts}."
            walls.notes.append(Caution(note) if whole else note)
            return True
        doubt = f"They are taken as the starts of whole {whole} days. If they are the ends of local days, set"
        walls.notes.append(Caution(f"{said}. {doubt} {as_ends}."))
        return False
    first, last = span
    is_whole = (last - first + step + _HOUR) % DAY in (0, _HOUR, 2 * _HOUR) and last - first > DAY - 2 * _HOUR
    if step < _HOUR and is_whole and first % _HOUR == step:
        sign = "for whole days from one step after an hour"
    elif step <= _HOUR and first % DAY == step != ahead[0] and (last + step) % DAY:
        sign = "from one step after midnight"
    elif step <= _HOUR and first % DAY and not last % DAY and step != ahead[1]:
        sign = "to midnight"
    else:
        return False
    doubt = f"They are taken as starts. Set {as_ends} if they are ends, or else {as_starts}."
    walls.notes.append(Caution(f"The times run {sign}, as the ends of intervals do. {doubt}"))
    return False
