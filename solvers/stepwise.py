"""Chapter 3 of the thesis: deviate with the asset whose slope is lowest, a least step at a time.

The walk gives each node's cost as a chain of short straight steps. The chapter then hands those to
Algorithm 1, and so does this solver.
"""

import heapq
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from edp_model import Answer, Problem, Settings, SiteError
from edp_model.kernels.curves.layout import Table
from edp_model.kernels.curves.tangents import curved_ranges
from edp_model.kernels.merge.merge import merge

MAX_STEPS = 1_000_000


class Step(NamedTuple):
    """One asset's move from one flow to another."""

    asset: int
    start: float
    end: float


class _Walker:
    """An asset on its way from its baseline in one direction."""

    def __init__(self, problem: Problem, asset: int, sign: int) -> None:
        self.asset = asset
        self.sign = sign
        self.flow = float(problem.baseline[asset])
        self._bend = problem.bend(asset)
        ahead = [
            (piece.hi if sign > 0 else piece.lo, piece.slope) for piece in problem.pieces(asset)[::-sign]
        ]
        self.ahead = [(end, slope) for end, slope in ahead if sign * (end - self.flow) > 0]  # nearest last

    def slope(self, flow: float) -> float:
        """The cost of one more kW at `flow`, on the present piece."""
        return self.sign * (self.ahead[-1][1] + self._bend(flow)[1])

    def advance(self, step: float, rival: float, may_stop_short: bool) -> Step:
        """Go one step, or less where the piece ends or (if allowed) the slope reaches the rival's."""
        start = self.flow
        end = self.ahead[-1][0]
        if abs(end - start) > step and self.slope(end) > self.slope(start):
            end = start + self.sign * step
        if may_stop_short and self.slope(end) > rival:
            near = start
            while (middle := (near + end) / 2) not in (near, end):
                near, end = (near, middle) if self.slope(middle) > rival else (middle, end)
        self.flow = end
        if end == self.ahead[-1][0]:
            self.ahead.pop()
        return Step(self.asset, start, end)


def walk(problem: Problem, assets: list[int], sign: int, step: float) -> Iterator[Step]:
    """The steps by which `assets` together move down (`sign` -1) or up (1), in the chapter's order."""
    walkers = [_Walker(problem, asset, sign) for asset in assets]
    queue = itertools.count()  # Of equal slopes, the one that has waited longest goes first.
    waiting = [(w.slope(w.flow), next(queue), w) for w in walkers if w.ahead]
    heapq.heapify(waiting)
    while waiting:
        walker = heapq.heappop(waiting)[2]
        rival = waiting[0][0] if waiting else np.inf
        yield walker.advance(step, rival, may_stop_short=False)
        while walker.ahead and walker.slope(walker.flow) < rival:
            yield walker.advance(step, rival, may_stop_short=True)
        if walker.ahead:
            heapq.heappush(waiting, (walker.slope(walker.flow), next(queue), walker))


def _chords(problem: Problem, n: int, corners: set[float]) -> list[tuple[float, ...]]:
    """An asset's curve as straight pieces between the flows at which the walk stopped."""
    rows: list[tuple[float, ...]] = []
    for piece in problem.pieces(n):
        flows = np.array(sorted({piece.lo, piece.hi} | {x for x in corners if piece.lo < x < piece.hi}))
        if len(flows) == 1:
            return [tuple(piece)]
        costs, slopes = problem.bends(np.full(len(flows), n), flows)
        # A chord's slope lies between those at its ends, whatever rounding does to a very short one.
        chords = piece.slope + np.clip(np.diff(costs) / np.diff(flows), slopes[:-1], slopes[1:])
        lines = zip(flows[:-1].tolist(), flows[1:].tolist(), costs.tolist(), chords.tolist(), strict=False)
        rows += [(lo, hi, lo, piece.cost(lo) + cost, slope) for lo, hi, cost, slope in lines]
    return rows


class Stepwise:
    """Chapter 3 of the thesis: the lowest slope first, with a least step in kW."""

    takes = ("curved",)
    options: ClassVar[Mapping[str, Any]] = {"step": 1.0}

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        step = settings.positive("step")
        curved = problem.curved
        least, greatest = curved_ranges(problem)
        length = float((greatest - least).sum())
        if length / step > MAX_STEPS:
            raise SiteError(
                f"stepwise would need over {MAX_STEPS:,} steps of {step:g} kW. "
                f"Set its option step to {2 * length / MAX_STEPS:.2g} or more, or use marginal."
            )
        corners: dict[int, set[float]] = {n: set() for n in curved.tolist()}
        for children in problem.children:
            assets = [n for n in children if problem.is_asset[n]]
            for sign in (-1, 1) if corners.keys() & assets else ():
                for move in walk(problem, assets, sign, step):
                    corners.get(move.asset, set()).update(move[1:])
                    if not settings.seconds_left():
                        break  # What has not been walked becomes one long step.
        curves: Table = problem.curves.replacing({n: _chords(problem, n, at) for n, at in corners.items()})
        flows = merge(problem.parent, problem.is_asset, problem.baseline, *curves)
        return Answer(flows, message=f"Valid, in steps of {step:g} kW; not proven optimal.")
