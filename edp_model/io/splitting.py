"""Splitting the text of a CSV file into rows and cells."""

import csv
import io

import numpy as np

from ..errors import SiteError
from .cells import QUOTE, Bytes, Places, Rows

_BLOCK = 2**18  # bytes that stay in the processor's cache
_NEWLINE = ord("\n")
_RETURN = ord("\r")
_IS_ALPHANUMERIC = np.array([bytes([code]).isalnum() for code in range(256)])
_PROBED_BYTES = 8


def _enclose_cells(data: Bytes, quotes: Places, separator: int) -> bool:
    """Whether these quotes, of which the first opens, each open a cell or close one."""
    opening = quotes[::2]
    closing = quotes[1::2]
    before = data[opening[opening > 0] - 1]
    after = data[closing[closing < len(data) - 1] + 1]
    return (
        len(opening) == len(closing)
        and bool(((before == separator) | (before == _NEWLINE)).all())
        and bool(((after == separator) | (after == _NEWLINE) | (after == _RETURN)).all())
    )


def _bounds(text: bytes, separator: int) -> Places | None:
    """Where each cell ends, after a -1; or None if a quote or a line's end needs a full parser."""
    found = [np.array([-1], np.int32)]
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK) + 1 or len(text)
        block = np.frombuffer(text, np.uint8, end - start, start)
        is_newline = block == _NEWLINE
        if text.find(b"\r", start, end) >= 0 and ((block[:-1] == _RETURN) & ~is_newline[1:]).any():
            return None
        ends = np.flatnonzero((block == separator) | is_newline)
        if text.find(b'"', start, end) >= 0:
            quotes = np.flatnonzero(block == QUOTE)
            is_quoted = np.searchsorted(quotes, ends) % 2 == 1
            if not _enclose_cells(block, quotes, separator) or is_newline[ends[is_quoted]].any():
                return None
            ends = ends[~is_quoted]
        found.append((ends + start).astype(np.int32))
        start = end
    if not text.endswith(b"\n"):
        found.append(np.array([len(text)], np.int32))
    return np.concatenate(found)


def split_at_once(text: bytes, separator: str) -> Rows | None:
    """Every line as a row; or None unless quotes stand only around whole cells of one line."""
    if separator not in "\t;|," or len(text) >= 2**30 or (bounds := _bounds(text, ord(separator))) is None:
        return None
    ends_row = np.frombuffer(text, np.uint8).take(bounds[1:], mode="clip") == _NEWLINE
    ends_row[-1] = True
    firsts = np.append(np.int32(0), np.flatnonzero(ends_row).astype(np.int32) + 1)
    return Rows(text, bounds, firsts[:-1], np.diff(firsts))


def split_by_row(text: bytes, separator: str, source: str) -> Rows:
    """Every row, with any quotes and line ends."""
    # A StringIO would hold four bytes for each letter.
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=separator != " "):
            rows.append([cell.strip() for cell in row] or [""])
    except (csv.Error, ValueError) as error:
        raise SiteError.listing(source, [f"row {len(rows) + 1}: {error}. Check its quotes."]) from None
    return Rows.of(rows)


def empty_rows(rows: Rows) -> list[int]:
    """The rows in which no cell holds anything."""
    data = np.frombuffer(rows.data, np.uint8)
    starts = rows.bounds.take(rows.firsts) + 1
    doubtful = np.flatnonzero(~_IS_ALPHANUMERIC[data.take(starts, mode="clip")])
    for offset in range(1, _PROBED_BYTES):
        ends = rows.bounds[rows.firsts[doubtful] + rows.widths[doubtful]]
        probed = data.take(np.minimum(starts[doubtful] + offset, ends), mode="clip")
        doubtful = doubtful[~_IS_ALPHANUMERIC[probed]]
    return [row for row in doubtful.tolist() if not any(rows[row])]
