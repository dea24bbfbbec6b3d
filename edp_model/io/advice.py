"""Notices that advise a setting of the series reader, which each caller writes in its own way."""

from collections.abc import Callable
from typing import NamedTuple, Self

from ..notices import Notice


class Setting(NamedTuple):
    """A setting with a value as text. In a sentence, it is written for Python and for `edp series`."""

    name: str
    value: str
    flag: str

    def __str__(self) -> str:
        return f"{self.name}={self.value} (--{self.flag})"


def setting(name: str, value: str | bool | int) -> Setting:
    """The setting with this value."""
    if value is False:
        return Setting(name, "False", "monthfirst" if name == "dayfirst" else f"no-{name}")
    return Setting(name, f'"{value}"' if isinstance(value, str) else str(value), name.replace("_", "-"))


class Advice(Notice):
    """A notice with the `settings` that its sentence names."""

    settings: tuple[Setting, ...]

    def __new__(cls, text: str, *settings: Setting, code: str = "setting_needed") -> Self:
        advice = super().__new__(cls, text, code)
        advice.settings = settings
        return advice


def settings_of(message: str) -> tuple[Setting, ...]:
    """The settings that a message names, if it is advice."""
    return message.settings if isinstance(message, Advice) else ()


def written(message: str, write: Callable[[Setting], str]) -> str:
    """The message with each of its settings as `write` has it."""
    text = str(message)
    for named in settings_of(message):
        text = text.replace(str(named), write(named))
    return text
