"""What the other columns of a file show about the one that is read."""

from contextlib import suppress

import numpy as np

from ...errors import SiteError
from .. import numerals
from . import columns, totals
from .columns import Floats
from .directions import is_export, plain
from .layout import EMPTY, Layout
from .timeline import Timeline

_SAMPLE_ROWS = 5000


def beside_totals(line: Timeline, read: list[int], level: float, decimal: str | None) -> bool:
    """Whether another column of energy is a running total whose rises are far below `level`."""
    rows = line.rows[:_SAMPLE_ROWS].tolist()
    layout = line.layout.only(rows)
    for other in set(range(len(layout.names))) - set(read):
        with suppress(SiteError):
            if (unit := columns.stated_unit(layout, other)) and unit.base == "kWh":
                values = columns.numbers(layout, other, decimal, [])[0] * 10.0**unit.power
                is_total = totals.judge(line.moments[: len(rows)], values) == "total"
                rises = np.diff(values[np.isfinite(values)])
                if is_total and level >= totals.FAR_ABOVE * np.median(rises[rises > 0]):
                    return True
    return False


def coarser_rows(line: Timeline, values: Floats) -> list[int]:
    """The filled rows, if they keep to a longer step of their own, as hourly sums among quarters do."""
    filled = np.flatnonzero(np.isfinite(values))
    if line.is_stated or line.layout.is_stacked or not 2 < len(filled) < len(values):
        return []
    apart = np.diff(line.moments[filled])
    step = int(apart.min())
    is_regular = line.lengths.max() < step <= 3600 and np.mean(apart == step) > 0.9
    is_on_the_clock = not ((line.moments + line.offsets)[filled] % step).any()
    is_throughout = np.ptp(line.moments) - apart.sum() < 2 * step
    rows: list[int] = np.flatnonzero(np.isin(line.places, filled)).tolist()
    return rows if is_regular and is_on_the_clock and is_throughout else []


def other_tariff(layout: Layout, values: Floats, column: int) -> int | None:
    """The column that has numbers in just the rows where `values` has none, as a second tariff does.

    Its header differs from that of `column` in one word or number, and not in the way that the energy goes.
    """
    is_empty = np.isnan(values)
    if not 0.05 < is_empty.mean() < 0.95:
        return None
    empty, filled = (layout.only(np.flatnonzero(rows)[:200].tolist()) for rows in (is_empty, ~is_empty))
    name = layout.names[column]
    for other, header in enumerate(layout.names):
        is_twin = len(set(plain(header).split()) ^ set(plain(name).split())) <= 2
        is_twin &= is_export(header) == is_export(name)
        if is_twin and all(cell.lower() in EMPTY for cell in filled.cells(other)):
            found = list(map(bool, map(numerals.split, empty.cells(other))))
            if sum(found) > 0.9 * len(found):
                return other
    return None
