"""From a node's prices, limits and meter readings to charges and limits on its flow.

A set-point holds for the rest of the quarter-hour, and a cost is what that adds to the quarter's bill, per
hour. No solver sees anything but the result.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..curves.layout import AVERAGE, FLOW, LIMITS, PARTS
from .records import QUARTER_MINUTES

Values = Mapping[str, Any]
ChargeRow = tuple[float, float, float, float, int]
LimitRow = tuple[float, float, float, float, int, int]

QUARTER_HOURS = QUARTER_MINUTES / 60
METERS = ("location", "ean")

_SUPPLIER, _TRANSPORT, _TAX, _PEAK = map(PARTS.index, ("supplier", "transport", "tax", "peak"))
_SIDES = (("min_import", -1.0), ("max_import", 1.0))


class Surroundings(NamedTuple):
    """What a node's curve depends on besides its own keys."""

    top: Values
    location: Values
    eans_net: float = 0.0  # for a location: its EANs' net kWh so far

    @property
    def step_hours(self) -> float:
        """How long a device has to keep its set-point up."""
        return float(self.top.get("step_minutes", 1.0)) / 60


def net_kwh(values: Values) -> float:
    """A meter's import less its export, this quarter so far."""
    metered = values.get("metered", {})
    return float(metered.get("import_kwh", 0.0) - metered.get("export_kwh", 0.0))


def nets(kind: str, values: Values) -> bool:
    """Whether import and export cancel within the quarter."""
    return bool(values.get("netting", kind == "ean"))


def energy_prices(values: Values, state: int) -> tuple[float, float]:
    """What an EAN pays for a kWh imported, and receives for one exported, in a regulation state."""
    paid, received = values.get("import_price", 0.0), values.get("export_price", 0.0)
    if "imbalance" in values:
        up, down, mid = (values["imbalance"][key] for key in ("up", "down", "mid"))
        paid, received = {0: (mid, mid), 1: (up, up), -1: (down, down), 2: (max(up, mid), min(down, mid))}[
            state
        ]
    fee = values.get("supplier_cost", 0.0)
    return paid + fee, received - fee


class _Meter(NamedTuple):
    imported: float
    exported: float
    nets: bool
    hours: float  # left in the quarter

    def flow_to(self, kwh: float, so_far: float) -> float:
        """The flow that takes a count from `so_far` to `kwh` by the end of the quarter."""
        return (kwh - so_far) / self.hours + 0.0

    def charge(self, above_kwh: float, below: float, above: float, part: int) -> ChargeRow:
        """A bill with the rate `above` on energy over `above_kwh`, and `below` under it."""
        if not self.nets:
            return max(self.flow_to(above_kwh, self.imported), 0.0), 0.0, below, above, part
        over = self.imported - self.exported - above_kwh
        return (
            -over / self.hours + 0.0,
            -over * (above if over > 0 else below) / self.hours,
            below,
            above,
            part,
        )

    def average(self, side: float, limit: float, label: int) -> LimitRow:
        """A limit on the quarter's average."""
        kwh, weight = limit * QUARTER_HOURS, self.hours / QUARTER_HOURS
        if self.nets or side * limit < 0:
            return side, self.flow_to(kwh, self.imported - self.exported), weight, 0.0, AVERAGE, label
        # A register only rises, so what it is over already cannot be made up.
        room = side * kwh - (self.imported if side > 0 else self.exported)
        return (
            side,
            side * max(room, 0.0) / self.hours,
            weight,
            max(-room, 0.0) / QUARTER_HOURS,
            AVERAGE,
            label,
        )


def _meter(kind: str, values: Values, around: Surroundings) -> _Meter:
    metered = values.get(
        "metered", {"import_kwh": max(around.eans_net, 0.0), "export_kwh": max(-around.eans_net, 0.0)}
    )
    hours = (QUARTER_MINUTES - around.top.get("quarter", {}).get("elapsed_minutes", 0.0)) / 60
    return _Meter(metered.get("import_kwh", 0.0), metered.get("export_kwh", 0.0), nets(kind, values), hours)


def tax(values: Values, around: Surroundings) -> list[ChargeRow]:
    """The tax on an asset's import."""
    rate = around.location.get("consumption_tax") if values.get("taxed") else None
    return [(0.0, 0.0, 0.0, rate, _TAX)] if rate else []


def charges(kind: str, values: Values, around: Surroundings) -> list[ChargeRow]:
    """The lines that a node other than an asset adds to the bill."""
    if kind not in METERS:
        return []
    meter = _meter(kind, values, around)
    if kind == "ean":
        paid, received = energy_prices(values, around.top.get("quarter", {}).get("regulation_state", 0))
        taxed = [meter.charge(0.0, 0.0, values["energy_tax"], _TAX)] if values.get("energy_tax") else []
        return [meter.charge(0.0, received, paid, _SUPPLIER), *taxed]
    rows = [meter.charge(0.0, 0.0, values.get("transport_cost", 0.0), _TRANSPORT)]
    if (peak := values.get("peak")) and (weight := peak.get("weight", 1.0)):
        paid_for = min(max(peak.get("reached", 0.0), peak.get("expected", 0.0)) / weight, 1e12)
        rate = weight * peak["price"] / QUARTER_HOURS
        rows.append(meter.charge(paid_for * QUARTER_HOURS, 0.0, rate, _PEAK))
    return rows


def limits(kind: str, values: Values, around: Surroundings) -> list[LimitRow]:
    """The limits of a node other than an asset."""
    stated = [(side, values[key], LIMITS.index(key)) for key, side in _SIDES if key in values]
    on_flow = [(side, limit, 1.0, 0.0, FLOW, label) for side, limit, label in stated]
    fuse = values.get("fuse_limit")
    fuses = (
        []
        if fuse is None
        else [(side, side * fuse, 1.0, 0.0, FLOW, LIMITS.index("fuse_limit")) for _, side in _SIDES]
    )
    if kind not in METERS or not stated:
        return fuses + on_flow
    meter = _meter(kind, values, around)
    averages = [meter.average(*limit) for limit in stated]
    if fuses:
        return fuses + averages
    # At the start of a quarter, a limit on the average is the limit on the flow again.
    is_fresh = meter.hours == QUARTER_HOURS and not meter.imported and not meter.exported
    return on_flow if is_fresh else on_flow + averages
