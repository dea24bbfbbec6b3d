"""What runs in a worker."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

Done = tuple[list[Any], float]

_WATCH_SECONDS = 0.5


def _end_with(parent: int) -> None:
    """Wait for the parent process to end, and end this one."""
    if sys.platform == "win32":
        # There `os.getppid` goes on giving the id of a parent that has ended, and `os.kill` is no test, as it
        # ends the process. But loky gives a worker a handle of its parent, which can be waited for.
        parent_process = multiprocessing.parent_process()
        assert parent_process
        parent_process.join()
    else:  # Here loky gives no handle, but an orphan gets another parent.
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def start(parent: int) -> None:
    """Set up one of our processes: it leaves Ctrl-C and standard output to its parent, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()


@lru_cache(maxsize=4)
def _unpacked(work: bytes) -> Any:
    """The same object for every chunk of a run, so that what it has warmed up stays warm."""
    return pickle.loads(work)


def run(work: Callable[[Any], Any], items: list[Any]) -> Done:
    """The result for each item, and the seconds that they took together."""
    started = time.perf_counter()
    return [work(item) for item in items], time.perf_counter() - started


def run_packed(work: bytes, items: bytes) -> Done:
    """`run` on pickles, which any executor can carry whatever they hold."""
    return run(_unpacked(work), pickle.loads(items))
