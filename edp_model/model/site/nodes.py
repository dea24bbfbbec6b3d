"""The kinds of node above the assets, and their keys. These classes are the typed builders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...io import values
from ...io.text import quote
from ..arrays.rows import QUARTER_MINUTES
from ..devices.asset import Asset
from ..devices.keys import Node, Number, key
from ..devices.protocol import AnyAsset
from ..devices.shapes import Record
from .constraints import Constraint, constraints

Parts = Mapping[str, float | str] | None
_ASSETS = {"meaning": "The assets and devices directly below it."}
_GROUPS = {"meaning": "The groups directly below it."}


def _elapsed(value: object) -> float:
    minutes = values.minutes(value)
    if minutes >= QUARTER_MINUTES:
        raise values.BadValue(f"is {quote(value)}, but must be below 15. A new quarter starts at 0.")
    return minutes


_QUARTER = Record("Quarter", {"elapsed_minutes": _elapsed, "regulation_state": values.Choice((-1, 0, 1, 2))})
_LOOKAHEAD = Record(
    "Lookahead",
    {
        "hours": values.Ranged(values.hours, high=336),
        "loads": values.Word(("history", "actual")),
        "calm": values.switch,
    },
)
METERED = Record("Metered", {"import_kwh": values.energy, "export_kwh": values.energy})
_IMBALANCE = Record("Imbalance", dict.fromkeys(("up", "down", "mid"), values.price), ("up", "down", "mid"))
_PEAK = Record(
    "Peak",
    {
        "price": values.peak_price,
        "reached": values.size,
        "expected": values.size,
        "per": values.Word(("week", "month", "year")),
        "weight": values.weight,
    },
    ("price",),
)


@dataclass(frozen=True, kw_only=True)
class _Shared(Node):
    fuse_limit: Number = key("kW", "The greatest flow either way, at any moment.", None, low=0)
    fuse_current: Number = key(
        "A",
        "The greatest current on each of three phases of 230 V, either way.",
        None,
        low=0,
        constant="Give a number, or a series for fuse_limit.",
    )
    other_load: Number = key("kW", "The flow behind it that no asset accounts for.", 0.0)


@dataclass(frozen=True, kw_only=True)
class _Meter(_Shared):
    metered: Parts = key(
        "kWh",
        "The import_kwh and export_kwh of this quarter so far.",
        None,
        read=METERED,
        constant="Leave it out: meters start at 0.",
    )
    netting: bool | None = key(
        "switch", "Whether import and export cancel in a quarter.", None, constant="Give true or false."
    )


@dataclass(frozen=True, kw_only=True)
class _Root(_Shared):
    quarter: Parts = key(
        "", "The quarter-hour's elapsed_minutes and regulation_state. Top level only.", None, read=_QUARTER
    )
    constraints: Sequence[Constraint | Mapping[str, Any]] | None = key(
        "",
        "The site's own rules on sums of flows, and on which assets run. Top level only.",
        None,
        read=constraints,
        constant="Give numbers.",
    )
    lookahead: Parts = key(
        "",
        "How far a controller plans, which loads it sees, and whether it is calm. Top level only.",
        None,
        read=_LOOKAHEAD,
        constant="Give a number.",
    )
    step_minutes: Number = key(
        "min",
        "How long a device holds a set-point. Top level only.",
        1.0,
        low=0.01,
        high=15,
        constant="Give a number, in the period.",
    )


@dataclass(frozen=True, kw_only=True)
class Group(_Shared):
    """A cable or fuse behind the meter."""

    assets: Sequence[AnyAsset] | None = field(default=None, metadata=_ASSETS)
    groups: "Sequence[Group] | None" = field(default=None, metadata=_GROUPS)


@dataclass(frozen=True, kw_only=True)
class EAN(_Meter):
    """A metered connection with its own energy contract."""

    supplier_cost: Number = key("EUR/kWh", "The supplier's charge on the flow in either direction.", 0.0)
    import_price: Number = key("EUR/kWh", "The price paid for import.", 0.0, role="reading")
    export_price: Number = key("EUR/kWh", "The price received for export.", 0.0, role="reading")
    energy_tax: Number = key("EUR/kWh", "The tax on what this meter imports.", 0.0)
    imbalance: Parts = key(
        "EUR/kWh",
        "TenneT's prices up, down and mid, in place of import_price and export_price.",
        None,
        read=_IMBALANCE,
        role="reading",
    )
    assets: Sequence[AnyAsset] | None = field(default=None, metadata=_ASSETS)
    groups: Sequence[Group] | None = field(default=None, metadata=_GROUPS)


@dataclass(frozen=True, kw_only=True)
class Location(_Meter, _Root):
    """A connection to the grid. Its limits are the throttle."""

    transport_cost: Number = key("EUR/kWh", "The grid's charge on the location's import.", 0.0)
    consumption_tax: Number = key("EUR/kWh", "The tax on the import of taxed assets.", 0.0)
    peak: Parts = key(
        "EUR/kW",
        "The price on the highest quarter of a week, month or year, and the kW reached so far.",
        None,
        read=_PEAK,
    )
    eans: Sequence[EAN] = field(metadata={"meaning": "Its metered connections."})


@dataclass(frozen=True, kw_only=True)
class Portfolio(_Root):
    """Several locations under one shared limit."""

    locations: Sequence[Location] = field(metadata={"meaning": "The locations that share its limits."})


KINDS: dict[str, type[Node]] = {
    "portfolio": Portfolio,
    "location": Location,
    "ean": EAN,
    "group": Group,
    "asset": Asset,
}
METERS = ("location", "ean")
NOUNS = {
    "portfolio": "a portfolio of locations",
    "location": "a location",
    "ean": "an EAN",
    "group": "a group",
    "asset": "an asset",
}
# The key under which a parent lists its children of each kind.
LISTED_AS = {"location": "locations", "ean": "eans", "asset": "assets", "group": "groups"}
CHILDREN = {
    kind: {key: child for child, key in LISTED_AS.items() if key in node.__dataclass_fields__}
    for kind, node in KINDS.items()
}
