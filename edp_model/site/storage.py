"""What stored energy is worth, by backward dynamic programming over a price forecast.

The worth of a battery's content is concave and piecewise linear: a list of (kWh, EUR/kWh) from empty upward,
by falling rate. One step back in time adds two pieces, what can be bought and what can be sold in that step,
and cuts off what does not fit. No grid of charges is needed, so the result is exact.
"""

from bisect import insort
from collections.abc import Iterator, Mapping
from math import sqrt
from statistics import fmean
from typing import Any, NamedTuple

from .shapes import Pair


class Store(NamedTuple):
    """A battery in numbers. Energies are in kWh, and `one_way` is the efficiency in or out."""

    charge_power: float
    discharge_power: float
    capacity: float
    least: float
    most: float
    one_way: float
    wear: float

    @classmethod
    def of(cls, battery: Mapping[str, Any]) -> "Store":
        """The numbers of a battery device, with its defaults."""
        capacity = battery["capacity"]
        return cls(
            battery.get("charge_power", battery["power"]),
            battery.get("discharge_power", battery["power"]),
            capacity,
            capacity * battery.get("min_soc", 0.0),
            capacity * battery.get("max_soc", 1.0),
            sqrt(battery.get("efficiency", 0.9)),
            battery.get("wear_cost", 0.0),
        )

    def stored(self, flow: float, hours: float) -> float:
        """The kWh that `flow` adds to the battery."""
        return flow * hours * (self.one_way if flow > 0 else 1 / self.one_way)


def _without(pieces: list[Pair], amount: float) -> list[Pair]:
    """`pieces` less their first `amount` kWh."""
    for k, (length, rate) in enumerate(pieces):
        if length > amount + 1e-12:
            return [(length - amount, rate), *pieces[k + 1 :]]
        amount -= length
    return []


def worth_backward(store: Store, forecast: Mapping[str, Any]) -> Iterator[tuple[Pair, ...]]:
    """The worth of the battery's content at the forecast's end, then at each step's start, last first."""
    paid = forecast["import_prices"]
    received = forecast.get("export_prices", paid)
    hours = forecast.get("step_minutes", 15.0) / 60
    room_in, room_out = store.stored(store.charge_power, hours), -store.stored(-store.discharge_power, hours)
    pieces = [(store.most - store.least, forecast.get("end_value", fmean(paid)))]

    def from_empty() -> tuple[Pair, ...]:
        usable = pieces or [(0.0, 0.0)]
        return ((store.least, usable[0][1]), *usable)

    yield from_empty()
    for import_price, export_price in zip(reversed(paid), reversed(received), strict=True):
        buy, sell = import_price / store.one_way, (export_price - store.wear) * store.one_way
        if sell > buy and room_in + room_out:
            # It pays to do both, each for a part of the step, so the two rates blend into one.
            buy = sell = (buy * room_in + sell * room_out) / (room_in + room_out)
        for piece in ((room_in, buy), (room_out, sell)):
            if piece[0]:
                insort(pieces, piece, key=lambda piece: -piece[1])
        pieces = _without(_without(pieces, room_in)[::-1], room_out)[::-1]
        yield from_empty()
