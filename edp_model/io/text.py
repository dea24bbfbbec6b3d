"""Showing users' text so that it stays text."""

import reprlib
from datetime import datetime

from ..notices import Notice


def printable(text: str) -> str:
    """`text` on one line, with every character that a terminal could act on written as an escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shorten(text: str, width: int = 60) -> str:
    """`text`, printable and cut to about `width` characters."""
    return printable(text if len(text) <= width else text[: width - 3] + "...")


def about(node: str, code: str, text: str, time: datetime | None = None) -> Notice:
    """A notice whose sentence begins with its node's name."""
    return Notice(f"{shorten(node)}: {text}", code, node, time)


def cause(error: BaseException) -> str:
    """An unexpected exception, as part of a message."""
    return shorten(f"{type(error).__name__}: {' '.join(str(error).split())}", 300)


def quote(value: object) -> str:
    """A value from the input, as a message shows it."""
    if isinstance(value, str):
        return f'"{shorten(value)}"'
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of over 60 digits"
    if type(value).__module__ == "pyomo.core.base.PyomoModel":
        return "a Pyomo model"
    try:
        return shorten(reprlib.repr(value))
    except ValueError:  # It holds an integer that Python refuses to print.
        return f"a {type(value).__name__}"
