"""From a ledger to one curve a node: deviation plus charges, on the flows that are allowed and in reach."""

from typing import Any

import numpy as np

from ..compiling.jit import kernel, step
from .layout import FLOW_TOLERANCE, PIECE, Flags, Floats, Ints, Ledger, Rows, Table
from .pieces import append, clamp, cost_at, tolerance
from .problem import Problem
from .rules import renumbered


@step
def fill_windows(
    parent: Ints,
    is_asset: Flags,
    other_load: Floats,
    band_start: Ints,
    bands: Rows,
    limit_start: Ints,
    limits: Rows,
    lo: Floats,
    hi: Floats,
) -> bool:
    """Write each node's least and greatest flow, and say whether every limit is within reach."""
    for n in range(len(parent)):
        lo[n] = hi[n] = 0.0
    for n in range(len(parent) - 1, -1, -1):
        if is_asset[n]:
            lo[n] = bands[band_start[n]]["lo"]
            hi[n] = bands[band_start[n + 1] - 1]["hi"]
        else:
            lo[n] = lo[n] + other_load[n]
            hi[n] = hi[n] + other_load[n]
        for k in range(limit_start[n], limit_start[n + 1]):
            limit = limits[k]
            bound = clamp(limit["bound"], lo[n], hi[n])
            missed = limit["side"] * (bound - limit["bound"])
            if limit["lost"] > FLOW_TOLERANCE or missed > tolerance(bound):
                return False
            if limit["side"] > 0:
                hi[n] = bound
            else:
                lo[n] = bound
        if n:
            lo[parent[n]] += lo[n]
            hi[parent[n]] += hi[n]
    return True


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
    lo = np.empty(len(parent))
    hi = np.empty(len(parent))
    return lo, hi, fill_windows(parent, is_asset, other_load, band_start, bands, limit_start, limits, lo, hi)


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
        value = cost_at(piece, at)
        slope = piece["slope"]
        for k in range(start, stop):
            charge = charges[k]
            rate = charge["below"] if lo < charge["kink"] else charge["above"]
            value += charge["value"] + rate * (at - charge["kink"])
            slope += rate
        end = append(out, first, end, lo, cut, at, value, slope)
        if cut == hi:
            return end
        lo = cut


@step
def fill_curves(
    lo: Floats, hi: Floats, deviation: Table, allowed: Table, billed: Table, start: Ints, out: Rows
) -> None:
    """Write each node's curve, within its window from `lo` to `hi`, in `out` from `start[0]` on."""
    (piece_start, pieces) = deviation
    (band_start, bands) = allowed
    (charge_start, charges) = billed
    end = start[0]
    for n in range(len(lo)):
        # Pieces and bands are both sorted, so one walk finds every overlap.
        first = piece_start[n]
        for b in range(band_start[n], band_start[n + 1]):
            band_lo = max(bands[b]["lo"], lo[n])
            band_hi = min(bands[b]["hi"], hi[n])
            while pieces[first]["hi"] < band_lo:
                first += 1
            for k in range(first, piece_start[n + 1]):
                piece = pieces[k]
                if piece["lo"] > band_hi:
                    break
                left = max(piece["lo"], band_lo)
                right = min(piece["hi"], band_hi)
                end = _append_charged(
                    out, start[n], end, piece, left, right, charges, charge_start[n], charge_start[n + 1]
                )
        start[n + 1] = end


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
    fill_curves(
        lo, hi, Table(piece_start, pieces), Table(band_start, bands), Table(charge_start, charges), start, out
    )
    return start, out[: start[-1]]


@kernel
def _loads_as_assets(
    parent: Ints, optimum: Floats, baseline: Floats, loads: Floats, start: Ints, rows: Rows, term_start: Ints
) -> tuple[Ints, Ints, Floats, Floats, Ints, Rows, Ints]:
    """The old nodes' new numbers, and the arrays with each other load as its owner's first child."""
    count = len(parent) + np.count_nonzero(loads)
    numbers = np.empty(len(parent), np.int64)
    new_parent = np.empty(count, np.int64)
    new_start = np.zeros(count + 1, np.int64)
    new_term_start = np.zeros(count + 1, np.int64)
    new_optimum = np.empty(count)
    new_baseline = np.empty(count)
    out = np.empty(len(rows) + count - len(parent), PIECE)
    end = 0
    m = 0
    for n, load in enumerate(loads):
        for k in range(start[n], start[n + 1]):
            out[end] = rows[k]
            end = end + 1
        new_parent[m] = numbers[parent[n]] if n else -1
        numbers[n] = m
        new_optimum[m] = optimum[n]
        new_baseline[m] = baseline[n]
        new_start[m + 1] = end
        new_term_start[m + 1] = term_start[n + 1]
        m = m + 1
        if load != 0:
            end = append(out, end, end, load, load, load, 0.0, 0.0)
            new_parent[m] = numbers[n]
            new_optimum[m] = load
            new_baseline[m] = load
            new_start[m + 1] = end
            new_term_start[m + 1] = term_start[n + 1]
            m = m + 1
    return numbers, new_parent, new_optimum, new_baseline, new_start, out, new_term_start


def _with_other_loads(names: tuple[str, ...], ledger: Ledger, curves: Table) -> Problem:
    """The problem in which each other load is a fixed asset, so that a flow is the sum of its children's."""
    numbers, parent, optimum, baseline, start, pieces, term_start = _loads_as_assets(
        ledger.parent, ledger.optimum, ledger.baseline, ledger.other_load, *curves, ledger.terms.start
    )
    is_asset = np.ones(len(parent), np.bool_)
    is_asset[numbers] = ledger.is_asset
    more = list(names)
    taken = set(names)
    for n in reversed(ledger.other_load.nonzero()[0].tolist()):
        name = f"{names[n]} (other load)"
        while name in taken:
            name += "'"
        more.insert(n + 1, name)
    tables = Table(start, pieces), Table(term_start, ledger.terms.rows)
    functions = {int(numbers[n]): sides for n, sides in ledger.functions.items()}
    return Problem(
        tuple(more),
        parent,
        is_asset,
        optimum,
        baseline,
        *tables,
        functions,
        numbers,
        tuple(renumbered(rule, numbers) for rule in ledger.rules if not rule.is_implied),
    )


def assemble(names: tuple[str, ...], ledger: Ledger) -> Problem | None:
    """The problem that solvers see, or None if some limit is out of the assets' reach."""
    tree = ledger.parent, ledger.is_asset
    lo, hi, reachable = windows(*tree, ledger.other_load, *ledger.bands, *ledger.limits)
    if not reachable:
        return None
    start, pieces = node_curves(lo, hi, *ledger.deviation, *ledger.bands, *ledger.charges)
    # A kernel returns a copy of the dtype, which Numba would compare field by field at every later call.
    curves = Table(start, np.ndarray(len(pieces), PIECE, pieces))
    if np.count_nonzero(ledger.other_load):
        return _with_other_loads(names, ledger, curves)
    rules = ledger.rules and tuple(rule for rule in ledger.rules if not rule.is_implied)
    return Problem(
        names, *tree, ledger.optimum, ledger.baseline, curves, ledger.terms, ledger.functions, None, rules
    )


def without_limits(ledger: Ledger) -> Ledger:
    """The ledger with its shared limits and its rules left out."""
    return ledger._replace(limits=ledger.limits.emptied(), rules=())
