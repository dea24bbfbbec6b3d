"""The types `solar` and `wind`."""

from dataclasses import dataclass

import numpy as np

from ...io import values
from ...io.text import quote
from .keys import Number, key
from .protocol import Curve, Device


def _output(value: object) -> float:
    """An inverter at night takes a little, which reads as negative."""
    if (number := values.power(value)) < -1:
        raise values.BadValue(f"is {quote(value)}, but counts output as positive. Drop the sign.")
    return number


@dataclass(frozen=True, kw_only=True)
class Solar(Device):
    """Panels that can be curtailed."""

    type = "solar"
    accepts_arrays = True
    available: Number = key("kW", "What it could deliver now, in kW; positive.", role="reading", read=_output)
    curtail_cost: Number = key("EUR/kWh", "What is lost by curtailing, such as a subsidy.", 0.0)

    def curve(self) -> Curve:
        full = 0.0 - self.available
        return Curve(optimum=full, allowed=[(full, np.maximum(full, 0.0))], deviation=self.curtail_cost)


@dataclass(frozen=True, kw_only=True)
class Wind(Solar):
    """Turbines that can be curtailed."""

    type = "wind"
