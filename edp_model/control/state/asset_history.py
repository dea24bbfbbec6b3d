"""Whether a measured asset follows its set-points."""

from dataclasses import dataclass, field
from typing import NamedTuple

# An asset may take this long to reach a set-point, and longer while each step closes this share of the gap.
_GRACE_SECONDS = 120.0
_CLOSING_SHARE = 0.25


class Powers(NamedTuple):
    """The kW at which a store can be counted on to fill, and to empty."""

    most_in: float
    most_out: float


def tolerance(set_point: float) -> float:
    """By how many kW an asset may miss a set-point and still be following it."""
    return 0.5 + 0.05 * abs(set_point)


@dataclass
class AssetHistory:
    """What is remembered of an asset that has been measured. Flows are in kW."""

    asked: list[tuple[float, float]] = field(default_factory=list)  # recent steps' end and set-point
    flow: float | None = None  # as last measured
    time: float = 0.0  # of that measurement
    stuck_at: float | None = None  # its flow when it was found not to follow; None while it follows
    runs_at: float = 0.0  # its flow since then, without the noise of the measurements
    # The kW that it took, and gave, when it was last asked for more; None if it has since done better.
    most_in: float | None = None
    most_out: float | None = None
    lagged: float = 0.0  # when it last fell short like that
    is_slow: bool = False  # whether it has been seen to reach a set-point a step late

    def note(self, end: float, set_point: float) -> None:
        """Remember the set-point of the step up to `end`."""
        self.asked = [row for row in self.asked[:-1] if row[0] > end - 5 * _GRACE_SECONDS] + self.asked[-1:]
        self.asked.append((end, set_point))

    def observe(self, start: float, age: float, flow: float, renewed: float) -> None:
        """Judge the flow measured since `start`. `renewed` is the last set-point under the newest values."""
        end, last = self.asked[-1]
        since = start - _GRACE_SECONDS - age
        length = end - start
        fair = [
            last + min((time - since) / length, 1.0) * (kw - last) for time, kw in self.asked if time > since
        ]
        gap = max(min(renewed, *fair) - flow, flow - max(renewed, *fair), 0.0)
        slack = tolerance(last)
        if self.stuck_at is not None:
            # Being asked for the flow at which it was stuck shows nothing.
            if gap <= slack and abs(flow - self.stuck_at) > slack / 2:
                self.stuck_at = None
        elif gap > slack and (
            self.flow is None or abs(flow - last) > (1 - _CLOSING_SHARE) * abs(self.flow - last)
        ):
            self.stuck_at = flow
        if self.stuck_at == flow or abs(flow - self.runs_at) > min(2 * tolerance(flow), abs(flow - last)):
            self.runs_at = flow
        was_behind = (
            self.flow is not None and len(self.asked) > 1 and abs(self.flow - self.asked[-2][1]) > slack
        )
        self.is_slow |= was_behind and self.stuck_at is None and abs(flow - self.asked[-2][1]) <= slack
        self.flow = flow
        self.time = end
        self.most_in = self._most(self.most_in, 1.0)
        self.most_out = self._most(self.most_out, -1.0)

    def _most(self, known: float | None, side: float) -> float | None:
        """The most that it does on one side of zero, after the last measurement."""
        (end, asked) = self.asked[-1]
        flow = side * (self.flow or 0.0)
        if self.stuck_at is not None and side * asked > max(flow, 0.0) + tolerance(asked):
            self.lagged = end
            return max(side * self.runs_at, 0.0)
        return None if known is None or flow > known + tolerance(known) else known
