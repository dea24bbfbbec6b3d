"""A CSV file or an Excel sheet as rows of text, each with the number that a spreadsheet shows for it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, zip_longest

import numpy as np

from ..errors import SiteError
from ..notices import Notice
from . import splitting
from .advice import Advice, Setting
from .cells import Chosen, Places, Rows
from .decode import as_utf8
from .text import quote
from .workbook import is_workbook, sheets

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")

# On a tie the earlier one wins: a comma may be a decimal sign, and a tab never is.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^,;|\t\r\n])"(?:[^"\r\n]|"")*+"(?![^,;|\t\r\n])')
_SAMPLE_BYTES = 100_000
_SAMPLE_ROWS = 200
_UNIT = re.compile(r"[(\[]?(?:[-%$a]|min|(?:(?:eur|\u20ac|ct)/?)?(?:[kmg]?wh?|h)?)[)\]]?", re.IGNORECASE)


@dataclass
class Table:
    """The rows that are not empty, with their cells trimmed. `separator` is empty for a sheet."""

    source: str
    rows: Rows
    numbers: Places
    separator: str = ""

    @classmethod
    def of(cls, source: str, rows: Mapping[int, Sequence[str]]) -> "Table":
        """The table of a sheet's rows, by their numbers."""
        return cls(source, Rows.of(list(rows.values())), np.array(list(rows), np.int64))

    def only(self, rows: Chosen) -> "Table":
        """The table with these rows."""
        kept = rows if isinstance(rows, slice | np.ndarray) else np.array(rows, np.int64)
        return replace(self, rows=self.rows.only(kept), numbers=self.numbers[kept])

    def without(self, rows: Sequence[int]) -> "Table":
        """The table without these rows."""
        return self.only(np.delete(np.arange(len(self.rows)), rows)) if len(rows) else self

    def error(self, row: int, problem: str, *advised: Setting) -> SiteError:
        """The error for a problem in `rows[row]`, whose sentence names the `advised` settings."""
        text = f"row {self.numbers[row]}: {problem}"
        return SiteError.listing(
            self.source, [Advice(text, *advised) if advised else Notice(text, "bad_row")]
        )

    def require_width(self, width: int) -> None:
        """Refuse a row with cells beyond the header's, as its other cells may have moved too."""
        longer = self.rows.widths > width
        if not longer.any():
            return
        # Many exports end each row with a separator, which leaves one empty cell.
        longer &= (self.rows.widths > width + 1) | (self.rows.column(width).lengths > 0)
        for index in np.flatnonzero(longer).tolist():
            if any((row := self.rows[index])[width:]):
                remedy = "Put quotes around a cell with a separator in it, or name the column."
                raise self.error(index, f"it has {len(row)} cells, but the header has {width}. {remedy}")


def folded(name: str) -> str:
    """A name without the differences that a reader overlooks: case, spacing and the form of its letters."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def only_units(row: list[str]) -> bool:
    """Whether a row holds nothing but units."""
    return all(map(_UNIT.fullmatch, row))


def with_units(header: list[str], units: list[str]) -> list[str]:
    """One header from a row of names and the row of units under it."""
    pairs = zip_longest(header, (unit.strip("[]()-") for unit in units), fillvalue="")
    return [f"{name} [{unit}]" if unit and unit not in name else name for name, unit in pairs]


def _separator(text: str) -> str:
    """The separator that splits the most rows into the same number of cells."""
    sample = _QUOTED.sub("x", text) if '"' in text else text

    @cache
    def split_by(separator: str) -> Counter[int]:
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator)
        return Counter(len(row) for row in islice(reader, _SAMPLE_ROWS) if len(row) > 1)

    def score(separator: str) -> tuple[int, bool]:
        widths = split_by(separator)
        rows = sum(widths.values())
        # A sign within a cell, as in BZN|NL, splits fewer rows than the commas do, and into fewer cells.
        if any(count > rows and width > max(widths, default=0) for width, count in split_by(",").items()):
            return 0, False
        # Rows may lack their last cells, so commas must do clearly better than another separator.
        return (max(widths.values(), default=0) if separator == "," else rows * 3 // 2), separator != ","

    return max(_SEPARATORS, key=score)


def _from_text(text: bytes, source: str) -> Table:
    text = text.rstrip(b"\x1a")
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    declared = _DECLARED.match(sample)
    separator = declared[1] if declared else _separator(sample)
    text = text[len(declared[0].encode()) :] if declared else text
    if not text:
        return Table.of(source, {})
    lines = splitting.split_at_once(text, separator)
    rows = lines or splitting.split_by_row(text, separator, source)
    table = Table(source, rows, np.arange(1, len(rows) + 1, dtype=np.int32), separator)
    table = table.without(splitting.empty_rows(rows))
    if not lines and text.count(b'"') % 2 and table.rows and "\n" in table.rows[-1][-1]:
        raise table.error(-1, "a quote is opened and never closed. Close or remove it.")
    return table


def read_tables(data: bytes, source: str, sheet: str | None = None) -> list[Table]:
    """The one table of a CSV file, or each sheet of a workbook that is not empty, or only `sheet`."""
    if is_workbook(data):
        tables = [
            Table.of(f"{source}, sheet {quote(name)},", rows)
            for name, rows in sheets(data, source, sheet).items()
        ]
    elif sheet is not None:
        raise SiteError(f"{source} is not a workbook, so it has no sheet {quote(sheet)}. Leave sheet out.")
    else:
        tables = [_from_text(as_utf8(data, source), source)]
    if filled := [table for table in tables if table.rows]:
        return filled
    raise SiteError(f"{source} is empty.")
