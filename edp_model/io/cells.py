"""Rows of text, held as bytes and the places of their cells, so that a whole column is read at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .numerals import Exact

Bytes = NDArray[np.uint8]
Codes = NDArray[np.int32]
Flags = NDArray[np.bool_]
Places = NDArray[np.signedinteger[Any]]
Chosen = slice | Sequence[int] | Places | Flags

QUOTE = ord('"')
_SPACE = ord(" ")
_WORD = 8
# Longer cells are not compared, so that one huge cell does not slow its whole column.
_LONGEST_COMPARED = 96


def _text(cell: bytes, is_exact: bool) -> str:
    text = cell.decode().strip()
    return Exact(text) if is_exact else text


def _index(chosen: Chosen) -> slice | Places | Flags:
    return chosen if isinstance(chosen, slice | np.ndarray) else np.array(chosen, np.int64)


def _starts_a_run(values: NDArray[Any]) -> Flags:
    """Which values differ from the one before."""
    found = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=found[1:])
    return found


def _codes_of(values: NDArray[Any]) -> Codes:
    """For each value, how many different ones appear before it first does."""
    import pandas as pd

    is_new = _starts_a_run(values)
    if 4 * np.count_nonzero(is_new) > len(values):
        return pd.factorize(values, size_hint=2048)[0].astype(np.int32)
    # Dates and labels come in long runs, of which only the first value is looked up.
    firsts = np.flatnonzero(is_new)
    return np.repeat(pd.factorize(values[firsts])[0].astype(np.int32), np.diff(firsts, append=len(values)))


def _paired(first: Codes, second: Codes) -> Codes:
    """The codes of the pairs of two codes."""
    if not first.any():
        return second
    return _codes_of(first * np.int64(2**31) + second) if second.any() else first


@dataclass(frozen=True, eq=False)
class Cells:
    """A column. Cell k is the UTF-8 text of `lengths[k]` bytes from `data[starts[k]]`."""

    data: bytes
    starts: Places
    lengths: Places
    is_exact: Flags  # whether a cell is a spreadsheet's own number

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str:
        start = self.starts[row]
        return _text(self.data[start : start + self.lengths[row]], self.is_exact[row])

    def only(self, rows: Chosen) -> "Cells":
        """The cells of these rows."""
        rows = _index(rows)
        return Cells(self.data, self.starts[rows], self.lengths[rows], self.is_exact[rows])

    def cut(self, at: Places) -> tuple["Cells", "Cells"]:
        """The first `at[k]` bytes of each cell, and the rest."""
        return replace(self, lengths=at), replace(self, starts=self.starts + at, lengths=self.lengths - at)

    def bytes_at(self, place: int) -> Bytes:
        """The byte at this place in each cell, or 0 for a cell that is too short."""
        data = np.frombuffer(self.data, np.uint8)[min(place, len(self.data) - 1) :]
        found: Bytes = data.take(self.starts, mode="clip") * (self.lengths > place)
        return found

    def padded(self, width: int, offset: int = 0) -> Bytes:
        """A row of `width` bytes from `offset` for each cell, with zeros beyond the cell's end."""
        data = self.data.ljust(width)
        last = len(data) - width
        # Item k of this array is the `width` bytes from data[k], so one look-up copies a whole cell.
        windows = np.ndarray((last + 1,), f"V{width}", data, strides=(1,))
        places = self.starts + offset
        found = windows[np.minimum(places, last)].view(np.uint8).reshape(len(self), width)
        for row in np.flatnonzero(places > last):
            found[row] = np.frombuffer(data[places[row] :].ljust(width), np.uint8)
        shortest, longest = (length - offset for length in self._length_range())
        found[:, max(longest, 0) :] = 0
        for place in range(max(shortest, 0), min(longest, width)):
            found[:, place] *= self.lengths > offset + place
        return found

    def _length_range(self) -> tuple[int, int]:
        return (int(self.lengths.min()), int(self.lengths.max())) if len(self) else (0, 0)

    def _words(self) -> Iterator[NDArray[np.uint64]]:
        """The first eight bytes of each cell as one number, then the next eight, and so on."""
        longest = min(self._length_range()[1], _LONGEST_COMPARED)
        for offset in range(0, longest, 2 * _WORD):
            width = _WORD if longest - offset <= _WORD else 2 * _WORD
            yield from self.padded(width, offset).view(np.uint64).T

    def coded(self) -> tuple[list[str], Codes]:
        """The different texts in order of appearance, and the place of each cell among them.

        A text is listed again if its bytes differ, as with a no-break space before it, or if it is very long.
        """
        codes = _codes_of(self.is_exact)
        if (is_long := self.lengths > _LONGEST_COMPARED).any():
            codes = _paired(codes, _codes_of(is_long * np.arange(1, len(self) + 1)))
        for words in self._words():
            codes = _paired(codes, _codes_of(words))
        highest = np.maximum.accumulate(codes)
        firsts = self.only(np.flatnonzero(_starts_a_run(highest)))
        places = zip(firsts.starts.tolist(), firsts.lengths.tolist(), firsts.is_exact.tolist(), strict=True)
        return [_text(self.data[at : at + length], is_exact) for at, length, is_exact in places], codes

    def texts(self) -> list[str]:
        """The cells from top to bottom."""
        different, codes = self.coded()
        return list(map(different.__getitem__, codes.tolist()))


