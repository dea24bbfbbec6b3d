"""What the values show about whether a file's times are starts or ends."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...errors import SiteError
from .. import numerals
from ..text import quote
from . import columns
from .columns import Floats
from .layout import Layout
from .stamps import DAY
from .timeline import Timeline

_COMPARED_ROWS = 500
_MOST_COLUMNS = 12
# A rounded or estimated reading spoils two rises. This share of the rises is not compared.
_SPOILT = 0.25
# Fewer readings, or a total that rises by less than a few times its rounding, fit either stamp by chance.
_FEWEST_READINGS = 6
_LEAST_RISE = 3


class Evidence(NamedTuple):
    """The `stamp` setting that the values show, and how."""

    stamp: str
    cause: str


def _rising_columns(layout: Layout, read: list[int]) -> Iterator[int]:
    """The columns that rise through a few of their rows, whichever decimal sign they have."""
    few = layout.only(range(1, len(layout.table.rows), max(len(layout.table.rows) // 8, 1)))
    for column in sorted(set(range(len(layout.names))) - set(read)):
        readings = [numerals.readings(parts[0]) for parts in map(numerals.split, few.cells(column)) if parts]
        for mark in ".,":
            levels = [found[mark] for found in readings if mark in found]
            falls = np.count_nonzero(np.diff(levels) < 0)
            if len(levels) > 2 and falls <= len(levels) // 4 and levels[0] < max(levels):
                yield column
                break


def _misfit(values: Floats, rises: Floats, spoilt: float) -> float:
    """The share of the variation in `values` that `rises` leave unexplained, apart from the worst rows."""
    known = np.isfinite(values + rises)
    values = values[known]
    rises = rises[known]
    flows = values * rises > 0
    if spoilt and flows.any():
        errors = abs(values - rises * np.median(values[flows] / rises[flows]))
        worst = np.argsort(-errors)[: int(spoilt * np.count_nonzero(flows))]
        values = np.delete(values, worst)
        rises = np.delete(rises, worst)
    if len(values) < _FEWEST_READINGS or min(np.ptp(values), np.ptp(rises)) < 1e-9:
        return 1.0
    return 1.0 - max(float(np.corrcoef(values, rises)[0, 1]), 0.0) ** 2


def _by_rises(values: Floats, total: Floats) -> str | None:
    """The stamp under which the values follow the rises of the total far better than under the other."""
    rises = np.diff(total)
    for spoilt in (0.0, _SPOILT):
        as_ends = _misfit(values[1:], rises, spoilt)
        as_starts = _misfit(values[:-1], rises, spoilt)
        if min(as_ends, as_starts) < min(0.02, max(as_ends, as_starts) / 20 - 1e-9):
            return "end" if as_ends < as_starts else "start"
    return None


def _by_running_sum(values: Floats, total: Floats) -> str | None:
    """The only stamp under which the total is the sum of the values so far, apart from its rounding."""
    known = np.isfinite(total)
    if np.count_nonzero(known) < _FEWEST_READINGS or np.ptp(total[known]) < _LEAST_RISE:
        return None
    flows = np.nan_to_num(values)
    sums = {"end": flows.cumsum(), "start": flows.cumsum() - flows}
    fitting = [stamp for stamp, so_far in sums.items() if np.ptp((total - so_far)[known]) <= 1 + 1e-6]
    return fitting[0] if len(fitting) == 1 else None


def _by_total(values: Floats, total: Floats) -> str | None:
    """What a running total shows, of which any share of the readings may be rounded to whole numbers."""
    unrounded = np.where(total % 1 == 0, np.nan, total)
    return _by_rises(values, total) or _by_rises(values, unrounded) or _by_running_sum(values, total)


def _by_totals(line: Timeline, values: Floats, read: list[int], decimal: str | None) -> Evidence | None:
    """What a running total beside the values shows."""
    # Rounding hides the pattern where little flows, so the rows around the highest value are compared.
    highest = int((values == np.fmax.reduce(values)).argmax())
    first = max(highest - _COMPARED_ROWS // 2, 0)
    compared = slice(first, first + _COMPARED_ROWS)
    layout = line.layout.only(line.rows[compared])
    for other in islice(_rising_columns(layout, read), _MOST_COLUMNS):
        with suppress(SiteError):
            total = columns.numbers(layout, other, decimal, [])[0]
            total[total <= 0] = np.nan
            if stamp := _by_total(values[compared], total):
                when = "since the row before" if stamp == "end" else "until the next row"
                return Evidence(stamp, f"Each value follows the rise of {quote(layout.names[other])} {when}.")
    return None


def _by_opening_row(line: Timeline, values: Floats) -> Evidence | None:
    """A file from midnight to midnight has a row too many. If that is the first, the times are ends."""
    edges = line.moments[[0, -1]] + line.offsets[[0, -1]]
    if len(values) < 3 or (edges % DAY).any() or line.lengths[0] > 3600:
        return None
    if np.isnan(values[0]) and np.isfinite(values[[1, -1]]).all():
        return Evidence("end", "The rows run from midnight to midnight, and the first has no value.")
    return None


def shown_stamp(line: Timeline, values: Floats, read: list[int], decimal: str | None) -> Evidence | None:
    """Whether the times are starts or ends, if the powers or energies in `values` show it."""
    return _by_totals(line, values, read, decimal) or _by_opening_row(line, values)
