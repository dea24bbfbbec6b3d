"""Long items of work, shared between this process and workers that join in once they have started."""

import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, suppress
from contextvars import copy_context
from queue import SimpleQueue
from typing import Generic, TypeVar

from ...io.text import cause
from . import pools

T = TypeVar("T")
R = TypeVar("R")


class _Shared(Generic[T, R]):
    """The items that nobody has taken yet, and what the workers have made of theirs."""

    def __init__(self, items: Iterable[T], lost: Callable[[T, str], R]) -> None:
        self._rest = enumerate(items)
        self._lost = lost
        self._lock = threading.RLock()
        self._is_over = False
        self.taken = 0
        self.results: SimpleQueue[tuple[int, R] | BaseException] = SimpleQueue()

    def take(self) -> tuple[int, T] | None:
        """The next item with its number, if there is one."""
        with self._lock:
            pair = None if self._is_over else next(self._rest, None)
            self.taken += pair is not None
            return pair

    def stop(self) -> None:
        """From now on, nothing is taken and no worker is started."""
        with self._lock:
            self._is_over = True

    def _result(self, pool: pools.Pool, item: T) -> R:
        why = ""
        for _ in range(2):
            try:
                with self._lock:
                    if self._is_over:
                        break
                    job = pool.submit([item])
                result: R = pool.result(job)[0][0]
            except Exception as error:
                why = cause(error)
            else:
                return result
        return self._lost(item, f"Its worker failed twice ({why}).")

    def feed(self, pool: pools.Pool, start: pools.Job) -> None:
        """Give a worker one item at a time. A worker that cannot start leaves the items to the others."""
        try:
            pool.result(start)
        except Exception:
            return
        try:
            while pair := self.take():
                self.results.put((pair[0], self._result(pool, pair[1])))
        except BaseException as error:
            self.results.put(error)


def alongside(
    work: Callable[[T], R], items: Iterable[T], lost: Callable[[T, str], R], processes: int
) -> Generator[tuple[int, R], None, None]:
    """Each item's number with `work(item)`, as they are finished, from this process and `processes` - 1 more.

    A worker takes seconds to start. This process works in the meantime, so a short job never waits for one.
    Unlike `spread`, this does not shield the caller from `work`. An item that takes a worker down gets
    `lost(item, why)`.
    """
    shared = _Shared(items, lost)
    given = 0
    with ExitStack() as stack:
        for _ in range(processes - 1):
            pool = stack.enter_context(pools.opened(work, 1, None))
            with suppress(OSError):  # This machine allows no more processes.
                feeding = (shared.feed, pool, pool.submit([]))
                threading.Thread(target=copy_context().run, args=feeding, daemon=True).start()
        stack.callback(shared.stop)
        while (pair := shared.take()) or given < shared.taken or not shared.results.empty():
            if pair:
                shared.results.put((pair[0], work(pair[1])))
            for _ in range(max(shared.results.qsize(), 1)):
                if isinstance(done := shared.results.get(), BaseException):
                    raise done
                given += 1
                yield done
