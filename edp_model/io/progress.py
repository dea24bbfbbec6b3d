"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterable, Iterator
from operator import length_hint
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

T = TypeVar("T")

_SECONDS_BETWEEN_DRAWS = 0.1


def tracked(
    items: Iterable[T], what: str, shown: bool, total: int = 0, size: Callable[[T], int] = lambda item: 1
) -> Iterator[T]:
    """The items, counted off. The bar is drawn between items, since a thread would disturb their times."""
    if not shown:
        yield from items
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as bar:
        task, drawn = bar.add_task(what, total=length_hint(items, total) or None), 0.0
        for item in items:
            if time.monotonic() - drawn > _SECONDS_BETWEEN_DRAWS:
                bar.refresh()
                drawn = time.monotonic()
            yield item
            bar.advance(task, size(item))
