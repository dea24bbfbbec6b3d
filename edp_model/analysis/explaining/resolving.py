"""Solving variants of a site with a chosen solver, and each of them once."""

import hashlib
import math
import time
from collections.abc import Callable

import numpy as np

from ...kernels.curves.layout import Ledger, Table
from ...kernels.curves.pricing import price
from ...model.site.site import compiled
from ...solving.interface import Settings
from ...solving.moment import answer_for
from ...solving.registry import Engine
from ...solving.results import Solution

# Slopes are measured over the first of these kW, and over the next ones if a corner lies within that.
NUDGES = (1e-3, 2e-5)


def _fingerprint(ledger: Ledger) -> bytes:
    """The same for two variants of one site only if all their numbers are."""
    digest = hashlib.blake2b(repr(ledger.rules).encode())
    for part in ledger:
        if isinstance(part, Table):
            digest.update(part.start.tobytes())
            for name in part.rows.dtype.names or ():  # By column, as the padding in a row may be anything.
                digest.update(part.rows[name].tobytes())
        elif isinstance(part, np.ndarray):
            digest.update(part.tobytes())
    return digest.digest()


class Resolver:
    """Finds and remembers the least cost of variants of a site, and notes whether all were proven.

    If `is_best`, that of the site itself is the cost of `solution`.
    """

    def __init__(self, solution: Solution, is_best: bool, engine: Engine, seconds: float) -> None:
        self._site = solution.site
        self._engine = engine
        self._seconds = seconds
        self._costs = dict[bytes, float]()
        ledger = compiled(solution.site).ledger
        self._is_curved = bool(len(ledger.terms.rows) or ledger.functions)
        self.proven = not is_best or solution.status == "optimal"
        if is_best:
            flows = np.array(list(solution.imports.values()))
            self._costs[_fingerprint(ledger)] = float(price(ledger, flows).parts.sum())
        self.cost = self.least_cost(ledger)
        # Differences in cost that are smaller than this are rounding.
        self.noise = 1e-9 + 1e-13 * abs(self.cost)

    def least_cost(self, ledger: Ledger) -> float:
        """The optimum; infinite if there is none."""
        if (key := _fingerprint(ledger)) not in self._costs:
            settings = Settings(0.0, time.perf_counter() + self._seconds)
            answer = answer_for(self._site.names, ledger, self._engine, settings)
            bill = None if answer.flows is None else price(ledger, np.asarray(answer.flows))
            self._costs[key] = cost = float(bill.parts.sum()) if bill and bill.valid else math.inf
            self.proven &= answer.bound == math.inf or settings.proves(cost, answer.bound)
        return self._costs[key]

    def slope(self, change: Callable[[float], float]) -> float | None:
        """The one-sided derivative at 0 of a change in cost; None where it jumps or has no value."""
        for nudge in NUDGES:
            whole = change(nudge) / nudge
            half = 2 * change(nudge / 2) / nudge
            if not math.isfinite(whole + half):
                continue
            if self._is_curved and abs(whole - half) <= 1e-3 * abs(whole) + 1e-5:
                return round(2 * half - whole, 7) + 0.0  # This removes the error that a bend makes.
            if abs(whole - half) <= 4 * self.noise / nudge:
                return round(whole, 7) + 0.0
        return None
