"""The places where chunks of work can go."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

import cloudpickle
import loky

from ...errors import SiteError
from ...io.interrupts import cleaning_up
from ...io.scratch import clear_temporary_leftovers
from ...io.text import cause
from ...notices import Notice
from . import cluster, worker
from .worker import Done

_WATCH_SECONDS = 0.2
# loky restarts a worker that has grown by this many bytes, with a warning of a leak. Its default is 300 MB,
# which the kernels and the back-test of a year take.
_GROWTH = "LOKY_MAX_MEMORY_LEAK_SIZE"


def cores() -> int:
    """The cores that this process may use."""
    return int(loky.cpu_count())


def packed(value: object) -> bytes | Exception:
    """The pickle of `value`, with functions from a script or notebook in full, or why there is none."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        return error


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes that start in the block never get Ctrl-C, which would end their imports in a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it lets Ctrl-C through again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass
class Job:
    """A chunk that is under way, and the caller's executor if that is where it went."""

    items: list[Any]
    future: "Future[Done]"
    executor: Executor | None


class Pool:
    """The caller's executor or, without one that works, processes of our own that are replaced if one dies.

    loky starts those without forking this process's threads, and without running its main script again.
    """

    def __init__(self, work: Callable[[Any], Any], width: int, given: Executor | None) -> None:
        self.width = width
        self._work = work
        self._packed = packed(work)
        self._given = given
        self._own: Any = None
        self._scheduler_lost = cluster.watch(given)

    def submit(self, items: list[Any]) -> Job:
        """Start on a chunk."""
        self._watch()
        try:
            return Job(items, self._send(items), self._given)
        except BrokenExecutor:
            self._take_over("The executor is broken")
            self.close()
        except Exception:
            if not self._watch():
                raise
        return Job(items, self._send(items), None)

    def result(self, job: Job) -> Done:
        """Wait for a chunk. One that is lost with a Dask scheduler starts again on this machine."""
        while job.executor:
            done = job.future.done() or wait([job.future], _WATCH_SECONDS).done
            if done and not job.future.cancelled() and not job.future.exception():
                break
            if self._scheduler_lost():
                job.future = self.submit(job.items).future
                job.executor = None
            elif done:
                break
        return job.future.result()

    def _watch(self) -> bool:
        """Take over if the scheduler has just gone, and say whether it has."""
        if lost := self._given is not None and self._scheduler_lost():
            self._take_over("The Dask scheduler is gone")
        return lost

    def _take_over(self, why: str) -> None:
        if self._given:
            warnings.warn(Notice(f"{why}, so this machine's cores take over.", "executor_lost"), stacklevel=2)
            self._given = None
            self.width = min(self.width, cores())

    def _send(self, items: list[Any]) -> "Future[Done]":
        if isinstance(self._given, ThreadPoolExecutor):
            return self._given.submit(worker.run, self._work, items)
        if isinstance(self._packed, Exception):
            raise self._packed
        future: Future[Done] = Future()
        if isinstance(chunk := packed(items), Exception):
            future.set_result(worker.run(self._work, items))
            return future
        if self._given:
            return self._given.submit(worker.run_packed, self._packed, chunk)
        if not self._own:
            growth = {_GROWTH: os.environ.get(_GROWTH, "4e9")}
            self._own = loky.ProcessPoolExecutor(
                self.width, initializer=worker.start, initargs=(os.getpid(),), env=growth
            )
        with _ctrl_c_held_back():
            submitted: Future[Done] = self._own.submit(worker.run_packed, self._packed, chunk)
        return submitted

    def check(self) -> None:
        """Stop the run if the executor cannot do even an empty chunk, as no item is to blame for that."""
        try:
            if self._given:
                self.result(self.submit([]))
        except BrokenExecutor:
            pass
        except Exception as error:
            raise SiteError(
                f"The executor cannot run the work ({cause(error)}). Check that it is running, that it has "
                "this version of edp-model installed, and that the solver can be pickled."
            ) from error

    def abandon(self, jobs: Iterable[Job]) -> None:
        """Take chunks that are no longer wanted off the caller's executor."""
        for job in jobs if self._given and not self._scheduler_lost() else ():
            job.future.cancel()

    def close(self) -> None:
        """End our own processes, busy or not."""
        if own := self._own:
            own.shutdown(kill_workers=True)
            self._own = None
            clear_temporary_leftovers()  # A worker that is killed cannot remove its own.


@contextmanager
def opened(work: Callable[[Any], Any], workers: int | None, executor: Any) -> Iterator[Pool]:
    """The pool for these arguments. Only what is started here is ended here."""
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(cluster.connected(executor))
        width = getattr(executor, "_max_workers", None)
        if hasattr(executor, "get_executor"):
            width = cluster.threads(executor)
            executor = executor.get_executor(pure=False)
        pool = Pool(work, workers or width or cores(), executor)
        stack.enter_context(cleaning_up(pool.close))
        pool.check()
        yield pool
