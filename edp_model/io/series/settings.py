"""The settings that resolve what a file leaves open, and how messages name them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from ...errors import SiteError, suggest
from ..text import quote
from ..zones import zone

GAPS = ("error", "empty", "zero", "hold", "interpolate")
DUPLICATES = ("error", "first", "last", "mean")


class Caution(str):
    """A note that the values may be wrong, or are not as they stand in the file."""


class Unsettled(SiteError):
    """Problems that a setting resolves. `trials` has values to try for each, to find what else is open."""

    trials: dict[str, list[Any]]


def asking(error: SiteError, **trials: list[Any]) -> Unsettled:
    """The error, with the settings that it asks for."""
    asked = Unsettled(str(error), error.problems)
    asked.trials = trials
    return asked


def all_of(source: str, *steps: Callable[[], Any]) -> list[Any]:
    """What each step returns, or one error with the problems of all that fail."""
    found = []
    errors = []
    for step in steps:
        try:
            found.append(step())
        except SiteError as error:
            errors.append(error)
    if errors:
        trials = {k: v for each in errors if isinstance(each, Unsettled) for k, v in each.trials.items()}
        problems = [problem for each in errors for problem in each.problems or [str(each)]]
        raise asking(SiteError.listing(source, problems), **trials)
    return found


def setting(name: str, value: str | bool | int) -> str:
    """A setting as a message names it: for Python and scenarios, and for the command line."""
    if isinstance(value, bool):
        opposite = "monthfirst" if name == "dayfirst" else f"no-{name}"
        return f"{name}={value} (--{name if value else opposite})"
    shown = f'"{value}"' if isinstance(value, str) else value
    return f"{name}={shown} (--{name.replace('_', '-')})"


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    """`value` if it is one of the options, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise SiteError(f"{name} is {quote(value)}. {suggest(value, options)}")


@dataclass(frozen=True)
class Timing:
    """The settings that decide which interval each row stands for."""

    timezone: ZoneInfo | None
    stamp: str | None
    dayfirst: bool | None
    time_column: str | None

    @classmethod
    def checked(cls, timezone: object, stamp: object, dayfirst: object, time_column: object) -> "Timing":
        """The settings as a user gave them, or a `SiteError`."""
        if not isinstance(dayfirst, bool | None):
            raise SiteError(f"dayfirst is {quote(dayfirst)}. Give true or false.")
        return cls(
            None if timezone is None else zone(timezone),
            None if stamp is None else choice("stamp", stamp, ("start", "end")),
            dayfirst,
            None if time_column is None else str(time_column),
        )
