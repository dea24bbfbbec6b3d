"""Finding the header and the rows of data in a table, and its columns by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from ...errors import SiteError, suggest
from .. import numerals
from ..cells import Cells, Chosen
from ..table import Table, folded, only_units, with_units
from ..text import printable, quote
from . import split_dates, stamps, units
from .settings import Caution, setting

_HEAD_ROWS = 200
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "datum", "tijd", "zeit", "epoch", "unix", "start"}
_TIME_WORDS |= {"yyyymmdd", "data", "fecha", "dato", "day", "dag", "uhrzeit", "tijdstip"}
_CLOCK_NAMES = {"time", "tijd", "zeit", "uhrzeit", "tijdstip"}
EMPTY = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "n/a", "n/e", "na", "nan", "null", "none", "#n/a", "#n/b", "#nv"}
    | {"unknown", "unavailable"}
)


def words(header: str) -> set[str]:
    """The words of a column's name, also those in snake_case and CamelCase."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))


def _without_units(name: str) -> str:
    return re.split(r" ?[\[(]| (?:eur/)?[km]?wh?$", folded(name))[0]


def _lower_header(name: str) -> str:
    return folded(name).partition(" [")[2].removesuffix("]") or folded(name)


def _without_last_unit(name: str) -> str:
    return re.sub(r" \[[^\[]*\]$", "", folded(name))


@dataclass
class Layout:
    """A table's rows of data, and a name for each column."""

    table: Table
    names: list[str]
    notes: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)  # the rows above the header
    is_stacked: bool = False  # whether the file has a column for each interval
    selected: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the `where` that chose its rows

    def only(self, kept: Chosen) -> "Layout":
        """The layout with these rows."""
        return replace(self, table=self.table.only(kept))

    def head(self, count: int) -> "Layout":
        """The layout with its first rows."""
        return self.only(slice(count))

    def column(self, column: int) -> Cells:
        """A column, to be read at once."""
        return self.table.rows.column(column)

    def cells(self, column: int) -> list[str]:
        """A column from top to bottom."""
        return self.column(column).texts()

    def different(self, column: int) -> list[str]:
        """The different cells of a column, in order of appearance."""
        return list(dict.fromkeys(self.column(column).coded()[0]))

    def stamp(self, column: int, cell: str) -> stamps.Stamp | None:
        """The time in a cell. A bare number is one only under a name that says so."""
        if not cell.replace(",", "").replace(".", "", 1).isdigit():
            return stamps.split(cell)
        if self.names[column].lower() in _CLOCK_NAMES and (clock := stamps.from_fraction(cell)):
            return clock
        return (
            (stamps.split(cell) or stamps.from_number(cell))
            if words(self.names[column]) & _TIME_WORDS
            else None
        )

    def find(self, name: object) -> int:
        """The column with this name: exactly, in any letter case, without its unit, or by its number."""
        text = str(name).strip()
        for form in (str, folded, _without_last_unit, _without_units, _lower_header):
            wanted = text if form is str else folded(text)
            found = [index for index, full in enumerate(self.names) if form(full) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                places = " or ".join(str(index + 1) for index in found)
                problem = f"{len(found)} columns are called {quote(text)}. Give its number instead: {places}."
                raise SiteError.listing(self.table.source, [problem])
        if re.fullmatch(r"[0-9]{1,6}", text) and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        # Some headers have many rows, of which the last gives only the units.
        above = {
            k
            for row in self.titles
            if len(row) == len(self.names)
            for k, cell in enumerate(row)
            if cell and folded(cell) == folded(text)
        }
        if len(above) == 1 and above != {0}:
            return above.pop()
        hint = printable(suggest(text, self.names))
        raise SiteError.listing(self.table.source, [f"there is no column {quote(name)}. {hint}"])


def _dated(row: list[str], column: int) -> bool:
    cell = row[column] if column < len(row) else ""
    stamp = stamps.split(cell) or stamps.from_number(cell)
    return bool(stamp and stamp.date)


def _first_row(rows: Sequence[list[str]]) -> tuple[int, int] | None:
    """The first row of data and a column of dates. A title may hold a date too, but a header follows it."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        dated = [column for column in range(len(row)) if _dated(row, column)]
        for column in sorted(dated, key=lambda column: numerals.split(row[column]) is not None):
            below = rows[index : index + 4]
            has_number = any(numerals.split(cell) for line in below for cell in line)
            run = [_dated(line, column) for line in below]
            if has_number and (all(run) or (all(run[:2]) and index + 4 >= len(rows))):
                return index, column
    return None


def _describes(row: list[str], names: list[str], dates: int) -> bool:
    """Whether a row has units in words, like "Power (MW)", under a row that names every column."""
    is_under = not any(row[dates : dates + 1]) and any(names[dates : dates + 1])
    return is_under and sum(map(bool, names)) > sum(map(bool, row)) and any(map(units.in_header, row))


def _names(above: list[list[str]], width: int, dates: int) -> list[str]:
    header = above[-1] if above else []
    if sum(map(bool, header)) == 1 and len(header) + 1 < width:
        header, above = [], []  # It is a title.
    has_units = only_units(header) or (
        any(map(units.known, header)) and not words(" ".join(header)) & _TIME_WORDS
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
    last = len(rows)
    while not any(
        _dated(rows[last - 1], k) or re.match(r"\d", "".join(rows[last - 1][k : k + 1])) for k in columns
    ):
        last -= 1
    return last


def _layout(table: Table, first: int, dates: int) -> Layout:
    rows, numbers, notes = table.rows, table.numbers, list[str]()
    # A row with a broken date just below the header is data, to be reported, and not the header.
    while first > 1 and _is_data(rows, first - 1, dates):
        first -= 1
    header = rows[first - 1] if first else None
    last = _footer_start(rows, header or [], dates)
    if last < len(rows):
        notes.append(
            Caution(f"Row {numbers[last]} and any below it have no date, and are left out as a footer.")
        )
    if not first:
        notes.append("There is no header, so the columns go by their numbers.")
    body = table.only(slice(first, last))
    body = body.without([k for k, row in enumerate(body.rows) if row == header])
    width = int(body.rows.widths.max())
    names = _names(list(rows[:first]), width, dates)
    if not table.separator:
        names += [f"column {number + 1}" for number in range(len(names), width)]
    elif width > len(names):
        body.require_width(len(names))
    return Layout(body, names, notes, list(rows[: max(first - 1, 0)]))


def _is_data(rows: Sequence[list[str]], index: int, dates: int) -> bool:
    """Whether a row has a date, or has numbers and resembles the rows around it."""
    if not _dated(rows[index], dates) and ",".join(map(str, range(1, 24))) in ",".join(rows[index]):
        return False  # It numbers the intervals of a day.
    numeric, below = ([bool(numerals.split(cell)) for cell in row] for row in rows[index : index + 2])
    return _dated(rows[index], dates) or (
        any(numeric) and (numeric == below or _dated(rows[index - 1], dates))
    )


def find_layout(tables: list[Table]) -> Layout:
    """The series in the one table that has dates and numbers."""
    found = [(table, start) for table in tables if (start := _first_row(table.rows))]
    if not found:
        found = [(table, at) for table in map(split_dates.joined, tables) if (at := _first_row(table.rows))]
    if len(found) > 1:
        places = " and ".join(table.source.rstrip(",") for table, _ in found[:5])
        raise SiteError(f"There are series in {places}. Choose one with {setting('sheet', 'NAME')}.")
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
