"""The kinds of node and their keys.

These classes are the typed builders. Their annotations also drive the validation and the JSON Schema, so a
key is declared once. A builder only holds its values: `Site` checks them, all at once.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, Any

from ..curves.layout import Convex
from . import records, shapes, values

Number = float | str
Pairs = Sequence[Sequence[Number]]
Deviation = Number | Pairs | Convex | Mapping[str, Any]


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
class AnyAsset(Node):
    """What assets and devices both have."""

    taxed: Annotated[bool | None, Key(values.switch, "Whether its import pays the consumption tax.")] = None
    last_import: Annotated[Number | None, Key(values.power, "Its set-point until now, in kW.")] = None
    move_cost: Annotated[Number | None, Key(values.fee, "EUR/kWh for any move from last_import.")] = None
    switch_cost: Annotated[Number | None, Key(values.money, "EUR for going on or off.")] = None
    locked: Annotated[bool | None, Key(values.switch, "Whether it must stay on, or off, as it is.")] = None
    min_on_minutes: Annotated[Number | None, Key(values.minutes, "How long a controller keeps it on.")] = None
    min_off_minutes: Annotated[Number | None, Key(values.minutes, "How long a controller keeps it off.")] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class _Shared(Node):
    fuse_limit: Annotated[Number | None, Key(values.size, "The greatest flow either way, at any moment.")] = (
        None
    )
    other_load: Annotated[Number | None, Key(values.power, "kW behind it that no asset accounts for.")] = None


@dataclass(frozen=True, kw_only=True)
class _Meter(_Shared):
    metered: Annotated[
        Mapping[str, Number] | None,
        Key(records.metered, "The kWh imported and exported this quarter so far."),
    ] = None
    netting: Annotated[bool | None, Key(values.switch, "Whether import and export cancel in a quarter.")] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class _Root(_Shared):
    quarter: Annotated[
        Mapping[str, Number] | None, Key(records.quarter, "Where the quarter-hour stands. Top level only.")
    ] = None
    step_minutes: Annotated[
        Number | None,
        Key(
            values.Ranged(values.minutes, 0.01, 15),
            "How long a device holds a set-point (1). Top level only.",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Asset(AnyAsset):
    """Something that imports or exports power."""

    optimum: Annotated[Number | None, Key(values.power, "Where it would run on its own, in kW.")] = None
    deviation: Annotated[
        Deviation | None,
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
    running_power: Annotated[
        Number | None,
        Key(values.size, "The kW that it draws while on, if it stops early and its set-point is a mean."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Group(_Shared):
    """A cable or fuse behind the meter."""

    assets: Sequence[AnyAsset] | None = None
    groups: "Sequence[Group] | None" = None


@dataclass(frozen=True, kw_only=True)
class EAN(_Meter):
    """A metered connection with its own energy contract."""

    supplier_cost: Annotated[Number | None, Key(values.price, "EUR/kWh on the flow in either direction.")] = (
        None
    )
    import_price: Annotated[Number | None, Key(values.price, "EUR paid per kWh imported.")] = None
    export_price: Annotated[Number | None, Key(values.price, "EUR received per kWh exported.")] = None
    energy_tax: Annotated[Number | None, Key(values.price, "EUR/kWh on what this meter imports.")] = None
    imbalance: Annotated[
        Mapping[str, Number] | None,
        Key(records.imbalance, "TenneT's up, down and mid, in place of the two prices."),
    ] = None
    assets: Sequence[AnyAsset] | None = None
    groups: Sequence[Group] | None = None


@dataclass(frozen=True, kw_only=True)
class Location(_Meter, _Root):
    """A connection to the grid. Its limits are the throttle."""

    transport_cost: Annotated[Number | None, Key(values.price, "EUR/kWh on the location's import.")] = None
    consumption_tax: Annotated[Number | None, Key(values.price, "EUR/kWh on the import of taxed assets.")] = (
        None
    )
    peak: Annotated[
        Mapping[str, Number] | None,
        Key(records.peak, "EUR/kW on the highest quarter of a week, month or year, and that kW so far."),
    ] = None
    eans: Sequence[EAN]


@dataclass(frozen=True, kw_only=True)
class Portfolio(_Root):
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
