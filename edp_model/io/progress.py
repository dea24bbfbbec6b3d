"""Counting off items of work: on a command's status line, or else on a bar on standard error."""

import time
from collections.abc import Callable, Iterable, Iterator
from operator import length_hint
from typing import TypeVar

from . import status_line

T = TypeVar("T")

_SECONDS_BETWEEN_DRAWS = 0.1


def _on_status_line(items: Iterable[T], what: str, total: int, size: Callable[[T], int]) -> Iterator[T]:
    done = 0

    def describe() -> str:
        return f"{what} {done:,}/{total:,} ({100 * done // total}%)" if total else f"{what} {done:,}"

    with status_line.stage(describe):
        for item in items:
            yield item
            done += size(item)


def _on_bar(items: Iterable[T], what: str, total: int, size: Callable[[T], int]) -> Iterator[T]:
    """The bar is drawn between items, since drawing it in a thread would disturb their times."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=total or None)
        drawn = 0.0
        for item in items:
            if time.monotonic() - drawn > _SECONDS_BETWEEN_DRAWS:
                bar.refresh()
                drawn = time.monotonic()
            yield item
            bar.advance(task, size(item))


def tracked(
    items: Iterable[T], what: str, shown: bool, total: int = 0, size: Callable[[T], int] = lambda item: 1
) -> Iterator[T]:
    """The items, counted off if `shown`."""
    if not shown:
        return iter(items)
    count = _on_status_line if status_line.is_shown() else _on_bar
    return count(items, what, length_hint(items, total), size)
