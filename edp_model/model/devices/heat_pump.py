"""The type `heat_pump`."""

from dataclasses import dataclass

from ...io import values
from . import shapes
from .generator import check_power
from .keys import Number, key
from .protocol import Curve, Device, Pairs, Store


@dataclass(frozen=True, kw_only=True)
class HeatPump(Device):
    """A heat pump with a buffer. Without control it keeps the buffer full, as a thermostat does."""

    type = "heat_pump"
    accepts_arrays = True
    power: Number = key("kW", "Its greatest electric power, in kW.", low=0)
    cop: Number = key(
        "number", "The kWh of heat from a kWh of electricity.", low=0.1, high=20, role="reading"
    )
    heat_demand: Number = key("kW", "The kW of heat that are drawn now.", low=0, role="reading")
    capacity: Number = key(
        "kWh", "The kWh of heat that its buffer holds.", low=1e-6, constant="Give a number."
    )
    soc: Number = key("share", "How full the buffer is, from 0 to 1.", role="state", read=values.charge)
    standing_loss: Number = key(
        "share", "The share of the stored heat that is lost in an hour.", 0.0, high=0.99
    )
    min_power: Number = key("kW", "Its least electric power when it runs.", 0.0, low=0)
    shortfall_cost: Number = key(
        "EUR/kWh", "The cost of each kWh of heat demand that is not met.", 2.0, low=0
    )
    energy_value: float | str | Pairs | None = key(
        "EUR/kWh", "The worth of stored heat, or [kWh, rate] pieces from empty.", None, read=shapes.worth
    )

    def curve(self) -> Curve:
        check_power(self.min_power, self.power)
        return Curve(optimum=self.power, allowed=[0.0, (self.min_power, self.power)], taxed=True)

    def store(self) -> Store:
        return Store(
            content="soc",
            kwh_per_unit=self.capacity,
            most=self.capacity,
            efficiency_in=self.cop,
            efficiency_out=1 / self.cop,  # Heat that is left over saves this much electricity.
            standing_loss=self.standing_loss,
            drain=self.heat_demand,
            miss_cost=self.shortfall_cost,
            value=self.energy_value,
        )

    def rating(self) -> float:
        return self.power
