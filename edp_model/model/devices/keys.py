"""Declaring keys. A key is declared once, and builders, validation, schema, controller and docs follow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, Field, dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar, get_args

from ...errors import SiteError, suggest
from ...io import values
from ...io.text import quote
from .docstrings import with_parameters

if TYPE_CHECKING:

    class Number:
        """A builder takes a number, or text with a unit. A device's methods get the number."""

        def __get__(self, node: object, owner: object) -> float: ...
        def __set__(self, node: object, value: float | str | None) -> None: ...

else:
    Number = float | str | None

T = TypeVar("T")
Reader = Callable[[Any], Any]
Role = Literal["parameter", "reading", "state"]
Values = Mapping[str, Any]

UNITS: dict[str, Reader] = {
    "kW": values.power,
    "kWh": values.energy,
    "EUR/kWh": values.price,
    "EUR/h": values.cost_rate,
    "EUR": values.money,
    "h": values.hours,
    "min": values.minutes,
    "A": values.current,
    "share": values.share,
    "number": values.number,
    "switch": values.switch,
}


def by_class(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """Remember a function's result for each class."""
    return cache(function)  # Type checkers take a frozen dataclass's class for unhashable.


class Key(NamedTuple):
    """What `key` declares. `default` is `MISSING` if the key is required."""

    read: Reader
    unit: str
    meaning: str
    default: Any
    role: Role
    constant: str


def key(  # noqa: PLR0913 - public, with its options by keyword
    unit: str,
    meaning: str,
    default: Any = MISSING,
    *,
    role: Role = "parameter",
    low: float = -math.inf,
    high: float = math.inf,
    constant: str = "",
    read: Reader | None = None,
) -> Any:
    """Declare a key of a device, as the value of a dataclass field.

    Parameters
    ----------
    unit
        "kW", "kWh", "EUR/kWh", "EUR/h", "EUR", "h", "min", "A", "share" (0 to 1), "number" or "switch".
        Users may write other units of the same kind, such as "1.2 MW".
    meaning
        A sentence for messages, the schema and the docs.
    default : Any, default none
        The value if the key is left out, which may be None. Without a default, the key is required.
    role
        A "parameter" (the default) says what the device is. A "reading" comes anew at each step, and a
        controller warns when it stops coming. A "state" belongs to the device's `Store`, and is carried
        from step to step.
    low, high
        The least and the greatest value, in `unit`. By default there are none.
    constant
        If this is not empty, the key cannot be a series in a scenario, and this is the advice given.
        It is empty by default.
    read
        A function that turns what the user wrote into the value. The default is the unit's own.

    Returns
    -------
    dataclasses.Field
        The field. The class's docstring lists it, with its unit, meaning and default.

    Raises
    ------
    SiteError
        If the role is unknown, or the unit is unknown and there is no `read`.
    """
    for what, given, known in (("unit", unit, UNITS), ("role", role, get_args(Role))):
        if given not in known and (what == "role" or not read):
            raise SiteError(f"A key has the {what} {quote(given)}. {suggest(given, known, 20)}")
    read = read or UNITS[unit]
    if (low, high) != (-math.inf, math.inf):
        read = values.Ranged(read, low, high)
    declared = {"key": Key(read, unit, meaning, default, role, constant)}
    # A builder holds only what was stated, so that a site is saved as it was written.
    return field(metadata=declared) if default is MISSING else field(default=None, metadata=declared)


@by_class
def keys_of(node: type["Node"]) -> dict[str, Key]:
    """The keys of a kind of node, or of a type of device."""
    if any(isinstance(value, Field) for base in node.__mro__ for value in vars(base).values()):
        raise SiteError(f"Put @dataclass(frozen=True, kw_only=True) above the class {node.__name__}.")
    return {field.name: field.metadata["key"] for field in fields(node) if "key" in field.metadata}


@by_class
def _defaults(node: type["Node"]) -> dict[str, Any]:
    return {name: key.default for name, key in keys_of(node).items() if key.default is not MISSING}


@by_class
def required(node: type["Node"]) -> list[str]:
    """The keys that have no default, the name apart."""
    return [name for name, key in keys_of(node).items() if key.default is MISSING and name != "name"]


@dataclass(frozen=True)
class Node:
    """What every node has. A builder only holds its values: `Site` checks them, all at once."""

    name: str = key(
        "", "Its name, which is unique within the site.", read=values.name, constant="Give a text."
    )
    _: KW_ONLY
    min_import: Number = key("kW", "The least flow. Export is negative.", None)
    max_import: Number = key("kW", "The greatest flow. Import is positive.", None)

    def __init_subclass__(cls) -> None:
        cls.__doc__ = with_parameters(cls)

    def stated(self) -> dict[str, Any]:
        """The keys that were given a value.

        Returns
        -------
        dict
            Each value as it was given, not yet checked.
        """
        pairs = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {key: value for key, value in pairs if value is not None}

    @classmethod
    def resolved(cls, values: Values) -> Self:
        """The node with `values`, which have been read, and with the defaults of its other keys.

        Parameters
        ----------
        values
            Checked values by key, each in its key's unit.

        Returns
        -------
        Node
            An instance of this class, on which a device's methods can be called.
        """
        node = object.__new__(cls)
        node.__dict__.update(_defaults(cls))
        node.__dict__.update(values)
        return node
