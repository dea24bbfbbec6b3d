"""Reading one value of a site: numbers with their units, and names."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, cast

import numpy as np

from ..files.text import quote

MAX_NAME = 500


class BadValue(Exception):
    """A value that cannot be used. Each argument is one fault, as it reads after the key's name."""


_TYPED = re.compile(r"([-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?)(.*)")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_DIGIT_SPACE = re.compile(r"(?<=[0-9])[\s'_](?=[0-9]{3}(?![0-9]))")
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{EURO SIGN}": "EUR"})


def _decimal(digits: str, typed: str) -> Decimal:
    """A number with a decimal point or comma and thousands separators, where only one reading fits."""
    if _THOUSANDS.fullmatch(digits):
        readings = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise BadValue(f"is {quote(typed)}, which may mean {readings}. Write the one that you mean.")
    if digits.count(",") + digits.count(".") > 1:
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            raise BadValue(f"is {quote(typed)}, which is not a number. Write it like 1234.5.")
        digits = digits.replace(grouped[1], "")
    return Decimal(digits.replace(",", "."))


class Quantity:
    """A reader of one kind of number. `units` gives each unit's power of ten; the first is the default."""

    def __init__(self, noun: str, units: dict[str, int], example: str, largest: float = 1e9) -> None:
        self.noun, self.units, self.example, self.largest = noun, units, example, largest
        self.unit = next(iter(units))
        self._powers = {unit.lower(): power for unit, power in units.items()} | {"": 0}

    def __call__(self, value: object) -> float:
        if type(value) is float and -self.largest <= value <= self.largest:
            return value + 0.0  # Adding zero turns -0.0 into 0.0.
        number: Any = self._from_text(value) if isinstance(value, str) else value
        if isinstance(number, Decimal):
            number = math.nan if number.is_nan() else float(number)
        if isinstance(number, bool) or not isinstance(number, numbers.Real) or number != number:
            raise self._not_a_number(value)
        if not -self.largest <= cast(float, number) <= self.largest:
            hint = " For no limit on a location, EAN or group, leave the key out." if self is power else ""
            raise BadValue(f"is {quote(value)}, beyond {self.largest:g} {self.unit}. Check the unit.{hint}")
        return float(number) + 0.0

    def _not_a_number(self, value: object) -> BadValue:
        return BadValue(f"is {quote(value)}, which is not a number. Give {self.noun}, like {self.example}.")

    def _from_text(self, typed: str) -> Decimal | float:
        text = _DIGIT_SPACE.sub("", typed[:200].strip().translate(_SIGNS))
        if text.lower().lstrip("+-.") in ("inf", "infinity"):
            return math.inf
        currency = "EUR" if text.startswith("EUR") else ""
        match = _TYPED.fullmatch(text.removeprefix(currency).strip())
        if not match or len(typed) > 200:
            raise self._not_a_number(typed)
        unit = currency + "".join(match[2].replace(" per ", "/").split())
        if unit == "EUR":
            unit = self.unit if self.unit.startswith(unit) else unit
        # Letter case is free, except that mW is a milliwatt.
        if unit.lower() not in self._powers or "mW" in unit:
            raise BadValue(
                f"is {quote(typed)}, but {quote(unit)} is not a unit of {self.noun.split(' ', 1)[1]}. "
                f"Use {', '.join(self.units)}."
            )
        return _decimal(match[1], typed).scaleb(self._powers[unit.lower()])


power = Quantity("a power", {"kW": 0, "W": -3, "MW": 3, "GW": 6}, '50 or "1.2 MW"')
price = Quantity("a price", {"EUR/kWh": 0, "EUR/MWh": -3, "ct/kWh": -2}, '0.12 or "83 EUR/MWh"')
coefficient = Quantity("a coefficient", {"EUR/kWh": 0}, "8e-5")
cost_rate = Quantity("a cost rate", {"EUR/h": 0}, '6 or "6 EUR/h"', largest=1e12)


def name(value: object) -> str:
    """A node's name. A whole number, such as an EAN, is taken as its digits."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and 0 <= value < 10**40:
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise BadValue(f"is {quote(value)}. Give some text, in quotes if it looks like something else.")
    if len(value) > MAX_NAME:
        raise BadValue(f"is {quote(value)}, over {MAX_NAME} characters. Shorten it.")
    if not value.isascii() and any("\ud800" <= character <= "\udfff" for character in value):
        raise BadValue(f"is {quote(value)}, which is not valid Unicode. Remove the broken character.")
    return str(value)


def as_list(value: object) -> list[Any] | tuple[Any, ...] | None:
    """The items of a list, tuple or array; None for anything else."""
    if isinstance(value, list | tuple):
        return value
    return value.tolist() if isinstance(value, np.ndarray) and value.ndim else None


def plain(value: Any) -> Any:
    """A fresh copy of a value that was read, made of dicts and lists."""
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value
