"""From a ledger to one curve a node: deviation plus charges, on the flows that are allowed and in reach."""

from typing import Any

import numpy as np

from .jit import kernel, step
from .layout import FLOW_TOLERANCE, PIECE, Flags, Floats, Ints, Ledger, Rows, Table
from .pieces import append, clamp, cost_at, tolerance
from .problem import Problem


@kernel
def windows(
    parent: Ints,
    is_asset: Flags,
    other_load: Floats,
    band_start: Ints,
    bands: Rows,
    limit_start: Ints,
    limits: Rows,
) -> tuple[Floats, Floats, bool]:
    """Each node's least and greatest flow, and whether every limit is within reach."""
    lo, hi = np.zeros(len(parent)), np.zeros(len(parent))
    for n in range(len(parent) - 1, -1, -1):
        if is_asset[n]:
            lo[n], hi[n] = bands[band_start[n]]["lo"], bands[band_start[n + 1] - 1]["hi"]
        else:
            lo[n], hi[n] = lo[n] + other_load[n], hi[n] + other_load[n]
        for k in range(limit_start[n], limit_start[n + 1]):
            limit = limits[k]
            bound = clamp(limit["bound"], lo[n], hi[n])
            missed = limit["side"] * (bound - limit["bound"])
            if limit["lost"] > FLOW_TOLERANCE or missed > tolerance(bound):
                return lo, hi, False
            if limit["side"] > 0:
                hi[n] = bound
            else:
                lo[n] = bound
        if n:
            lo[parent[n]] += lo[n]
            hi[parent[n]] += hi[n]
    return lo, hi, True


@step
def _append_charged(
    out: Rows, first: int, end: int, piece: Any, lo: float, hi: float, charges: Rows, start: int, stop: int
) -> int:
    """Append `piece` on [lo, hi] with the charges added, split at their kinks."""
    while True:
        cut = hi
        for k in range(start, stop):
            if lo < charges[k]["kink"] < cut and charges[k]["below"] != charges[k]["above"]:
                cut = charges[k]["kink"]
        at = clamp(piece["at"], lo, cut)
        value, slope = cost_at(piece, at), piece["slope"]
        for k in range(start, stop):
            charge = charges[k]
            rate = charge["below"] if lo < charge["kink"] else charge["above"]
            value += charge["value"] + rate * (at - charge["kink"])
            slope += rate
        end = append(out, first, end, lo, cut, at, value, slope)
        if cut == hi:
            return end
        lo = cut


@kernel
def node_curves(
    lo: Floats,
    hi: Floats,
    piece_start: Ints,
    pieces: Rows,
    band_start: Ints,
    bands: Rows,
    charge_start: Ints,
    charges: Rows,
) -> tuple[Ints, Rows]:
    """The table of each node's curve, within its window from `lo` to `hi`."""
    start = np.zeros(len(lo) + 1, np.int64)
    out = np.empty(len(pieces) + 2 * len(bands) + len(charges), PIECE)
    end = 0
    for n in range(len(lo)):
        # Pieces and bands are both sorted, so one walk finds every overlap.
        first = piece_start[n]
        for b in range(band_start[n], band_start[n + 1]):
            band_lo, band_hi = max(bands[b]["lo"], lo[n]), min(bands[b]["hi"], hi[n])
            while pieces[first]["hi"] < band_lo:
                first += 1
            for k in range(first, piece_start[n + 1]):
                piece = pieces[k]
                if piece["lo"] > band_hi:
                    break
                left, right = max(piece["lo"], band_lo), min(piece["hi"], band_hi)
                end = _append_charged(
                    out, start[n], end, piece, left, right, charges, charge_start[n], charge_start[n + 1]
                )
        start[n + 1] = end
    return start, out[:end]


def _with_fixed_assets(names: tuple[str, ...], ledger: Ledger) -> tuple[tuple[str, ...], Ledger, Ints]:
    """The tree with each other load as its node's first child, and the new numbers of the old nodes."""
    owners = np.flatnonzero(ledger.other_load)
    loads, places, taken = ledger.other_load[owners], owners + 1, set(names)
    numbers = np.arange(len(names)) + np.searchsorted(owners, np.arange(len(names)))
    more = list(names)
    for n in owners[::-1].tolist():
        name = f"{names[n]} (other load)"
        while name in taken:
            name += "'"
        more.insert(n + 1, name)

    def widened(table: Table, rows: list[Any]) -> Table:
        counts = np.insert(np.diff(table.start), places, bool(rows))
        at = table.start[places[: len(rows)]]
        return Table.of(counts, np.insert(table.rows, at, np.array(rows, table.rows.dtype)))

    wider = Ledger(
        np.insert(np.append(-1, numbers[ledger.parent[1:]]), places, numbers[owners]),
        np.insert(ledger.is_asset, places, True),
        np.insert(ledger.optimum, places, loads),
        np.insert(ledger.baseline, places, loads),
        widened(ledger.deviation, [(-np.inf, np.inf, 0.0, 0.0, 0.0)] * len(loads)),
        widened(ledger.bands, [(kw, kw) for kw in loads.tolist()]),
        widened(ledger.charges, []),
        widened(ledger.limits, []),
        widened(ledger.terms, []),
        {int(numbers[n]): sides for n, sides in ledger.functions.items()},
        np.zeros(len(more)),
        np.insert(ledger.running_power, places, 0.0),
    )
    return tuple(more), wider, numbers


def assemble(names: tuple[str, ...], ledger: Ledger) -> Problem | None:
    """The problem that solvers see, or None if some limit is out of the assets' reach."""
    site_nodes = None
    if np.count_nonzero(ledger.other_load):
        names, ledger, site_nodes = _with_fixed_assets(names, ledger)
    lo, hi, reachable = windows(
        ledger.parent, ledger.is_asset, ledger.other_load, *ledger.bands, *ledger.limits
    )
    if not reachable:
        return None
    curves = Table(*node_curves(lo, hi, *ledger.deviation, *ledger.bands, *ledger.charges))
    return Problem(
        names,
        ledger.parent,
        ledger.is_asset,
        ledger.optimum,
        ledger.baseline,
        curves,
        ledger.terms,
        ledger.functions,
        site_nodes,
    )


def without_limits(ledger: Ledger) -> Ledger:
    """The ledger with its shared limits left out."""
    return ledger._replace(limits=ledger.limits.emptied())
