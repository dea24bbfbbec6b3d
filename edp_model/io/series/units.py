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
    (r"(?<![a-z])(?:(k)ilo|(m)ega|(g)iga)[ -]?watts?", r"\1\2\3w"),
    (r"(?<![a-z])([kmg])[ _.-]+(?=w[ .]?h?(?![a-z]))", r"\1"),
    (r"(?<![a-z])([kmg]?w)[ .*\u00b7\u22c5-]?(?:h|hrs?|hours?|uur)(?![a-z])", r"\1h"),
    (r"(?<![a-z])(?:(?:euro?|\u20ac) ?)?(?:cents?|ct|c(?=/))(?=[\s_/]+(?:per[\s_]+)?[km]wh)", "ct"),
    (r"\u20ac|(?<![a-z])euros?(?![a-z])", " eur"),
    (r"[\s_]*(?:/|(?<![a-z])(?:per|pro)(?![a-z]))[\s_]*", "/"),
    (r"(?<![a-z])(eur|ct)[\s_)\]]*/?(?=[kmg]?wh)", r"\1/"),
    (r"(?<=wh)/(?:interval|quarter|kwartier|15 ?min)", ""),
)
_IN_HEADER = re.compile(r"(?<![a-z/])(?:(?:eur|ct)/)?(?:[kmg]wh?|wh|(?<=[(\[_])w(?=[)\]]|$))(?![a-z/])")
_FOREIGN = re.compile(
    r"(?<![a-z])(?:gbp|usd|chf|pln|sek|nok|dkk|isk|czk|huf|ron|bgn|hrk|uah|cad|aud|nzd|jpy|cny|inr|kr|pence"
    r"|pounds?|sterling|crowns?|kron(?:a|e|er|or)|[dns]kr|korun[ay]?|forints?|francs?|zlotys?|dollars?"
    r"|z\u0142|k\u010d|[\u00f8\u00f6]re|"
    r"(?:p|rp\.?|ore|ft|zl|tl|try|lei|fr\.?|rsd|mkd|bam|mdl|brl|mxn|zar|krw|rub)(?=/[km]wh)"
    r"|(?<=\()p(?=\)))(?![a-z])|[$\u00a3\u00a5\u00a2]"
)
_NOT_ELECTRICITY = re.compile(r"(?<![a-z0-9])(?:n?m3|[km]varh?|[mg]j)(?![a-z0-9])")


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


def foreign(text: str) -> str | None:
    """The currency in `text`, if it is not the euro."""
    text = re.sub(r"\b(Ron|Cad|Aud|Crown|Sterling)\b(?=\s+\w|\s*$)", "", text)  # These are names too.
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[A-Z][a-z])|(?<=[Pp]rice)(?=[a-z]{3})", " ", text)
    if not (found := _FOREIGN.search(_normal(text))):
        return None
    is_code = len(found[0]) == 3  # such as GBP
    return found[0].upper() if is_code else found[0]


def other_quantity(text: str) -> str | None:
    """The unit in `text`, if it is one of gas, heat or reactive power."""
    found = _NOT_ELECTRICITY.search(_normal(text))
    return found[0] if found else None


def in_header(header: str) -> Unit | None:
    """The unit in a column's name, like "Power [MW]" or "price_eur_per_mwh", if there is just one."""
    text = _normal(header)
    found = set(_IN_HEADER.findall(text))
    # mWh may mean milli or mega, and "x 1000 kWh" is not kWh.
    is_doubtful = re.search(r"(?<![A-Za-z/])mW|(?<![\d.,])1[., ]?000 ?[kM]?W", header)
    return _UNITS.get(found.pop()) if len(found) == 1 and not (is_doubtful or foreign(header)) else None


def is_of_prices(header: str) -> bool:
    """Whether a column's name speaks of a price."""
    unit = in_header(header)
    return (
        unit.base == "EUR/kWh"
        if unit
        else bool(foreign(header) or re.search(r"pri[cjs]|eur", _normal(header)))
    )
