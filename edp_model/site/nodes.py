"""The kinds of node and their keys.

These classes are the typed builders. Their annotations also drive the validation and the JSON Schema, so a
key is declared once. A builder only holds its values: `Site` checks them, all at once.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, Any, get_type_hints

from ..curves.layout import Convex
from . import shapes, values

Number = float | str
Pairs = Sequence[Sequence[Number]]
SideCost = Number | Pairs | Convex


@dataclass(frozen=True)
class Key:
    """How a key's value is read, and what it means."""

    read: Callable[[Any], Any]
    meaning: str


Name = Annotated[str, Key(values.name, "Unique within the site.")]
MinImport = Annotated[Number | None, Key(values.power, "The least flow, in kW. Export is negative.")]
MaxImport = Annotated[Number | None, Key(values.power, "The greatest flow, in kW.")]


@dataclass(frozen=True)
class Node:
    """What every node has."""

    name: Name
    _: KW_ONLY
    min_import: MinImport = None
    max_import: MaxImport = None

    def stated(self) -> dict[str, Any]:
        """The keys that were given a value."""
        pairs = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {key: value for key, value in pairs if value is not None}


@dataclass(frozen=True, kw_only=True)
class Asset(Node):
    """Something that imports or exports power."""

    optimum: Annotated[Number | None, Key(values.power, "Where it would run on its own, in kW.")] = None
    deviation: Annotated[
        SideCost | Mapping[str, Any] | None,
        Key(
            shapes.deviation,
            "The cost of moving from the optimum: a rate, pieces, a polynomial, or down and up.",
        ),
    ] = None
    cost_points: Annotated[
        Pairs | None, Key(shapes.cost_points, "In place of deviation: [kW, EUR/h] points by rising kW.")
    ] = None
    allowed: Annotated[
        Sequence[Number | Sequence[Number]] | None,
        Key(shapes.allowed, "The flows it can run at: numbers and [low, high] bands."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Group(Node):
    """A cable or fuse behind the meter."""

    assets: Sequence[Asset] | None = None
    groups: "Sequence[Group] | None" = None


@dataclass(frozen=True, kw_only=True)
class EAN(Node):
    """A metered connection with its own energy contract."""

    supplier_cost: Annotated[Number | None, Key(values.price, "EUR/kWh on the flow in either direction.")] = (
        None
    )
    import_price: Annotated[Number | None, Key(values.price, "EUR paid per kWh imported.")] = None
    export_price: Annotated[Number | None, Key(values.price, "EUR received per kWh exported.")] = None
    assets: Sequence[Asset] | None = None
    groups: Sequence[Group] | None = None


@dataclass(frozen=True, kw_only=True)
class Location(Node):
    """A connection to the grid. Its limits are the throttle."""

    transport_cost: Annotated[Number | None, Key(values.price, "EUR/kWh on the location's import.")] = None
    eans: Sequence[EAN]


@dataclass(frozen=True, kw_only=True)
class Portfolio(Node):
    """Several locations under one shared limit."""

    locations: Sequence[Location]


KINDS: dict[str, type[Node]] = {
    "portfolio": Portfolio,
    "location": Location,
    "ean": EAN,
    "group": Group,
    "asset": Asset,
}
NOUNS = {
    "portfolio": "a portfolio of locations",
    "location": "a location",
    "ean": "an EAN",
    "group": "a group",
    "asset": "an asset",
}
# The key under which a parent lists its children of each kind.
LISTED_AS = {"location": "locations", "ean": "eans", "asset": "assets", "group": "groups"}

_HINTS = {kind: get_type_hints(node, include_extras=True) for kind, node in KINDS.items()}
KEYS: dict[str, dict[str, Key]] = {
    kind: {key: hint.__metadata__[0] for key, hint in hints.items() if hasattr(hint, "__metadata__")}
    for kind, hints in _HINTS.items()
}
CHILDREN: dict[str, dict[str, str]] = {
    kind: {key: child for child, key in LISTED_AS.items() if key in hints} for kind, hints in _HINTS.items()
}
