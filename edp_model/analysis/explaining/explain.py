"""A solution with its reasons."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import SiteError
from ...kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE, LIMITS, Floats
from ...kernels.curves.rules import rule_excess, rule_tolerance
from ...model.site.site import Site, compiled
from ...notebook import ShownInNotebooks
from ...solving.arguments import is_model, non_negative
from ...solving.interface import Settings, SolverLike
from ...solving.registry import find
from ...solving.results import EXTRA, Solution
from ...solving.solve import solve
from .margins import LimitWorth, MarginalPrices, limit_worth, marginal_prices
from .reasons import Move, is_needless, moves
from .resolving import Resolver


@dataclass(frozen=True)
class Explanation(ShownInNotebooks):
    """Why each asset `moves`, what the binding `limits` are worth, and the EANs' marginal `prices`.

    Attributes
    ----------
    solution
        The solution that is explained.
    moves
        For each asset that moves: `node`, `move` in kW, the `limits` that staying would break, what the move
        `saves` and `costs` in EUR/h, and `because`, a sentence.
    limits
        For each limit that binds: `node`, `limit`, and its `worth` in EUR/h for each kW of more room. On an
        infeasible site, `broken_by` has the kW.
    prices
        For each EAN: `node`, and its marginal prices in EUR/kWh.
    proven
        False if a time limit cut one of the solves short, or the solver proves nothing, so that the figures
        may be off.
    """

    solution: Solution
    moves: list[Move]
    limits: list[LimitWorth]
    prices: list[MarginalPrices]
    proven: bool

    def to_dict(self) -> dict[str, Any]:
        """The solution's fields and these, as `edp explain --json` prints them.

        Returns
        -------
        dict
            Plain data.
        """
        return self.solution.to_dict() | {
            key: value for key, value in vars(self).items() if key != "solution"
        }


def _room(site: Site, flows: Floats) -> dict[tuple[str, str], bool]:
    """Each shared limit and rule of the file, and whether the flows are at it."""
    limits = compiled(site).ledger.limits
    tight = dict[tuple[str, str], bool]()
    for n, (side, bound, _, _, _, label) in zip(limits.owners().tolist(), limits.rows.tolist(), strict=True):
        key = (site.names[n], LIMITS[label])
        if key[1] not in compiled(site).stated[n]:
            continue  # It stands for a fuse_current.
        tolerance = max(FLOW_TOLERANCE, FLOW_SHARE * abs(bound))
        tight[key] = tight.get(key, False) or side * (bound - flows[n]) <= tolerance
    for rule in compiled(site).ledger.rules:
        key = (rule.name, rule.limit)
        tight[key] = tight.get(key, False) or rule_excess(rule, flows) >= -rule_tolerance(rule)
    return tight


def moves_of(solution: Solution) -> list[Move]:
    """The moves of a solution. One that costs more than it saves, under no limit, is not the site's doing."""
    found = moves(solution.site, np.array(list(solution.imports.values())))
    if EXTRA in solution.breakdown:
        because = "for what was added to the model"
    elif solution.status == "feasible":
        because = "the solver chose it, though going back would cost less"
    else:
        return found
    return [move | {"because": because} if is_needless(solution.site, move) else move for move in found]


def explain(
    site: Site | Solution, time_limit: float | None = 10.0, *, solver: SolverLike = "auto"
) -> Explanation:
    """Say why the answer for a site is what it is.

    Parameters
    ----------
    site
        The site to solve and explain; or a `Solution`, whose own set-points are explained. The worth of
        limits and energy is that at the site's optimum. The solution of a Pyomo model gets only its moves.
    time_limit
        The most seconds for each of the many solves; 10 by default, and None for no limit.
    solver
        The solver for all those solves, as for `solve`; "auto" by default.

    Returns
    -------
    Explanation
        The solution, the reason for each move, and what limits and energy are worth.

    Raises
    ------
    SiteError
        If an argument is wrong.
    UnsupportedSite
        If the solver cannot take this site.
    """
    if is_model(site):
        raise SiteError("A Pyomo model is solved first. Use edp.explain(edp.solve(model)).")
    engine = find(solver)
    seconds = non_negative("time limit", time_limit, np.inf, "10 (seconds)")
    if isinstance(site, Solution):
        solution, site = site, site.site
        is_best = solution.cost is not None and Settings(gap=0.0).proves(solution.cost, solution.bound)
    else:
        solution = solve(site, solver, time_limit, gap=0.0)
        is_best = True
    if not solution.imports:
        return Explanation(solution, [], [], [], False)
    flows = np.array(list(solution.imports.values()))
    reasons = moves_of(solution)
    if solution.violations:
        # More room would first mend the breach, which has no price.
        broken = [
            LimitWorth(node=v.node, limit=v.limit, worth=None, broken_by=v.by) for v in solution.violations
        ]
        return Explanation(solution, reasons, broken, [], solution.status == "infeasible")
    if EXTRA in solution.breakdown:  # Variants of the site would lack what was added to the model.
        return Explanation(solution, reasons, [], [], solution.status == "optimal")
    resolver = Resolver(solution, is_best, engine, seconds)
    limits = []
    if resolver.cost == np.inf:
        return Explanation(solution, reasons, [], [], False)
    for (name, key), is_tight in _room(site, flows).items():
        if worth := limit_worth(site, resolver, name, key):
            limits.append(worth)
        elif is_tight:
            limits.append(LimitWorth(node=name, limit=key, worth=0.0))
    prices = [marginal_prices(site, resolver, n) for n in compiled(site).of_kind("ean")]
    return Explanation(solution, reasons, limits, prices, resolver.proven)
