"""The settings for reading one series, checked."""

import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

from ...errors import SiteError
from ..text import quote
from . import selection, units
from .settings import DUPLICATES, GAPS, Timing, choice


def _is_number(value: Any) -> bool:
    return (
        not isinstance(value, bool)
        and isinstance(value, numbers.Real)
        and bool(abs(cast(float, value)) <= sys.float_info.max)
    )


def decimal_sign(value: Any) -> str | None:
    """The `decimal` setting, or a `SiteError`."""
    if value not in (None, ".", ","):
        raise SiteError(f'decimal is {quote(value)}. Give "." or ",".')
    return None if value is None else str(value)


@dataclass(frozen=True)
class Request:
    """The arguments of `read_series`. `step` is in seconds."""

    columns: tuple[object, ...]
    unit: units.Unit | None
    timing: Timing
    scale: float
    decimal: str | None
    gaps: str
    duplicates: str
    where: selection.Where
    cumulative: bool | None
    step: int | None

    @classmethod
    def checked(cls, settings: Mapping[str, Any]) -> "Request":
        """The settings as a user gave them, or a `SiteError`."""
        get = settings.get
        column = settings["column"]
        columns = tuple(column) if isinstance(column, list | tuple) else (column,)
        scale = get("scale", 1.0)
        cumulative = get("cumulative")
        minutes = settings.get("step_minutes", None)
        if not columns:
            raise SiteError("column is an empty list. Name a column.")
        if not _is_number(scale):
            raise SiteError(f"scale is {quote(scale)}. Give a number, like -1 or 2.5.")
        if not isinstance(cumulative, bool | None):
            raise SiteError(f"cumulative is {quote(cumulative)}. Give true or false.")
        if minutes is not None and not (_is_number(minutes) and 1 / 60 <= minutes <= 1440):
            raise SiteError(f"step_minutes is {quote(minutes)}. Give a number up to 1440, like 15.")
        return cls(
            columns,
            None if get("unit") is None else units.named(get("unit")),
            Timing.checked(get("timezone"), get("stamp"), get("dayfirst"), get("time_column")),
            float(scale),
            decimal_sign(get("decimal")),
            choice("gaps", get("gaps", "error"), GAPS),
            choice("duplicates", get("duplicates", "error"), DUPLICATES),
            selection.checked(get("where")),
            cumulative,
            None if minutes is None else round(60 * minutes),
        )
