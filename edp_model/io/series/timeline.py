"""The intervals of a file in order of time: their lengths, and the rows that are missing or repeated."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ...errors import SiteError
from .. import numerals
from ..advice import Advice, setting
from ..text import quote
from .end_stamps import AS_ENDS, judge_stamps
from .instants import instants, repeats_an_hour, skipped_times
from .layout import EMPTY, Layout
from .local_times import Seconds, Texts, WallClockTimes, read_walls, time_columns
from .settings import Caution, Timing, asking
from .stamps import DAY

_HOUR = 3600
# The steps of meters and markets, in seconds. Only these can take over from a file's finest step.
_USUAL_STEPS = (300, 600, 900, 1800, _HOUR)
_MOST_STEP_WARNINGS = 5
_EACH_IS_AN_END = "Each time is the end of its interval."
_EACH_IS_A_START = Advice(
    f"Each time is the start of its interval. If it is the end, set {AS_ENDS}.", AS_ENDS
)
_IN_QUARTERS = setting("step_minutes", 15)
FOR_IRREGULAR_TIMES = Advice(f"For readings at irregular times, set {_IN_QUARTERS}.", _IN_QUARTERS)


@dataclass
class Timeline:
    """Distinct intervals by rising start. `rows` has each one's first row, `places` each row's interval."""

    starts: Seconds
    lengths: Seconds
    rows: Seconds
    places: Seconds
    texts: Texts
    notes: list[str]
    on_stamps: list[str]  # those of the notes that say whether a time starts or ends its interval
    layout: Layout  # without the rows that `left_out` lists
    left_out: list[int]
    moments: Seconds  # each interval's stamp
    is_end: bool
    is_stated: bool  # whether the file gives both ends
    offsets: Seconds  # of the file's clock from UTC, at each of the moments
    has_zone: bool  # whether the file itself says how its times relate to UTC
    may_be_ends: bool  # whether the times are taken as starts only because nothing says otherwise
    doubt: str  # why they may well be ends

    def overlap(self) -> SiteError | None:
        """The error for the first interval that starts within another."""
        if not (overlaps := np.flatnonzero(np.diff(self.starts) < self.lengths[:-1])).size:
            return None
        at = overlaps[0]
        table = self.layout.table
        problem = (
            f"{quote(self.texts[self.rows[at + 1]])} falls inside the {self.lengths[at] / 60:g} minutes of "
            f"row {table.numbers[self.rows[at]]}. Correct or remove one of them."
        )
        if self.is_stated:
            return table.error(int(self.rows[at + 1]), problem)
        problem += f" {FOR_IRREGULAR_TIMES}"
        return asking(
            table.error(int(self.rows[at + 1]), problem, *FOR_IRREGULAR_TIMES.settings), step_minutes=[15]
        )

    def is_irregular(self) -> bool:
        """Whether the rows keep to no step: some are off it, or over a quarter precede a gap."""
        missing = np.diff(self.starts) - self.lengths[:-1]
        holes = np.flatnonzero(missing)
        lengths = self.lengths[holes]
        is_off = (missing[holes] < 0) | ((missing[holes] % lengths != 0) & (lengths < DAY - _HOUR))
        return not self.is_stated and bool(is_off.any() or len(holes) > max(len(missing) / 4, 1))

    def step_changes(self) -> list[str]:
        """A warning for each of the first changes of step."""
        lengths = self.lengths
        numbers = self.layout.table.numbers
        return [
            Caution(
                "step_changes",
                f"The step changes from {lengths[at] / 60:g} to {lengths[at + 1] / 60:g} minutes "
                f"at row {numbers[self.rows[at + 1]]}.",
            )
            for at in np.flatnonzero((np.diff(lengths) != 0) & (lengths[1:] < DAY - _HOUR))[
                :_MOST_STEP_WARNINGS
            ]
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
    # Where rows are missing elsewhere, a few long distances at either end are missing rows too.
    has_gaps = any(
        step > finest and 0 < first < len(apart) - count and count == 1 for first, count, step in runs
    )

    def lasts(first: int, count: int, step: int) -> bool:
        at_edge = first == 0 or first + count == len(apart)
        is_usual = step in _USUAL_STEPS
        is_long = count * step >= DAY or (at_edge and not has_gaps and count >= (2 if step == _HOUR else 4))
        return (
            step == finest or (is_usual and is_long) or (step < finest and count > 1 and is_usual and at_edge)
        )

    lasting = [(first, step) for first, count, step in runs if lasts(first, count, step)]
    firsts, steps = np.array(lasting, np.int64).T
    found: Seconds = np.repeat(steps, np.diff(firsts[1:], prepend=0, append=len(apart)))
    if DAY not in steps:
        return found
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
    # A quarter that is an hour from the next row lacks the second pass of the repeated hour.
    across &= (lengths[:-1] >= _HOUR) | (apart < lengths[:-1])
    return np.append(np.where(across, apart, lengths[:-1]), lengths[-1])


def _months(clocks: Seconds, apart: Seconds, is_end: bool) -> Seconds | None:
    """The length of each row's month, if the rows are at the first midnight of one month after another."""
    months = clocks[:1].astype("datetime64[s]").astype("datetime64[M]") + np.arange(
        -1, min(len(clocks), 9999) + 1
    )
    firsts = months.astype("datetime64[s]").astype(np.int64)
    if not np.array_equal(firsts[1:-1], clocks):
        return None
    return np.append(np.diff(firsts)[0], apart) if is_end else np.append(apart, np.diff(firsts)[-1])


