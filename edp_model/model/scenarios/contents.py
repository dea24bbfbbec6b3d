"""What reading a scenario gives. `Scenario` is the public face of it."""

from pathlib import Path
from typing import Any, NamedTuple

from ...kernels.curves.layout import Flags
from ...notices import Notice
from ..site.site import Site
from .feeds import BalanceFeed, RollingForecast
from .period import Period
from .sessions import Session, Stay
from .tracks import Start, Track


class Origin(NamedTuple):
    """A scenario's data as it was given, and the folder of its files."""

    data: dict[str, Any]
    folder: Path


class Meters(NamedTuple):
    """How a world's meters report."""

    nodes: tuple[str, ...]  # those that have one; by default none is named
    delay_minutes: float
    noise: float  # kW, one standard deviation
    is_silent: Flags  # by step


class World(NamedTuple):
    """How reality differs from what a controller is told."""

    real: "Contents"  # the scenario with its true values
    changed: dict[str, tuple[str, ...]]  # by node, the keys that have another value there
    seed: int
    meters: Meters
    response_minutes: float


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
    stays: dict[str, list[Stay]]  # by node, its sessions as they are stated
    starts: list[Start]
    world: World | None = None
