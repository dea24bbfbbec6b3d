"""The cells of an Excel workbook, as text."""

import datetime
import io
import warnings
from typing import Any

from ..errors import SiteError, suggest
from .numerals import Exact
from .text import printable, quote, shorten

MAX_UNPACKED_BYTES = 512 * 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether the content is a spreadsheet's own format, whatever the file is called."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 65% holds 0.65, which would be misread under a header in percent.
        is_percent = cell.number_format.endswith("%")
        return f"{value * 100:.12g}%" if is_percent else Exact(repr(value))
    if isinstance(value, datetime.datetime):
        # Excel keeps time as a fraction of a day, so a whole minute can come back a little short.
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        if value.year > 1900:
            return str(value)
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value).strip()


def _rows(page: Any, formulas: Any) -> dict[int, list[str]]:
    """A sheet's rows by number. A formula that was never calculated shows as itself, not as empty."""
    page.reset_dimensions()  # The size that a file states is often wrong.
    rows, unknown = {}, False
    for number, cells in enumerate(page.iter_rows(), 1):
        rows[number] = [_text(cell) for cell in cells]
        unknown = unknown or any(cell.value is None and hasattr(cell, "row") for cell in cells)
    if unknown:
        written = formulas()[page.title]
        written.reset_dimensions()
        for row, cells, results in zip(rows.values(), written.iter_rows(), page.iter_rows(), strict=True):
            for index, (cell, result) in enumerate(zip(cells, results, strict=True)):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    row[index] = str(cell.value)
    return {number: row for number, row in rows.items() if any(row)}


def sheets(data: bytes, source: str, sheet: str | None) -> dict[str, dict[int, list[str]]]:
    """The rows of every visible sheet, or of the one named."""
    remedy = "Save it as .xlsx or .csv."
    if data.startswith(_OLD_EXCEL):
        raise SiteError(f"{source} is an old .xls workbook, or has a password. {remedy}")
    import zipfile

    try:
        import openpyxl
    except ImportError:
        raise SiteError(
            f"Reading {source} needs openpyxl: pip install openpyxl. Or save it as CSV."
        ) from None

    def book(data_only: bool = False) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise SiteError(f"{source} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            pages = book(data_only=True).worksheets
            if sheet is None:
                chosen = [page for page in pages if page.sheet_state == "visible"]
            elif not (chosen := [page for page in pages if page.title.lower() == sheet.lower()]):
                hint = printable(suggest(sheet, [page.title for page in pages]))
                raise SiteError(f"{source} has no sheet {quote(sheet)}. {hint}")
            return {page.title: _rows(page, book) for page in chosen}
    except SiteError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise SiteError(f"{source} is not an Excel workbook ({shorten(str(error))}). {remedy}") from error
