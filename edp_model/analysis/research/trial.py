"""Running several solvers on one site, or planners on one scenario, and cross-checking their claims."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from ...errors import SiteError, UnsupportedSite
from ...io.text import cause
from ...kernels.compiling import jit
from ...kernels.compiling.clocks import clock
from ...kernels.curves.assemble import assemble
from ...model.scenarios.scenario import Scenario
from ...model.site.site import Site, compiled
from ...solving.arguments import settings_for
from ...solving.interface import Settings
from ...solving.plan import plan
from ...solving.registry import obstacles
from ...solving.solve import solve
from .entrants import Entrant, small_scenario, small_site

REFEREE = "auto"
CRASH = "crash"
INVALID = "invalid answer"
FALSE_CLAIM = "false claim"
_WARM_UP_SECONDS = 60


@dataclass(frozen=True)
class Row:
    """How one solver did on one site. Only a valid answer has a `cost`."""

    site: str
    solver: str
    status: str
    cost: float | None = None
    bound: float | None = None
    optimum: float | None = None
    gap: float | None = None
    exact: bool | None = None
    seconds: float = 0.0
    failure: str | None = None
    message: str = ""


@dataclass(frozen=True)
class Trial:
    """The work on one site. It can be pickled if its solvers can, so another process may do it."""

    entrants: tuple[Entrant, ...]
    time_limit: float | None = None
    gap: float | None = None
    referee: Entrant = field(default_factory=lambda: Entrant(f"{REFEREE} (referee)", REFEREE))

    def __call__(self, name: str, site: Site | Scenario) -> list[Row]:
        """A row for each entrant. The referee supplies the optimum, and gets a row only if it fails."""
        settings = settings_for(self.time_limit, self.gap, None)
        problem = assemble(site.names, compiled(site).ledger) if isinstance(site, Site) else None
        shapes = frozenset(obstacles(problem) if problem else ())
        referee = [] if any(entrant.solver == REFEREE for entrant in self.entrants) else [self.referee]
        with jit.compiled():
            rows = [self._timed(entrant, name, site, shapes) for entrant in (*self.entrants, *referee)]
        rows = _cross_check(rows, settings)
        return [row for k, row in enumerate(rows) if k < len(self.entrants) or row.failure]

    def lost(self, name: str, why: str) -> list[Row]:
        """The rows for a site that took its worker down. Which solver did that is not known."""
        return [Row(name, entrant.label, "failed", failure=CRASH, message=why) for entrant in self.entrants]

    def _timed(self, entrant: Entrant, name: str, site: Site | Scenario, shapes: frozenset[str]) -> Row:
        """A run whose time leaves out imports and compiling."""
        if entrant.is_new_to(shapes):
            if isinstance(site, Site):
                self._run(entrant, name, small_site(shapes), _WARM_UP_SECONDS)
            else:  # Whether a scenario is convex shows only as it is planned, so both ways are loaded.
                for shape in ("convex", "non-convex"):
                    self._run(entrant, name, small_scenario(frozenset({shape})), _WARM_UP_SECONDS)
        row = self._run(entrant, name, site, self.time_limit)
        # The best effort has code of its own to load.
        if row.status == "infeasible" and entrant.is_new_to((shapes, row.status)):
            row = self._run(entrant, name, site, self.time_limit)
        return row

    def _run(self, entrant: Entrant, name: str, site: Site | Scenario, time_limit: float | None) -> Row:
        started = clock()

        def row(status: str, **more: Any) -> Row:
            return Row(name, entrant.label, status, seconds=clock() - started, **more)

        try:
            # Without a gap, auto leaves a large scenario unproven, which a referee may not.
            gap = Settings().gap if entrant is self.referee and self.gap is None else self.gap
            found = (
                solve(site, entrant.solver, time_limit, self.gap, options=entrant.options)
                if isinstance(site, Site)
                else plan(site, entrant.solver, time_limit, gap, options=entrant.options)
            )
        except (UnsupportedSite, SiteError) as error:
            return row("refused", message=str(error))
        except (Exception, SystemExit) as error:
            return row("failed", failure=CRASH, message=cause(error))
        cost = found.cost if found.status in ("optimal", "feasible") else None
        if found.is_faulty:
            failure = INVALID if cost is None else FALSE_CLAIM
            return row("failed", cost=cost, failure=failure, message=found.message)
        return row(found.status, cost=cost, bound=found.bound, message=str(found.message))


def _cross_check(rows: list[Row], settings: Settings) -> list[Row]:
    """Fail every claim that the cheapest valid answer refutes, and measure against the claims that stand."""
    valid = [(row.cost, row.solver) for row in rows if row.cost is not None]
    if not valid:
        return rows
    least, finder = min(valid)
    slack = settings.slack(least)
    checked = []
    for row in rows:
        infeasible = row.status == "infeasible" or row.bound == math.inf
        if infeasible or (row.bound is not None and row.bound - least > slack):
            claim = "the site is infeasible" if infeasible else f"nothing costs less than {row.bound:.9g}"
            message = f"It claims that {claim}, but {finder} has valid set-points that cost {least:.9g}."
            row = replace(row, status="failed", failure=FALSE_CLAIM, message=message)
        checked.append(row)
    if not any(not row.failure and settings.proves(least, row.bound) for row in checked):
        return checked
    return [_measured(row, least, settings) for row in checked]


def _measured(row: Row, optimum: float, settings: Settings) -> Row:
    if row.cost is None:
        return replace(row, optimum=optimum, exact=None if row.status == "refused" else False)
    excess = row.cost - optimum
    if excess <= Settings(gap=1e-12).slack(optimum):  # rounding, whatever gap was asked for
        gap = 0.0
    else:
        gap = excess / abs(optimum) if optimum else math.inf
    return replace(
        row, optimum=optimum, gap=gap, exact=not row.failure and settings.proves(row.cost, optimum)
    )
