"""The type `load`."""

from dataclasses import dataclass

from .keys import Number, key
from .protocol import Curve, Device


@dataclass(frozen=True, kw_only=True)
class Load(Device):
    """Consumption that cannot be controlled."""

    type = "load"
    accepts_arrays = True
    power: Number = key("kW", "What it takes now, in kW.", role="reading")

    def curve(self) -> Curve:
        return Curve(optimum=self.power, allowed=[self.power], taxed=True)
