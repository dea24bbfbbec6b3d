"""What reading a scenario gives. `Scenario` is the public face of it."""

from pathlib import Path
from typing import Any, NamedTuple

from ...notices import Notice
from ..site.site import Site
from .feeds import BalanceFeed, RollingForecast
from .period import Period
from .sessions import Session
from .tracks import Track


class Origin(NamedTuple):
    """A scenario's data as it was given, and the folder of its files."""

    data: dict[str, Any]
    folder: Path


class Contents(NamedTuple):
    """The attributes of a `Scenario`."""

    site: Site  # at the first step
    period: Period
    tracks: list[Track]
    forecasts: dict[str, RollingForecast]  # by node
    sessions: dict[str, list[Session]]  # by node
    balance: BalanceFeed | None
    assumptions: list[str]
    perfect_knowledge: bool  # whether the prices that decide are those that settle
    warnings: list[Notice]
    origin: Origin
