"""Moving a series to another step, keeping its energy."""

import numpy as np

from ...errors import SiteError
from .columns import Floats
from .local_times import Seconds
from .repairs import MAX_FILLED
from .settings import Caution


def grid(source: str, first: int, last: int, step: int, offset: int, notes: list[str]) -> Seconds:
    """The edges of the whole steps from `first` to `last`, on a clock that is `offset` ahead of UTC."""
    start = first + -(first + offset) % step
    count = (last - start) // step
    if not 1 <= count <= MAX_FILLED:
        size = "not one whole step" if count < 1 else f"over {MAX_FILLED:,} steps"
        raise SiteError.listing(source, [f"it has {size} of {step / 60:g} minutes. Change step_minutes."])
    notes.append(f"The values are resampled to steps of {step / 60:g} minutes.")
    if outside := last - first - count * step:
        notes.append(Caution(f"{outside / 60:.4g} minutes at the ends fill no whole step, and are left out."))
    return start + step * np.arange(count + 1, dtype=np.int64)


def means(edges: Seconds, values: Floats, new: Seconds) -> Floats:
    """The mean between each two `new` edges. It is NaN where any part is."""
    cuts = np.union1d(edges[(edges > new[0]) & (edges < new[-1])], new)
    parts = values[np.searchsorted(edges, cuts[:-1], "right") - 1]
    steps = np.searchsorted(new, cuts[:-1], "right") - 1
    return np.bincount(steps, parts * (np.diff(cuts) / np.diff(new)[steps])).astype(np.float64)
