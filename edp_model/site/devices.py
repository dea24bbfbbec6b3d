"""Devices: what users own. Each is a typed builder, and says which ordinary asset it is right now."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Annotated, Any, ClassVar

from ..files.text import quote
from . import records, shapes, steadiness, values
from .nodes import AnyAsset, Deviation, Key, Number, Pairs
from .shapes import Pair
from .storage import Store, worth_backward
from .values import BadValue, Ranged

Values = Mapping[str, Any]

_Rated = Annotated[Number, Key(values.size, "Its greatest power, in kW.")]


@dataclass(frozen=True, kw_only=True)
class Device(AnyAsset):
    """An asset that is described by what it is."""

    type: ClassVar[str]

    def stated(self) -> dict[str, Any]:
        return {"name": self.name, "type": self.type} | super().stated()

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        """The keys of the ordinary asset, for a set-point that holds for `hours`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Load(Device):
    """Consumption that cannot be controlled."""

    type = "load"
    power: Annotated[Number, Key(values.power, "What it takes now, in kW.")]

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        return {"optimum": given["power"], "allowed": (given["power"],), "taxed": True}


@dataclass(frozen=True, kw_only=True)
class Solar(Device):
    """Panels that can be curtailed."""

    type = "solar"
    available: Annotated[Number, Key(values.output, "What it could deliver now, in kW; positive.")]
    curtail_cost: Annotated[Number | None, Key(values.price, "EUR lost per kWh curtailed (0).")] = None

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        full = 0.0 - given["available"]
        return {
            "optimum": full,
            "allowed": ((full, max(full, 0.0)),),
            "deviation": given.get("curtail_cost", 0.0),
        }


@dataclass(frozen=True, kw_only=True)
class Wind(Solar):
    """Turbines that can be curtailed."""

    type = "wind"


def _between(worth: tuple[Pair, ...], low: float, high: float) -> list[Pair]:
    """The pieces of `worth` from `low` to `high` kWh. Its last rate runs on."""
    parts, edge = [], 0.0
    for k, (length, rate) in enumerate(worth):
        start, edge = edge, edge + length
        overlap = min(edge if k < len(worth) - 1 else inf, high) - max(start, low)
        if overlap > 1e-9:
            parts.append((overlap, rate))
    return parts


@dataclass(frozen=True, kw_only=True)
class Battery(Device):
    """Storage. It needs `energy_value` or `forecast`, to know what its content is worth."""

    type = "battery"
    power: _Rated
    capacity: Annotated[Number, Key(Ranged(values.energy, low=1e-6), "In kWh.")]
    soc: Annotated[Number, Key(values.charge, "Its state of charge, from 0 to 1.")]
    charge_power: Annotated[Number | None, Key(values.size, "If it differs from power.")] = None
    discharge_power: Annotated[Number | None, Key(values.size, "If it differs from power.")] = None
    min_soc: Annotated[Number | None, Key(values.share, "It does not discharge below this (0).")] = None
    max_soc: Annotated[Number | None, Key(values.share, "It does not charge above this (1).")] = None
    efficiency: Annotated[Number | None, Key(Ranged(values.share, low=0.01), "Of a round trip (0.9).")] = None
    wear_cost: Annotated[Number | None, Key(values.fee, "EUR per kWh delivered (0).")] = None
    energy_value: Annotated[
        Number | Pairs | None,
        Key(records.energy_value, "EUR per kWh stored, or [kWh, rate] pieces from empty."),
    ] = None
    forecast: Annotated[
        Values | None,
        Key(records.forecast, "The coming prices, which give the energy's value if none is stated."),
    ] = None

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        store = Store.of(given)
        if store.least > store.most:
            raise BadValue(f"min_soc ({quote(given['min_soc'])}) is above max_soc. Swap them?")
        counts = [len(v) for key, v in given.get("forecast", {}).items() if key.endswith("_prices")]
        if len(set(counts)) > 1:
            raise BadValue(
                f"its forecast has lists of {counts[0]} and {counts[1]} prices. Make them as long."
            )
        if "energy_value" in given:
            worth = given["energy_value"]
        elif "forecast" in given:
            worth = deque(worth_backward(store, given["forecast"]), maxlen=1)[0]
        else:
            raise BadValue(
                "nothing says what its content is worth. Add energy_value (EUR/kWh) or a forecast."
            )
        pieces = worth if isinstance(worth, tuple) else ((0.0, worth),)
        # The kWh of content that a kW adds, or takes, over the step.
        content, gain, loss = (
            given["soc"] * store.capacity,
            store.stored(1.0, hours),
            -store.stored(-1.0, hours),
        )
        high = min(store.charge_power, max(store.most - content, 0.0) / gain)
        low = min(store.discharge_power, max(content - store.least, 0.0) / loss)
        up = [
            (round(kwh / gain, 10), 0.0 - rate * store.one_way)
            for kwh, rate in _between(pieces, content, content + high * gain)
        ]
        down = [
            (round(kwh / loss, 10), rate / store.one_way + store.wear)
            for kwh, rate in _between(pieces, content - low * loss, content)
        ]
        deviation = {"down": tuple(down[::-1]) or 0.0, "up": tuple(up) or 0.0}
        return {"optimum": 0.0, "allowed": ((0.0 - low, high),), "deviation": deviation}


