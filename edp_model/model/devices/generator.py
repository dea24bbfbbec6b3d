"""The type `generator`."""

from dataclasses import dataclass

import numpy as np

from ...io.text import quote
from .keys import Number, key
from .protocol import Curve, Device


def check_power(least: float, most: float) -> None:
    """Refuse a `min_power` above `power`."""
    if np.count_nonzero(least > most):
        raise ValueError(f"min_power ({quote(least)} kW) is above power ({quote(most)} kW). Swap them?")


@dataclass(frozen=True, kw_only=True)
class Generator(Device):
    """A generator that burns fuel, and costs money to start."""

    type = "generator"
    accepts_arrays = True
    power: Number = key("kW", "Its greatest power, in kW.", low=0)
    fuel_cost: Number = key("EUR/kWh", "EUR per kWh delivered.")
    min_power: Number = key("kW", "Its least output when it runs.", 0.0, low=0)
    running_cost: Number = key("EUR/h", "What it costs while it runs, apart from fuel.", 0.0, low=0)
    startup_cost: Number = key("EUR", "What each start costs.", 0.0)

    def curve(self) -> Curve:
        check_power(self.min_power, self.power)
        full = 0.0 - self.power
        fixed = self.running_cost
        return Curve(
            optimum=0.0,
            cost_points=[(full, fixed + self.fuel_cost * self.power), (0.0, fixed), (0.0, 0.0)],
            allowed=[(full, 0.0 - self.min_power), 0.0],
            startup_cost=self.startup_cost,
        )

    def rating(self) -> float:
        return self.power
