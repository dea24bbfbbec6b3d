"""The rows of the flat tables that sites, problems and kernels share.

Nodes are numbered in pre-order: the root is 0, and a subtree is a contiguous range that starts at its top.
"""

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
# A cost counts as optimal within this many EUR/h of its bound, whatever the gap.
COST_TOLERANCE = 1e-6

# value + slope * (x - at), for lo <= x <= hi. A node's pieces are sorted and overlap in end points only,
# where the lower cost holds. `at` lies near the flows that matter, so a very long piece loses no precision.
PIECE = np.dtype([("lo", "f8"), ("hi", "f8"), ("at", "f8"), ("value", "f8"), ("slope", "f8")])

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
LIMITS = ("min_import", "max_import", "fuse_limit")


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

    def replacing(self, changes: dict[int, list[Any]]) -> "Table":
        """A copy in which the given nodes have other rows."""
        if all(len(rows) == self.start[n + 1] - self.start[n] for n, rows in changes.items()):
            copy = self.rows.copy()
            for n, rows in changes.items():
                if rows:
                    copy[self.start[n] : self.start[n + 1]] = rows
            return Table(self.start, copy)
        counts = np.diff(self.start)
        parts, done = [], 0
        for n in sorted(changes):
            counts[n] = len(changes[n])
            parts += [self.rows[done : self.start[n]], np.array(changes[n], self.rows.dtype)]
            done = self.start[n + 1]
        return Table.of(counts, np.concatenate([*parts, self.rows[done:]], dtype=self.rows.dtype))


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