_Amperes = Key(Ranged(values.current, low=0), "In amperes a phase (6 and 16).")


@dataclass(frozen=True, kw_only=True)
class Charger(Device):
    """A charge point. It is off, or runs from its least current."""

    type = "charger"
    energy_needed: Annotated[
        Number, Key(values.energy, "kWh that the vehicle still needs; 0 if none is there.")
    ]
    hours_left: Annotated[Number, Key(values.hours, "Until it leaves.")]
    min_current: Annotated[Number | None, _Amperes] = None
    max_current: Annotated[Number | None, _Amperes] = None
    phases: Annotated[int | None, Key(values.Choice((1, 2, 3)), "Of 230 V each (3).")] = None
    later_price: Annotated[
        Number | None, Key(values.price, "What a kWh will cost if it is put off, all in (0.30).")
    ] = None
    shortfall_cost: Annotated[Number | None, Key(values.fee, "EUR per kWh that it leaves without (2).")] = (
        None
    )

    @staticmethod
    def limits(given: Values) -> Pair:
        """Its least and greatest power when it is on, in kW."""
        volts = 230 * given.get("phases", 3)
        return given.get("min_current", 6.0) * volts / 1000, given.get("max_current", 16.0) * volts / 1000

    @staticmethod
    def shortfall(given: Values) -> float:
        """EUR per kWh that the vehicle leaves without."""
        return float(given.get("shortfall_cost", 2.0))

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        least, most = Charger.limits(given)
        if least > most:
            raise BadValue("its min_current (6 A unless given) is above its max_current (16 A unless given).")
        needed, left = given["energy_needed"], given["hours_left"]
        # Flows are means over the step, which the vehicle may end early by being full or leaving.
        full = min(most * min(left / hours, 1.0), needed / hours)
        urgent = min(max(needed - most * max(left - hours, 0.0), 0.0) / hours, full)
        shortfall = Charger.shortfall(given)
        waiting = ((full - urgent, min(given.get("later_price", 0.30), shortfall)), (urgent, shortfall))
        return {
            "optimum": full,
            "allowed": (0.0, (min(least, full), full)),
            "deviation": {"down": waiting},
            "taxed": True,
        } | ({"running_power": least} if 0 < full < least else {})


@dataclass(frozen=True, kw_only=True)
class Machine(Device):
    """A load that is off, at full power, or at one of some levels between."""

    type = "machine"
    power: _Rated
    deviation: Annotated[Deviation, Key(shapes.deviation, "The cost of running at another level.")]
    levels: Annotated[Sequence[Number] | None, Key(records.levels, "Its other levels, in kW.")] = None
    optimum: Annotated[Number | None, Key(values.size, "The level that is wanted (full power).")] = None

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        power, levels = given["power"], given.get("levels", ())
        if max(levels, default=0.0) > power:
            raise BadValue(
                f"its level of {quote(max(levels))} kW is above its power ({quote(power)} kW). Raise that."
            )
        allowed = (0.0, *levels, power)
        return {
            "optimum": given.get("optimum", power),
            "allowed": allowed,
            "deviation": given["deviation"],
            "taxed": True,
        }


@dataclass(frozen=True, kw_only=True)
class Generator(Device):
    """A generator that burns fuel, and costs money to start."""

    type = "generator"
    power: _Rated
    fuel_cost: Annotated[Number, Key(values.price, "EUR per kWh delivered.")]
    min_power: Annotated[Number | None, Key(values.size, "Its least output when it runs, in kW (0).")] = None
    running_cost: Annotated[
        Number | None, Key(Ranged(values.cost_rate, low=0), "EUR/h while it runs (0).")
    ] = None
    startup_cost: Annotated[Number | None, Key(values.money, "EUR for each start (0).")] = None

    @staticmethod
    def as_asset(given: Values, hours: float) -> dict[str, Any]:
        power, least, fixed = given["power"], given.get("min_power", 0.0), given.get("running_cost", 0.0)
        if least > power:
            raise BadValue(f"min_power ({quote(least)} kW) is above power ({quote(power)} kW). Swap them?")
        if not steadiness.is_on(given.get("last_import", 0.0)):
            fixed += given.get("startup_cost", 0.0) / steadiness.payback_hours(
                given.get("min_on_minutes", 0.0)
            )
        points = ((0.0 - power, fixed + given["fuel_cost"] * power), (0.0, fixed), (0.0, 0.0))
        return {"optimum": 0.0, "cost_points": points, "allowed": ((0.0 - power, 0.0 - least), 0.0)}


DEVICES: dict[str, type[Device]] = {
    device.type: device for device in (Load, Solar, Wind, Battery, Charger, Machine, Generator)
}
_SHARED = tuple(AnyAsset.__dataclass_fields__)


def ordinary(given: Values, hours: float) -> Values:
    """The keys of an asset, with a device turned into an ordinary one."""
    if "type" not in given:
        return given
    shared = {key: given[key] for key in _SHARED if key in given}
    return DEVICES[given["type"]].as_asset(given, hours) | shared
