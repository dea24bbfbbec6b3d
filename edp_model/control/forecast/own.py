"""A user's own forecaster, in place of the forecast from history."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import SiteError
from ...io.clock import QUARTER, local_time
from ...io.text import cause, quote, shorten
from ...kernels.curves.layout import Floats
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


def own_forecast(
    forecaster: ForecasterLike, name: tuple[str, str], past: Floats, quarters: range, zone: ZoneInfo
) -> Floats:
    """Its values for these quarters, from the `past` quarters before them.

    `name` has the node and the key.
    """
    import pandas as pd

    known = past[np.isfinite(past).argmax() :].copy()
    history = pd.Series(
        known, quarter_index(quarters.start - len(known), len(known), zone), name=".".join(name)
    )
    time = local_time(quarters.start * QUARTER, zone)

    def refusal(why: str) -> SiteError:
        text = f"The forecaster failed on {shorten(str(history.name))} at {time:%Y-%m-%d %H:%M}: {why}."
        return SiteError(Notice(text, "forecaster_failed", name[0], time))

    try:
        answer = forecaster(history, quarter_index(quarters.start, len(quarters), zone))
    except Exception as error:
        raise refusal(cause(error)) from error
    try:
        levels = np.broadcast_to(np.asarray(answer, float).squeeze(), len(quarters))
    except (TypeError, ValueError, OverflowError):
        raise refusal(f"it returned {quote(answer)}, and not {len(quarters)} numbers") from None
    if not (np.abs(levels) <= LARGEST).all():
        raise refusal("it returned a value that is NaN or too large")
    return levels
