"""The set-points for a site whose limits cannot all be met.

The goals, in order: break each tier of shared limits by the fewest kW, then cost least. Each goal is an
ordinary problem, in which the earlier goals are steep charges. An optimum that keeps the earlier goals at
their least is the exact answer; if it does not, the charges were not steep enough, and are raised.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..kernels.curves.assemble import assemble, without_limits
from ..kernels.curves.bends import bends, has_bends
from ..kernels.curves.layout import CHARGE, FLOW_SHARE, FLOW_TOLERANCE, Floats, Ints, Ledger, Rows, Table
from ..kernels.curves.pricing import price
from ..kernels.curves.problem import Problem
from .interface import Settings

# Charges that were not steep enough are raised by this factor. After the last raise the effort is unproven.
_RAISE_BY = 32.0
_MOST_RAISES = 8

# Returns the flows that it found, if any, and whether they are proven optimal.
Run = Callable[[Problem, Settings], tuple[Floats | None, bool]]


def _with_charges(ledger: Ledger, owners: Ints, rows: Rows) -> Ledger:
    owners = np.concatenate([ledger.charges.owners(), owners])
    rows = np.concatenate([ledger.charges.rows, rows])[np.argsort(owners, kind="stable")]
    return ledger._replace(charges=Table.of(np.bincount(owners, minlength=len(ledger.parent)), rows))


def _penalised(base: Ledger, limits: Table, rates: Floats, less: float) -> Ledger:
    """`base`, plus `rates` for each kW beyond each limit, minus a constant."""
    rows = np.zeros(len(rates) + 1, CHARGE)
    rows["kink"][:-1] = limits.rows["bound"]
    rows["above"][:-1] = np.where(limits.rows["side"] > 0, rates, 0.0)
    rows["below"][:-1] = np.where(limits.rows["side"] < 0, -rates, 0.0)
    rows["value"][-1] = -less
    return _with_charges(base, np.append(limits.owners(), 0), rows)


def free_of_cost(ledger: Ledger) -> Ledger:
    """The ledger with nothing to pay."""
    count = len(ledger.parent)
    pieces = np.array([(-np.inf, np.inf, 0.0, 0.0, 0.0)] * count, ledger.deviation.rows.dtype)
    deviation = Table(np.arange(count + 1), pieces)
    charges = ledger.charges.emptied()
    terms = ledger.terms.emptied()
    return ledger._replace(deviation=deviation, charges=charges, terms=terms, functions={})


def _steepness(ledger: Ledger) -> float:
    """More than moving one kW from any asset to any other can gain, jumps apart."""
    charges = ledger.charges.rows
    dearest = max(np.abs(charges[side]).max(initial=0.0) for side in ("below", "above"))
    steepest = np.abs(ledger.deviation.rows["slope"]).max()
    for edge in ("lo", "hi") if has_bends(ledger) else ():
        steepest += np.abs(bends(ledger, ledger.bands.owners(), ledger.bands.rows[edge].copy())[1]).max()
    return float(1 + 2 * steepest + 8 * dearest)


def best_effort(names: tuple[str, ...], ledger: Ledger, run: Run, settings: Settings) -> tuple[Floats, bool]:
    """The assets' flows, and whether they are proven to be the best effort."""
    limits = ledger.limits.rows
    owners = ledger.limits.owners()
    relaxed = without_limits(ledger)
    tiers = [(limits["tier"] == tier).astype(float) for tier in np.unique(limits["tier"])]
    nothing = np.zeros(len(limits))

    def excess(flows: Floats) -> Floats:
        beyond: Floats = limits["side"] * (price(ledger, flows).flows[owners] - limits["bound"])
        return np.maximum(beyond, 0.0)

    best = ledger.baseline
    proven = True
    earlier = nothing
    for stage, own in enumerate([*tiers, nothing]):
        is_cost = stage == len(tiers)
        base = relaxed if is_cost else free_of_cost(relaxed)
        steep = _steepness(ledger) if is_cost else 1.0 + 2 * own.sum()
        goal = settings if is_cost else replace(settings, gap=0.0)
        least = excess(best)
        margin = FLOW_TOLERANCE + FLOW_SHARE * np.abs(best).max()
        for _ in range(_MOST_RAISES):
            # The constant leaves the goal itself as the optimum, so that the gap is relative to that.
            rates = own + steep * earlier
            problem = assemble(names, _penalised(base, ledger.limits, rates, steep * float(earlier @ least)))
            assert problem is not None  # It has no limits to miss.
            flows, optimal = run(problem, goal)
            if flows is None or all(tier @ (excess(flows) - least) <= margin for tier in tiers[:stage]):
                break
            flows = None
            steep = steep * _RAISE_BY
        assert problem is not None
        if flows is not None and (
            optimal or problem.cost(problem.from_site(flows)) < problem.cost(problem.from_site(best))
        ):
            best = flows
        proven &= optimal and flows is not None
        earlier = rates
    return best, proven
