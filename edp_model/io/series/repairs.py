"""Rows that are repeated or missing: an error, unless a setting says what to do."""

import numpy as np
import pandas as pd

from ...errors import SiteError
from ..text import quote
from .columns import Floats
from .local_times import Seconds
from .selection import mixed_rows
from .settings import Caution, asking, setting
from .stamps import DAY
from .timeline import Timeline

MAX_FILLED = 6_000_000
_FILLED = {
    "empty": "left empty",
    "zero": "set to 0",
    "hold": "given the value before",
    "interpolate": "interpolated",
}


def _repeated(line: Timeline, row: int, problem: str) -> SiteError:
    """The error for a repeated time. Merging rows is advised only where they can be the same reading."""
    table = line.layout.table
    if np.median(line.lengths) >= DAY - 3600:
        remedy = f"Name the column of times or interval numbers: {setting('time_column', 'NAME')}."
        return table.error(row, f"{problem} The rows have only a date. {remedy}")
    is_repeated = np.bincount(line.places) > 1
    repeats = np.count_nonzero(is_repeated)
    if not line.has_zone and not np.ptp(line.offsets):
        times = pd.DatetimeIndex((line.moments + line.offsets)[is_repeated].astype("datetime64[s]"))
        if ((times.day_of_week == 6) & (times.hour < 5) & times.month.isin((10, 11))).all():
            remedy = f"Set {setting('timezone', 'ZONE')} to the file's local zone, like Europe/Amsterdam."
            return table.error(row, f"{problem} Clocks go back in that night. {remedy}")
    several = "If the file holds several series, add a column that names them, or give each a file."
    if repeats > max(len(line.rows) / 2, 1):
        return table.error(row, f"{problem} Most times are repeated. {several}")
    if repeats > max(len(line.rows) / 100, 4):
        remedy = f"Only if the later rows correct the earlier ones, set {setting('duplicates', 'last')}."
        error = table.error(row, f"{problem} {repeats:,} times are repeated. {several} {remedy}")
        return asking(error, duplicates=["last"])
    remedy = f'Remove one, or set {setting("duplicates", "first")}, "last" or "mean".'
    return asking(table.error(row, f"{problem} {remedy}"), duplicates=["first"])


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
        notes.append(Caution(f"Rows that repeat an earlier time and value are left out: {extra:,}."))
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
        notes.append(Caution(f"Different series may have been merged, at {mixed.problems[0]}"))
    notes.append(Caution(f"Rows that repeat a time: {extra:,}. The {duplicates} value is used."))
    merged: Floats = pd.Series(values).groupby(line.places).agg(duplicates).to_numpy(np.float64)
    return merged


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
        remedy = (
            f'Add the rows, or set {setting("gaps", "empty")} to leave them unknown, or "zero", "hold" or '
            '"interpolate" to fill them.'
        )
        if total > len(line.rows) and not line.layout.selected:
            remedy = (
                f"Most intervals have no row. Set {setting('gaps', 'hold')} if a row is written only when "
                'the value changes, "zero" if it is left out when nothing flows, or else "empty".'
            )
        if missing[at] == 3600 == line.offsets[at] - line.offsets[min(at + 8, len(line.offsets) - 1)]:
            remedy = f"The clocks go back there, and the file has that hour only once. {remedy}"
        if line.layout.selected:
            remedy = f"If they are in rows that where leaves out, widen it with *. Otherwise: {remedy}"
        if line.is_irregular():
            remedy += f" For readings at irregular times, set {setting('step_minutes', 15)}."
        error = table.error(
            int(after),
            f"{missing[at] / 60:,.10g} minutes are missing between {quote(line.texts[before])} and "
            f"{quote(line.texts[after])}.{more} {remedy if gaps == 'error' else 'That is too much to fill.'}",
        )
        raise asking(error, gaps=["empty"]) if gaps == "error" else error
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
    notes.append(Caution(f"Missing intervals are {_FILLED[gaps]}: {total:,}, the first before row {first}."))
    return starts, filled
