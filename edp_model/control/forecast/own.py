"""A user's own forecaster, in place of the forecast from history."""

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError
from ...io.clock import QUARTER, local_time
from ...io.text import cause, quote, shorten
from ...io.values import BadValue
from ...kernels.curves.layout import Floats
from ...model.devices.keys import Key, keys_of
from ...model.site.compiled import Compiled
from ...notices import Notice
from ..state.key_history import LARGEST

if TYPE_CHECKING:
    import pandas as pd

ForecasterLike = Callable[["pd.Series[float]", "pd.DatetimeIndex"], Any]


def check_forecaster(forecaster: object) -> None:
    if forecaster is not None and not callable(forecaster):
        raise SiteError(f"The forecaster is {quote(forecaster)}. Give a function of a history and an index.")


def quarter_index(first: int, count: int, zone: ZoneInfo) -> "pd.DatetimeIndex":
    """The starts of some quarters, from the quarter `first` since 1970."""
    import pandas as pd

    return pd.date_range(
        pd.Timestamp(first * QUARTER, unit="s", tz="UTC"), periods=count, freq="15min", name="time"
    ).tz_convert(zone)


def _as_levels(answer: Any, index: "pd.DatetimeIndex") -> Floats:
    """A forecaster's answer as a value for each time. Raises `BadValue`."""
    import pandas as pd

    if isinstance(answer, pd.Series) and answer.index.is_unique and index.isin(answer.index).all():
        answer = answer.reindex(index)
    try:
        given = np.asarray(answer).squeeze()
    except (TypeError, ValueError):
        given = np.asarray(None)
    if given.dtype.kind not in "fiu":
        raise BadValue(f"it returned {quote(answer)}, and not {len(index)} numbers")
    if given.shape not in ((), index.shape):
        raise BadValue(f"it returned the shape {given.shape}, and not {len(index)} numbers")
    levels = np.broadcast_to(given.astype(float), len(index))
    if not (is_sound := np.abs(levels) <= LARGEST).all():
        first = int(is_sound.argmin())
        raise BadValue(f"it returned {levels[first]:g} for {index[first]:%Y-%m-%d %H:%M}")
    return levels


def _within_range(levels: Floats, declared: Key) -> Floats:
    """The levels, with 0 for negative ones that the key refuses. A regression may give less than no sun."""
    try:
        declared.read(min(levels.min().item(), 0.0))
    except BadValue:
        return levels.clip(0.0)
    return levels


class OwnForecaster:
    """Asks a user's function. A failure ends a back-test, and becomes a warning on a live site."""

    def __init__(self, function: ForecasterLike, zone: ZoneInfo, is_live: bool) -> None:
        self._function = function
        self._zone = zone
        self._is_live = is_live
        self._warnings: deque[Notice] = deque()  # A plan adds to it from a thread of its own.

    def take_warnings(self) -> list[Notice]:
        """Those since the last call."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def _ask(self, history: "pd.Series[float]", index: "pd.DatetimeIndex") -> Floats:
        try:
            answer = self._function(history, index)
        except Exception as error:
            raise BadValue(cause(error)) from error
        return _as_levels(answer, index)

    def levels(self, site: Compiled, n: int, key: str, past: Floats, quarters: range) -> Floats | None:
        """A key's values in these quarters, from the `past` quarters before them; None after a warning."""
        import pandas as pd

        name = f"{site.names[n]}.{key}"
        known = past[np.isfinite(past).argmax() :].copy()
        times = quarter_index(quarters.start - len(known), len(known) + len(quarters), self._zone)
        try:
            levels = self._ask(pd.Series(known, times[: len(known)], name=name), times[len(known) :])
        except BadValue as bad:
            time = local_time(quarters.start * QUARTER, self._zone)
            text = f"The forecaster failed on {shorten(name)} at {time:%Y-%m-%d %H:%M}: {bad}."
            if not self._is_live:
                raise SiteError(Notice(text, "forecaster_failed", site.names[n], time)) from bad.__cause__
            text += " The built-in forecast is used."
            self._warnings.append(Notice(text, "forecaster_failed", site.names[n], time))
            return None
        declared = keys_of(site.classes[n]).get(key)  # None for a part of a key
        return _within_range(levels, declared) if declared else levels
