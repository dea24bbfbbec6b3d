"""The formats that only series come in: .xls, .ods, Parquet and JSON, as rows of text."""

import datetime
import decimal
import io
import math
from collections.abc import Iterable

from ...errors import SiteError, suggest
from ..numerals import Exact
from ..table import Table, read_tables
from ..text import printable, quote, shorten
from ..workbook import cell_text
from .json_tables import is_json, json_tables


def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float | decimal.Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0")) if math.isfinite(value) else str(value)
    if type(value) is datetime.date:
        return f"{value} 00:00:00"
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return value.isoformat(timespec="milliseconds")
    return cell_text(value)


def _table(source: str, rows: Iterable[Iterable[object]]) -> Table:
    texts = ([_text(value) for value in row] for row in rows)
    return Table.of(source, {number: row for number, row in enumerate(texts, 1) if any(row)})


def _parquet(data: bytes, source: str, sheet: str | None) -> list[Table]:
    import pyarrow.parquet

    if sheet is not None:
        raise SiteError(f"{source} is not a workbook, so it has no sheet {quote(sheet)}. Leave sheet out.")
    content = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
    columns = (
        [name, *cells.to_pylist()] for name, cells in zip(content.column_names, content.columns, strict=True)
    )
    return [_table(source, zip(*columns, strict=True))]


def _workbook(data: bytes, source: str, sheet: str | None) -> list[Table]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet is None:
        names = [page.name for page in book.sheets_metadata if page.visible == SheetVisibleEnum.Visible]
    elif not (names := [name for name in book.sheet_names if name.lower() == sheet.lower()]):
        raise SiteError(
            f"{source} has no sheet {quote(sheet)}. {printable(suggest(sheet, book.sheet_names))}"
        )
    pages = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    return [_table(f"{source}, sheet {quote(name)},", rows) for name, rows in pages.items()]


def tables(data: bytes, source: str, sheet: str | None) -> list[Table]:
    """The tables of a file in any format, which its content shows."""
    if data.startswith(b"PAR1"):
        read = _parquet
        package = "pyarrow"
    elif data.startswith(b"\xd0\xcf\x11\xe0") or (data[:2] == b"PK" and b"opendocument" in data[:200]):
        read = _workbook
        package = "python-calamine"
    elif is_json(data):
        return json_tables(data, source, sheet)
    else:
        return read_tables(data, source, sheet)
    try:
        found = [table for table in read(data, source, sheet) if table.rows]
    except ImportError:
        raise SiteError(
            f"Reading {source} needs {package}: pip install {package}. Or save it as CSV."
        ) from None
    except SiteError:
        raise
    except Exception as error:  # Both libraries pass on whatever their parsers raise.
        cause = printable(shorten(str(error)))
        raise SiteError(
            f"{source} is damaged or has a password ({cause}). Save it as .xlsx or .csv."
        ) from error
    if not found:
        raise SiteError(f"{source} is empty.")
    return found
