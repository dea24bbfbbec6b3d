"""One decision within a deadline: the solver's answer if it comes in time, and else the fallback."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..curves import jit
from ..curves.assemble import assemble
from ..curves.layout import Floats
from ..curves.polish import settle
from ..curves.pricing import price
from ..files.text import cause
from ..site.assets import nearest
from ..site.examples import example
from ..site.site import Site
from ..solving.evaluation import describe
from ..solving.interface import SolverLike
from ..solving.results import Solution, Violation
from ..solving.solve import in_words, solve
from .fairness import shared
from .precautions import Precautions, is_fixed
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
    with jit.compiled():
        for name in ("solar-farm", "depot"):
            solve(site := example(name))
        if problem := assemble(site.names, site._ledger):  # Only harder sites lead to these kernels.
            settle(problem, problem.baseline)
        if curved:
            solve(example("depot").replace({"solar": {"deviation": {"polynomial": [0, 1]}}}))


def _excess(solution: Solution) -> float:
    return sum(violation.by for violation in solution.violations)


class Outcome(NamedTuple):
    """The assets' expected `flows` on `site`, and the `offers` that doubted assets get instead."""

    status: str
    site: Site
    flows: Floats
    offers: dict[int, float]
    warnings: list[str]


class _NoAnswer(Exception):
    """The solver found nothing that can be acted on."""


def _decide(
    site: Site, solver: SolverLike, until: float | None, care: Precautions, owed: Mapping[str, float]
) -> Outcome:
    def solved(site: Site) -> tuple[Solution, Floats]:
        solution = solve(site, solver, None if until is None else max(until - time.perf_counter(), 0.0))
        if solution.status == "unknown":
            raise _NoAnswer(solution.message)
        return solution, shared(site, np.array(list(solution.imports.values())), owed)

    def carefully(site: Site) -> tuple[Solution, Outcome]:
        ledger = site._ledger
        wanted = solved(site)[1] if any(not is_fixed(ledger, n) for n in care.actual) else ledger.baseline
        solution, flows = solved(site._with_ledger(care.guarded(ledger, wanted)) if care else site)
        offers = care.offers(ledger, flows, wanted) if care.actual else {}
        return solution, Outcome(solution.status, site, flows, offers, [])

    solution, outcome = carefully(site)
    if solution.status == "infeasible" and (free := unlocked(site)) is not site:
        with suppress(_NoAnswer):
            if _excess((freed := carefully(free))[0]) < _excess(solution) - 1e-6:
                solution, outcome = freed
                outcome.warnings.append("Least on and off times give way, to keep the limits.")
    if solution.status == "infeasible" and care:
        real = describe(site, price(care.as_it_runs(outcome.site._ledger), outcome.flows)).violations
        if not real:  # Only the room that is kept free falls short.
            return outcome._replace(status="feasible")
        outcome.warnings.append(f"The limits cannot all be met. The best effort breaks {in_words(real)}.")
    elif solution.status == "infeasible":
        outcome.warnings.append(solution.message)
    return outcome


def _is_quick(site: Site, solver: SolverLike) -> bool:
    """Whether the site goes to a kernel whose time is bounded and tiny, so that it needs no watching."""
    if solver != "auto" or len(site._ledger.deviation.rows) > _FEW_PIECES or site._ledger.functions:
        return False
    problem = assemble(site.names, site._ledger)
    return problem is not None and problem.is_convex


def attempt(
    site: Site, solver: SolverLike, seconds: float | None, care: Precautions, owed: Mapping[str, float]
) -> Outcome | str:
    """An outcome that can be acted on, if one comes within `seconds`; or else why there is none."""
    outcome: list[Outcome | str] = []
    until = None if seconds is None else time.perf_counter() + _SOLVER_SHARE * seconds

    def work() -> None:
        try:
            outcome.append(_decide(site, solver, until, care, owed))
        except _NoAnswer as error:
            outcome.append(str(error))
        except Exception as error:  # Whatever a solver does, the site must get set-points.
            outcome.append(f"The solver failed ({cause(error)}).")

    if seconds is None or (seconds > _AMPLE_SECONDS and _is_quick(site, solver)):
        work()
    else:
        # A solver that overruns cannot be killed. It is left to finish, and its answer is not used.
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(min(_WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
    return outcome[0] if outcome else "The solver did not answer in time."


def fallback(site: Site, last: Mapping[str, float]) -> Floats:
    """Each asset's last set-point, moved to the nearest flow that it is allowed now; or its baseline."""
    ledger = site._ledger
    flows = ledger.baseline.copy()
    for n in np.flatnonzero(ledger.is_asset).tolist():
        if site.names[n] in last:
            flows[n] = nearest(ledger.bands.node(n).tolist(), last[site.names[n]])
    return flows
