"""Solving variants of a site with a chosen solver, and each of them once."""

import hashlib
import math
import time

import numpy as np

from ...curves.layout import Ledger, Table
from ...curves.pricing import price
from ...site.site import compiled
from ...solving.interface import Settings
from ...solving.registry import Engine
from ...solving.results import Solution
from ...solving.solve import answer_for
from .margins import Resolver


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


class RememberingResolver(Resolver):
    """Remembers every least cost. If `is_best`, that of the site itself is the cost of `solution`."""

    def __init__(self, solution: Solution, is_best: bool, engine: Engine, seconds: float) -> None:
        self._engine, self._costs = engine, dict[bytes, float]()
        if is_best:
            ledger, flows = compiled(solution.site).ledger, np.array(list(solution.imports.values()))
            self._costs[_fingerprint(ledger)] = float(price(ledger, flows).parts.sum())
        super().__init__(solution.site, seconds)
        self.proven &= not is_best or solution.status == "optimal"

    def least_cost(self, ledger: Ledger) -> float:
        """The optimum; infinite if there is none."""
        if (key := _fingerprint(ledger)) not in self._costs:
            settings = Settings(0.0, time.perf_counter() + self._seconds)
            answer = answer_for(self._site.names, ledger, self._engine, settings)
            bill = None if answer.flows is None else price(ledger, np.asarray(answer.flows))
            self._costs[key] = cost = float(bill.parts.sum()) if bill and bill.valid else math.inf
            self.proven &= answer.bound == math.inf or settings.proves(cost, answer.bound)
        return self._costs[key]
