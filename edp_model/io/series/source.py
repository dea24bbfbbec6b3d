"""A file that has been parsed, kept so that its next column costs little."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ..atomic import PathLike, as_path
from ..decode import read_bytes
from ..garbage_collector import without_collecting
from ..text import printable
from . import formats, selection, wide
from .find_layout import find_layout
from .layout import Layout
from .settings import Caution, Timing
from .timeline import Timeline, read_timeline

# Ten years of minutes, with a few columns.
MAX_BYTES = 512 * 2**20


class View(NamedTuple):
    """The part of a file that a series is read from."""

    where: selection.Where = ()
    is_wide: bool = False  # whether each interval of a row becomes a row
    block: range | None = None  # the columns of one of several tables that stand side by side
    filled: tuple[int, ...] = ()  # only the rows with a cell in one of these columns


@dataclass
class Source:
    """A file's layout, and its intervals under the settings last asked for."""

    layout: Layout
    _last: tuple[Timing, Timeline] | None = field(default=None, repr=False)
    _view: "tuple[View, Source] | None" = field(default=None, repr=False)

    def view(self, view: View) -> "Source":
        """That part of the file."""
        if view == View():
            return self
        last = self._view
        if last is None or last[0] != view:
            layout = selection.within(self.layout, view.block) if view.block else self.layout
            layout = selection.select(layout, view.where)
            layout = selection.filled_in(layout, view.filled) if view.filled else layout
            self._view = last = (view, Source(wide.stacked(layout) if view.is_wide else layout))
        return last[1]

    def timeline(self, timing: Timing) -> Timeline:
        """The file's intervals."""
        last = self._last
        if last is None or last[0] != timing:
            self._last = last = (timing, read_timeline(self.layout, timing))
        return last[1]


@dataclass(frozen=True)
class _Content:
    """A file's bytes as the key of a cache. Comparing them is far quicker than hashing them."""

    data: bytes

    def __hash__(self) -> int:
        return len(self.data)


@lru_cache(maxsize=4)
def _parsed(content: _Content, name: str, sheet: str | None) -> Source:
    # A guess at the encoding becomes a note, which every later use of the cached file repeats.
    with warnings.catch_warnings(record=True) as caught, without_collecting():
        warnings.simplefilter("always", UnicodeWarning)
        tables = formats.tables(content.data, name, sheet)
    layout = find_layout(tables)
    guesses = [str(warning.message) for warning in caught if warning.category is UnicodeWarning]
    layout.notes += [Caution("encoding_guessed", guess) for guess in guesses]
    return Source(layout)


_opened: ContextVar[dict[tuple[str, str | None], Source]] = ContextVar("opened")


@contextmanager
def opened_once() -> Iterator[None]:
    """Within the block, a file is taken from the disk only the first time."""
    token = _opened.set(_opened.get({}))
    try:
        yield
    finally:
        _opened.reset(token)


def open_source(path: PathLike, sheet: object) -> Source:
    """The parsed file. Its content is the key, as a quick rewrite can keep both its size and its time."""
    name = os.fspath(as_path(path))
    sheet = None if sheet is None else str(sheet)
    opened = _opened.get({})
    if (name, sheet) not in opened:
        opened[name, sheet] = _parsed(_Content(read_bytes(path, MAX_BYTES)), printable(name), sheet)
    return opened[name, sheet]


def forget() -> None:
    """Drop the parsed files that are kept."""
    _parsed.cache_clear()
