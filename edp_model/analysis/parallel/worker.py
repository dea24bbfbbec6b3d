"""What runs in a worker."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

Done = tuple[list[Any], float]


def start(parent: int) -> None:
    """Set up one of our processes: it leaves Ctrl-C and standard output to its parent, and ends with it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=watch, daemon=True).start()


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
