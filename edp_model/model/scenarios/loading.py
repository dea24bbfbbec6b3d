"""A scenario from a file, from its content, or from a site with series."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import SiteError
from ...io.atomic import PathLike
from ...io.decode import decode, read_bytes
from ...io.document import Document, parse
from ...io.frozen import plain
from ...io.text import printable, quote
from ..devices.protocol import Device
from ..devices.registry import check_owner
from ..site.examples import scenario_file
from ..site.nodes import LISTED_AS
from ..site.site import Site, compiled
from .period import PeriodLike, period_keys
from .reading import read_scenario
from .scenario import Origin, Scenario

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def _with_series(node: dict[str, Any], series: Mapping[str, Any]) -> dict[str, Any]:
    below = {
        key: [_with_series(child, series) for child in node[key]] for key in LISTED_AS.values() if key in node
    }
    return node | below | dict(series.get(node["name"], {}))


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
    if series is not None and not isinstance(series, Mapping):
        raise SiteError(
            f"The series are a {type(series).__name__}. Give them by node and key, like "
            '{"meter": {"import_price": prices}}.'
        )
    if isinstance(scenario, Scenario):
        if period or series:
            raise SiteError("A Scenario has its period and series already. Give them to load_scenario.")
        return scenario
    source = "The scenario"
    folder = Path()
    if isinstance(scenario, Site):
        for name, keys in (series or {}).items():
            compiled(scenario).number(name)
            if not isinstance(keys, Mapping):
                raise SiteError(f'The series of {quote(name)} need a key, like {{"optimum": series}}.')
        for node in set(compiled(scenario).classes):
            if issubclass(node, Device):
                check_owner(node)
        document = Document(_with_series(scenario.to_dict(), series or {}), lambda path: None)
    elif series:
        raise SiteError("series goes with a Site. In a dict, put each series in the place of its number.")
    elif isinstance(scenario, str | os.PathLike):
        source = printable(str(scenario))
        if isinstance(scenario, str) and scenario.startswith("example:") and not os.path.exists(scenario):
            scenario = scenario_file(scenario.removeprefix("example:"))
        folder = Path(scenario).parent
        document = parse(decode(read_bytes(scenario), source), source)
    else:
        document = Document(scenario, lambda path: None)
    if period and isinstance(document.data, Mapping):
        stated = document.data.get("period")
        document.data = {
            **document.data,
            "period": {**(stated if isinstance(stated, Mapping) else {}), **period},
        }
    loaded = read_scenario(document, source, folder)
    loaded.origin = Origin(plain(document.data), folder.absolute())
    return loaded


def states_a_period(path: PathLike) -> bool:
    """Whether a file is a scenario rather than a site. One that cannot be read is neither."""
    try:
        data = parse(decode(read_bytes(path), ""), "").data
    except SiteError:
        return False
    return isinstance(data, Mapping) and "period" in data
