"""Ending a command on Ctrl-C, whatever it is doing.

Ctrl-C raises `KeyboardInterrupt` as usual. But a compiled kernel does not see that, and a library may swallow
it. So a thread is woken by the signal too, and ends the process if the command has not.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, NoReturn

import typer

from ..io.interrupts import clean_up_now
from . import common

INTERRUPTED = 130  # 128 + SIGINT, as shells report it
# The seconds that a command gets to unwind by itself, and then its cleanups. Together they are well under 5.
_UNWINDING_SECONDS = 1.5
_CLEANUP_SECONDS = 1.5


def _message(error: BaseException | None) -> str:
    """A command may give its `KeyboardInterrupt` a sentence of advice."""
    advice = error.args if isinstance(error, KeyboardInterrupt) else ()
    return " ".join(["Interrupted.", *map(str, advice)])


def _clean_up() -> None:
    clean_up_now()
    atexit._run_exitfuncs()  # Those of multiprocessing remove the workers' semaphores.


class _Watchdog:
    """From its start until the process ends, it sees to it that Ctrl-C ends the process."""

    def __init__(self) -> None:
        self.has_seen_ctrl_c = False
        self._ending = threading.Lock()
        self._errors = os.dup(2)  # Pyomo redirects descriptor 2 while it solves.
        self._signals, self._wakeup = socket.socketpair()  # Windows takes no pipe for this.
        self._wakeup.setblocking(False)
        signal.set_wakeup_fd(self._wakeup.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._watch, daemon=True).start()

    def _interrupt(self, *_: object) -> None:
        if not self.has_seen_ctrl_c:  # A second one would break off the cleanups.
            self.has_seen_ctrl_c = True
            raise KeyboardInterrupt

    def _watch(self) -> None:
        while signal.SIGINT not in self._signals.recv(64):
            pass
        time.sleep(_UNWINDING_SECONDS)
        self.end_process()

    def end_process(self, error: BaseException | None = None) -> NoReturn:
        """Python's own exit would wait for solvers' threads, and take seconds to free a large model."""
        self.has_seen_ctrl_c = True
        self._ending.acquire()
        try:
            cleaner = threading.Thread(target=_clean_up, daemon=True)
            cleaner.start()
            cleaner.join(_CLEANUP_SECONDS)
            os.write(self._errors, f"{_message(error)}\n".encode())
        finally:
            os._exit(INTERRUPTED)


def _watchdog() -> _Watchdog | None:
    """None if the command is only a guest in this process, or was started with Ctrl-C ignored."""
    is_own_process = sys.stdout is sys.__stdout__ and threading.current_thread() is threading.main_thread()
    if is_own_process and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(OSError):  # Standard error is closed, or sockets are forbidden.
            return _Watchdog()
    return None


def stoppable(command: Callable[..., None]) -> Callable[..., None]:
    """The command, which Ctrl-C ends with exit code 130."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        watchdog = _watchdog()
        try:
            command(**arguments)
        except BaseException as error:
            is_interrupt = isinstance(error, KeyboardInterrupt)
            # A library may have turned the interrupt into an error of its own.
            if watchdog and (is_interrupt or watchdog.has_seen_ctrl_c):
                watchdog.end_process(error)
            if not is_interrupt:
                raise
            common.warn(_message(error))
            raise typer.Exit(INTERRUPTED) from None
        if watchdog and watchdog.has_seen_ctrl_c:
            watchdog.end_process()

    return run
