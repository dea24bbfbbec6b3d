"""`solve` for an extended model of a site."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import SiteError
from ...kernels.compiling.clocks import clock
from ...kernels.curves.pricing import price
from ...model.site.site import Site, compiled
from ..arguments import settings_for
from ..evaluation import describe
from ..interface import Settings, SolverLike
from ..moment import in_words, solve_site
from ..registry import find
from ..results import EXTRA, Solution
from .search import Billed, Search, subject_of


def solve_model(model: Any, solver: SolverLike, settings: Settings, started: float) -> Solution:
    """The model's cheapest set-points, checked against its site and the user's constraints."""
    if not isinstance(site := subject_of(model), Site):
        raise SiteError("This model is of a scenario. Use edp.plan(model).")
    ledger = compiled(site).ledger

    def bill(solved: Any) -> Billed:
        found = describe(site, price(ledger, np.array([solved.flow[name].value for name in site.names])))
        for name, kw in found.imports.items():
            solved.flow[name].set_value(kw, skip_validation=True)
        return Billed(found.cost, in_words(found.violations), found)

    search = Search(model, solver, bill)
    result = search.run(settings)
    found = result.found
    # The model does not show a ramp that cannot be kept, as that gives way in the site's bands.
    if (result.status == "infeasible" and found is None) or compiled(site).keyed:
        alone = solve_site(site, find("auto"), settings_for(settings.seconds_left()), started)
        if alone.status == "infeasible":
            return replace(
                alone,
                breakdown=alone.breakdown | {EXTRA: 0.0},
                message=f"{alone.message} It leaves out what was added to the model.",
                seconds=clock() - started,
            )
    return Solution(
        status=result.status,
        cost=found.cost if found else None,
        breakdown=found.billed.details.breakdown | {EXTRA: found.extra} if found else {},
        bound=result.bound,
        baseline_cost=price(ledger, ledger.baseline).cost,
        imports=found.billed.details.imports if found else {},
        violations=found.billed.details.violations + found.broken if found else [],
        solver=search.engine.name,
        seconds=clock() - started,
        message=result.message,
        site=site,
        is_faulty=result.faulty,
    )
