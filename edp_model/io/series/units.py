"""Units of a series: named by the user, or found in a header."""

import re
import unicodedata
from typing import NamedTuple

from ...errors import SiteError
from ..text import quote


class Unit(NamedTuple):
    """A unit, and the power of ten that takes it to `base`: kW, kWh, EUR/kWh, or "" for plain numbers."""

    name: str
    base: str
    power: int


PLAIN = Unit("", "", 0)

_PREFIXES = {"": -3, "k": 0, "M": 3, "G": 6}
_UNITS = {
    unit.name.lower(): unit
    for prefix, power in _PREFIXES.items()
    for unit in (
        Unit(f"{prefix}W", "kW", power),
        Unit(f"{prefix}Wh", "kWh", power),
        Unit(f"EUR/{prefix}Wh", "EUR/kWh", -power),
        Unit(f"ct/{prefix}Wh", "EUR/kWh", -power - 2),
    )
}
_SPELLINGS = (
    (r"(?<![a-z])(?:(?:euro?|\u20ac) ?)?(?:cents?|ct|c(?=/))(?=[\s_/]+(?:per[\s_]+)?[km]wh)", "ct"),
    (r"\u20ac|(?<![a-z])euros?(?![a-z])", " eur"),
    (r"[\s_]*(?:/|(?<![a-z])(?:per|pro)(?![a-z]))[\s_]*", "/"),
    (r"(?<![a-z])(eur|ct)[\s_)\]]*/?(?=[kmg]?wh)", r"\1/"),
    (r"(?<=wh)/(?:interval|quarter|kwartier|15 ?min)", ""),
)
_IN_HEADER = re.compile(r"(?<![a-z/])(?:(?:eur|ct)/)?(?:[kmg]wh?|wh|(?<=[(\[_])w(?=[)\]]|$))(?![a-z/])")
_FOREIGN = re.compile(r"(?<![a-z])(?:gbp|usd|chf|pln|sek|nok|dkk|czk|huf|ron|bgn|hrk)(?![a-z])|[$\u00a3]")


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text.strip()


def known(text: str) -> Unit | None:
    """The unit that `text` is the name of."""
    return None if "mW" in text else _UNITS.get(_normal(text.strip("[]() ")))


def named(text: object) -> Unit:
    """The unit that a user asks for."""
    if isinstance(text, str) and text.strip().lower() in ("", "none"):
        return PLAIN
    if isinstance(text, str) and (unit := known(text)):
        return unit
    raise SiteError(
        f"unit is {quote(text)}. Use W, kW or MW; Wh, kWh or MWh for energy per interval; "
        'EUR/kWh, EUR/MWh or ct/kWh; or "none" for plain numbers.'
    )


def in_header(header: str) -> Unit | None:
    """The unit in a column's name, like "Power [MW]" or "price_eur_per_mwh", if there is just one."""
    text = _normal(header)
    found = set(_IN_HEADER.findall(text))
    return _UNITS.get(found.pop()) if len(found) == 1 and not _FOREIGN.search(text) else None
