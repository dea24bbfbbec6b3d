"""Rows that are repeated or missing: an error, unless a setting says what to do."""

import numpy as np
import pandas as pd

from ..table import Table
from ..text import quote
from .columns import Floats
from .local_times import Seconds
from .settings import Caution, setting
from .timeline import Timeline

MAX_FILLED = 5_000_000
_FILLED = {
    "empty": "left empty",
    "zero": "set to 0",
    "hold": "given the value before",
    "interpolate": "interpolated",
}


def one_each(table: Table, line: Timeline, values: Floats, duplicates: str, notes: list[str]) -> Floats:
    """A value for each interval, from a value for each row."""
    firsts = values[line.rows]
    if not (extra := len(values) - len(firsts)):
        return firsts
    expected = firsts[line.places]
    clashes = np.flatnonzero((values != expected) & ~(np.isnan(values) & np.isnan(expected)))
    if not clashes.size:
        notes.append(Caution(f"Rows that repeat an earlier time and value are left out: {extra:,}."))
        return firsts
    row = int(clashes[0])
    if duplicates == "error":
        raise table.error(
            row,
            f"{quote(line.texts[row])} is also in row {table.numbers[line.rows[line.places[row]]]}, with "
            f"{expected[row]:.12g} there and {values[row]:.12g} here. Remove one, or set "
            f'{setting("duplicates", "first")}, "last" or "mean". If clocks went back, check the timezone.',
        )
    notes.append(Caution(f"Rows that repeat a time: {extra:,}. The {duplicates} value is used."))
    merged: Floats = pd.Series(values).groupby(line.places).agg(duplicates).to_numpy(np.float64)
    return merged


def gapless(
    table: Table, line: Timeline, values: Floats, gaps: str, notes: list[str]
) -> tuple[Seconds, Floats]:
    """The starts and values with an interval for each missing row."""
    missing = np.diff(line.starts) - line.lengths[:-1]
    if not (holes := np.flatnonzero(missing)).size:
        return line.starts, values
    added = -(-missing // line.lengths[:-1])
    total = int(added.sum())
    at = int(holes[0] if gaps == "error" else missing.argmax())
    if gaps == "error" or total > MAX_FILLED:
        before, after = line.rows[at], line.rows[at + 1]
        more = f" The file has {len(holes):,} gaps." if len(holes) > 1 else ""
        remedy = f'Add the rows, or set {setting("gaps", "hold")}, "interpolate", "zero" or "empty".'
        raise table.error(
            int(after),
            f"{missing[at] / 60:,.10g} minutes are missing between {quote(line.texts[before])} and "
            f"{quote(line.texts[after])}.{more} {remedy if gaps == 'error' else 'That is too much to fill.'}",
        )
    counts = np.append(added, 0) + 1
    source = np.repeat(np.arange(len(values)), counts)
    position = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
    starts, filled, new = line.starts[source] + position * line.lengths[source], values[source], position > 0
    if gaps == "interpolate":
        filled[new] = np.interp(starts[new], line.starts, values)
    elif gaps != "hold":
        filled[new] = 0.0 if gaps == "zero" else np.nan
    first = table.numbers[line.rows[holes[0] + 1]]
    notes.append(Caution(f"Missing intervals are {_FILLED[gaps]}: {total:,}, the first before row {first}."))
    return starts, filled
