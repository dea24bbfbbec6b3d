"""The cells of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import SiteError, suggest
from .numerals import Exact
from .percent import as_percent
from .text import printable, quote, shorten

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 50_000_000
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FRACTION = re.compile(r"0[.,][0-9]+")


def is_workbook(data: bytes) -> bool:
    """Whether the content is a spreadsheet's own format, whatever the file is called."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 65% holds 0.65, which would be misread under a header in percent.
        return as_percent(value, cell.number_format) or Exact(repr(value))
    if isinstance(value, str) and _FRACTION.fullmatch(text := value.strip()):
        # A share that is stored as text keeps the percent format of its column.
        return as_percent(float(text.replace(",", ".")), cell.number_format) or text
    return cell_text(value)


def cell_text(value: object) -> str:
    """A cell that holds a date, a time or text, as a CSV file would have it."""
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


def _filled(page: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """The number of each row that holds anything, with its texts by column.

    This uses openpyxl's parser, since its `iter_rows` makes up every cell to the left of a coloured one,
    and every row above it.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser
    from openpyxl.xml.functions import iterparse

    book = page.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    parser = WorkSheetParser(None, page._shared_strings, data_only=True, epoch=book.epoch, **formats)
    with page._get_source() as xml:
        for _, row in iterparse(xml):
            if row.tag != ROW_TAG:
                continue
            row.attrib = {"r": row.get("r", parser.row_counter + 1)}  # The parser would keep its style.
            number, cells = parser.parse_row(row)
            texts = {}
            for element, cell in zip(row, cells, strict=True):
                if cell["value"] is not None:
                    texts[cell["column"]] = _text(ReadOnlyCell(page, **cell))
                elif cell["data_type"] == "n" and (formula := element.findtext(FORMULA_TAG)) is not None:
                    # A formula that was never calculated shows as itself, not as empty.
                    texts[cell["column"]] = f"={formula}"
            row.clear()
            if texts := {column: text for column, text in texts.items() if text}:
                yield number, texts


def _rows(page: Any, source: str) -> dict[int, list[str]]:
    """A sheet's rows by number, each up to its last cell that holds anything."""
    from openpyxl.utils import get_column_letter

    rows = {}
    size = 0
    for number, texts in _filled(page):
        rows[number] = row = [""] * max(texts)
        for column, text in texts.items():
            row[column - 1] = text
        if (size := size + len(row)) > MAX_CELLS:
            raise SiteError(
                f"{source}, sheet {quote(page.title)}, spans over {MAX_CELLS:,} cells: row {number} runs to "
                f"column {get_column_letter(len(row))}. Clear the cells that are not part of the table."
            )
    return rows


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

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise SiteError(f"{source} unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            if sheet is None:
                chosen = [page for page in pages if page.sheet_state == "visible"]
            elif not (chosen := [page for page in pages if page.title.lower() == sheet.lower()]):
                hint = printable(suggest(sheet, [page.title for page in pages]))
                raise SiteError(f"{source} has no sheet {quote(sheet)}. {hint}")
            return {page.title: _rows(page, source) for page in chosen}
    except SiteError:
        raise
    except MemoryError:
        raise SiteError(f"{source} does not fit in memory. Save the sheet as CSV.") from None
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise SiteError(f"{source} is not an Excel workbook ({shorten(str(error))}). {remedy}") from error
