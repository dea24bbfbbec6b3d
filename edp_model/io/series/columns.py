"""The numbers of one column, and the unit that they are in."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ...errors import SiteError
from .. import numerals
from ..advice import setting
from ..cells import Cells
from ..text import quote
from . import units
from .layout import EMPTY, Layout, words
from .local_times import time_columns
from .plain_numbers import PlainNumbers, plain_numbers
from .selection import where_setting
from .settings import asking
from .units import Unit

Floats = NDArray[np.float64]

_PRICE_WORDS = {"price", "prijs", "preis", "tariff", "tarief", "prix", "precio", "prezzo", "pris"}
UNIT_WORDS = {"unit", "units", "eenheid", "einheit", "uom", "unité"}
_CURRENCY_WORDS = {"currency", "valuta", "währung", "munt"}
_SAMPLE_ROWS = 2000


def _mark(layout: Layout, cells: Cells, plain: PlainNumbers) -> str | None:
    """The decimal sign that the column shows first, or else the one of the other columns."""
    is_plain = ~np.isnan(plain.values)
    shows = is_plain & (plain.marks > 0) & ~plain.may_be_thousands & ~cells.is_exact
    first = int(shows.argmax()) if shows.any() else len(cells)
    for cell in cells.only(np.flatnonzero(~is_plain[:first])).coded()[0]:
        if ("." in cell or "," in cell) and (marks := numerals.shown_marks([cell])):
            return marks.pop()
    if first < len(cells):
        return chr(plain.marks[first])
    head = layout.head(_SAMPLE_ROWS)
    times = time_columns(layout)
    others = {cell for k in range(len(layout.names)) if k not in times for cell in head.different(k)}
    return numerals.decimal_mark(others, layout.table.separator)


def _number(cell: str, mark: str | None, carried: str) -> tuple[float, str]:
    """A cell's value and its unit, or a `ValueError`. `carried` is the unit of the cells above it."""
    if isinstance(cell, numerals.Exact):
        return float(cell), ""
    if cell.lower() in EMPTY:
        return math.nan, ""
    digits, unit = numerals.split(cell) or ("?", "")
    if math.isinf(value := numerals.number(digits, mark)):
        raise ValueError("which is too large")
    if unit not in ("", "EUR", "%") and not units.known(unit):
        raise ValueError(f"and {quote(unit)} is not a known unit")
    if unit and carried and unit != carried:
        raise ValueError(f"but a row above it is in {carried}")
    return value, unit


def _refusal(layout: Layout, column: int, row: int, cell: str, cause: str) -> SiteError:
    problem = f"{quote(layout.names[column])} is {quote(cell)}, {cause}."
    if "may mean" not in cause and "decimal sign" not in cause:
        return layout.table.error(row, f"{problem} Correct the cell, or empty it.")
    advised = setting("decimal", ",")
    error = layout.table.error(row, f'{problem} Correct the cell, or set {advised} or ".".', advised)
    return asking(error, decimal=["."]) if "may mean" in cause else error


def numbers(layout: Layout, column: int, decimal: str | None, notes: list[str]) -> tuple[Floats, str]:
    """The column's values, NaN where empty, and the unit that its cells carry."""
    cells = layout.column(column)
    plain = plain_numbers(cells)
    mark = decimal or _mark(layout, cells, plain)
    is_as_read = (plain.marks == 0) | cells.is_exact
    if mark:
        is_as_read |= plain.marks == ord(mark.replace("?", "."))
    values = plain.values
    others = np.flatnonzero(np.isnan(values) | ~is_as_read)
    texts, codes = cells.only(others).coded()
    found = np.empty(len(texts))
    carried = ""
    for code, cell in enumerate(texts):
        try:
            found[code], unit = _number(cell, mark, carried)
        except ValueError as error:
            raise _refusal(layout, column, int(others[codes == code][0]), cell, str(error)) from None
        carried = carried or unit
    values[others] = found[codes]
    if mark == "," and not decimal:
        notes.append("Numbers have a decimal comma.")
    return values, carried


def _unit_in_cell(cell: str) -> Unit | None:
    """The unit that a cell is, or has in brackets, as "Import (kW)" does."""
    return units.known(cell) or (units.known(cell.rpartition("(")[2]) if cell.endswith(")") else None)


def _is_only_measure(layout: Layout, column: int) -> bool:
    """Whether no other column holds numbers, apart from times and the codes of meters."""
    head = layout.head(50)
    times = time_columns(layout)
    return not any(
        numerals.split(cell) and not (cell.isdigit() and len(cell) > 4 and len(set(head.cells(other))) == 1)
        for other in range(len(layout.names))
        if other != column and other not in times
        for cell in head.cells(other)[:3]
    )


def _unit_columns(layout: Layout) -> dict[int, list[str]]:
    """The different cells of each column of units or currencies."""
    # A lone W may be a status, so it is a unit only under a header that says so.
    first = dict(enumerate(layout.table.rows[0]))
    return {
        other: [cell for cell in layout.different(other) if cell.lower() not in EMPTY]
        for other, name in enumerate(layout.names)
        if words(name) & (UNIT_WORDS | _CURRENCY_WORDS)
        or (len(cell := first.get(other, "")) > 1 and not cell[0].isdigit() and _unit_in_cell(cell))
    }


