"""The intervals of a file in order of time: their lengths, and the rows that are missing or repeated."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import zip_longest

import numpy as np

from ...errors import SiteError
from .. import numerals
from ..text import quote
from .instants import instants, skipped_times
from .layout import EMPTY, Layout
from .local_times import Seconds, Texts, Walls, read_walls, time_columns
from .settings import Caution, Timing, asking, setting
from .stamps import DAY, offset_seconds

_HOUR = 3600


@dataclass
class Timeline:
    """Distinct intervals by rising start. `rows` has each one's first row, `places` each row's interval."""

    starts: Seconds
    lengths: Seconds
    rows: Seconds
    places: Seconds
    texts: Texts
    notes: list[str]
    layout: Layout  # without the rows that `left_out` lists
    left_out: list[int]
    moments: Seconds  # each interval's stamp
    is_end: bool
    is_stated: bool  # whether the file gives both ends
    offset: int  # of the file's clock from UTC, at the first row

    def overlap(self) -> SiteError | None:
        """The error for the first interval that starts within another."""
        if not (overlaps := np.flatnonzero(np.diff(self.starts) < self.lengths[:-1])).size:
            return None
        at, table = overlaps[0], self.layout.table
        problem = (
            f"{quote(self.texts[self.rows[at + 1]])} falls inside the {self.lengths[at] / 60:g} minutes of "
            f"row {table.numbers[self.rows[at]]}. Correct or remove one of them."
        )
        if self.is_stated:
            return table.error(int(self.rows[at + 1]), problem)
        problem += f" For readings at irregular times, set {setting('step_minutes', 15)}."
        return asking(table.error(int(self.rows[at + 1]), problem), step_minutes=[15])

    def is_irregular(self) -> bool:
        """Whether the rows keep to no step: some are off it, or over a quarter precede a gap."""
        missing = np.diff(self.starts) - self.lengths[:-1]
        holes = np.count_nonzero(missing)
        is_off = (missing < 0) | ((missing % self.lengths[:-1] != 0) & (self.lengths[:-1] < DAY - _HOUR))
        return not self.is_stated and bool(is_off.any() or holes > max(len(missing) / 4, 1))

    def step_changes(self) -> list[str]:
        """A warning for each of the first changes of step."""
        lengths, numbers = self.lengths, self.layout.table.numbers
        return [
            Caution(
                f"The step changes from {lengths[at] / 60:g} to {lengths[at + 1] / 60:g} minutes "
                f"at row {numbers[self.rows[at + 1]]}."
            )
            for at in np.flatnonzero((np.diff(lengths) != 0) & (lengths[1:] < DAY - _HOUR))[:5]
        ]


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


def _runs_to_midnight(walls: Walls, timing: Timing) -> bool:
    """Whether the times are ends, as they run from one step after midnight to midnight."""
    seconds = np.sort(walls.seconds)
    seconds = seconds[np.append(True, np.diff(seconds) > 0)]
    if len(seconds) < 3 or walls.is_start:
        return False
    first, last, step = int(seconds[0]), int(seconds[-1]), int(np.diff(seconds[:5]).min())
    if first % DAY != step or last % DAY:
        return False
    if walls.offsets is not None:
        ahead = [int(walls.offsets[k]) for k in (walls.seconds.argmin(), walls.seconds.argmax())]
    elif zone := walls.zone(timing):
        clocks = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=k) for k in (first, last))
        ahead = [int((zone.utcoffset(k.replace(tzinfo=None)) or timedelta()).total_seconds()) for k in clocks]
    else:
        ahead = [offset_seconds(walls.header_zone)] * 2
    if ahead == [step, step]:
        note = (
            "The times run from one step after midnight to midnight. They are taken as the starts of whole "
            f"UTC days. If they are the ends of local days, set {setting('stamp', 'end')}."
        )
        walls.notes.append(Caution(note))
        return False
    walls.notes.append(
        "The times run from one step after midnight to midnight, so they are ends. "
        f"If they are starts, set {setting('stamp', 'start')}."
    )
    return True


def _placeholders(layout: Layout, walls: Walls, timing: Timing, is_end: bool) -> list[int]:
    """The rows without values that some files keep for the hour that the clocks skip."""
    if not (zone := walls.zone(timing)):
        return []
    skipped, rows = skipped_times(walls.seconds - is_end, zone).tolist(), layout.table.rows
    times, usual = time_columns(layout), list[str]()
    for previous, row in zip([-2, *skipped], skipped, strict=False):
        usual = usual if row == previous + 1 else rows[row - 1]
        pairs = [pair for k, pair in enumerate(zip_longest(rows[row], usual, fillvalue="")) if k not in times]
        # A file with a column for each interval has one for this hour too, and may put 0 in it.
        if layout.is_stacked and set(rows[row][2]) <= set("0.,"):
            continue
        if not any(cell.lower() in EMPTY for cell, _ in pairs) or any(
            cell != other and numerals.split(cell) for cell, other in pairs
        ):
            return []
    return skipped if len(skipped) < len(rows) else []


def read_timeline(layout: Layout, timing: Timing) -> Timeline:
    """The interval that each row stands for."""
    walls = read_walls(layout, timing)
    notes = walls.notes
    is_end = walls.lengths is None and (
        timing.stamp == "end" or walls.is_end or (timing.stamp is None and _runs_to_midnight(walls, timing))
    )
    if left_out := _placeholders(layout, walls, timing, is_end):
        first = layout.table.numbers[left_out[0]]
        notes.append(Caution(f"Empty rows in the hour that the clocks skip are left out, from row {first}."))
        layout = layout.only(np.delete(np.arange(len(walls.seconds)), left_out).tolist())
        walls = read_walls(layout, timing)
    table = layout.table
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
    shape = (is_end, walls.lengths is not None, int(walls.seconds[rows[0]] - moments[0]))
    return Timeline(starts, lengths, rows, places, walls.texts, notes, layout, left_out, moments, *shape)
