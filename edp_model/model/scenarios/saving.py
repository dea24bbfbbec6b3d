"""A scenario's data as a file can hold it."""

from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import SiteError
from ...io.text import quote
from ..devices.keys import Node
from .period import Period
from .sources import read_source


def _in_place(series: "pd.Series[float]", period: Period) -> dict[str, Any]:
    """A pandas Series as a list of values, on the longest step that fits all its intervals."""
    source = read_source(series, period, Path())
    if np.isnan(source.levels).any():
        name = quote(series.name or "without a name")
        raise SiteError(f"The series {name} has gaps, which a list of values cannot hold. Fill them first.")
    lengths = np.round(1000 * np.diff(source.edges)).astype(np.int64)
    step = int(np.gcd.reduce(lengths))
    if step < 1000:
        raise SiteError("A series whose times have parts of a second cannot be saved. Round its times.")
    return {
        "start": series.index[0].isoformat(),
        "step_minutes": step / 60_000,
        "values": np.repeat(source.levels, lengths // step).tolist(),
    }


def as_data(value: Any, period: Period, folder: Path) -> Any:
    """`value` with pandas Series written in place, times as text, and each file by its full path."""
    if isinstance(value, pd.Series):
        return _in_place(value, period)
    if isinstance(value, Node):
        value = value.stated()
    if isinstance(value, Mapping):
        data = {as_data(key, period, folder): as_data(item, period, folder) for key, item in value.items()}
        if "file" in data:
            data["file"] = str(folder / data["file"])
        return data.pop("series") | data if isinstance(value.get("series"), pd.Series) else data
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_data(item, period, folder) for item in value]
    return value.isoformat() if isinstance(value, date | time) else value
