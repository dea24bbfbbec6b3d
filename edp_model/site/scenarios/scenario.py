"""A scenario: a site, a period, and the values that change over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from ...curves.layout import Floats
from ...devices.keys import Key
from ...io.document import KeyPath
from ...io.frozen import plain
from ..site import Site, compiled
from .feeds import BalanceFeed, RollingForecast, Session
from .period import Period
from .sources import Source

# A series is seen in three ways: by the controller, and as it turns out for each step or for each slice.
View = Literal["decided", "settled", "sliced"]


class Slot(NamedTuple):
    """One number that changes, at `path` within a key's value."""

    path: KeyPath
    views: dict[View, Floats]
    source: Source
    plan_on: Source | None


@dataclass
class Track:
    """A key of a node whose value holds series."""

    name: str
    key: str
    declared: Key | None
    slots: list[Slot]
    template: Any = None

    def value(self, step: int | slice, view: View) -> Any:
        """The key's value at a step; or over some steps, with arrays in place of its series."""
        holder = [plain(self.template)]
        for slot in self.slots:
            *way, last = (0, *slot.path)
            place: Any = holder
            for turn in way:
                place = place[turn]
            place[last] = slot.views[view].item(step) if isinstance(step, int) else slot.views[view][step]
        return holder[0]


class Scenario:
    """A site, a period, and the values that change over it. Its series are read and checked once.

    Parameters
    ----------
    site
        The site as the period begins.
    period
        `start` and `end`, and optionally `step_minutes` (15) and `timezone` ("Europe/Amsterdam").
    series
        By node and key, a pandas Series or a series as a scenario file writes it; none by default.

    Attributes
    ----------
    site
        The site at the first step.
    assumptions
        What a controller knows, and when.
    warnings
        About the series' data.

    Raises
    ------
    SiteError
        With every problem of the period and the series.
    """

    site: Site
    period: Period
    tracks: list[Track]
    forecasts: dict[str, RollingForecast]
    sessions: dict[str, list[Session]]
    balance: BalanceFeed | None
    assumptions: list[str]
    perfect_knowledge: bool
    warnings: list[str]

    def __init__(
        self, site: Site, *, period: Mapping[str, Any], series: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        from .loading import load_scenario

        compiled(site)  # It refuses anything but a Site.
        vars(self).update(vars(load_scenario(site, period=period, series=series)))

    @classmethod
    def of(cls, *fields: Any) -> "Scenario":
        scenario = cls.__new__(cls)
        vars(scenario).update(zip(cls.__annotations__, fields, strict=True))
        return scenario

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Scenario.__annotations__}

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each step, in the period's time zone."""
        return self.period.index

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.site.name!r}: {self.period.steps:,} steps from "
            f"{self.period.label(self.period.edges[0])}>"
        )
