"""What an asset costs to buy, and whether its gain pays for that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from ...errors import SiteError
from ...io.text import quote
from ...io.values import as_float
from ...model.devices.protocol import Device
from ...model.site.site import Site, compiled


class Size(NamedTuple):
    """What an asset's price goes by."""

    kw: float
    kwh: float


class Appraisal(NamedTuple):
    """An investment in EUR, and what it returns."""

    investment: float
    payback_years: float  # infinite if it never pays back, and NaN if it costs nothing
    npv: float


def size_of(site: Site, name: str) -> Size:
    """An asset's kW and kWh: its rating, and its `capacity`."""
    node = compiled(site).classes[compiled(site).index[name]]
    values = site.values(name)
    kw = node.resolved(values).rating() if issubclass(node, Device) else None
    return Size(float(kw or 0.0), values.get("capacity", 0.0))


@dataclass(frozen=True)
class Financing:
    """The prices of an investment, its lifetime, and the rate of interest."""

    price_per_kw: float
    price_per_kwh: float
    years: float
    interest: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= as_float(value) < math.inf:
                raise SiteError(f"{name} is {quote(value)}. Give a number that is not negative.")
        if not self.years:
            raise SiteError("years is 0. Give the lifetime, like 15.")
        if self.interest >= 1:
            raise SiteError(f"interest is {self.interest:g}, which is 100% or more. Give 0.05 for 5%.")

    @property
    def annuity(self) -> float:
        """What 1 EUR at the end of each year of the lifetime is worth now."""
        rate = self.interest
        return -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years

    def price_of(self, size: Size) -> float:
        """What an asset of this size costs to buy."""
        return self.price_per_kw * size.kw + self.price_per_kwh * size.kwh

    def appraise(self, sizes: Iterable[Size], yearly_gain: float) -> Appraisal:
        """The investment in assets of these sizes, paid at once, against a gain at each year's end."""
        investment = sum(map(self.price_of, sizes))
        payback = investment / yearly_gain if yearly_gain > 1e-9 else math.inf
        return Appraisal(
            investment=investment,
            payback_years=payback if investment else math.nan,
            npv=self.annuity * yearly_gain - investment,
        )
