"""Numbers in a table, where other cells can show whether 1,234 has a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable

SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{EURO SIGN}": "EUR"})
DIGIT_SPACE = re.compile(r"(?<=[0-9])[\s'_\u2019](?=[0-9]{3}(?![0-9]))")

_CELL = re.compile(
    r"(\(?)([-+]?)\s*(EUR)?\s*([-+]?)((?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?)"
    r"(-?)\s*([A-Za-z%/][A-Za-z/ ]*)?(\)?)"
)
_WIDE = re.compile(r"[\uff01-\uff5e]+")
_BARE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_FORMS = {
    mark: re.compile(
        rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A number from a spreadsheet's own cell, so its point is a decimal point."""


def split(cell: str) -> tuple[str, str] | None:
    """The signed digits of a cell and the unit beside them, or None if it is not a number."""
    if _BARE.fullmatch(cell):
        return cell, ""
    # Only the full-width forms are made plain: a superscript is not a digit.
    text = _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), cell).translate(SIGNS)
    match = _CELL.fullmatch(DIGIT_SPACE.sub("", text)) if len(cell) < 100 else None
    if not match:
        return None
    opening, before, currency, sign, digits, after, unit, closing = match.groups("")
    signs = opening + before + sign + after
    if len(signs) > 1 or bool(opening) != bool(closing):
        return None
    return ("" if signs in ("", "+") else "-") + digits, currency + unit.strip()


def readings(digits: str) -> dict[str, float]:
    """What the digits mean with each decimal sign that fits them."""
    return {
        mark: float(digits.replace(",", "") if mark == "." else digits.replace(".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }


def shown_marks(cells: Iterable[str]) -> set[str]:
    """The decimal signs that some cell can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        parts = None if isinstance(cell, Exact) else split(cell)
        if parts and len(found := readings(parts[0])) == 1:
            marks.update(found)
    return marks


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal sign of a table's cells, if they show it."""
    marks = shown_marks(cells)
    if len(marks) == 1:
        return marks.pop()
    return "?" if not marks and separator == "," else None


def number(digits: str, mark: str | None) -> float:
    """The value of `digits`, or a `ValueError` that says why there is not just one.

    The mark "?" is for a file split by commas: a point is a decimal point there, and a comma could be either.
    """
    if mark == "?":
        mark = None if "," in digits else "."
    if mark and digits.replace(mark, "", 1).removeprefix("-").isdigit():
        return float(digits.replace(",", "."))
    found = readings(digits)
    if mark in found:
        return found[mark]
    if not found:
        raise ValueError("which is not a number")
    if mark:
        raise ValueError(f'but the decimal sign is "{mark}" here')
    if len(set(found.values())) > 1:
        raise ValueError("which may mean " + " or ".join(f"{value:.12g}" for value in found.values()))
    return found.popitem()[1]
