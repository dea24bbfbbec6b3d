"""Reading at once all cells of a column that have only digits, a minus and one decimal sign."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cells import Bytes, Cells, Flags

_BLOCK_ROWS = 2**15
_LONGEST = 24
# Up to here a float holds the digits as a whole number, so that one division rounds as `float` does.
_EXACT = 2.0**53
_POWERS = np.array([float(10**power) for power in range(_LONGEST + 1)])


class PlainNumbers(NamedTuple):
    """What each cell is, if its point or comma is a decimal sign."""

    values: NDArray[np.float64]  # NaN for a cell that is not plain
    marks: Bytes  # its point or comma, or 0
    may_be_thousands: Flags  # as in 1.234


def _block(cells: Cells) -> PlainNumbers:
    padded = cells.padded(int(np.clip(cells.lengths.max(initial=0), 1, _LONGEST)))
    letters = np.ascontiguousarray(padded.T)
    digits = letters - np.uint8(ord("0"))
    is_digit = digits < 10
    is_mark = (letters == ord(".")) | (letters == ord(","))
    is_negative = letters[0] == ord("-")
    digit_count = is_digit.sum(axis=0, dtype=np.uint8)
    mark_count = is_mark.sum(axis=0, dtype=np.uint8)
    is_plain = (
        (digit_count + mark_count + is_negative == cells.lengths) & (mark_count < 2) & (digit_count > 0)
    )
    digits *= is_digit
    factors = is_digit * np.uint8(9) + np.uint8(1)
    whole = np.zeros(len(cells))
    decimals = np.zeros(len(cells), np.uint8)
    is_behind_mark = np.zeros(len(cells), bool)
    for place in range(len(letters)):
        whole *= factors[place]
        whole += digits[place]
        is_behind_mark |= is_mark[place]
        decimals += is_behind_mark & is_digit[place]
    values = whole / _POWERS[decimals]
    np.negative(values, out=values, where=is_negative)
    if (long := np.flatnonzero(is_plain & (whole >= _EXACT))).size:
        texts = padded[long]
        texts[texts == ord(",")] = ord(".")
        values[long] = list(map(float, texts.view(f"S{len(letters)}").ravel().tolist()))
    values[~is_plain] = np.nan
    has_no_leading_zero = whole >= _POWERS[digit_count] / 10
    may_be_thousands = (decimals == 3) & (digit_count > 3) & (digit_count <= 6) & has_no_leading_zero
    return PlainNumbers(values, (letters * is_mark).max(axis=0), may_be_thousands)


def plain_numbers(cells: Cells) -> PlainNumbers:
    """The numbers in cells like 12, -0.5 and 1,25."""
    firsts = range(0, max(len(cells), 1), _BLOCK_ROWS)
    blocks = [_block(cells.only(slice(first, first + _BLOCK_ROWS))) for first in firsts]
    return PlainNumbers(*map(np.concatenate, zip(*blocks, strict=True)))
