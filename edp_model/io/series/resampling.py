"""Moving a series to another step, keeping its energy."""

import numpy as np

from ...errors import SiteError
from .columns import Floats
from .local_times import Seconds
from .repairs import MAX_FILLED
from .settings import Caution
from .stamps import DAY
from .timeline import Timeline

_HOUR = 3600


def _on_local_clock(line: Timeline, first: int, last: int, step: int) -> Seconds:
    """The times from `first` to `last` at which the file's clock shows a whole number of steps."""
    changes = np.flatnonzero(np.diff(line.offsets)) + 1
    offsets = line.offsets[np.append(0, changes)]
    since = line.moments[changes]
    shown = np.arange((first + offsets.min()) // step, (last + offsets.max()) // step + 1) * step
    # A time that the clock shows twice counts the first time, and one that it skips counts at the change.
    part = np.searchsorted(since + np.maximum(offsets[:-1], offsets[1:]), shown, "right")
    edges = np.unique(np.minimum(shown - offsets[part], np.append(since, last + 1)[part]))
    found: Seconds = edges[(edges >= first) & (edges <= last)]
    return found


def grid(line: Timeline, first: int, last: int, step: int, notes: list[str]) -> Seconds:
    """The edges of the whole steps from `first` to `last`. Steps of several hours follow the file's clock."""
    start = first + -(first + int(line.offsets[0])) % step
    count = (last - start) // step
    edges = None
    if step > _HOUR and not step % _HOUR and not DAY % step:
        edges = _on_local_clock(line, first, last, step)
        count = len(edges) - 1
    if not 1 <= count <= MAX_FILLED:
        size = "not one whole step" if count < 1 else f"over {MAX_FILLED:,} steps"
        problem = f"it has {size} of {step / 60:g} minutes. Change step_minutes."
        raise SiteError.listing(line.layout.table.source, [problem])
    if edges is None:
        edges = start + step * np.arange(count + 1, dtype=np.int64)
    notes.append(f"The values are resampled to steps of {step / 60:g} minutes.")
    if outside := last - first - int(edges[-1] - edges[0]):
        notes.append(
            Caution(
                "rows_left_out",
                f"{outside / 60:.4g} minutes at the ends fill no whole step, and are left out.",
            )
        )
    return edges


def means(edges: Seconds, values: Floats, new: Seconds) -> Floats:
    """The mean between each two `new` edges. It is NaN where any part is."""
    cuts = np.union1d(edges[(edges > new[0]) & (edges < new[-1])], new)
    parts = values[np.searchsorted(edges, cuts[:-1], "right") - 1]
    steps = np.searchsorted(new, cuts[:-1], "right") - 1
    return np.bincount(steps, parts * (np.diff(cuts) / np.diff(new)[steps])).astype(np.float64)
