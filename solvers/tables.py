"""Dense tables of the least reduced cost at each whole number of grid steps, and the way back from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edp_model.kernels.curves.layout import Floats

_BLOCK = 2**15  # cells that stay in the processor's cache together; a multiple of 8
_MOST_POINTS = 8  # A member with more is traced through a stored table, and not through bits.
_TRIM_EVERY = 8  # members
_CALL = 3_000  # What a pass costs before its first cell, in cells.
_SCATTERED = 6  # What a cell costs if it is reached by its index.
_FREE = 1e-9  # EUR/h: a reduced cost that is 0 but for rounding
_COPIES = 8  # of a table, that may be alive while it is computed


class OverBudget(Exception):
    """The tables need more time, cells or memory than they were given."""


class Span(NamedTuple):
    """The cost `value + slope * (k - lo)` at the steps `lo <= k <= hi`, on these convex runs."""

    lo: int
    hi: int
    value: float
    slope: float
    runs: tuple[int, ...]

    def at(self, k: int) -> float:
        return self.value + self.slope * (k - self.lo)


Spans = list[Span]


@dataclass
class Node:
    """A node whose flow is the sum of those of its `members`, its `nodes` and the site `outside` it.

    One step less from any of them costs this node and those above it at most `down`, and one more `up`.
    """

    own: Spans
    members: list[Spans]
    nodes: list["Node"]
    down: float
    up: float
    outside: Spans | None = None


class Table(NamedTuple):
    """`costs[i]` is the least cost at step `lo + i`."""

    lo: int
    costs: Floats

    @property
    def hi(self) -> int:
        return self.lo + len(self.costs) - 1

    def part(self, lo: int, hi: int) -> Floats:
        return self.costs[lo - self.lo : hi - self.lo + 1]


# From the total after a member was added to the total before. It lists the runs that the member is on.
Back = Callable[[int, list[int]], int]


def ends(spans: Spans) -> tuple[int, int]:
    return min(s.lo for s in spans), max(s.hi for s in spans)


def _width(spans: Spans) -> int:
    lo, hi = ends(spans)
    return hi - lo


def _is_points(spans: Spans) -> bool:
    return len(spans) <= _MOST_POINTS and all(s.lo == s.hi for s in spans)


def _runs_at(spans: Spans, k: int) -> tuple[int, ...]:
    return min((s for s in spans if s.lo <= k <= s.hi), key=lambda s: s.at(k)).runs


def _stages(node: Node) -> Iterator[tuple["Spans | Node", int, int]]:
    """What to add, in order, with the lowest and highest total after it that the rest can make good.

    Small members come early, while the table is short. Two tables are cheap to join only if one is the first
    or the result is a single cell, so one node comes first and another last.
    """
    nodes = sorted(node.nodes, key=lambda child: -_width(child.own))
    members = sorted(node.members, key=lambda spans: (not _is_points(spans), _width(spans)))
    order: list[Spans | Node] = [*nodes[:1], *members, *nodes[2:]]
    order += [node.outside] if node.outside else []
    order += nodes[1:2]
    reach = [ends(item.own if isinstance(item, Node) else item) for item in order]
    least, most = ends(node.own)
    rest_lo = sum(r[0] for r in reach)
    rest_hi = sum(r[1] for r in reach)
    for item, (lo, hi) in zip(order, reach, strict=True):
        rest_lo = rest_lo - lo
        rest_hi = rest_hi - hi
        yield item, least - rest_hi, most - rest_lo


def cells_needed(node: Node) -> int:
    """About how many cells the members take if nothing is cut. Joining tables comes on top."""
    cells = lo = hi = 0
    for item, least, most in _stages(node):
        low, high = ends(item.own if isinstance(item, Node) else item)
        before = hi - lo
        lo = max(lo + low, least)
        hi = min(hi + high, most)
        if isinstance(item, Node):
            cells += cells_needed(item)
        elif _is_points(item):
            cells += max(len(item) - 1, 1) * (max(hi - lo, 0) + _CALL)
        else:
            cells += sum((s.hi - s.lo).bit_length() + 1 for s in item) * (max(before, hi - lo) + _CALL)
    return cells


class Tables:
    """One pass over a tree, which finds its least cost if that is at most `threshold`."""

    def __init__(self, threshold: float, cells: float, memory: float, seconds_left: Callable[[], float]):
        self.threshold = threshold
        self.cells = cells
        self.memory = memory
        self.seconds_left = seconds_left
        self._sums = np.empty(_BLOCK)
        self._better = np.empty(_BLOCK, np.bool_)
        self._buffer = Table(0, np.empty(0))  # holds the table that is being changed in place

    def least(self, top: Node) -> tuple[float, list[int]]:
        """The least cost and the runs that give it; infinity if there is none. Raises `OverBudget`."""
        table, back = self._node(top)
        runs: list[int] = []
        if not len(table.costs):
            return math.inf, runs
        best = int(table.costs.argmin())
        back(table.lo + best, runs)
        return float(table.costs[best]), runs

    def _spend(self, cells: int, kept_bytes: int = 0) -> None:
        self.cells -= cells + _CALL
        self.memory -= kept_bytes
        if self.cells < 0 or self.memory < 0 or not self.seconds_left():
            raise OverBudget

    def _room(self, cells: int) -> Floats:
        if 8 * _COPIES * cells > self.memory:
            raise OverBudget
        self._spend(0)
        return np.empty(cells)

    def _blank(self, lo: int, hi: int) -> Table:
        costs = self._room(hi - lo + 1)
        costs.fill(np.inf)
        return Table(lo, costs)

    def _dense(self, spans: Spans, lo: int, hi: int) -> Table:
        table = self._blank(lo, hi)
        for s in spans:
            if (first := max(s.lo, lo)) <= (last := min(s.hi, hi)):
                part = table.part(first, last)
                np.minimum(part, s.at(first) + s.slope * np.arange(len(part)), out=part)
        return table

    def _trimmed(self, table: Table) -> Table:
        """The table without the cells at either end that are above the threshold."""
        limit = min(self.threshold, float(np.finfo(float).max))
        if len(table.costs) and max(table.costs[0], table.costs[-1]) <= limit:
            return table
        keep = table.costs <= limit
        if not keep.any():
            return Table(0, np.empty(0))
        first = int(keep.argmax())
        return Table(table.lo + first, table.costs[first : len(keep) - int(keep[::-1].argmax())])

    def _node(self, node: Node) -> tuple[Table, Back]:
        table = Table(0, np.zeros(1))
        backs = []
        for count, (item, least, most) in enumerate(_stages(node), 1):
            if isinstance(item, Node):
                other, inner = self._node(item)
                low = other.lo
                high = other.hi
            else:
                low, high = ends(item)
            lo = max(table.lo + low, least)
            hi = min(table.hi + high, most)
            if lo > hi or low > high or not len(table.costs):
                return Table(0, np.empty(0)), lambda total, runs: total
            if isinstance(item, Node):
                after = self._join(table, other, lo, hi, node)
                back = self._back_through(table, other, inner)
            elif _is_points(item):
                after, back = self._add_points(table, item, lo, hi)
            else:
                after, back = self._add_spans(table, item, lo, hi)
            table = after if count % _TRIM_EVERY else self._trimmed(after)
            backs.append(back)
        if len(table.costs):
            table = Table(table.lo, table.costs + self._dense(node.own, table.lo, table.hi).costs)

        def back_through_all(total: int, runs: list[int]) -> int:
            runs += _runs_at(node.own, total)
            return [*accumulate(reversed(backs), lambda k, back: back(k, runs), initial=total)][-1]

        return self._trimmed(table), back_through_all

    def _widened(self, table: Table, lo: int, hi: int) -> Table:
        """The table over at least `lo` to `hi`, with infinity in the new cells. It spoils `table`."""
        lo = min(lo, table.lo)
        hi = max(hi, table.hi)
        buffer = self._buffer
        if table.costs.base is not buffer.costs or lo < buffer.lo or hi > buffer.hi:
            spare = (hi - lo) // 2
            buffer = self._buffer = Table(lo - spare, self._room(hi - lo + 1 + 2 * spare))
            buffer.part(table.lo, table.hi)[:] = table.costs
        buffer.part(lo, table.lo - 1)[:] = buffer.part(table.hi + 1, hi)[:] = np.inf
        return Table(lo, buffer.part(lo, hi))

    def _add_points(self, table: Table, points: Spans, lo: int, hi: int) -> tuple[Table, Back]:
        """Add a member with a few single flows. One bit a cell says where each beat those before it."""
        head, *others = sorted(points, key=lambda point: point.value)
        if len(others) <= 1 and head.lo == 0 and head.value <= _FREE:
            # Staying put changes nothing, so an on/off member is added in place.
            wide = self._widened(table, lo, hi)
            table = Table(table.lo, wide.part(table.lo, table.hi))
            after = Table(lo, wide.part(lo, hi))
        else:
            after = self._blank(lo, hi)
            if (first := max(lo, table.lo + head.lo)) <= (last := min(hi, table.hi + head.lo)):
                np.add(table.part(first - head.lo, last - head.lo), head.value, out=after.part(first, last))
        won: list[tuple[Span, int, NDArray[np.uint8]]] = []
        for point in others:
            first = max(lo, table.lo + point.lo)
            last = min(hi, table.hi + point.lo)
            if first > last:
                continue
            source = table.part(first - point.lo, last - point.lo)
            target = after.part(first, last)
            bits = np.empty((len(target) + 7) // 8, np.uint8)
            self._spend(len(target), len(bits))
            # Against the direction of the move, so that each cell is read before it is written.
            for at in range(0, len(target), _BLOCK)[:: -1 if point.lo > 0 else 1]:
                block = target[at : at + _BLOCK]
                sums = np.add(source[at : at + _BLOCK], point.value, out=self._sums[: len(block)])
                better = np.less(sums, block, out=self._better[: len(block)])
                bits[at // 8 : (at + _BLOCK) // 8] = np.packbits(better, bitorder="little")
                np.minimum(block, sums, out=block)
            won.append((point, first, bits))

        def back(total: int, runs: list[int]) -> int:
            chosen = head
            for point, first, bits in won:
                byte, bit = divmod(total - first, 8)
                if 0 <= byte < len(bits) and bits[byte] >> bit & 1:
                    chosen = point
            runs += chosen.runs
            return total - chosen.lo

        return after, back

    def _add_spans(self, table: Table, spans: Spans, lo: int, hi: int) -> tuple[Table, Back]:
        """Add any member. A span is a choice of moves of 1, 2, 4 and so on steps, each taken or not."""
        after = self._blank(lo, hi)
        for s in spans:
            low = max(s.lo, lo - table.hi)
            high = min(s.hi, hi - table.lo)
            if low > high:
                continue
            first = max(table.lo, lo - high)
            last = min(table.hi, hi - low)
            wide = self._blank(first + low, last + high)
            filled = last - first + 1
            covered = 1
            np.add(table.part(first, last), s.at(low), out=wide.costs[:filled])
            while move := min(covered, high - low + 1 - covered):
                self._spend(filled)
                part = wide.costs[move : move + filled]
                np.minimum(part, wide.costs[:filled] + s.slope * move, out=part)
                filled = filled + move
                covered = covered + move
            shared = max(lo, wide.lo), min(hi, wide.hi)
            np.minimum(after.part(*shared), wide.part(*shared), out=after.part(*shared))
        self._spend(len(after.costs), 8 * _held(table))
        low, high = ends(spans)

        def back(total: int, runs: list[int]) -> int:
            own = self._dense(spans, max(low, total - table.hi), min(high, total - table.lo))
            k = _best_split(table, own, total)[0]
            runs += _runs_at(spans, k)
            return total - k

        return after, back

    def _back_through(self, table: Table, other: Table, inner: Back) -> Back:
        self._spend(0, 8 * (_held(table) + _held(other)))

        def back(total: int, runs: list[int]) -> int:
            k = _best_split(table, other, total)[0]
            inner(k, runs)
            return total - k

        return back

    def _useful(self, table: Table, node: Node) -> Table:
        """The table, with infinity where a cell is above the threshold or another cell is surely better."""
        costs = table.costs
        steps = np.arange(len(table.costs))
        keep = costs <= self.threshold
        for rate, way in ((node.down, 1), (node.up, -1)):
            if rate < math.inf:
                tilted = costs[::way] - rate * steps
                rounding = 1e-12 * (1 + abs(rate) * len(costs) + float(costs[costs < np.inf].max(initial=0)))
                keep &= (tilted <= np.minimum.accumulate(tilted) + rounding)[::way]
        return Table(table.lo, np.where(keep, costs, np.inf))

    def _join(self, first: Table, second: Table, lo: int, hi: int, node: Node) -> Table:
        """The least sum of a cell of each table, at each total from `lo` to `hi`."""
        after = self._blank(lo, hi)
        if lo == hi:
            after.costs[0] = _best_split(first, second, lo)[1]
            return after
        both = [self._useful(table, node) for table in (first, second)]
        (few, picks), (many, places) = sorted(
            ((table, np.flatnonzero(table.costs < np.inf)) for table in both), key=lambda pair: len(pair[1])
        )
        values = many.costs[places]
        shifts = picks + (few.lo + many.lo - lo)
        starts = np.searchsorted(places, -shifts)
        stops = np.searchsorted(places, len(after.costs) - shifts)
        scattered = _SCATTERED * len(places) < len(many.costs)
        each = (stops - starts) * (_SCATTERED if scattered else len(many.costs) / max(len(places), 1))
        self._spend(int(each.sum()))
        for cost, shift, start, stop in zip(few.costs[picks], shifts, starts, stops, strict=True):
            if start == stop:
                continue
            self._spend(0)
            if scattered:
                np.minimum.at(after.costs, places[start:stop] + shift, values[start:stop] + cost)
            else:
                begin = places[start]
                end = places[stop - 1] + 1
                part = after.costs[begin + shift : end + shift]
                np.minimum(part, many.costs[begin:end] + cost, out=part)
        return after


def _held(table: Table) -> int:
    """The cells that the table keeps alive, which are more than its own if it was trimmed."""
    return len(table.costs if table.costs.base is None else table.costs.base)


def _best_split(first: Table, second: Table, total: int) -> tuple[int, float]:
    """The second table's share of `total` at which the two cost least together, and that cost."""
    lo = max(second.lo, total - first.hi)
    hi = min(second.hi, total - first.lo)
    sums = second.part(lo, hi) + first.part(total - hi, total - lo)[::-1]
    best = int(sums.argmin())
    return lo + best, float(sums[best])
