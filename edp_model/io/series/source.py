"""A file that has been parsed, kept so that its next column costs little."""

import os
import warnings
from dataclasses import dataclass, field
from functools import lru_cache

from ..atomic import PathLike, as_path
from ..collector import without_collecting
from ..decode import read_bytes
from ..text import printable
from . import formats, selection, wide
from .layout import Layout, find_layout
from .settings import Caution, Timing
from .timeline import Timeline, read_timeline

# Ten years of minutes, with a few columns.
MAX_BYTES = 512 * 2**20


@dataclass
class Source:
    """A file's layout, and its intervals under the settings last asked for."""

    layout: Layout
    _last: tuple[Timing, Timeline] | None = field(default=None, repr=False)
    _view: "tuple[tuple[selection.Where, bool, range | None], Source] | None" = field(
        default=None, repr=False
    )

    def view(self, where: selection.Where, is_wide: bool = False, block: range | None = None) -> "Source":
        """The rows that `where` selects; if `is_wide`, with a row for each of their intervals.

        `block` has the columns of one of several tables that stand side by side.
        """
        if not (where or is_wide or block):
            return self
        view = self._view
        if view is None or view[0] != (where, is_wide, block):
            layout = selection.select(selection.within(self.layout, block) if block else self.layout, where)
            self._view = view = ((where, is_wide, block), Source(wide.stacked(layout) if is_wide else layout))
        return view[1]

    def timeline(self, timing: Timing) -> Timeline:
        """The file's intervals."""
        last = self._last
        if last is None or last[0] != timing:
            self._last = last = (timing, read_timeline(self.layout, timing))
        return last[1]


@lru_cache(maxsize=4)
def _parsed(data: bytes, name: str, sheet: str | None) -> Source:
    # A guess at the encoding becomes a note, which every later use of the cached file repeats.
    with warnings.catch_warnings(record=True) as caught, without_collecting():
        warnings.simplefilter("always", UnicodeWarning)
        tables = formats.tables(data, name, sheet)
    layout = find_layout(tables)
    layout.notes += [Caution(warning.message) for warning in caught if warning.category is UnicodeWarning]
    return Source(layout)


def open_source(path: PathLike, sheet: object) -> Source:
    """The parsed file. Its content is the key, as a quick rewrite can keep both its size and its time."""
    name = printable(os.fspath(as_path(path)))
    return _parsed(read_bytes(path, MAX_BYTES), name, None if sheet is None else str(sheet))


def forget() -> None:
    """Drop the parsed files that are kept."""
    _parsed.cache_clear()
