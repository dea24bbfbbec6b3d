"""The type `machine`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...io.text import quote
from . import shapes
from .keys import Number, key
from .protocol import Curve, Deviation, Device


@dataclass(frozen=True, kw_only=True)
class Machine(Device):
    """A load that is off, at full power, or at one of some levels between."""

    type = "machine"
    accepts_arrays = True
    power: Number = key("kW", "Its greatest power, in kW.", low=0)
    deviation: Deviation = key("EUR/kWh", "The cost of running at another level.", read=shapes.deviation)
    levels: Sequence[float | str] | None = key(
        "kW", "The levels at which it can run besides 0 and power.", None, read=shapes.levels
    )
    optimum: Number = key("kW", "The level that is wanted, if not full power.", None, low=0, role="reading")

    def curve(self) -> Curve:
        levels = self.levels or ()
        if above := [np.max(level) for level in levels if np.count_nonzero(np.greater(level, self.power))]:
            raise ValueError(
                f"its level of {quote(float(max(above)))} kW is above its power ({quote(self.power)} kW). "
                "Raise that."
            )
        optimum = self.power if self.optimum is None else self.optimum
        return Curve(
            optimum=optimum, allowed=[0.0, *levels, self.power], deviation=self.deviation, taxed=True
        )

    def rating(self) -> float:
        return self.power
