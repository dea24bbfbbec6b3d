"""Rows of text, held as bytes and the places of their cells, so that a whole column is read at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .numerals import Exact

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Places = NDArray[np.signedinteger[Any]]
Chosen = slice | Sequence[int] | Places | Flags

QUOTE = ord('"')
_SPACE = ord(" ")
_WORD = 8
_FIRST_BYTES = np.array([256**count - 1 for count in range(_WORD + 1)], np.uint64)
# Longer cells are not compared, so that one huge cell does not slow its whole column.
_LONGEST_COMPARED = 96


def _text(cell: bytes, is_exact: bool) -> str:
    text = cell.decode().strip()
    return Exact(text) if is_exact else text


def _index(chosen: Chosen) -> slice | Places | Flags:
    return chosen if isinstance(chosen, slice | np.ndarray) else np.array(chosen, np.int64)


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

    def _words(self, offset: int) -> NDArray[np.uint64]:
        """Eight bytes from `offset` in each cell as one number, with zeros beyond the cell's end."""
        data = self.data.ljust(_WORD)
        last = len(data) - _WORD
        windows = np.ndarray((last + 1,), "<u8", data, strides=(1,))
        places = self.starts + offset
        words: NDArray[np.uint64] = windows[np.minimum(places, last)]
        late = np.flatnonzero(places > last)
        words[late] >>= (8 * np.minimum(places[late] - last, _WORD - 1)).astype(np.uint64)
        if self.lengths.min(initial=offset + _WORD) < offset + _WORD:
            words &= _FIRST_BYTES.take(self.lengths - offset, mode="clip")
        return words

    def first_bytes(self) -> Bytes:
        """The first byte of each cell, or 0 for an empty one."""
        found: Bytes = np.frombuffer(self.data, np.uint8).take(self.starts, mode="clip") * (self.lengths > 0)
        return found

    def padded(self, width: int) -> Bytes:
        """A row of the first `width` bytes for each cell, filled up with zeros."""
        words = [self._words(offset) for offset in range(0, max(width, 1), _WORD)]
        return np.stack(words, axis=1).view(np.uint8)[:, :width]

    def coded(self) -> tuple[list[str], NDArray[np.int32]]:
        """The different texts in order of appearance, and the place of each cell among them.

        A text is listed again if its bytes differ, as with a no-break space before it, or if it is very long.
        """
        import pandas as pd

        codes = self.is_exact.astype(np.int64)
        is_long = self.lengths > _LONGEST_COMPARED
        codes[is_long] = 2 + np.flatnonzero(is_long)
        for offset in range(0, int(self.lengths.max(initial=1, where=~is_long)), _WORD):
            word_codes, words = pd.factorize(self._words(offset), size_hint=2048)
            if codes.any():
                codes *= len(words)
                codes += word_codes
                word_codes = pd.factorize(codes, size_hint=2048)[0]
            codes = word_codes
        codes = codes.astype(np.int32)
        firsts = self.only(np.diff(np.maximum.accumulate(codes), prepend=np.int32(-1)) > 0)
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
        is_there = self.widths > column
        cells = self.firsts + column * is_there.astype(self.firsts.dtype)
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
