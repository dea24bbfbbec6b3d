"""The public `solve`, which hands a site or a Pyomo model to the code that solves it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..kernels.compiling.clocks import clock
from ..model.site.site import Site, compiled
from .arguments import is_model, settings_for
from .interface import SolverLike
from .moment import solve_site
from .registry import find
from .results import Solution

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def solve(
    site: "Site | ConcreteModel",
    solver: SolverLike = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """The cheapest set-points for `site`, priced and checked.

    Parameters
    ----------
    site
        The site to solve; or its model from `to_pyomo`, with any variables, constraints and terms in `cost`
        that were added to it. Its variables get their values. A model takes "auto", "highs" or "pyomo:NAME".
    solver
        A name that `solvers` lists, a function or a `Solver`. The default, "auto", picks one that suits the
        site.
    time_limit
        The most seconds for the solve; no limit by default. At the limit, the best answer so far is returned.
    gap
        The share of the cost by which the bound may fall short for an answer to be "optimal"; 1e-6 by
        default.
    options
        The solver's options by name; none by default.

    Returns
    -------
    Solution
        The set-points in kW and their cost in EUR/h. A site without valid set-points gives the status
        "infeasible", and no error.

    Raises
    ------
    SiteError
        If an argument is wrong; or if a model is unbounded, or the site's own part of it was changed.
    SolverUnavailable
        If the solver is unknown or not installed.
    UnsupportedSite
        If the solver cannot take this site.
    """
    started = clock()
    if not isinstance(site, Site) and is_model(site):
        from .extended.moment import solve_model  # It imports Pyomo.

        return solve_model(site, solver, settings_for(time_limit, gap, options), started)
    compiled(site)  # It refuses anything but a Site.
    settings = settings_for(time_limit, gap, options)
    engine = find(solver)
    engine.check_options(settings.options)
    return solve_site(site, engine, settings, started)
