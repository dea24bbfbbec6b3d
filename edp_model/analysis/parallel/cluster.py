"""Reaching a Dask scheduler, and noticing that it has gone."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import SiteError
from ...io.text import cause, quote, shorten
from ...notices import Notice

_CONNECT_SECONDS = 5


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of our own."""
    try:
        from distributed import Client
    except ImportError:
        raise SiteError('A Dask cluster needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise SiteError(
            f"No Dask scheduler answers at {quote(address)} ({shorten(str(error), 100)}). "
            "Check that it is running, and give its address like tcp://127.0.0.1:8786."
        ) from error
    try:
        yield client
    finally:
        with suppress(Exception):  # The results are in, whatever has become of the scheduler.
            client.close()


def threads(client: Any) -> int:
    """How many chunks the cluster can work on at once."""
    try:
        count = int(sum(client.nthreads().values()))
    except Exception as error:
        raise SiteError(
            f"The Dask client does not reach its scheduler ({cause(error)}). Check that both are running."
        ) from error
    if not count:
        warnings.warn(
            Notice("The Dask cluster has no workers yet. Waiting for one.", "no_workers"), stacklevel=2
        )
    return count


def watch(executor: Any) -> Callable[[], bool]:
    """A test of whether a Dask executor has lost its scheduler. It never holds for another executor.

    Dask may then leave futures pending for ever. A scheduler that has restarted knows nothing of them
    either, so a new connection counts as a loss too.
    """
    client: Any = getattr(executor, "_client", None)
    if not hasattr(client, "scheduler_comm"):
        return lambda: False
    stream = client.scheduler_comm
    return lambda: client.status != "running" or client.scheduler_comm is not stream or stream.comm.closed()