@dataclass(frozen=True, eq=False)
class Rows(Sequence[list[str]]):
    """Row k has `widths[k]` cells from cell `firsts[k]`. Cell n lies between bounds n and n + 1."""

    data: bytes
    bounds: Places
    firsts: Places
    widths: Places
    is_exact: Flags | None = None  # of each cell; None for the text of a CSV file, which may be in quotes
    _last_column: dict[int, Cells] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]]) -> "Rows":
        """These rows, packed."""
        texts = [cell for row in rows for cell in row]
        cells = [text.encode(errors="replace") for text in texts]
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        bounds = np.append(0, np.cumsum(np.fromiter(map(len, cells), np.int64, len(cells)) + 1)) - 1
        is_exact = np.array([isinstance(text, Exact) for text in texts], bool)
        return cls(b"\n".join(cells) + b"\n", bounds, np.cumsum(widths) - widths, widths, is_exact)

    def __len__(self) -> int:
        return len(self.firsts)

    @overload
    def __getitem__(self, row: int) -> list[str]: ...

    @overload
    def __getitem__(self, row: slice) -> "Rows": ...

    def __getitem__(self, row: int | slice) -> "list[str] | Rows":
        if isinstance(row, slice):
            return self.only(row)
        first = int(self.firsts[row])
        end = first + int(self.widths[row])
        cells = [self.data[a + 1 : b] for a, b in pairwise(self.bounds[first : end + 1].tolist())]
        if self.is_exact is None:
            return [cell.decode().replace('"', "").strip() for cell in cells]
        return list(map(_text, cells, self.is_exact[first:end].tolist()))

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.__getitem__, range(len(self)))

    def only(self, rows: Chosen) -> "Rows":
        """These rows."""
        rows = _index(rows)
        return replace(self, firsts=self.firsts[rows], widths=self.widths[rows])

    def column(self, column: int) -> Cells:
        """A column, with an empty cell for each row that is too short."""
        if (cells := self._last_column.get(column)) is None:
            self._last_column.clear()
            cells = self._last_column[column] = self._column(column)
        return cells

    def _column(self, column: int) -> Cells:
        is_there = self.widths > column
        cells = (self.firsts + column * is_there.astype(self.firsts.dtype)).astype(np.intp)
        starts = self.bounds.take(cells) + 1
        lengths = (self.bounds[1:].take(cells) - starts) * is_there
        if self.is_exact is not None:
            return Cells(self.data, starts, lengths, self.is_exact[cells] & is_there)
        data = np.frombuffer(self.data, np.uint8)

        def is_padding(places: Places) -> Flags:
            found = data.take(places, mode="clip")
            padding: Flags = (found == _SPACE) | (found == QUOTE) | (found == ord("\r"))
            return padding

        # A few rounds take off quotes and the usual spaces. Any others go when a cell becomes text.
        for _ in range(_LONGEST_COMPARED):
            before = is_padding(starts) & (lengths > 0)
            after = is_padding(starts + lengths - 1) & (lengths > before)
            if not (before.any() or after.any()):
                break
            starts += before
            lengths -= before
            lengths -= after
        return Cells(self.data, starts, lengths, np.zeros(len(starts), bool))
