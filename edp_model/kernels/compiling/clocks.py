"""The time that goes to compiling and interpreting kernels, which time limits leave out."""

import logging
import threading
import time
from functools import cache as once

from . import cache


class Stopwatch:
    """The seconds during which at least one thread was inside `with` this stopwatch."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._state = (0, 0.0, 0.0)  # blocks now open, seconds before they opened, and when they did

    def seconds(self) -> float:
        running, before, since = self._state
        return before + time.perf_counter() - since if running else before

    def start(self, blocks: int = 1) -> None:
        with self._lock:
            self._state = (self._state[0] + blocks, self.seconds(), time.perf_counter())

    def stop(self, *error: object) -> None:
        self.start(-1)

    __enter__ = start
    __exit__ = stop


compiling = Stopwatch()  # Importing Numba and loading from the cache count as compiling.
interpreting = Stopwatch()


def clock() -> float:
    """Like `time.perf_counter`, but it stands still while kernels are compiled or loaded."""
    return time.perf_counter() - compiling.seconds()


def excused() -> float:
    """The seconds so far that a process with its kernels compiled would not have needed."""
    return compiling.seconds() + interpreting.seconds()


@once
def announce_compiling() -> None:
    """Say, once, that there will be a wait. It goes to standard error unless logging is set up."""
    later = (
        "Later runs skip this."
        if cache.folder()
        else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    )
    logging.getLogger("edp_model").warning(f"Compiling kernels, which may take up to a minute. {later}")