def _from_unit_column(layout: Layout, column: int) -> Unit | None:
    """The unit in a column of its own. With a column of currencies beside it, it is that of the prices."""
    said = _unit_columns(layout)
    found = [other for other, cells in said.items() if any(map(_unit_in_cell, cells))]
    found = [other for other in found if words(layout.names[other]) & UNIT_WORDS] or found
    if len(found) > 1 and column + 1 in found and len({layout.names[other] for other in found}) == 1:
        # Each column of values is followed by its own column of units.
        said = {other: cells for other, cells in said.items() if other == column + 1 or other not in found}
        found = [column + 1]
    if len(found) != 1:
        return None
    cells = said.pop(found[0])
    first = next(filter(_unit_in_cell, cells))
    unit = _unit_in_cell(first)
    if changed := [cell for cell in cells if _unit_in_cell(cell) != _unit_in_cell(cells[0])]:
        name = layout.names[found[0]]
        advised = where_setting(layout, name, first)
        remedy = f"Keep the rows of one, like {advised}."
        problem = f"the unit changes from {quote(cells[0])} to {quote(changed[0])}. {remedy}"
        error = layout.table.error(layout.cells(found[0]).index(changed[0]), problem, advised)
        raise asking(error, where=[{name: first}])
    is_price = bool(words(layout.names[column]) & _PRICE_WORDS)
    if others := [
        cells for other, cells in said.items() if words(layout.names[other]) & (UNIT_WORDS | _CURRENCY_WORDS)
    ]:
        return units.known(f"EUR/{first}") if is_price and others == [["EUR"]] else None
    is_beside = abs(found[0] - column) == 1 or _is_only_measure(layout, column)
    return unit if unit and is_beside and (not is_price or "/" in unit.name) else None


def stated_unit(layout: Layout, column: int) -> Unit | None:
    """The unit that the file gives a column."""
    name = layout.names[column]
    unit = units.in_header(name)
    # In "Price (MWh)" the currency is missing.
    if unit and words(name) & _PRICE_WORDS and unit.base != "EUR/kWh":
        return None
    return unit or _from_unit_column(layout, column)


def _refuse_other_units(layout: Layout, column: int, given: Unit | None, stated: Unit | None) -> None:
    """Refuse another currency or quantity, which no unit setting may turn into euros or electricity."""
    name = layout.names[column]
    said = [name]
    is_alone = _is_only_measure(layout, column)
    for other, cells in _unit_columns(layout).items():
        is_currency = bool(words(layout.names[other]) & _CURRENCY_WORDS)
        if is_alone or (not stated and (is_currency or abs(other - column) == 1)):
            said += cells[:20]
    plain = setting("unit", "none")
    unit = stated or given
    if quantity := next(filter(None, map(units.other_quantity, said)), None):
        if not stated and not any(map(units.known, said)):
            remedy = f"Choose another column, or set {plain} for its numbers as they stand."
            raise layout.table.error(
                0, f"{quote(name)} is in {quantity}, which is no unit of electricity. {remedy}", plain
            )
    elif unit is None or unit.base == "EUR/kWh":
        titles = " ".join(map(" ".join, layout.titles))
        if given and not stated and not re.search(r"eur|\u20ac", " ".join([*said, titles]).lower()):
            said.append(titles)
        if currency := next(filter(None, map(units.foreign, said)), None):
            remedy = (
                f"To convert it, set {plain}, and scale (--scale) to what 1 of it is in EUR/kWh: for a price "
                "per MWh, the exchange rate / 1000."
            )
            error = layout.table.error(
                0, f"{quote(name)} has no unit in euros: it is in {currency}. {remedy}", plain
            )
            raise asking(error, unit=["none"], scale=[1.0])


def choose_unit(layout: Layout, column: int, carried: str, given: Unit | None, notes: list[str]) -> Unit:
    """The unit of the column's numbers, on which the file and the user must agree."""
    if given == units.PLAIN:
        return given
    name = quote(layout.names[column])
    stated = stated_unit(layout, column)
    if not stated or stated.base == "EUR/kWh":
        _refuse_other_units(layout, column, given, stated)
    claims = {
        "the file": stated,
        "its cells": units.known(carried),
        "the setting": given,
    }
    made = {who: unit for who, unit in claims.items() if unit}
    if not made:
        advised = setting("unit", "UNIT")
        error = layout.table.error(
            0,
            f"{name} has no unit. Set {advised} to what the file holds: W, kW or MW for "
            'power; Wh, kWh or MWh for energy; EUR/kWh, EUR/MWh or ct/kWh; or "none" for plain numbers.',
            advised,
        )
        raise asking(error, unit=["EUR/MWh" if words(layout.names[column]) & _PRICE_WORDS else "kWh"])
    if len(set(made.values())) > 1:
        said = ", but in ".join(f"{unit.name} by {who}" for who, unit in made.items())
        remedy = "unit says what the file holds, not what you want back: leave it out, or correct the file."
        raise layout.table.error(0, f"{name} is in {said}. The setting {remedy}")
    unit = made.popitem()[1]
    if not given:
        notes.append(f"The unit is {unit.name}, as the file says.")
    return unit
