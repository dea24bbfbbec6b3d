"""Rows among the data that are no data: sums, titles, and the headers of further blocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import numerals
from ..cells import Cells, Rows
from . import stamps, units
from .layout import words
from .plain_numbers import plain_numbers

_SUM_LABEL = re.compile(
    r"\b(?:\w*(?:totaa?le?n?|totals|summe)|sum|som|somme|gesamt|average|mean|gemiddelde?|mittelwert"
    r"|max(?:imum)?|min(?:imum)?)\b",
    re.IGNORECASE,
)
_LONGEST_TIME = 100
# A spreadsheet adds up digits that it does not export.
_SUM_TOLERANCE = 1e-3


@dataclass
class Strays:
    """The places of the rows that are no data."""

    sums: list[int] = field(default_factory=list)
    titles: list[int] = field(default_factory=list)
    headers: list[int] = field(default_factory=list)


def _parts(cell: str) -> tuple[bool, bool]:
    """Whether a cell has a date, and whether it has a time of day."""
    stamp = stamps.split(cell) or stamps.from_number(cell)
    return bool(stamp and stamp.date), bool(stamp and stamp.clock)


def _unlike_the_first(cells: Cells) -> list[int]:
    """The rows that lack the date or the time of day that the first row has.

    Cells of one length that start alike have one form. Only where the first of a form is odd, all are read.
    """
    usual = _parts(cells[0])

    def is_odd(cell: str) -> bool:
        return any(needed and not there for needed, there in zip(usual, _parts(cell), strict=True))

    letters = cells.bytes_at(0)
    letters *= letters > ord("9")
    forms = np.minimum(cells.lengths, _LONGEST_TIME).astype(np.int16) * 256 + letters
    changes = np.append(0, np.flatnonzero(forms[1:] != forms[:-1]) + 1)
    different, firsts = np.unique(forms[changes], return_index=True)
    odd_forms = different[[is_odd(cells[row]) for row in changes[firsts]]]
    if not len(odd_forms):
        return []
    rows = np.flatnonzero(np.isin(forms, odd_forms))
    texts, codes = cells.only(rows).coded()
    found: list[int] = rows[np.array(list(map(is_odd, texts)))[codes]].tolist()
    return found


def _adds_up(row: list[str], above: Rows, times: Sequence[int]) -> bool:
    """Whether a number in the row is the sum of its column in the rows above."""
    for column, cell in enumerate(row):
        if column in times or not (number := numerals.split(cell)):
            continue
        values = np.nan_to_num(plain_numbers(above.column(column)).values)
        stated = list(numerals.readings(number[0]).values())
        if np.count_nonzero(values) > 2 and np.isclose(stated, values.sum(), _SUM_TOLERANCE).any():
            return True
    return False


def _is_labelled_sum(row: list[str], times: Sequence[int]) -> bool:
    """Whether a word like "Total" stands in place of the time, or elsewhere in a row without one."""
    labels = [cell for column, cell in enumerate(row) if column in times and cell and not stamps.split(cell)]
    has_time = any(stamps.split(cell) for cell in row)
    return any(map(_SUM_LABEL.search, labels if labels or has_time else row))


def _is_header(row: list[str], header: list[str], dates: int) -> bool:
    """Whether a row is the header again, or another one: names with a unit or with a word of the first."""
    if row == header or not header:
        return row == header
    names = [cell for cell in row if cell]
    if len(names) < 2 or not any(row[dates : dates + 1]):
        return False
    if any(numerals.split(cell) or stamps.split(cell) for cell in names):
        return False
    return bool(words(" ".join(row)) & words(" ".join(header))) or any(map(units.in_header, names))


def _holds_data(row: list[str], times: Sequence[int]) -> bool:
    return any(
        stamps.split(cell) or (column not in times and numerals.split(cell))
        for column, cell in enumerate(row)
    )


def _runs(places: list[int]) -> list[list[int]]:
    """The places, in groups that follow each other."""
    groups = np.split(np.array(places, np.int64), np.flatnonzero(np.diff(places) > 1) + 1)
    return [group.tolist() for group in groups if len(group)]


def find_strays(rows: Rows, header: list[str], dates: int) -> Strays:
    """The rows that are no data. A row with values and a broken time is data, for an error to name it."""
    clocks = [column for column, cell in enumerate(rows[0]) if _parts(cell) == (False, True)]
    times = [dates, *clocks[:1]]
    odd = sorted({row for column in times for row in _unlike_the_first(rows.column(column))})
    found = Strays()
    section = 0
    for run in _runs(odd):
        headers = [place for place in run if _is_header(rows[place], header, dates)]
        # Of several rows of names, the known header counts, or else the lowest.
        headers = [place for place in headers if rows[place] == header] or headers[-1:]
        sections = [rows[section : run[0]]]
        if run[-1] == len(rows) - 1:
            sections.append(rows[: run[0]])
        for place in run:
            row = rows[place]
            if place in headers:
                found.headers.append(place)
            elif _is_labelled_sum(row, times):
                found.sums.append(place)
            elif not _holds_data(row, times) or (
                headers and not any(_parts("".join(row[dates : dates + 1])))
            ):
                found.titles.append(place)
            elif place - run[0] < 3 and any(_adds_up(row, above, times) for above in sections):
                found.sums.append(place)
        section = run[-1] + 1
    return found
