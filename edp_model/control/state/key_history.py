"""The recent past of a key, in quarter-hours."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.curves.layout import Floats

DAY = 96
# The quarters of history that are kept. No forecast draws on more.
HISTORY = 42 * DAY
LARGEST = 1e18
_WEEK = 7 * DAY
# The clock has jumped if it moves by more than this many quarters.
_JUMP = 8
# If a jump is undone, its readings are dropped, as long as they fill no more than this many quarters.
_STRAY_QUARTERS = 8


def are_sound(levels: list[float | None]) -> bool:
    return all(level is None or abs(level) <= LARGEST for level in levels)


def _known(means: list[float | None]) -> int:
    return sum(mean is not None for mean in means)


def rounded(mean: Any) -> Any:
    """A mean, or an array of them, with few enough digits to keep the state small."""
    scale = 1e4 + (1e6 - 1e4) * (abs(mean) < 1)
    return np.rint(mean * scale) / scale


def with_sample(mean: Any, samples: int, level: Any) -> Any:
    """The mean of `samples` values, from the last one and the mean of the others. It also works on arrays."""
    return rounded(mean + (level - mean) / samples)


@dataclass
class KeyHistory:
    """A key's mean in each quarter up to `last`, counted from 1970; None where it is not known.

    Neither a wrong date nor a long stop may wipe it. So it moves along with the whole weeks of a jump, which
    keeps its weekdays. While the clock is behind `last`, readings only fill the quarters that are not known.
    """

    last: int = 0
    means: list[float | None] = field(default_factory=list)
    samples: int = 0  # in the last quarter
    is_forecast_only: bool = False  # whether the key has had a forecast, and never come as a reading

    def __post_init__(self) -> None:
        if not (0 <= self.samples < 2**31 and abs(self.last) < 2**31 and are_sound(self.means)):
            raise ValueError("a number in this history is out of range")

    def _offset(self, quarter: int) -> int:
        """The quarters from `last` to this one, give or take whole weeks."""
        ahead = (quarter - self.last) % _WEEK
        behind = _WEEK - ahead
        if ahead <= _JUMP:
            return ahead
        is_set_back = quarter < self.last and behind < ahead
        return -behind if behind <= _JUMP or is_set_back or self._ends_in_stray_readings(behind) else ahead

    def _ends_in_stray_readings(self, quarters: int) -> bool:
        """Whether the last `quarters` hold only a gap and a few readings, as a wrong date leaves."""
        earlier = self.means[:-quarters]
        later = self.means[-quarters:]
        is_little = _known(later) <= _STRAY_QUARTERS and _known(later) < _known(earlier)
        return is_little and later[0] is None

    def _move_on(self, quarters: int) -> None:
        """Add quarters, or take them back. A jump pushes nothing out yet, as it may be undone."""
        if quarters < 0:
            self.means = self.means[:quarters]
        else:
            room = HISTORY + 1 + (quarters if quarters > _JUMP else 0)
            self.means = [*self.means, *[None] * quarters][-room:]
        self.last += quarters
        self.samples = 0

    def _fill(self, quarter: int, level: float) -> None:
        """Take a reading for a quarter before `last`, unless that has a mean."""
        needed = self.last - quarter + 1
        means = [*[None] * (needed - len(self.means)), *self.means]
        if means[-needed] is None:
            means[-needed] = float(rounded(level))
        self.means = means

    def note(self, quarter: int, level: float) -> None:
        """Count a value."""
        if not self.means:
            self.last = quarter - 1
            self._move_on(1)
        offset = self._offset(quarter)
        self.last = quarter - offset
        if offset < 0 and not self._ends_in_stray_readings(-offset):
            self._fill(quarter, level)
            return
        if offset:
            self._move_on(offset)
        self.samples += 1
        self.means[-1] = float(with_sample(self.means[-1] or 0.0, self.samples, level))

    def before(self, quarter: int, length: int) -> Floats:
        """`length` quarters, of which the first `HISTORY` are those before `quarter`. The others are NaN."""
        levels = np.full(length, np.nan)
        at = np.arange(len(self.means)) + self.last + 1 - len(self.means) - quarter + HISTORY
        inside = (at >= 0) & (at < HISTORY)
        levels[at[inside]] = np.array(self.means, float)[inside]
        return levels
