"""The settings that resolve what a file leaves open, and the errors that ask for them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self
from zoneinfo import ZoneInfo

from ...errors import SiteError, suggest
from ..advice import Advice, Setting
from ..text import quote
from ..zones import zone

GAPS = ("error", "empty", "zero", "hold", "interpolate")
DUPLICATES = ("error", "first", "last", "mean")


class Caution(Advice):
    """A note that the values may be wrong, or are not as they stand in the file."""

    def __new__(cls, code: str, text: str, *settings: Setting) -> Self:
        return super().__new__(cls, text, *settings, code=code)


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
        problems = [problem for each in errors for problem in each.problems]
        raise asking(SiteError.listing(source, problems), **trials)
    return found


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
