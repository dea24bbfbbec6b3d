"""What an asset costs to buy, and whether its gain pays for that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from ...devices.protocol import Device
from ...errors import SiteError
from ...io.text import quote
from ...site.site import Site, compiled


def size_of(site: Site, assets: Iterable[str]) -> tuple[float, float]:
    """The kW and kWh of these assets together: their ratings, and their `capacity`."""
    form, kw, kwh = compiled(site), 0.0, 0.0
    for name in assets:
        node, values = form.classes[form.index[name]], site.values(name)
        if issubclass(node, Device):
            kw += float(node.resolved(values).rating() or 0.0)
        kwh += values.get("capacity", 0.0)
    return kw, kwh


@dataclass(frozen=True)
class Terms:
    """The prices of an investment, its lifetime, and the rate of interest."""

    price_per_kw: float
    price_per_kwh: float
    years: float
    interest: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise SiteError(f"{name} is {quote(value)}. Give a number that is not negative.")
        if not self.years:
            raise SiteError("years is 0. Give the lifetime, like 15.")
        if self.interest >= 1:
            raise SiteError(f"interest is {self.interest:g}, which is 100% or more. Give 0.05 for 5%.")

    def figures(self, kw: float, kwh: float, yearly_gain: float) -> dict[str, float]:
        """The investment, paid at once, against a gain at the end of each year."""
        investment, rate = self.price_per_kw * kw + self.price_per_kwh * kwh, self.interest
        annuity = -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years
        payback = investment / yearly_gain if yearly_gain > 1e-9 else math.inf
        return {
            "investment": investment,
            "payback_years": payback if investment else math.nan,
            "npv": annuity * yearly_gain - investment,
        }
