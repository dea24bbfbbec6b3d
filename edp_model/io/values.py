"""Reading one value of a site: numbers with their units, and names."""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, SupportsFloat, cast

import numpy as np

from .numerals import DIGIT_SPACE, SIGNS
from .text import quote

MAX_NAME = 500


class BadValue(Exception):
    """A value that cannot be used. Each argument is one fault, as it reads after the key's name."""

    def about(self, subject: str) -> str:
        """The first fault as a sentence. One of a part of a mapping begins with that part's name."""
        fault: str = self.args[0]
        is_of_the_whole = fault.split()[0] in ("is", "has", "does", "lacks")
        return f"{subject} {fault}" if is_of_the_whole else f"{subject} is wrong, as {fault}"


_TYPED = re.compile(r"([-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?)(.*)")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")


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
        self.noun = noun
        self.units = units
        self.example = example
        self.largest = largest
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
            largest = f"{self.largest:g} {self.unit}".strip()
            raise BadValue(f"is {quote(value)}, beyond {largest}. Check the unit.{hint}")
        return float(number) + 0.0

    def _not_a_number(self, value: object) -> BadValue:
        return BadValue(f"is {quote(value)}, which is not a number. Give {self.noun}, like {self.example}.")

    def _from_text(self, typed: str) -> Decimal | float:
        text = DIGIT_SPACE.sub("", typed[:200].strip().translate(SIGNS))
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
        if unit.lower() not in self._powers and not any(self.units):
            raise self._not_a_number(typed)
        if unit.lower() not in self._powers or "mW" in unit:
            raise BadValue(
                f"is {quote(typed)}, but {quote(unit)} is not a unit of {self.noun.split(' ', 1)[1]}. "
                f"Use {', '.join(filter(None, self.units))}."
            )
        return _decimal(match[1], typed).scaleb(self._powers[unit.lower()])


power = Quantity("a power", {"kW": 0, "W": -3, "MW": 3, "GW": 6}, '50 or "1.2 MW"')
price = Quantity("a price", {"EUR/kWh": 0, "EUR/MWh": -3, "ct/kWh": -2}, '0.12 or "83 EUR/MWh"')
coefficient = Quantity("a coefficient", {"EUR/kWh": 0}, "8e-5")
cost_rate = Quantity("a cost rate", {"EUR/h": 0}, '6 or "6 EUR/h"', largest=1e12)


@dataclass(frozen=True)
class Ranged:
    """A reader of a number that may not be below `low`, or above `high`."""

    read: Callable[[Any], float]
    low: float = -math.inf
    high: float = math.inf

    def __call__(self, value: object) -> float:
        number = self.read(value)
        if number < self.low:
            least = "may not be negative" if self.low == 0 else f"must be at least {self.low:g}"
            raise BadValue(f"is {quote(value)}, but {least}.")
        if number > self.high:
            raise BadValue(f"is {quote(value)}, but must be at most {self.high:g}.")
        return number


size = Ranged(power, low=0)
fee = Ranged(price, low=0)
energy = Ranged(Quantity("an energy", {"kWh": 0, "Wh": -3, "MWh": 3, "GWh": 6}, '60 or "2 MWh"'), low=0)
money = Ranged(Quantity("an amount", {"EUR": 0}, '12 or "12 EUR"'), low=0)
peak_price = Ranged(Quantity("a peak price", {"EUR/kW": 0, "EUR/MW": -3}, '3.1 or "3.1 EUR/kW"'), low=0)
minutes = Ranged(Quantity("a time in minutes", {"min": 0, "minutes": 0}, "10"), low=0)
hours = Ranged(Quantity("a time in hours", {"h": 0, "hours": 0}, "6.5"), low=0)
current = Quantity("a current", {"A": 0}, '16 or "16 A"')
ramp = Quantity("a ramp", {"kW/min": 0, "MW/min": 3}, '2 or "2 kW/min"')
weight = Ranged(Quantity("a weight", {"": 0, "%": -2}, '0.7 or "70%"', largest=1e3), low=0)
number = Quantity("a number", {"": 0}, "-1")
_fraction = Quantity("a share", {"": 0, "%": -2}, '0.65 or "65%"')

# Meters report a state of charge this far outside 0 to 1.
_CHARGE_SLIP = 0.05


def share(value: object, slip: float = 0.0) -> float:
    """A number from 0 to 1. One that is out by at most `slip` is moved inside."""
    part = _fraction(value)
    if not -slip <= part <= 1 + slip:
        hint = f' Did you mean {part / 100:g}, or "{part:g}%"?' if 1 < part <= 100 + 100 * slip else ""
        raise BadValue(f"is {quote(value)}, but runs from 0 to 1.{hint}")
    return min(max(part, 0.0), 1.0)


def charge(value: object) -> float:
    """A state of charge."""
    return share(value, _CHARGE_SLIP)


def switch(value: object) -> bool:
    """True or false, also as people write them."""
    word = (
        (value if isinstance(value, str) else quote(bool(value) if isinstance(value, np.bool_) else value))
        .strip()
        .lower()
    )
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise BadValue(f"is {quote(value)}. Write true or false.")
    return word in ("true", "yes", "on", "1")


@dataclass(frozen=True)
class Choice:
    """A reader of one of a few whole numbers."""

    options: tuple[int, ...]

    def __call__(self, value: object) -> int:
        for option in self.options:
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if (is_number and value == option) or (isinstance(value, str) and value.strip() == str(option)):
                return option
        raise BadValue(f"is {quote(value)}. Choose from: {', '.join(map(str, self.options))}.")


@dataclass(frozen=True)
class Word:
    """A reader of one of a few words, in any letter case."""

    options: tuple[str, ...]

    def __call__(self, value: object) -> str:
        if isinstance(value, str) and value.strip().lower() in self.options:
            return value.strip().lower()
        raise BadValue(f"is {quote(value)}. Choose from: {', '.join(self.options)}.")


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


def as_float(number: SupportsFloat) -> float:
    """`float(number)`, but infinite for a whole number that is too large for a float."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if cast(int, number) > 0 else -math.inf


def as_list(value: object) -> list[Any] | tuple[Any, ...] | None:
    """The items of a list, tuple or array; None for anything else."""
    if isinstance(value, list | tuple):
        return value
    return value.tolist() if isinstance(value, np.ndarray) and value.ndim else None
