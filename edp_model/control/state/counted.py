"""What a meter's registers were given in the last minutes, so that a late reading can put that right."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Stretch(NamedTuple):
    """The kW that were counted from `start` to `end`, in seconds since 1970."""

    start: float
    end: float
    kw: float


class ClosedQuarter(NamedTuple):
    """A location's last quarter: its end, its kWh, and the peak before and after it."""

    end: float
    kwh: float
    peak_before: float
    peak_after: float
    weight: float = 1.0  # by which it counts towards the peak


@dataclass
class Counted:
    """The `stretches` that no reading has measured yet."""

    stretches: list[Stretch] = field(default_factory=list)
    closed: ClosedQuarter | None = None
