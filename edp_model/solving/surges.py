"""Assets that draw more than their set-point for a part of the step, such as a charger that fills up.

Such an asset is off, or on at one mean flow. While it is on, the limits on the flow above it need room for
its `running_power`. That is no tree of curves, so solvers are not told of it. Where their answer breaks a
limit in this way, the site is solved with the asset off, and with it on and that room set aside.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..kernels.curves.layout import FLOW, FLOW_TOLERANCE, Ledger, Table
from ..kernels.curves.pricing import Bill, price
from .interface import Answer, Settings

# The search may take this many solves, and this many more for each such asset, which is enough to find flows.
_SOLVES = 256
_SOLVES_PER_ASSET = 4


def upward(ledger: Ledger, n: int) -> Iterator[int]:
    """Node n, and every node above it."""
    while n >= 0:
        yield n
        n = int(ledger.parent[n])


def fuses(ledger: Ledger, n: int) -> list[int]:
    """The rows of the limits on the import at any moment that asset n is behind."""
    start, rows = ledger.limits
    tiers = rows["tier"]
    sides = rows["side"]
    above = (k for m in upward(ledger, n) for k in range(start[m], start[m + 1]))
    return [k for k in above if tiers[k] == FLOW and sides[k] > 0]


def culprits(ledger: Ledger, bill: Bill) -> list[int]:
    """The assets that draw more than their mean flow behind a broken limit."""
    if bill.valid:
        return []
    surging = np.flatnonzero((bill.flows > FLOW_TOLERANCE) & (bill.flows < ledger.running_power)).tolist()
    return [n for n in surging if any(bill.broken[k] for k in fuses(ledger, n))]


def pinned(ledger: Ledger, flows: dict[int, float]) -> Ledger:
    """The ledger with some assets fixed at the given flows."""
    baseline = ledger.baseline.copy()
    baseline[list(flows)] = list(flows.values())
    bands = ledger.bands.replacing({n: [(flow, flow)] for n, flow in flows.items()})
    return ledger._replace(bands=bands, baseline=baseline)


def branches(ledger: Ledger, n: int) -> list[Ledger]:
    """The ledger with asset n on and its surge set aside; and with it off, if it may be."""
    bands = ledger.bands.node(n)
    running_power = ledger.running_power.copy()
    limits = ledger.limits.rows.copy()
    mean = float(bands[-1]["hi"])
    running_power[n] = 0.0
    limits["bound"][fuses(ledger, n)] -= ledger.running_power[n] - mean
    settled = ledger._replace(running_power=running_power)
    on = pinned(settled, {n: mean})._replace(limits=Table(ledger.limits.start, limits))
    return [on, pinned(settled, {n: 0.0})] if len(bands) > 1 else [on]


def search(ledger: Ledger, run: Callable[[Ledger], Answer], settings: Settings) -> Answer:
    """The cheapest of the answers that `run` gives for the branches in turn, with a bound on them all."""
    first = run(ledger)
    best = Answer(message=first.message)
    cost = math.inf
    bound = math.inf
    solves = _SOLVES + _SOLVES_PER_ASSET * np.count_nonzero(ledger.running_power)
    waiting = [(ledger, -math.inf)]  # each with the bound of the branch that it came from
    while waiting:
        branch, least = waiting.pop()
        if branch is ledger or (solves > 0 and settings.seconds_left() and not settings.proves(cost, least)):
            answer = first if branch is ledger else run(branch)
            solves = solves - 1
            least = least if answer.bound is None else max(least, answer.bound)
            if answer.flows is not None:
                bill = price(branch, np.asarray(answer.flows))
                if surging := culprits(branch, bill):
                    waiting += [(option, least) for option in reversed(branches(branch, surging[0]))]
                    continue
                if branch is ledger:
                    return first
                if bill.valid and bill.parts.sum() < cost:
                    best = answer
                    cost = float(bill.parts.sum())
        bound = min(bound, least)
    return Answer(best.flows, bound, best.message, first.solver)
