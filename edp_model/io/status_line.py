"""The line on a terminal that shows how long a command has run, and what it is doing.

It is drawn with carriage returns alone, so any terminal shows it and a kill leaves the terminal as it was.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from .interrupts import cleaning_up

# A command that answers within this time shows no line. Nor does one that keeps printing.
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_DRAWS = 0.25
_USUAL_COLUMNS = 80

_stages: list[Callable[[], str]] = []


def duration(seconds: float) -> str:
    """Minutes and seconds, like 2:05."""
    return "{}:{:02}".format(*divmod(int(seconds), 60))


class _Line:
    """It writes to a descriptor of its own, as Pyomo redirects standard error while it solves."""

    def __init__(self, title: str, terminal: int) -> None:
        self._title = title
        self._terminal = terminal
        self._started = self._quiet_since = time.monotonic()
        self._width = 0  # of what is on the screen
        self._lock = threading.RLock()
        self._is_over = threading.Event()

    def _is_in_background(self) -> bool:
        if sys.platform != "win32":
            with suppress(OSError):  # It is not this process's own terminal.
                return os.tcgetpgrp(self._terminal) != os.getpgrp()
        return False

    def _put(self, text: str) -> None:
        """The cursor is left at the start, so that whatever a solver prints writes over the line."""
        with suppress(OSError):  # The terminal has gone.
            if text or self._width:
                columns = os.get_terminal_size(self._terminal).columns or _USUAL_COLUMNS
                padded = text.ljust(self._width)[: columns - 1]
                os.write(self._terminal, f"\r{padded}\r".encode())
        self._width = len(text)

    def _text(self) -> str:
        parts = [duration(time.monotonic() - self._started), *(describe() for describe in _stages[:])]
        return f"{self._title}: {', '.join(parts)}"

    def keep_drawing(self) -> None:
        while not self._is_over.wait(_SECONDS_BETWEEN_DRAWS):
            with self._lock:
                is_due = time.monotonic() - self._quiet_since >= _QUIET_SECONDS
                if is_due and not self._is_over.is_set() and not self._is_in_background():
                    self._put(self._text())

    @contextmanager
    def hidden(self) -> Iterator[None]:
        with self._lock:
            self._put("")
            yield
            self._quiet_since = time.monotonic()

    def end(self) -> None:
        self._is_over.set()
        with self._lock:
            self._put("")


_lines: list[_Line] = []


@contextmanager
def shown(title: str) -> Iterator[None]:
    """Keep a status line on standard error during the block, if that is a terminal."""
    try:
        terminal = os.dup(sys.stderr.fileno()) if sys.stderr.isatty() else None
    except (AttributeError, OSError, ValueError):  # It is closed, or no real file.
        terminal = None
    if terminal is None:
        yield
        return
    line = _Line(title, terminal)
    _lines.append(line)
    threading.Thread(target=line.keep_drawing, daemon=True).start()
    try:
        with cleaning_up(line.end):
            yield
    finally:
        _lines.pop()
        os.close(terminal)


def is_shown() -> bool:
    """Whether a command keeps a status line."""
    return bool(_lines)


def has_stage() -> bool:
    """Whether some work is telling how far it is."""
    return bool(_stages)


@contextmanager
def hidden() -> Iterator[None]:
    """Keep the line off the screen while the block uses the terminal."""
    if not _lines:
        yield
        return
    with _lines[-1].hidden():
        yield


@contextmanager
def stage(describe: Callable[[], str]) -> Iterator[None]:
    """Add what `describe` says to the line during the block. Another thread calls it."""
    _stages.append(describe)
    try:
        yield
    finally:
        _stages.remove(describe)
