"""The intervals of a file in order of time: their lengths, and the rows that are missing or repeated."""

from dataclasses import dataclass

import numpy as np

from ...errors import SiteError
from ..text import quote
from .instants import instants
from .layout import Layout
from .local_times import Seconds, read_walls
from .settings import Caution, Timing, setting
from .stamps import DAY

_HOUR = 3600


@dataclass
class Timeline:
    """Distinct intervals by rising start. `rows` has each one's first row, `places` each row's interval."""

    starts: Seconds
    lengths: Seconds
    rows: Seconds
    places: Seconds
    texts: list[str]
    notes: list[str]


def _steps(apart: Seconds) -> Seconds:
    """The step in force at each distance between stamps. A longer one must last, or it is missing rows."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(apart)) + 1, [len(apart)]])
    runs = [
        (int(first), int(count), int(apart[first]))
        for first, count in zip(edges, np.diff(edges), strict=False)
    ]
    # Two odd distances in a row come from one stray stamp.
    finest = min((step for _, count, step in runs if count > 2), default=int(apart.min()))

    def lasts(first: int, count: int, step: int) -> bool:
        at_edge = first == 0 or first + count == len(apart)
        is_usual = step in (300, 600, 900, 1800, _HOUR)
        is_long = count * step >= DAY or (at_edge and count >= (2 if step == _HOUR else 4))
        return (
            step == finest or (is_usual and is_long) or (step < finest and count > 1 and is_usual and at_edge)
        )

    lasting = [(first, step) for first, count, step in runs if lasts(first, count, step)]
    firsts, steps = np.array(lasting, np.int64).T
    found: Seconds = steps[np.maximum(np.searchsorted(firsts, np.arange(len(apart)), "right") - 1, 0)]
    # A day on which the clocks change is an hour shorter or longer.
    return np.where((found == DAY) & (abs(apart - DAY) == _HOUR), apart, found)


def _stated(lengths: Seconds, apart: Seconds, shifts: Seconds) -> Seconds:
    """The lengths that the file states, mended where its way of writing an end makes them wrong."""
    # Midnight is often given the date of the day that it ends.
    lengths = np.where(lengths <= 0, (lengths - 1) % DAY + 1, lengths)
    # Some ends are the interval's last second or minute.
    lengths = lengths + (lengths % 60 == 59)
    lengths = lengths + 60 * (lengths % 900 == 840)
    across = (shifts != 0) & ((lengths[:-1] - shifts - apart) % DAY == 0)
    return np.append(np.where(across, apart, lengths[:-1]), lengths[-1])


def read_timeline(layout: Layout, timing: Timing) -> Timeline:
    """The interval that each row stands for."""
    walls = read_walls(layout, timing)
    table, notes = layout.table, walls.notes
    is_end = walls.lengths is None and (timing.stamp == "end" or walls.is_end)
    stamped = instants(table, walls, timing, is_end, notes)
    moments, rows, places = np.unique(stamped, return_index=True, return_inverse=True)
    apart = np.diff(moments)
    if (np.diff(rows) < 0).any():
        notes.append(Caution("The rows are not in order of time, and are sorted."))
    if walls.lengths is not None:
        lengths = _stated(walls.lengths[rows], apart, np.diff(walls.seconds[rows] - moments))
        if timing.stamp == "end":
            notes.append(
                Caution("The file gives both ends of each interval, so the stamp setting is not used.")
            )
    elif not len(apart):
        problem = (
            f"all its rows are at {quote(walls.texts[0])}, so its step is unknown. Give each a time of day."
        )
        raise SiteError.listing(table.source, [problem])
    else:
        steps = _steps(apart)
        lengths = np.concatenate([steps[:1], steps] if is_end else [steps, steps[-1:]])
        other = "" if is_end else f" If it is the end, set {setting('stamp', 'end')}."
        notes.append(f"Each time is the {'end' if is_end else 'start'} of its interval.{other}")
    starts = moments - lengths if is_end else moments
    if (overlaps := np.flatnonzero(np.diff(starts) < lengths[:-1])).size:
        at = overlaps[0]
        raise table.error(
            int(rows[at + 1]),
            f"{quote(walls.texts[rows[at + 1]])} falls inside the {lengths[at] / 60:g} minutes of row "
            f"{table.numbers[rows[at]]}. Correct or remove one of them.",
        )
    for at in np.flatnonzero((np.diff(lengths) != 0) & (lengths[1:] < DAY - _HOUR))[:5]:
        sizes = f"from {lengths[at] / 60:g} to {lengths[at + 1] / 60:g} minutes"
        notes.append(Caution(f"The step changes {sizes} at row {table.numbers[rows[at + 1]]}."))
    return Timeline(starts, lengths, rows, places, walls.texts, notes)
