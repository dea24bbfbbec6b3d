"""A whole column of times. A file has few dates and few times of day, so each is read only once."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..cells import Cells, Codes, Places
from . import stamps
from .layout import Layout
from .plain_numbers import plain_numbers
from .stamps import Stamp

_ANY_DATE = "2000-01-01"
_SHORTEST_DATE = len("1/1/25")
_LONGEST_DATE = len(_ANY_DATE)
_NO_STAMP = Stamp("", "", "", "", "", "")


class StampColumn(NamedTuple):
    """Row k has the date `dates[date_of[k]]`, and the other parts of the stamp `clocks[clock_of[k]]`."""

    dates: list[str]
    date_of: Codes
    clocks: list[Stamp]
    clock_of: Codes

    def of_clocks(self, read: Callable[[Stamp], object], kind: type = bool) -> NDArray[Any]:
        """What `read` gives for the clock of each row."""
        return np.array([read(clock) for clock in self.clocks], kind)[self.clock_of]

    def ends(self) -> "StampColumn":
        """The ends of a column of ranges. An end without a date is on the date of its start."""
        later, codes = _coded(clock.end_date for clock in self.clocks)
        has_date = self.of_clocks(lambda clock: clock.end_date)
        date_of = np.where(has_date, len(self.dates) + codes[self.clock_of], self.date_of)
        clocks = [Stamp("", clock.end_clock, clock.end_offset, "", "", "") for clock in self.clocks]
        return StampColumn([*self.dates, *later], date_of, clocks, self.clock_of)


def _separator_before(time: str) -> str:
    """What goes between a date and this time of day."""
    return "" if time[:1] in ("T", "") else " "


def _coded(texts: Iterable[str]) -> tuple[list[str], Codes]:
    """The different texts in the order in which they appear, and the place of each text among them."""
    places: defaultdict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, texts), np.int32)
    return list(places), codes


def _date_lengths(cells: Cells) -> Places:
    """How many bytes of each cell come before its first space, or before a T in the place of that."""
    lengths = np.minimum(cells.lengths, _LONGEST_DATE + 1)
    after_longest = cells.bytes_at(_LONGEST_DATE)
    lengths[(after_longest == ord(" ")) | (after_longest == ord("T"))] = _LONGEST_DATE
    if lengths.max() > _LONGEST_DATE or cells.lengths.min() <= _LONGEST_DATE:
        for place in range(_LONGEST_DATE - 1, _SHORTEST_DATE - 1, -1):
            lengths[cells.bytes_at(place) == ord(" ")] = place
    return lengths


def _in_halves(cells: Cells) -> StampColumn | None:
    """The column, if each cell is a date with a time after it."""
    if not (first := stamps.split(cells[0])) or not first.date or not first.clock or first.end_date:
        return None
    lengths = _date_lengths(cells)
    if lengths.max() > _LONGEST_DATE:
        return None
    heads, tails = cells.cut(lengths)
    # Where all rows have the same sign before their time, it is not compared.
    signs = tails.bytes_at(0)
    sign = chr(signs[0]) if signs[0] and (signs == signs[0]).all() else ""
    if sign:
        tails = tails.cut(np.ones_like(lengths))[1]
    dates, date_of = heads.coded()
    if len(dates) > 100_000 or not all(map(stamps.is_date, dates)):
        return None
    rests, clock_of = tails.coded()
    whole = (_ANY_DATE + (sign or _separator_before(rest)) + rest for rest in rests)
    clocks = [stamps.split(text) or _NO_STAMP for text in whole]
    is_read = all(clock.date == _ANY_DATE for clock in clocks)
    return StampColumn(dates, date_of, clocks, clock_of) if is_read else None


def _from_unix_times(cells: Cells) -> StampColumn | None:
    """The column, if all its cells are Unix times in seconds, or all are in whole milliseconds."""
    numbers = plain_numbers(cells)
    digits = int(cells.lengths[0])
    if digits not in (10, 13) or (cells.lengths != digits).any() or numbers.marks.any():
        return None
    seconds = numbers.values / 10 ** (digits - 10)
    if not ((seconds >= 1e9) & (seconds < 2e9) & (seconds == seconds.round())).all():
        return None
    days, times = np.divmod(seconds.astype(np.int64), stamps.DAY)
    date_of, days = pd.factorize(days)
    clock_of, times = pd.factorize(times)
    dates = np.datetime_as_string(days.astype("datetime64[D]")).tolist()
    texts = np.datetime_as_string(times.astype("datetime64[s]")).tolist()
    clocks = [_NO_STAMP._replace(clock=text.partition("T")[2], offset="z") for text in texts]
    return StampColumn(dates, date_of.astype(np.int32), clocks, clock_of.astype(np.int32))


def read_stamps(layout: Layout, column: int, cells: Cells) -> StampColumn:
    """The stamps in a column's cells. A cell that holds none has neither a date nor a clock."""
    if halves := _in_halves(cells):
        return halves
    if cells[0].isdigit() and layout.stamp(column, cells[0]) and (unix := _from_unix_times(cells)):
        return unix
    different, cell_of = cells.coded()
    found = [stamps.split(cell) or layout.stamp(column, cell) or _NO_STAMP for cell in different]
    dates, date_of = _coded(stamp.date for stamp in found)
    return StampColumn(dates, date_of[cell_of], found, cell_of)
