"""Dates that have a column each for the year, the month and the day."""

import re
from dataclasses import replace

from ..cells import Rows
from ..table import Table

_HEAD_ROWS = 200
_DATE = re.compile(r"(?:19|20)[0-9]{2}-(?:0?[1-9]|1[0-2])-[0-3]?[0-9]")


def _date(row: list[str], column: int) -> str | None:
    date = "-".join(row[column : column + 3])
    return date if _DATE.fullmatch(date) else None


def joined(table: Table) -> Table:
    """The table with the whole date under the year, and the time under an hour with a minute beside it."""
    head = list(table.rows[:_HEAD_ROWS])
    places = ((k, column) for k, row in enumerate(head) for column in range(len(row)) if _date(row, column))
    if not (found := next(places, None)):
        return table
    first, year = found
    has_clock = first > 0 and "".join(head[first - 1][year + 4 : year + 5]).lower().startswith("min")
    rows = list(table.rows)
    for row in rows:
        if date := _date(row, year):
            row[year : year + 3] = [date, "", ""]
            if has_clock and len(row) > year + 4:
                row[year + 3 : year + 5] = [f"{row[year + 3]}:{row[year + 4]:0>2}", ""]
    return replace(table, rows=Rows.of(rows))
