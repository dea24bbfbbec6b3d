"""Getting out of work on Ctrl-C. Python sees the signal only between two lines of its main thread."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")

# On Windows a wait is not interrupted, so each is kept this short.
_POLL_SECONDS = 0.1
# A solver that is told to stop mostly does so within this time. The caller does not wait longer for it.
_STOPPING_SECONDS = 1.0

_cleanups: list[Callable[[], None]] = []


def run_interruptibly(
    work: Callable[[], T], stop: Callable[[], object], poll: Callable[[], object] = lambda: None
) -> T:
    """Do `work`, a long call that releases the GIL, so that Ctrl-C calls `stop` and is then raised.

    The work gets a new thread, also because HiGHS fixes its option `threads` for each thread that calls it.
    `poll` is called ten times a second in the meantime.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        # Not a daemon: a process that ends while a solver's thread runs is aborted.
        threading.Thread(target=copy_context().run, args=[run]).start()
        while not wait([outcome], _POLL_SECONDS).done:
            poll()
    except BaseException:
        stop()
        wait([outcome], _STOPPING_SECONDS)
        raise
    return outcome.result()


@contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Call `cleanup` after the block, or from `clean_up_now` if the process must end inside the block."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        cleanup()
        _cleanups.remove(cleanup)


def clean_up_now() -> None:
    """Call the cleanups of all open blocks, the latest first. Any thread may, just before it exits."""
    for cleanup in _cleanups[::-1]:
        with suppress(Exception):  # The others must still have their turn.
            cleanup()
