"""The type `battery`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...io import values
from ...io.text import quote
from . import shapes
from .keys import Number, key
from .protocol import Curve, Device, Pairs, Store


@dataclass(frozen=True, kw_only=True)
class Battery(Device):
    """Storage. A rolling plan says what its content is worth, unless `energy_value` or `forecast` does."""

    type = "battery"
    accepts_arrays = True
    power: Number = key("kW", "Its greatest power, in kW.", low=0)
    capacity: Number = key(
        "kWh",
        "The kWh that it holds when full.",
        low=1e-6,
        constant="Give a number, and a series for max_soc.",
    )
    soc: Number = key("share", "Its state of charge, from 0 to 1.", role="state", read=values.charge)
    charge_power: Number = key("kW", "Its greatest import, if that differs from power.", None, low=0)
    discharge_power: Number = key("kW", "Its greatest export, if that differs from power.", None, low=0)
    min_soc: Number = key("share", "The state of charge below which it does not discharge.", 0.0)
    max_soc: Number = key("share", "The state of charge above which it does not charge.", 1.0)
    efficiency: Number = key(
        "share", "The efficiency of a round trip; each way has its square root.", 0.9, low=0.01
    )
    wear_cost: Number = key("EUR/kWh", "The cost of wear for each kWh that it delivers.", 0.0, low=0)
    energy_value: float | str | Pairs | None = key(
        "EUR/kWh", "The worth of its content, or [kWh, rate] pieces from empty.", None, read=shapes.worth
    )
    forecast: Mapping[str, Any] | None = key(
        "EUR/kWh", "The coming prices, which give energy_value if none is stated.", None, read=shapes.forecast
    )

    def _powers(self) -> tuple[float, float]:
        out, into = (self.power if kw is None else kw for kw in (self.discharge_power, self.charge_power))
        return out, into

    def curve(self) -> Curve:
        out, into = self._powers()
        wear = {"down": self.wear_cost, "up": 0.0}
        return Curve(optimum=0.0, allowed=[(0.0 - out, into)], deviation=wear, part="wear")

    def store(self) -> Store:
        if np.count_nonzero(self.min_soc > self.max_soc):
            raise ValueError(f"min_soc ({quote(self.min_soc)}) is above max_soc. Swap them?")
        return Store(
            content="soc",
            kwh_per_unit=self.capacity,
            least=self.capacity * self.min_soc,
            most=self.capacity * self.max_soc,
            empty=0.0,
            full=self.capacity,
            efficiency_in=(one_way := np.sqrt(self.efficiency)),
            efficiency_out=one_way,
            value=self.energy_value,
            forecast=self.forecast,
        )

    def rating(self) -> Any:
        return np.maximum(*self._powers())
