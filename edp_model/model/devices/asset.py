"""The ordinary asset, whose keys are its curve."""

from dataclasses import dataclass

from . import shapes
from .keys import Number, key
from .protocol import Allowed, AnyAsset, Curve, Deviation, Pairs


@dataclass(frozen=True, kw_only=True)
class Asset(AnyAsset):
    """Something that imports or exports power."""

    accepts_arrays = True
    optimum: Number = key("kW", "Where it would run on its own.", None, role="reading")
    deviation: Deviation | None = key(
        "EUR/kWh",
        "The cost of moving from the optimum: a rate, pieces, a polynomial, or down and up.",
        None,
        read=shapes.deviation,
    )
    cost_points: Pairs | None = key(
        "kW", "In place of deviation: [kW, EUR/h] points by rising kW.", None, read=shapes.cost_points
    )
    allowed: Allowed | None = key(
        "kW", "The flows it can run at: numbers and [low, high] bands.", None, read=shapes.allowed
    )
    running_power: Number = key(
        "kW", "What it draws while on, if it stops early and its set-point is a mean.", 0.0, low=0
    )

    def curve(self) -> Curve:
        return Curve(
            optimum=self.optimum,
            deviation=self.deviation,
            cost_points=self.cost_points,
            allowed=self.allowed,
            running_power=self.running_power,
        )
