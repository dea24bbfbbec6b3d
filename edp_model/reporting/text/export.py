"""Data frames as JSON records and as CSV."""

import csv
import io
import math
from typing import TYPE_CHECKING, Any

from ...io.text import printable

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]


def records(frame: "pd.DataFrame") -> list[Record]:
    """The rows as plain data, with None for what is missing."""
    plain = frame.astype(object).where(frame.notna(), None)
    return [{str(key): value for key, value in row.items()} for row in plain.to_dict("records")]


def finite(rows: list[Record]) -> list[Record]:
    """The rows with None for infinity, which JSON lacks."""
    return [{k: None if v in (math.inf, -math.inf) else v for k, v in row.items()} for row in rows]


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: list[Record], header: list[str] | None = None) -> str:
    """The rows under a header. All text is quoted, so that no other separator can start a cell in it."""
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(_cell, header or rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return out.getvalue()
