"""One decision within a deadline: the solver's answer if it comes in time, and else the fallback."""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from ..curves.assemble import assemble
from ..curves.layout import Floats
from ..files.text import cause
from ..site.assets import nearest
from ..site.examples import example
from ..site.site import Site
from ..solving.interface import SolverLike
from ..solving.results import Solution, Violation
from ..solving.solve import solve
from .steering import unlocked

# Of the time that is left, the solver is told that it has this share, and is waited for for this share.
_SOLVER_SHARE, _WAITING_SHARE = 0.6, 0.8
# A convex site of this many pieces takes about a millisecond.
_FEW_PIECES, _AMPLE_SECONDS = 2_000, 0.1


@dataclass(frozen=True)
class Decision:
    """A controller's answer: `set_points` in kW for the assets, and `imports` for every node.

    `status` is the solver's, or "fallback". `cost` is in EUR/h. `site` is the site as it stood at this step,
    so `site.save` keeps the decision for replaying.
    """

    time: datetime
    status: str
    set_points: dict[str, float]
    imports: dict[str, float] = field(repr=False)
    cost: float
    violations: list[Violation]
    warnings: list[str]
    seconds: float
    site: Site = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, as `edp control` prints them."""
        data = {key: value for key, value in vars(self).items() if key != "site"}
        return data | {"time": self.time.isoformat(), "violations": [dict(v) for v in self.violations]}


@cache
def warm_up(curved: bool) -> None:
    """Compile or load the kernels now, so that no step has to."""
    for name in ("solar-farm", "depot"):
        solve(example(name))
    if curved:
        solve(example("depot").replace({"solar": {"deviation": {"polynomial": [0, 1]}}}))


def _excess(solution: Solution) -> float:
    return sum(violation.by for violation in solution.violations)


def _solve(site: Site, solver: SolverLike, until: float | None, warnings: list[str]) -> Solution:
    def seconds() -> float | None:
        return None if until is None else max(until - time.perf_counter(), 0.0)

    solution = solve(site, solver, seconds())
    if solution.status == "infeasible" and (free := unlocked(site)) is not site:
        freed = solve(free, solver, seconds())
        if freed.status != "unknown" and _excess(freed) < _excess(solution) - 1e-6:
            warnings.append("Least on and off times give way, to keep the limits.")
            solution = freed
    if solution.status == "infeasible":
        warnings.append(solution.message)
    return solution


def _is_quick(site: Site, solver: SolverLike) -> bool:
    """Whether the site goes to a kernel whose time is bounded and tiny, so that it needs no watching."""
    if solver != "auto" or len(site._ledger.deviation.rows) > _FEW_PIECES or site._ledger.functions:
        return False
    problem = assemble(site.names, site._ledger)
    return problem is not None and problem.is_convex


def attempt(site: Site, solver: SolverLike, seconds: float | None) -> tuple[Solution | None, list[str]]:
    """A solution that can be acted on, if one comes within `seconds`, and the warnings that go with it."""
    outcome: list[tuple[Solution | None, list[str]]] = []
    until = None if seconds is None else time.perf_counter() + _SOLVER_SHARE * seconds

    def work() -> None:
        warnings: list[str] = []
        try:
            solution = _solve(site, solver, until, warnings)
        except Exception as error:  # Whatever a solver does, the site must get set-points.
            outcome.append((None, [f"The solver failed ({cause(error)})."]))
        else:
            outcome.append(
                (None, [solution.message]) if solution.status == "unknown" else (solution, warnings)
            )

    if seconds is None or (seconds > _AMPLE_SECONDS and _is_quick(site, solver)):
        work()
    else:
        # A solver that overruns cannot be killed. It is left to finish, and its answer is not used.
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(min(_WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
    return outcome[0] if outcome else (None, ["The solver did not answer in time."])


def fallback(site: Site, last: Mapping[str, float]) -> Floats:
    """Each asset's last set-point, moved to the nearest flow that it is allowed now; or its baseline."""
    ledger = site._ledger
    flows = ledger.baseline.copy()
    for n in np.flatnonzero(ledger.is_asset).tolist():
        if site.names[n] in last:
            flows[n] = nearest(ledger.bands.node(n).tolist(), last[site.names[n]])
    return flows
