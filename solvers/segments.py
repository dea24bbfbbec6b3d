"""Convex straight curves as lists of segments: their sum, mirror image and convolution."""

from collections.abc import Sequence
from typing import NamedTuple


class Segment(NamedTuple):
    """The cost `value + slope * (x - lo)` for `lo <= x <= hi`, and the convex runs that it stands for."""

    lo: float
    hi: float
    value: float
    slope: float
    runs: tuple[int, ...] = ()

    def at(self, flow: float) -> float:
        return self.value + self.slope * (flow - self.lo)


Curve = list[Segment]


def added(first: Curve, second: Curve, near: float) -> Curve:
    """The sum of two convex curves, where both exist. Curves that miss each other by `near` kW touch."""
    parts = []
    for a in first:
        for b in second:
            lo = max(a.lo, b.lo)
            hi = min(a.hi, b.hi)
            if lo <= hi + near:
                parts.append(
                    Segment(lo, max(lo, hi), a.at(lo) + b.at(lo), a.slope + b.slope, a.runs + b.runs)
                )
    return [part for part in parts if part.lo < part.hi] or parts[:1]


def mirrored(curve: Curve) -> Curve:
    """The curve over minus the flow."""
    return [Segment(-s.hi, -s.lo, s.at(s.hi), -s.slope, s.runs) for s in reversed(curve)]


def convolved(curves: Sequence[Curve]) -> Curve:
    """The least cost of convex curves at each total flow: from all their lowest flows, by rising slope."""
    flow = sum(c[0].lo for c in curves)
    value = sum(c[0].value for c in curves)
    runs = tuple(run for c in curves for run in c[0].runs)
    lengths: dict[float, float] = {}
    for curve in curves:
        for s in curve:
            if s.lo < s.hi:
                lengths[s.slope] = lengths.get(s.slope, 0.0) + (s.hi - s.lo)
    parts = []
    for slope, length in sorted(lengths.items()):
        parts.append(Segment(flow, flow + length, value, slope, runs))
        flow = flow + length
        value = value + slope * length
    return parts or [Segment(flow, flow, value, 0.0, runs)]
