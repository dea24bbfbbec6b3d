"""Rows that are repeated or missing: an error, unless a setting says what to do."""

import numpy as np
import pandas as pd

from ...errors import SiteError
from ..advice import Advice, setting, settings_of
from ..text import quote
from .columns import Floats
from .local_times import Seconds
from .selection import mixed_rows
from .settings import Caution, asking
from .stamps import DAY
from .timeline import FOR_IRREGULAR_TIMES, Timeline

MAX_FILLED = 6_000_000
_FILLED = {
    "empty": "left empty",
    "zero": "set to 0",
    "hold": "given the value before",
    "interpolate": "interpolated",
}


# Two hours of quarters: by then, the file's clock has its new offset.
_ROWS_ACROSS_A_CLOCK_CHANGE = 8


def _repeated(line: Timeline, row: int, problem: str) -> SiteError:
    """The error for a repeated time. Merging rows is advised only where they can be the same reading."""
    table = line.layout.table
    if np.median(line.lengths) >= DAY - 3600:
        advised = setting("time_column", "NAME")
        remedy = f"Name the column of times or interval numbers: {advised}."
        return table.error(row, f"{problem} The rows have only a date. {remedy}", advised)
    is_repeated = np.bincount(line.places) > 1
    repeats = np.count_nonzero(is_repeated)
    if not line.has_zone and not np.ptp(line.offsets):
        times = pd.DatetimeIndex((line.moments + line.offsets)[is_repeated].astype("datetime64[s]"))
        if ((times.day_of_week == 6) & (times.hour < 5) & times.month.isin((10, 11))).all():
            advised = setting("timezone", "ZONE")
            remedy = f"Set {advised} to the file's local zone, like Europe/Amsterdam."
            return table.error(row, f"{problem} Clocks go back in that night. {remedy}", advised)
    several = "If the file holds several series, add a column that names them, or give each a file."
    if repeats > max(len(line.rows) / 2, 1):
        return table.error(row, f"{problem} Most times are repeated. {several}")
    if repeats > max(len(line.rows) / 100, 4):
        advised = setting("duplicates", "last")
        remedy = f"Only if the later rows correct the earlier ones, set {advised}."
        error = table.error(row, f"{problem} {repeats:,} times are repeated. {several} {remedy}", advised)
        return asking(error, duplicates=["last"])
    advised = setting("duplicates", "first")
    remedy = f'Remove one, or set {advised}, "last" or "mean".'
    return asking(table.error(row, f"{problem} {remedy}", advised), duplicates=["first"])


def one_each(line: Timeline, values: Floats, read: list[int], duplicates: str, notes: list[str]) -> Floats:
    """A value for each interval, from a value for each row. `read` has the columns that hold values."""
    if line.rows is line.places:  # The rows are in order, each with a time of its own.
        return values
    firsts = values[line.rows]
    table = line.layout.table
    if not (extra := len(values) - len(firsts)):
        return firsts
    expected = firsts[line.places]
    clashes = np.flatnonzero((values != expected) & ~(np.isnan(values) & np.isnan(expected)))
    if not clashes.size:
        notes.append(
            Caution("repeated_times", f"Rows that repeat an earlier time and value are left out: {extra:,}.")
        )
        return firsts
    row = int(clashes[0])
    mixed = mixed_rows(line.layout, line.places.tolist(), read)
    # Times are rounded to seconds, so a logger's quick readings can share one.
    if duplicates == "error" and not mixed and line.is_irregular():
        pairs = zip(clashes.tolist(), line.rows[line.places[clashes]].tolist(), strict=True)
        duplicates = "error" if any(line.texts[a] == line.texts[b] for a, b in pairs) else "last"
    if duplicates == "error":
        raise mixed or _repeated(
            line,
            row,
            f"{quote(line.texts[row])} is also in row {table.numbers[line.rows[line.places[row]]]}, with "
            f"{expected[row]:.12g} there and {values[row]:.12g} here.",
        )
    if mixed:
        text = f"Different series may have been merged, at {mixed.problems[0]}"
        notes.append(Caution("series_mixed", text, *settings_of(mixed.problems[0])))
    notes.append(
        Caution("repeated_times", f"Rows that repeat a time: {extra:,}. The {duplicates} value is used.")
    )
    merged: Floats = pd.Series(values).groupby(line.places).agg(duplicates).to_numpy(np.float64)
    return merged


def _remedy_for_gaps(line: Timeline, at: int, total: int) -> Advice:
    """What to do about `total` missing intervals, of which the first follows interval `at`."""
    if total > len(line.rows) and not line.layout.selected:
        gaps = setting("gaps", "hold")
        remedy = (
            f"Most intervals have no row. Set {gaps} if a row is written only when the value changes, "
            '"zero" if it is left out when nothing flows, or else "empty".'
        )
    else:
        gaps = setting("gaps", "empty")
        remedy = (
            f'Add the rows, or set {gaps} to leave them unknown, or "zero", "hold" or "interpolate" to '
            "fill them."
        )
    missing = line.starts[at + 1] - line.starts[at] - line.lengths[at]
    later = min(at + _ROWS_ACROSS_A_CLOCK_CHANGE, len(line.offsets) - 1)
    if missing == 3600 == line.offsets[at] - line.offsets[later]:
        remedy = f"The clocks go back there, and the file has that hour only once. {remedy}"
    if line.layout.selected:
        remedy = f"If they are in rows that where leaves out, widen it with *. Otherwise: {remedy}"
    if line.is_irregular():
        return Advice(f"{remedy} {FOR_IRREGULAR_TIMES}", gaps, *FOR_IRREGULAR_TIMES.settings)
    return Advice(remedy, gaps)


def gapless(line: Timeline, values: Floats, gaps: str, notes: list[str]) -> tuple[Seconds, Floats]:
    """The starts and values with an interval for each missing row."""
    table = line.layout.table
    missing = np.diff(line.starts) - line.lengths[:-1]
    if not (holes := np.flatnonzero(missing)).size:
        return line.starts, values
    added = -(-missing // line.lengths[:-1])
    total = int(added.sum())
    at = int(holes[0] if gaps == "error" else missing.argmax())
    if gaps == "error" or total > MAX_FILLED:
        before = line.rows[at]
        after = line.rows[at + 1]
        more = f" The file has {len(holes):,} gaps." if len(holes) > 1 else ""
        problem = (
            f"{missing[at] / 60:,.10g} minutes are missing between {quote(line.texts[before])} and "
            f"{quote(line.texts[after])}.{more}"
        )
        if gaps != "error":
            raise table.error(int(after), f"{problem} That is too much to fill.")
        remedy = _remedy_for_gaps(line, at, total)
        raise asking(table.error(int(after), f"{problem} {remedy}", *remedy.settings), gaps=["empty"])
    counts = np.append(added, 0) + 1
    source = np.repeat(np.arange(len(values)), counts)
    position = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
    starts = line.starts[source] + position * line.lengths[source]
    filled = values[source]
    new = position > 0
    if gaps == "interpolate":
        filled[new] = np.interp(starts[new], line.starts, values)
    elif gaps != "hold":
        filled[new] = 0.0 if gaps == "zero" else np.nan
    first = table.numbers[line.rows[holes[0] + 1]]
    text = f"Missing intervals are {_FILLED[gaps]}: {total:,}, the first before row {first}."
    notes.append(Caution("empty_values" if gaps == "empty" else "gaps_filled", text))
    return starts, filled
