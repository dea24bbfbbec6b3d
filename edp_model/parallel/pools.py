"""The places where chunks of work can go."""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import loky

from ..errors import SiteError
from ..files.text import cause, quote, shorten
from . import worker
from .worker import Done

_CONNECT_SECONDS = 5


def cores() -> int:
    """The cores that this process may use."""
    return int(loky.cpu_count())


def packed(value: object) -> bytes | Exception:
    """The pickle of `value`, with functions from a script or notebook in full, or why there is none."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        return error


class Pool:
    """The caller's executor or, without one that works, processes of our own that are replaced if one dies.

    loky starts those without forking this process's threads, and without running its main script again.
    """

    def __init__(self, work: Callable[[Any], Any], width: int, given: Executor | None) -> None:
        self.width = width
        self._work, self._packed, self._given = work, packed(work), given
        self._own: Any = None

    def submit(self, items: list[Any]) -> "Future[Done]":
        """Start on a chunk."""
        try:
            return self._send(items)
        except BrokenExecutor:
            if self._given:
                warnings.warn("The executor is broken, so this machine's cores take over.", stacklevel=2)
                self._given, self.width = None, min(self.width, cores())
            self.close()
            return self._send(items)

    def _send(self, items: list[Any]) -> "Future[Done]":
        if isinstance(self._given, ThreadPoolExecutor):
            return self._given.submit(worker.run, self._work, items)
        if isinstance(self._packed, Exception):
            raise self._packed
        future: Future[Done] = Future()
        if isinstance(chunk := packed(items), Exception):
            future.set_result(worker.run(self._work, items))
            return future
        if not self._given and not self._own:
            self._own = loky.ProcessPoolExecutor(
                self.width, initializer=worker.start, initargs=(os.getpid(),)
            )
        return (self._given or self._own).submit(worker.run_packed, self._packed, chunk, os.getpid())

    def check(self) -> None:
        """Stop the run if the executor cannot do even an empty chunk, as no item is to blame for that."""
        try:
            if self._given:
                self.submit([]).result()
        except BrokenExecutor:
            pass
        except Exception as error:
            raise SiteError(
                f"The executor cannot run the work ({cause(error)}). Check that it is running, that it has "
                "this version of edp-model installed, and that the solver can be pickled."
            ) from error

    def abandon(self, futures: "list[Future[Done]]") -> None:
        """Take chunks that are no longer wanted off the caller's executor."""
        for future in futures if self._given else ():
            future.cancel()

    def close(self) -> None:
        """End our own processes, busy or not."""
        if self._own:
            self._own.shutdown(kill_workers=True)
            self._own = None


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SiteError('A Dask cluster needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise SiteError(
            f"No Dask scheduler answers at {quote(address)} ({shorten(str(error), 100)}). "
            "Check that it is running, and give its address like tcp://127.0.0.1:8786."
        ) from error


@contextmanager
def opened(work: Callable[[Any], Any], workers: int | None, executor: Any) -> Iterator[Pool]:
    """The pool for these arguments. Only what is started here is ended here."""
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = _client(executor)
            stack.callback(executor.close)
        width = getattr(executor, "_max_workers", None)
        if hasattr(executor, "get_executor"):
            if not (width := sum(executor.nthreads().values())):
                warnings.warn("The Dask cluster has no workers yet. Waiting for one.", stacklevel=2)
            executor = executor.get_executor(pure=False)
        pool = Pool(work, workers or width or cores(), executor)
        stack.callback(pool.close)
        pool.check()
        yield pool
