"""One function over a stream of items: in chunks, in order, in bounded memory, and past dead workers."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from numbers import Integral
from typing import Literal, TypeVar

from ...errors import SiteError
from ...io.text import cause, quote
from ...kernels.compiling.clocks import clock
from ...notices import Notice
from . import pools

T = TypeVar("T")
R = TypeVar("R")

# About what it takes to start a worker and load the kernels in it.
_POOL_SECONDS = 1.5
_MOST_WORKERS = 10_000
_CHUNK_SECONDS = 0.1
_LARGEST_CHUNK = 256
_CHUNKS_PER_WORKER = 4


@dataclass(frozen=True)
class Where:
    """Where work runs: the `workers` and `executor` of the public functions, checked."""

    workers: int | None = None
    executor: Executor | str | None = None

    def __post_init__(self) -> None:
        count = self.workers
        executor = self.executor
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
            raise SiteError(f"The number of workers is {quote(count)}. Give a whole number from 1.")
        if count is not None and count > _MOST_WORKERS:
            raise SiteError(f"The number of workers is {quote(count)}. Give at most {_MOST_WORKERS:,}.")
        is_address = isinstance(executor, str) and executor.strip()
        if not (executor is None or is_address or hasattr(executor, "submit")):
            raise SiteError(
                f"The executor is {quote(executor)}. Give a concurrent.futures executor, a Dask client, "
                "or the address of a Dask scheduler."
            )


def _here(work: Callable[[T], R], items: Iterator[T], seconds: float) -> Iterator[tuple[T, R]]:
    """Work in this process for some seconds. The first item loads the kernels, so it does not count."""
    for number, item in enumerate(items):
        started = clock()
        result = work(item)
        if number:
            seconds -= clock() - started
        yield item, result
        if seconds <= 0:
            return


def _chunk(items: Iterator[T], size: int) -> list[T]:
    """The next items; fewer than `size` if they are slow to come."""
    chunk = []
    until = time.monotonic() + _CHUNK_SECONDS
    for item in islice(items, size):
        chunk.append(item)
        if time.monotonic() > until:
            break
    return chunk


def _submit(pool: pools.Pool, chunk: list[T]) -> pools.Job:
    try:
        return pool.submit(chunk)
    except Exception:
        pool.check()
        raise


def _alone(pool: pools.Pool, item: T, lost: Callable[[T, str], R]) -> R:
    """Try again with nothing else running, so that a second failure is this item's own."""
    try:
        result: R = pool.result(_submit(pool, [item]))[0][0]
    except SiteError:
        raise
    except Exception as error:
        pool.check()
        return lost(item, f"Its worker failed twice ({cause(error)}).")
    return result


def _pooled(pool: pools.Pool, items: Iterator[T], lost: Callable[[T, str], R]) -> Iterator[tuple[T, R]]:
    flying: deque[pools.Job] = deque()
    size = 1
    try:
        while (chunk := _chunk(items, size)) or flying:
            if chunk:
                flying.append(_submit(pool, chunk))
            while flying and (
                not chunk or flying[0].future.done() or len(flying) >= _CHUNKS_PER_WORKER * pool.width
            ):
                sent = flying[0].items
                try:
                    results, seconds = pool.result(flying[0])
                except Exception:
                    for other in flying:
                        with suppress(Exception):
                            pool.result(other)
                    yield from ((item, _alone(pool, item, lost)) for item in sent)
                else:
                    fitting = int(len(sent) * _CHUNK_SECONDS / max(seconds, 1e-6))
                    size = max(1, min(fitting, 2 * size, _LARGEST_CHUNK))
                    yield from zip(sent, results, strict=True)
                flying.popleft()
    finally:
        pool.abandon(flying)


def spread(
    work: Callable[[T], R],
    items: Iterable[T],
    lost: Callable[[T, str], R],
    where: Where,
    pool_when: Literal["slow", "several", "always"] = "slow",
) -> Generator[tuple[T, R], None, None]:
    """Each item with `work(item)`, in order. One that takes its worker down gets `lost(item, why)`.

    If `where` leaves it open, processes are started once the work has proved slow, or for several items, or
    always, which shields this process from the work.
    """
    rest = iter(items)
    if where.executor is None:
        if where.workers is None and pool_when != "always":
            if pool_when == "slow":
                yield from _here(work, rest, _POOL_SECONDS)
            ahead = list(islice(rest, 2))
            rest = chain(ahead, rest)
            if len(ahead) < 2 or pools.cores() == 1:
                where = Where(1)
        if where.workers != 1 and isinstance(why := pools.packed(work), Exception):
            message = (
                f"The solver or policy cannot go to another process ({cause(why)}), so one core is used."
            )
            warnings.warn(Notice(message, "one_core"), stacklevel=2)
            where = Where(1)
        if where.workers == 1:
            yield from ((item, work(item)) for item in rest)
            return
    with pools.opened(work, where.workers, where.executor) as pool:
        yield from _pooled(pool, rest, lost)
