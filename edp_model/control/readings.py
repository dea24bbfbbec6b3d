"""What a driver gives the loop at each step."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .state.balance import Minute
from .state.given_forecast import GivenForecast
from .state.visits import Visit

Changes = dict[str, dict[str, Any]]  # by node and key, values as a site file has them


class NewForecast(NamedTuple):
    """A forecast of a node's key. None removes the one that it had."""

    node: str
    key: str
    forecast: GivenForecast | None


@dataclass(slots=True)
class Readings:
    """One step's news, by node name. Its form is right, but its values may still be wrong."""

    is_live: bool = False  # if not, a value is exact, and holds until another one is sent
    values: Changes = field(default_factory=dict)
    measured: dict[str, float] = field(default_factory=dict)  # mean kW since the last step
    ages: dict[str, float] = field(default_factory=dict)  # in seconds, of the flows that state their time
    currents: dict[str, list[float]] = field(default_factory=dict)  # in amperes, of the flows that have them
    reporting: Collection[str] = ()  # the nodes that sent a flow, usable or not
    balance: list[Minute] = field(default_factory=list)
    forecasts: list[NewForecast] = field(default_factory=list)
    announced: dict[str, list[Visit]] = field(default_factory=dict)  # in place of what each charger had
    price_forecast_starts: dict[str, float] = field(default_factory=dict)  # of stores' own key `forecast`
    unplugged: list[str] = field(default_factory=list)  # the vehicles that have left, before any others came
    plugged: list[str] = field(default_factory=list)  # those that are there
    hours_away: dict[str, float] = field(default_factory=dict)  # of vehicles that arrive within this step
