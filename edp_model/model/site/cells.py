"""An asset list's headers and cells: which key of which node a column is, and what a cell holds."""

import re
from functools import cache
from typing import Any, NamedTuple

from ...errors import SiteError, suggest
from ...io import numerals
from ...io.document import parse
from ...io.text import quote
from ...io.values import BadValue
from ..devices.keys import keys_of
from ..devices.registry import all_devices
from ..devices.shapes import Record
from .nodes import KINDS

_ALIASES = {"asset": "name", "site": "location"}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+")
_MOST_DIGITS = 15


class Column(NamedTuple):
    """The kind of node that a column is about, the key and any key inside that, and the header's unit."""

    kind: str
    path: tuple[str, ...]
    unit: str = ""


def _paths(kind: str, devices: tuple[Any, ...]) -> list[tuple[str, ...]]:
    if kind == "asset":
        keys = [key for node in (KINDS[kind], *devices) for key in keys_of(node)]
        return [("type",), *((key,) for key in keys), ("deviation", "down"), ("deviation", "up")]
    records = {
        key: about.read for key, about in keys_of(KINDS[kind]).items() if isinstance(about.read, Record)
    }
    inner = [(key, part) for key, record in records.items() for part in record.readers]
    return [*((key,) for key in keys_of(KINDS[kind])), *inner]


@cache
def _columns(devices: tuple[Any, ...]) -> dict[str, Column]:
    """Every column by its name. Without a prefix, a key is that of the lowest node that has it."""
    found: dict[str, Column] = {}
    for kind in ("asset", "ean", "location", "group"):
        for path in _paths(kind, devices):
            for name in ("_".join(path), "_".join((kind, *path))):
                found.setdefault(name, Column(kind, path))
        if kind != "asset":
            found[kind] = Column(kind, ("name",))
    return found


def column(header: str) -> Column | None:
    """What a header stands for, in any letter case; None for a column of remarks."""
    with_unit = _WITH_UNIT.fullmatch(header)
    label, unit = with_unit.groups() if with_unit else (header, "")
    name = re.sub(r"[\s._-]+", "_", label.strip().lower())
    columns = _columns(tuple[Any, ...](all_devices().values()))
    if name in _REMARKS or name.startswith("#"):
        return None
    name = re.sub(r"^site_", "location_", _ALIASES.get(name, name))
    if name not in columns:
        hint = suggest(name, [known for known in columns if not known.startswith("asset_")])
        raise BadValue(f'unknown column {quote(header)}. {hint} To keep it as a remark, start it with "#".')
    return columns[name]._replace(unit=unit.strip())


def _name(cell: Any) -> Any:
    """A name. An EAN has more digits than a spreadsheet's number keeps."""
    text = repr(cell) if isinstance(cell, float) else cell
    if not isinstance(text, str):
        return text
    is_number = isinstance(cell, float | numerals.Exact)
    if _ROUNDED.fullmatch(text) or (is_number and len(text) > _MOST_DIGITS):
        raise BadValue(f"is {quote(text)}, a number that may have lost digits. Store the column as text.")
    return text.removesuffix(".0") if is_number else str(text)


def _nested(cell: str, mark: str | None) -> Any:
    if re.search(r"[0-9],[0-9]", cell) and (mark == "," or ", " in cell or ";" in cell):
        raise BadValue(
            f"is {quote(cell)}. In brackets, write decimals with a point and a space after commas."
        )
    try:
        document = parse(cell, "the cell")
    except SiteError:
        document = None
    if document is None or document.problems:
        raise BadValue(f"is {quote(cell)}. Write it as in a site file, like [0, [4.14, 11]].")
    return document.data


def value(cell: Any, about: Column, mark: str | None) -> Any:
    """A cell as a site file would state it. `mark` is the decimal sign of the table."""
    if about.path == ("name",):
        return _name(cell)
    if isinstance(cell, numerals.Exact):
        cell = float(cell)
    elif isinstance(cell, str) and cell.startswith(("[", "{")):
        cell = _nested(cell, mark)
    elif isinstance(cell, str) and (parts := numerals.split(cell)):
        digits, unit = parts
        try:
            # A cell that can be read in only one way needs no help from the others.
            number = numerals.number(digits, mark if len(numerals.readings(digits)) > 1 else None)
        except ValueError as error:
            raise BadValue(f"is {quote(cell)}, {error}. Write it like 1234 or 1.2340.") from None
        cell = f"{number!r} {unit}" if unit and not (unit == "EUR" and about.unit) else number
    if not about.unit or isinstance(cell, str | bool):
        return cell
    if isinstance(cell, list | tuple | dict):
        if about.unit.lower() in ("kw", "eur/kwh"):
            return cell
        raise BadValue(
            f"is a list, under a header in {quote(about.unit)}. Put the units in the cells instead."
        )
    return f"{cell} {about.unit}"
