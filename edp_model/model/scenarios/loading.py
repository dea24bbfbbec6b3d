"""A scenario from a file, from its content, or from a site with series."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import SiteError
from ...io.atomic import PathLike
from ...io.decode import decode, read_bytes
from ...io.document import Document, parse
from ...io.text import printable
from ..site.examples import scenario_file
from ..site.site import Site
from . import documents
from .period import PeriodLike, period_keys
from .scenario import Scenario, read_scenario

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def load_scenario(
    scenario: ScenarioLike | Site,
    *,
    period: PeriodLike | None = None,
    series: Mapping[str, Mapping[str, Any]] | None = None,
) -> Scenario:
    """Read a scenario and its series, to plan or back-test it any number of times.

    Parameters
    ----------
    scenario
        A file, or its content, in which any number may be a pandas Series; or a `Site`. A shipped example is
        named like "example:tomorrow". A `Scenario` is returned as it is.
    period
        Keys that add to or change the scenario's `period`, or a `DatetimeIndex` of the steps' starts; none by
        default.
    series
        For a `Site`, the series by node and key, each in its key's unit; none by default.

    Returns
    -------
    Scenario
        The site, its period and its series.

    Raises
    ------
    SiteError
        With every problem of the scenario and its series.
    """
    period = {} if period is None else period_keys(period)
    documents.check_series(series)
    if isinstance(scenario, Scenario):
        if period or series:
            raise SiteError("A Scenario has its period and series already. Give them to load_scenario.")
        return scenario
    if isinstance(scenario, Site):
        return Scenario(scenario, period=period, series=series)
    if series:
        raise SiteError("series goes with a Site. In a dict, put each series in the place of its number.")
    if isinstance(scenario, str | os.PathLike):
        return _from_file(scenario, period)
    return read_scenario(documents.with_period(Document(scenario), period), "The scenario", Path())


def _from_file(path: PathLike, period: PeriodLike) -> Scenario:
    source = printable(str(path))
    if isinstance(path, str) and path.startswith("example:") and not os.path.exists(path):
        path = scenario_file(path.removeprefix("example:"))
    document = parse(decode(read_bytes(path), source), source)
    return read_scenario(documents.with_period(document, period), source, Path(path).parent)


def states_a_period(path: PathLike) -> bool:
    """Whether a file is a scenario rather than a site. One that cannot be read is neither."""
    try:
        data = parse(decode(read_bytes(path), ""), "").data
    except SiteError:
        return False
    return isinstance(data, Mapping) and "period" in data
