"""A solution with its reasons."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...curves.layout import FLOW_SHARE, FLOW_TOLERANCE, LIMITS, Floats
from ...curves.rules import rule_excess, rule_tolerance
from ...notebook import ShownInNotebooks
from ...site.site import Site, compiled
from ...solving.results import Solution
from ...solving.solve import non_negative, solve
from .margins import Resolver, limit_worth, marginal_prices
from .reasons import moves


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
        False if a time limit cut one of the solves short, so that the figures may be off.
    """

    solution: Solution
    moves: list[dict[str, Any]]
    limits: list[dict[str, Any]]
    prices: list[dict[str, Any]]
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
    limits, tight = compiled(site).ledger.limits, dict[tuple[str, str], bool]()
    for n, (side, bound, _, _, _, label) in zip(limits.owners().tolist(), limits.rows.tolist(), strict=True):
        key = (site.names[n], LIMITS[label])
        if key[1] not in compiled(site).stated[n]:
            continue  # It stands for a fuse_current.
        tight[key] = tight.get(key, False) or side * (bound - flows[n]) <= max(
            FLOW_TOLERANCE, FLOW_SHARE * abs(bound)
        )
    for rule in compiled(site).ledger.rules:
        key = (rule.name, rule.limit)
        tight[key] = tight.get(key, False) or rule_excess(rule, flows) >= -rule_tolerance(rule)
    return tight


def explain(site: Site, time_limit: float | None = 10.0) -> Explanation:
    """Solve `site`, and say why the answer is what it is.

    Parameters
    ----------
    site
        The site to explain.
    time_limit
        The most seconds for each of the many solves; 10 by default, and None for no limit.

    Returns
    -------
    Explanation
        The solution, the reason for each move, and what limits and energy are worth.

    Raises
    ------
    SiteError
        If an argument is wrong.
    """
    solution = solve(site, time_limit=time_limit, gap=0.0)
    if not solution.imports:
        return Explanation(solution, [], [], [], False)
    flows = np.array(list(solution.imports.values()))
    reasons = moves(site, flows)
    if solution.violations:
        # More room would first mend the breach, which has no price.
        broken = [
            {"node": v.node, "limit": v.limit, "worth": None, "broken_by": v.by} for v in solution.violations
        ]
        return Explanation(solution, reasons, broken, [], solution.status == "infeasible")
    resolver, limits = Resolver(site, non_negative("time limit", time_limit, np.inf, "10 (seconds)")), []
    for (name, key), is_tight in _room(site, flows).items():
        worth = limit_worth(site, resolver, name, key) or ({"worth": 0.0} if is_tight else None)
        if worth:
            limits.append({"node": name, "limit": key} | worth)
    eans = (n for n, kind in enumerate(compiled(site).kinds) if kind == "ean")
    prices = [{"node": site.names[n]} | marginal_prices(site, resolver, n) for n in eans]
    return Explanation(solution, reasons, limits, prices, resolver.proven)
