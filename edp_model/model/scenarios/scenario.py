"""A scenario: a site, a period, and the values that change over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from ...errors import SiteError
from ...io.atomic import PathLike, as_path, write_text
from ...io.document import KeyPath
from ...io.dump import dump
from ...io.frozen import plain
from ...io.text import printable
from ...kernels.curves.layout import Floats
from ..devices.keys import Key
from ..site.site import Site, compiled
from .feeds import BalanceFeed, RollingForecast
from .period import Period, PeriodLike
from .saving import as_data
from .sessions import Session
from .sources import Source

# A series is seen in three ways: by the controller, and as it turns out for each step or for each slice.
View = Literal["decided", "settled", "sliced"]


class Slot(NamedTuple):
    """One number that changes, at `path` within a key's value."""

    path: KeyPath
    views: dict[View, Floats]
    seen: Source | None  # what the controller decides on, unless that is a fixed value or the balance delta
    plan_on: Source | None
    is_mean: bool  # whether a step takes the mean of the series, or its first value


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


class Origin(NamedTuple):
    """A scenario's data as it was given, and the folder of its files."""

    data: dict[str, Any]
    folder: Path


class Scenario:
    """A site, a period, and the values that change over it. Its series are read and checked once.

    Parameters
    ----------
    site
        The site as the period begins.
    period
        `start` and `end`, and optionally `step_minutes` (15) and `timezone` ("Europe/Amsterdam"); or a
        `DatetimeIndex` of the steps' starts.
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
        self, site: Site, *, period: PeriodLike, series: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        from .loading import load_scenario

        compiled(site)  # It refuses anything but a Site.
        loaded = load_scenario(site, period=period, series=series)
        self.origin: Origin = loaded.origin
        vars(self).update(vars(loaded))

    @classmethod
    def of(cls, *fields: Any) -> "Scenario":
        scenario = cls.__new__(cls)
        vars(scenario).update(zip(cls.__annotations__, fields, strict=True))
        return scenario

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in (*Scenario.__annotations__, "origin") if name in vars(self)
        }

    @property
    def index(self) -> pd.DatetimeIndex:
        """The start of each step, in the period's time zone."""
        return self.period.index

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data, which `load_scenario` reads back.

        Returns
        -------
        dict
            A pandas Series is written in place, as `values`. A series in a file keeps to that file, by its
            full path.

        Raises
        ------
        SiteError
            If a pandas Series has gaps.
        """
        data: dict[str, Any] = as_data(self.origin.data, self.period, self.origin.folder)
        return data

    def save(self, path: PathLike) -> None:
        """Write `to_dict` atomically: as JSON if the name ends in .json, and as YAML for .yaml or .yml.

        Parameters
        ----------
        path
            The file, which is replaced if it exists.

        Raises
        ------
        SiteError
            If the file cannot be written, a pandas Series has gaps, or a cost is a Python function.
        """
        if (suffix := as_path(path).suffix.lower()) not in (".yaml", ".yml", ".json"):
            raise SiteError(f"Cannot write {printable(str(path))}: a scenario is saved as .yaml or .json.")
        write_text(path, dump(self.to_dict(), as_json=suffix == ".json"))

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.site.name!r}: {self.period.steps:,} steps from "
            f"{self.period.label(self.period.edges[0])}>"
        )
