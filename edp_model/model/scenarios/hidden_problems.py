"""The problems of a series that its first one would hide until the next run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ...io.values import BadValue
from .period import Period
from .sources import Source, Unreadable, is_series

# Whichever value these get, the series covers the same times and has the same empty cells.
_NEUTRAL = {"unit", "decimal", "duplicates", "scale", "gaps"}


def lacking_values(bad: BadValue, given: Any, read: Callable[[Any], Source], period: Period) -> list[str]:
    """The steps that a file would still leave without a value, once its open settings are given."""
    if not isinstance(bad, Unreadable) or not bad.tried or not bad.tried.keys() <= _NEUTRAL:
        return []
    filled = {"gaps": "zero"} if "gaps" in bad.tried else {}
    with suppress(BadValue):
        source = read({**given, **bad.tried, **filled})
        try:
            source.at_steps(period)
        except BadValue as further:
            return list(further.args)
    return []


def inner_problems(given: Any, read: Callable[[Any], Source], period: Period) -> list[str]:
    """The problems of the series under `decide_on` and `plan_on`."""
    faults: list[str] = []
    for key in ("decide_on", "plan_on") if isinstance(given, Mapping) else ():
        if is_series(inner := given.get(key)):
            try:
                source = read(inner)
                if key == "decide_on":
                    source.at_steps(period, delayed=True)
            except BadValue as bad:
                faults += bad.args
    return faults
