"""The rows of the flat tables that sites, problems and kernels share.

Nodes are numbered in pre-order: the root is 0, and a subtree is a contiguous range that starts at its top.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Rows = NDArray[Any]

# A limit counts as met within this many kW, or this share of the flow if that is more.
FLOW_TOLERANCE = 1e-6
FLOW_SHARE = 1e-9
# A schedule's flow is snapped to an allowed one within this many kW, since rounding builds up in a store.
SNAP = 1e-5
# A cost counts as optimal within this many EUR/h of its bound, whatever the gap.
COST_TOLERANCE = 1e-6
# The share of a number that a few sums or products may lose to rounding.
FEW_ULPS = 1e-15
# Slopes are equal within this share of their size, plus this many EUR/kWh.
SLOPE_SHARE = 1e-13
SLOPE_NOISE = 1e-16
# A flow lies on a piece within this share of its tolerance, which leaves the rest for later rounding.
ON_PIECE = 1e-3

# value + slope * (x - at), for lo <= x <= hi. A node's pieces are sorted and overlap in end points only,
# where the lower cost holds. `at` lies near the flows that matter, so a very long piece loses no precision.
PIECE = np.dtype([("lo", "f8"), ("hi", "f8"), ("at", "f8"), ("value", "f8"), ("slope", "f8")])

# A polynomial's term of power 2 or more: coefficient * d ** power, where d = side * (x - optimum) > 0.
# An asset's terms add up to its bend, the smooth convex part of its cost that comes on top of its pieces.
TERM = np.dtype([("side", "f8"), ("coefficient", "f8"), ("power", "i8")])

# Flows at which a node may run. A node's bands are sorted and disjoint.
BAND = np.dtype([("lo", "f8"), ("hi", "f8")])

# One line of the bill: value + (below if x < kink else above) * (x - kink). `part` indexes PARTS.
CHARGE = np.dtype([("kink", "f8"), ("value", "f8"), ("below", "f8"), ("above", "f8"), ("part", "i8")])
PARTS = ("deviation", "supplier", "transport", "tax", "peak")

# A shared limit, broken by lost + weight * max(0, side * (x - bound)) kW. `label` indexes LIMITS.
# A best effort keeps the limits of a lower `tier` first.
LIMIT = np.dtype(
    [("side", "f8"), ("bound", "f8"), ("weight", "f8"), ("lost", "f8"), ("tier", "i8"), ("label", "i8")]
)
# The tiers: a limit on the flow at any moment, or on the quarter's average.
FLOW = 0
AVERAGE = 1
LIMITS = ("min_import", "max_import", "fuse_limit")


@dataclass(frozen=True)
class Convex:
    """A deviation cost given in Python: a smooth convex `function` of the kW moved, and its `derivative`.

    Parameters
    ----------
    function
        From the kW moved, one float that is not negative, to EUR/h. It is 0 at 0.
    derivative
        From the kW moved to the function's slope, in EUR/kWh.
    """

    function: Callable[[float], float]
    derivative: Callable[[float], float]


class Table(NamedTuple):
    """Any number of rows for each node: those of node n are `rows[start[n] : start[n + 1]]`."""

    start: Ints
    rows: Rows

    @classmethod
    def of(cls, counts: list[int] | Ints, rows: Rows) -> "Table":
        """The table whose nodes have `counts` rows each."""
        start = np.zeros(len(counts) + 1, np.int64)
        np.cumsum(counts, out=start[1:])
        return cls(start, rows)

    def node(self, n: int) -> Rows:
        """The rows of node `n`."""
        return self.rows[self.start[n] : self.start[n + 1]]

    def owners(self) -> Ints:
        """The node of each row."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def emptied(self) -> "Table":
        """The table without any rows."""
        return Table(np.zeros_like(self.start), self.rows[:0])

    def replacing(self, changes: dict[int, list[Any]]) -> "Table":
        """The table with other rows for the given nodes. This one does not change."""
        spans = [(self.start.item(n), self.start.item(n + 1), rows) for n, rows in changes.items()]
        if all(end - first == len(rows) for first, end, rows in spans):
            places = [k for first, end, _ in spans for k in range(first, end)]
            if not places:
                return self
            copy = self.rows.view(np.uint8).copy().view(self.rows.dtype)  # Bytes copy faster than records.
            copy[places] = [row for _, _, rows in spans for row in rows]
            return Table(self.start, copy)
        counts = np.diff(self.start)
        parts = []
        done = 0
        for n in sorted(changes):
            counts[n] = len(changes[n])
            parts += [self.rows[done : self.start[n]], np.array(changes[n], self.rows.dtype)]
            done = self.start[n + 1]
        return Table.of(counts, np.concatenate([*parts, self.rows[done:]], dtype=self.rows.dtype))


# The bends that are not polynomials: for a node, its `Convex` on each side (-1 or 1) that has one.
# The rate at the optimum is in the node's pieces, so the bend is the function less that straight line.
Functions = Mapping[int, Mapping[float, Convex]]


class Ledger(NamedTuple):
    """A site in numbers: what each node costs, line by line, and where it may run."""

    parent: Ints
    is_asset: Flags
    optimum: Floats
    baseline: Floats
    deviation: Table  # of PIECE, covering every flow
    bands: Table  # of BAND
    charges: Table  # of CHARGE
    limits: Table  # of LIMIT
    terms: Table  # of TERM
    functions: Functions
    other_load: Floats  # kW that a node adds to its children's
    running_power: Floats  # what an asset draws while it is on, if that is more than its mean flow
    rules: tuple[Any, ...] = ()  # of `Rule`
