"""A table's rows of data, and its columns by name."""

import re
from dataclasses import dataclass, field, replace

from ...errors import SiteError, suggest
from ..cells import Cells, Chosen
from ..table import Table, folded
from ..text import printable, quote
from . import stamps

TIME_WORDS = {"time", "timestamp", "date", "datetime", "datum", "tijd", "zeit", "epoch", "unix", "start"}
TIME_WORDS |= {"yyyymmdd", "data", "fecha", "dato", "day", "dag", "uhrzeit", "tijdstip"}
TIME_WORDS |= {"started", "ended", "arrive", "arrival", "depart", "departure"}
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
    is_joined: bool = False  # whether its columns come from blocks, and each fills only its own rows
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
            if words(self.names[column]) & TIME_WORDS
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
