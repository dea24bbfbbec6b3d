"""Finding all that a file leaves open in one go, by trying a value for each setting that it asks for."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import pandas as pd

from ...errors import SiteError
from ...notices import Notice
from ..advice import Advice, settings_of
from ..atomic import PathLike
from .assembly import assemble
from .request import Request
from .settings import Unsettled, asking
from .source import open_source

Read = Callable[[Mapping[str, Any]], object]

_MOST_ROUNDS = 8


def _with(settings: Mapping[str, Any], tried: Mapping[str, Any]) -> dict[str, Any]:
    where = {"where": {**(settings.get("where") or {}), **tried["where"]}} if "where" in tried else {}
    return {**settings, **tried, **where}


def _in_zone(problem: Notice, zone: str) -> Notice:
    """A problem that shows only once a time zone is tried."""
    return Advice(f"{problem} (With timezone {zone}.)", *settings_of(problem), code=problem.code)


def _behind(
    error: SiteError, read: Read, settings: Mapping[str, Any], rounds: int
) -> tuple[list[Notice], dict[str, Any]]:
    """The problems of `error` and those behind it, and the value tried for each setting.

    Of the values to try, the one that leaves the fewest problems counts, so that a wrong guess adds none.
    """
    if not isinstance(error, Unsettled) or not error.trials or not rounds:
        return list(error.problems), {}
    outcomes = []
    for values in product(*error.trials.values()):
        tried = dict(zip(error.trials, values, strict=True))
        try:
            read(_with(settings, tried))
        except SiteError as further:
            problems, more = _behind(further, read, _with(settings, tried), rounds - 1)
            new = [problem for problem in problems if problem not in error.problems]
            if "timezone" in tried:
                new = [_in_zone(problem, tried["timezone"]) for problem in new]
            outcomes.append((new, _with(tried, more)))
        else:
            return list(error.problems), tried
    problems, tried = min(outcomes, key=lambda outcome: len(outcome[0]))
    return [*error.problems, *problems], tried


def everything_open(error: SiteError, read: Read, settings: Mapping[str, Any], source: str) -> SiteError:
    """The error with all that stands between `settings` and a result of `read`."""
    if not isinstance(error, Unsettled):
        return error
    problems, tried = _behind(error, read, settings, _MOST_ROUNDS)
    return asking(SiteError.listing(source, problems), **{key: [value] for key, value in tried.items()})


def resolve(path: PathLike, settings: Mapping[str, Any], zone: str | None = None) -> "pd.Series[float]":
    """The series, or an error with all that is open. `zone` is for times that turn out to have none."""
    Request.checked(settings)
    source = open_source(path, settings.get("sheet"))

    def read(changed: Mapping[str, Any]) -> "pd.Series[float]":
        try:
            return assemble(source, Request.checked(changed))
        except Unsettled as error:
            if not (zone and "timezone" in error.trials):
                raise
        series = assemble(source, Request.checked({**changed, "timezone": zone}))
        series.attrs["zone_assumed"] = zone
        return series

    try:
        return read(settings)
    except SiteError as error:
        raise everything_open(error, read, settings, source.layout.table.source) from None
