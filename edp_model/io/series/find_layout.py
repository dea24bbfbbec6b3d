"""Finding the header and the rows of data in a table."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from ...errors import SiteError
from .. import numerals
from ..advice import Advice, setting
from ..table import Table, only_units, with_units
from ..text import quote
from . import nem12, split_dates, stamps, units
from .joining import joined_blocks
from .layout import TIME_WORDS, Layout, words
from .settings import Caution
from .strays import Strays, find_strays

_HEAD_ROWS = 200
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?(?:E\+[0-9]+)?|[0-9]{1,3}(?:[., ][0-9]{3})+(?:[.,][0-9]+)?")


def _dated(row: list[str], column: int) -> bool:
    cell = row[column] if column < len(row) else ""
    stamp = stamps.split(cell) or stamps.from_number(cell)
    return bool(stamp and stamp.date)


def _has_number(rows: Sequence[list[str]]) -> bool:
    return any(numerals.split(cell) for row in rows for cell in row)


def _first_row(rows: Sequence[list[str]]) -> tuple[int, int] | None:
    """The first row of data and a column of dates. A title may hold a date too, but a header follows it."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        dated = [column for column in range(len(row)) if _dated(row, column)]
        for column in sorted(dated, key=lambda column: numerals.split(row[column]) is not None):
            below = rows[index : index + 4]
            run = [_dated(line, column) for line in below]
            if not (all(run) or (all(run[:2]) and index + 4 >= len(rows))):
                continue
            # The values may begin long after the times, as those of panels that were installed later.
            is_last_chance = index == _HEAD_ROWS - 1
            if _has_number(rows[index :: len(rows) // 1000 + 1] if is_last_chance else below):
                return index, column
    return None


def _describes(row: list[str], names: list[str], dates: int) -> bool:
    """Whether a row has units in words, like "Power (MW)", under a row that names every column."""
    is_under = not any(row[dates : dates + 1]) and any(names[dates : dates + 1])
    return is_under and sum(map(bool, names)) > sum(map(bool, row)) and any(map(units.in_header, row))


def _names(above: list[list[str]], width: int, dates: int) -> list[str]:
    header = above[-1] if above else []
    if sum(map(bool, header)) == 1 and len(header) + 1 < width:
        # It is a title.
        header = []
        above = []
    has_units = only_units(header) or (
        any(map(units.known, header)) and not words(" ".join(header)) & TIME_WORDS
    )
    if len(above) > 1 and has_units and sum(map(bool, above[-2])) >= max(sum(map(bool, header)), 2):
        header = with_units(above[-2], header)
    elif len(above) > 1 and _describes(header, above[-2], dates):
        pairs = zip_longest(above[-2], header, fillvalue="")
        header = [f"{name} [{about}]" if name and about else name or about for name, about in pairs]
    names = [" ".join(name.split()) for name in header] or [""] * width
    return [name or f"column {number}" for number, name in enumerate(names, 1)]


def _footer_start(rows: Sequence[list[str]], header: list[str], dates: int) -> int:
    """The row after the last with a date. Of tables that stand side by side, any may be the longest."""
    columns = [k for k, name in enumerate(header) if name and [name] == header[dates : dates + 1]] or [dates]

    def has_date(row: list[str], column: int) -> bool:
        """A broken date counts, to be reported. A number does not: it is the sum of the dates above."""
        cell = "".join(row[column : column + 1])
        return _dated(row, column) or (cell[:1].isdigit() and not _NUMBER.fullmatch(cell))

    last = len(rows)
    while not any(has_date(rows[last - 1], column) for column in columns):
        last -= 1
    return last


def _named(body: Table, above: list[list[str]], dates: int) -> list[str]:
    """The names of a table's columns, from the rows above it."""
    width = int(body.rows.widths.max())
    names = _names(above, width, dates)
    if not body.separator:
        names += [f"column {number + 1}" for number in range(len(names), width)]
    elif width > len(names):
        body.require_width(len(names))
    return names


def _blocks(body: Table, strays: Strays, above: list[list[str]], dates: int) -> list[tuple[list[str], Table]]:
    """The names and the data under each header. `above` has the rows above the first block."""
    left_out = {*strays.sums, *strays.titles, *strays.headers}
    blocks = []
    for top, end in pairwise([-1, *strays.headers, len(body.rows)]):
        data = body.only([row for row in range(top + 1, end) if row not in left_out])
        is_first = top < 0 or body.rows[top] == above[-1]
        heading = [body.rows[row] for row in (top - 1, top) if row in left_out]
        if data.rows:
            blocks.append((_named(data, above if is_first else heading, dates), data))
    return blocks


def _stray_notes(body: Table, strays: Strays) -> list[str]:
    kinds = {"Rows of sums": strays.sums, "Rows without a time and a value": strays.titles}
    return [
        Caution(
            "rows_left_out", f"{kind} are left out: {len(rows):,}, the first in row {body.numbers[rows[0]]}."
        )
        for kind, rows in kinds.items()
        if rows
    ]


def _block_note(joined: Table, width: int) -> str:
    """A note on joined blocks. It is a warning if a column lacks some of the file's times."""
    note = "The file has blocks with different headers. Each column is read from its own blocks."
    is_whole = all(joined.rows.column(column).lengths.all() for column in range(width))
    return note if is_whole else Caution("blocks_differ", f"{note} They do not all have the same times.")


def _layout(table: Table, first: int, dates: int) -> Layout:
    rows = table.rows
    notes: list[str] = []
    # A row with a broken date just below the header is data, to be reported, and not the header.
    while first > 1 and _is_data(rows, first - 1, dates):
        first -= 1
    above = list(rows[:first])
    header = above[-1] if above else []
    last = _footer_start(rows, header, dates)
    if last < len(rows):
        footer = f"Row {table.numbers[last]} and any below it have no date, and are left out as a footer."
        notes.append(Caution("rows_left_out", footer))
    if not first:
        notes.append("There is no header, so the columns go by their numbers.")
    body = table.only(slice(first, last))
    strays = find_strays(body.rows, header, dates)
    notes += _stray_notes(body, strays)
    if any(body.rows[row] != header for row in strays.headers):
        body, names = joined_blocks(_blocks(body, strays, above, dates), dates)
        notes.append(_block_note(body, len(names)))
        return Layout(body, names, notes, above[:-1], is_joined=True)
    body = body.without([*strays.sums, *strays.titles, *strays.headers])
    return Layout(body, _named(body, above, dates), notes, above[:-1])


def _numeric_cells(row: list[str]) -> list[bool]:
    return [bool(numerals.split(cell)) for cell in row]


def _is_data(rows: Sequence[list[str]], index: int, dates: int) -> bool:
    """Whether a row has a date, or has numbers and resembles the rows around it."""
    if not _dated(rows[index], dates) and ",".join(map(str, range(1, 24))) in ",".join(rows[index]):
        return False  # It numbers the intervals of a day.
    if _dated(rows[index], dates):
        return True
    numeric = _numeric_cells(rows[index])
    below = map(_numeric_cells, rows[index + 1 : index + _HEAD_ROWS])
    return any(numeric) and (numeric in below or _dated(rows[index - 1], dates))


def find_layout(tables: list[Table]) -> Layout:
    """The series in the one table that has dates and numbers."""
    if len(tables) == 1 and nem12.is_nem12(tables[0]):
        return Layout(*nem12.by_interval(tables[0]), ["The file is in the NEM12 format."], is_joined=True)
    found = [(table, start) for table in tables if (start := _first_row(table.rows))]
    if not found:
        found = [(table, at) for table in map(split_dates.joined, tables) if (at := _first_row(table.rows))]
    if len(found) > 1:
        places = " and ".join(table.source.rstrip(",") for table, _ in found[:5])
        advised = setting("sheet", "NAME")
        raise SiteError(Advice(f"There are series in {places}. Choose one with {advised}.", advised))
    if not found:
        table = tables[0]
        row = min(1, len(table.rows) - 1)
        shown = quote((table.separator or " ").join(table.rows[row]))
        raise table.error(
            row,
            f"found {shown}, and no rows with a date and a number. The file needs a header, and "
            "below it a row for each time or day, like 2024-01-31 13:15, split by commas or semicolons.",
        )
    table, (first, dates) = found[0]
    layout = _layout(table, first, dates)
    if len(tables) > 1:
        layout.notes.append(f"{table.source} is the only sheet with dates and numbers.")
    return layout
