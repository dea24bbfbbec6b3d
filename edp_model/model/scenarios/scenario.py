"""A scenario: a site, a period, and the values that change over it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import SiteError
from ...io.atomic import PathLike, as_path, write_text
from ...io.document import Document
from ...io.dump import dump
from ...io.text import printable
from ...notices import Notice
from ..site.site import Site, compiled
from . import documents
from .contents import Contents, Origin, World
from .feeds import BalanceFeed, RollingForecast
from .period import Period, PeriodLike
from .saving import as_data
from .sessions import Session, Stay
from .tracks import Start, Track
from .world import read_with_world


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
        The site at the first step, as it is declared. A `world` does not change it.
    assumptions
        What a controller knows, and when.
    warnings
        About the series' data, each a `Notice`.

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
    warnings: list[Notice]
    origin: Origin
    stays: dict[str, list[Stay]]
    starts: list[Start]
    world: World | None

    def __init__(
        self, site: Site, *, period: PeriodLike, series: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        compiled(site)  # It refuses anything but a Site.
        document = documents.with_period(documents.of_site(site, series), period)
        vars(self).update(read_with_world(document, "The scenario", Path())._asdict())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Contents._fields}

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


def contents_of(scenario: Scenario) -> Contents:
    """What was read, without what has been worked out from it since."""
    return Contents(**scenario.__getstate__())


def from_contents(contents: Contents) -> Scenario:
    """The scenario that holds these. Nothing is read or checked again."""
    scenario = Scenario.__new__(Scenario)
    vars(scenario).update(contents._asdict())
    return scenario


def as_it_is(scenario: Scenario) -> Scenario:
    """The scenario with the true values of its world, if it has one."""
    return from_contents(scenario.world.real) if scenario.world else scenario


def read_scenario(document: Document, source: str, folder: Path) -> Scenario:
    """The scenario in `document`, whose files are in `folder`; or a `SiteError` with its problems."""
    return from_contents(read_with_world(document, source, folder))