def _hold_nothing(layout: Layout, skipped: list[int], zero_too: bool) -> bool:
    """Whether these rows are empty wherever they differ from the row above them."""
    times = time_columns(layout)
    rows = layout.table.rows
    usual = list[str]()
    for previous, row in zip([-2, *skipped], skipped, strict=False):
        usual = usual if row == previous + 1 else rows[row - 1]
        # A file with a column for each interval has one for this hour too, and may put 0 in it.
        if layout.is_stacked and set(rows[row][2]) <= set("0.,"):
            continue
        pairs = [pair for k, pair in enumerate(zip_longest(rows[row], usual, fillvalue="")) if k not in times]
        filled = [
            (cell, other)
            for cell, other in pairs
            if cell.lower() not in EMPTY and not (zero_too and set(cell) <= set("0.,"))
        ]
        if len(filled) == len(pairs) or any(cell != other and numerals.split(cell) for cell, other in filled):
            return False
    return len(skipped) < len(rows)


def _placeholders(layout: Layout, walls: WallClockTimes, timing: Timing, is_end: bool) -> list[int]:
    """The rows without values that some files keep for the hour that the clocks skip."""
    if not (zone := walls.zone(timing)) or not (starts := skipped_times(walls.seconds, zone).tolist()):
        return []
    # A real interval may end at 02:00 or at 03:00. Only a file with both has a row too many.
    ends = skipped_times(walls.seconds - 1, zone).tolist()
    if len(ends) != len(starts) and walls.lengths is None:
        return []
    # A 0 is no reading only if the file is surely in local time, which the repeated hour shows.
    zero_too = repeats_an_hour(walls.seconds, zone)
    options = (ends, starts) if is_end else (starts,)
    return next((rows for rows in options if _hold_nothing(layout, rows, zero_too)), [])


def _distinct(times: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    """The different times in rising order, the first row with each, and each row's place among them."""
    if (times[1:] > times[:-1]).all():
        rows = np.arange(len(times))
        return times, rows, rows
    return np.unique(times, return_index=True, return_inverse=True)


def read_timeline(layout: Layout, timing: Timing) -> Timeline:
    """The interval that each row stands for."""
    walls = read_walls(layout, timing)
    notes = walls.notes
    is_end, note, doubt = judge_stamps(layout, walls, timing)
    on_stamps = [note] if note else []
    notes += on_stamps
    if left_out := _placeholders(layout, walls, timing, is_end):
        first = layout.table.numbers[left_out[0]]
        notes.append(
            Caution(
                "rows_left_out",
                f"Empty rows in the hour that the clocks skip are left out, from row {first}.",
            )
        )
        layout = layout.only(np.delete(np.arange(len(walls.seconds)), left_out).tolist())
        walls = read_walls(layout, timing)
        judge_stamps(layout, walls, timing)
    table = layout.table
    stamped = instants(table, walls, timing, is_end, notes)
    moments, rows, places = _distinct(stamped)
    apart = np.diff(moments)
    if (np.diff(rows) < 0).any():
        notes.append(Caution("rows_sorted", "The rows are not in order of time, and are sorted."))
    if walls.lengths is not None:
        lengths = _stated(walls.lengths[rows], apart, np.diff(walls.seconds[rows] - moments))
        if timing.stamp == "end":
            notes.append(
                Caution(
                    "setting_unused",
                    "The file gives both ends of each interval, so the stamp setting is not used.",
                )
            )
    elif not len(apart):
        problem = (
            f"all its rows are at {quote(walls.texts[0])}, so its step is unknown. Give each a time of day."
        )
        raise SiteError.listing(table.source, [problem])
    else:
        steps = _steps(apart)
        lengths = np.concatenate([steps[:1], steps] if is_end else [steps, steps[-1:]])
        if (months := _months(walls.seconds[rows], apart, is_end)) is not None:
            lengths = months
        on_stamps.append(_EACH_IS_AN_END if is_end else _EACH_IS_A_START)
        notes.append(on_stamps[-1])
    is_stated = walls.lengths is not None
    return Timeline(
        starts=moments - lengths if is_end else moments,
        lengths=lengths,
        rows=rows,
        places=places,
        texts=walls.texts,
        notes=notes,
        on_stamps=on_stamps,
        layout=layout,
        left_out=left_out,
        moments=moments,
        is_end=is_end,
        is_stated=is_stated,
        offsets=(walls.seconds[rows] - moments).astype(np.int32),
        has_zone=not walls.zone(timing),
        may_be_ends=not (timing.stamp or is_end or is_stated or walls.is_start),
        doubt=doubt,
    )
