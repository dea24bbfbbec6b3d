"""Waiting for work that may overrun."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import TypeVar

Result = TypeVar("Result")

# Of the time that is left, work is waited for for this share.
_WAITING_SHARE = 0.8


def within(seconds: float | None, work: Callable[[], Result]) -> Result:
    """What `work` returns or raises; or `TimeoutError`. With no `seconds`, it runs in this thread."""
    if seconds is None:
        return work()
    results: list[Result] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            results.append(work())
        except Exception as error:
            errors.append(error)

    # Work that overruns cannot be killed. It is left to finish, and its answer is not used.
    thread = threading.Thread(target=copy_context().run, args=[run], daemon=True)
    thread.start()
    thread.join(min(_WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
    if errors:
        raise errors[0]
    if not results:
        raise TimeoutError
    return results[0]
