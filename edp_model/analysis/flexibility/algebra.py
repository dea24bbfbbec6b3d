"""Sums of whole functions, in short compiled steps that share one space, so that Ctrl-C is heard."""

import math
from collections.abc import Callable

import numpy as np

from ...kernels.convolution import whole
from ...kernels.convolution.spans import FULL, SPAN, Space
from ...kernels.curves.layout import PIECE, Flags, Floats, Rows
from ...kernels.curves.measure import run_starts

# Room in the space for each piece of the budget: enough to convolve a whole function with a single span.
_ROOM = 12


class TooManyPieces(Exception):
    """A function is over the budget. `gaps` says whether its gaps alone account for most of that."""

    def __init__(self, gaps: bool = False) -> None:
        self.gaps = gaps


class OutOfTime(Exception):
    """The time limit has passed."""


def _spans(lo: Floats, hi: Floats, value: Floats, slope: Floats) -> Rows:
    spans = np.zeros(len(lo), SPAN)
    spans["lo"] = lo
    spans["hi"] = hi
    spans["value"] = value
    spans["slope"] = slope
    return spans


def from_pieces(pieces: Rows) -> Rows:
    """A problem's pieces as spans."""
    values = pieces["value"] + pieces["slope"] * (pieces["lo"] - pieces["at"])
    return _spans(pieces["lo"], pieces["hi"], values, pieces["slope"])


def end_values(spans: Rows) -> Floats:
    """The cost at each span's highest flow."""
    values: Floats = spans["value"] + spans["slope"] * (spans["hi"] - spans["lo"])
    return values


def gap_count(spans: Rows) -> int:
    """How many gaps lie between the spans."""
    return int(np.count_nonzero(spans["lo"][1:] > spans["hi"][:-1]))


def is_convex(spans: Rows) -> bool:
    """Whether the function has no gap, jump or falling slope."""
    pieces = np.empty(len(spans), PIECE)
    for field in PIECE.names or ():
        pieces[field] = spans["lo" if field == "at" else field]
    return run_starts(np.array([0, len(pieces)]), pieces)[1] < 0


def merged(spans: Rows, begins: Flags) -> Rows:
    """The convolution of convex functions that lie end to end in `spans`: all their spans by rising slope."""
    order = spans["slope"].argsort(kind="stable")
    slopes = spans["slope"][order]
    lengths = (spans["hi"] - spans["lo"])[order]
    edges = np.concatenate([[spans["lo"][begins].sum()], lengths]).cumsum()
    values = np.concatenate([[spans["value"][begins].sum()], slopes * (edges[1:] - edges[:-1])]).cumsum()
    return _spans(edges[:-1], edges[1:], values[:-1], slopes) if len(spans) else np.zeros(1, SPAN)


class Algebra:
    """Works on functions of at most `budget` spans. Flows within `near` kW differ by rounding only."""

    def __init__(
        self, budget: int, near: float, seconds_left: Callable[[], float] = lambda: math.inf
    ) -> None:
        self.budget = budget
        self.near = near
        self.seconds_left = seconds_left
        pool, front, back = (np.empty(_ROOM * budget, SPAN) for _ in range(3))
        self.space = Space(pool, front, back, np.array([0, np.iinfo(np.int64).max, 0]), near)

    def check_time(self) -> None:
        """Raise `OutOfTime` if no time is left."""
        if not self.seconds_left():
            raise OutOfTime

    def _run(self, a: Rows, b: Rows, work: Callable[[Space, int, int], int]) -> Rows:
        self.check_time()
        space = self.space
        middle = len(a)
        end = len(a) + len(b)
        if end > len(space.pool) // 2:
            raise TooManyPieces
        space.pool[:middle] = a
        space.pool[middle:end] = b
        space.budget[FULL] = 0
        stop = work(space, middle, end)
        if space.budget[FULL]:
            raise TooManyPieces
        return space.pool[end:stop].copy()

    def simplified(self, spans: Rows, slack: float = 0.0) -> tuple[Rows, float]:
        """The function in fewer spans, within `slack` of its cost; and by how much it is off."""
        out = np.empty(len(spans) + 1, SPAN)
        count, error = whole.simplify(spans, out, slack, self.near)
        return out[:count], error

    def checked(self, spans: Rows, times: int = 1) -> Rows:
        """The function, if it is within so many `times` the budget."""
        if len(spans) > times * self.budget:
            raise TooManyPieces(gap_count(spans) > len(spans) / 2)
        return spans

    def convolve(self, a: Rows, b: Rows, lo: float, hi: float) -> Rows:
        """The least cost of each sum in [lo, hi] of a flow on `a` and a flow on `b`."""
        a, b = (a, b) if len(a) >= len(b) else (b, a)
        try:
            return self._run(a, b, lambda space, middle, end: whole.convolved(space, middle, end, lo, hi))
        except TooManyPieces:
            if len(b) == 1:
                raise
        # The candidates do not fit at once. A function is the lower of its halves, and so is the result.
        left, right = (self.convolve(a, half, lo, hi) for half in np.array_split(b, 2))
        return self.checked(self.lower(left, right), times=3)

    def lower(self, a: Rows, b: Rows) -> Rows:
        """The lower of two functions at every flow."""
        return self.simplified(self._run(a, b, lambda space, _, end: whole.lowest(space, end)))[0]

    def add(self, a: Rows, b: Rows) -> Rows:
        """The sum of two functions at equal flows, where both exist."""
        mirrored = _spans(-b["hi"], -b["lo"], end_values(b), -b["slope"])[::-1]
        return self._run(a, mirrored, whole.added)
