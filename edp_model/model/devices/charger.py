"""The type `charger`."""

import math
from dataclasses import dataclass

import numpy as np

from ...io import values
from .keys import Number, key
from .protocol import Curve, Device, Store

_VOLTS = 230
_SESSIONS = "Give the charger sessions."


@dataclass(frozen=True, kw_only=True)
class Charger(Device):
    """A charge point. It is off, or runs from its least current.

    In a scenario, `sessions` takes the place of `energy_needed` and `hours_left`: a list of
    `{arrive, depart, energy}`, or a log as `{file: ...}`.
    """

    type = "charger"
    accepts_arrays = True
    energy_needed: Number = key(
        "kWh", "kWh that the vehicle still needs; 0 if none is there.", role="state", constant=_SESSIONS
    )
    hours_left: Number = key("h", "The hours until the vehicle leaves.", role="state", constant=_SESSIONS)
    min_current: Number = key("A", "Its least current on each phase.", 6.0, low=0)
    max_current: Number = key("A", "Its greatest current on each phase.", 16.0, low=0)
    phases: Number = key(
        "number", "The number of phases of 230 V: 1, 2 or 3.", 3, read=values.Choice((1, 2, 3))
    )
    later_price: Number = key("EUR/kWh", "What energy will cost if it is put off, all in.", None)
    shortfall_cost: Number = key(
        "EUR/kWh", "The cost of each kWh that the vehicle leaves without.", 2.0, low=0
    )

    def rating(self) -> float:
        return self.max_current * (_VOLTS * self.phases) / 1000

    def phase_count(self) -> int:
        return int(self.phases)

    def curve(self) -> Curve:
        least = self.min_current * (_VOLTS * self.phases) / 1000
        most = self.rating()
        if np.count_nonzero(least > most):
            low = np.max(self.min_current)
            high = np.min(self.max_current)
            raise ValueError(f"its min_current ({low:g} A) is above its max_current ({high:g} A).")
        return Curve(optimum=most, allowed=[0.0, (least, most)], taxed=True)

    def store(self) -> Store:
        return Store(
            content="energy_needed",
            kwh_per_unit=-1.0,
            least=-math.inf,
            most=0.0,
            deadline="hours_left",
            miss_cost=self.shortfall_cost,
            value=self.later_price,
            unplanned_value=0.30,
        )
