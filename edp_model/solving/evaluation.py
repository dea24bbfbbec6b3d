"""Pricing and checking any set-points against a site."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..errors import SiteError, suggest
from ..io.text import printable, quote, shorten
from ..io.values import BadValue, Quantity, power
from ..kernels.curves.layout import AVERAGE, FLOW_TOLERANCE, LIMITS, PARTS, Floats, Ledger
from ..kernels.curves.pricing import Bill, price
from ..kernels.curves.rules import rule_excess, rule_tolerance
from ..model.site.compiled import Compiled
from ..model.site.site import Site, compiled
from ..notices import Violation
from .arguments import is_scenario
from .results import Evaluation

if TYPE_CHECKING:
    import pandas as pd

    from ..model.scenarios.scenario import Scenario
    from .planning.results import Plan

_set_point = Quantity(power.noun, power.units, power.example, largest=1e18)


def flows_by_name(names: tuple[str, ...], ledger: Ledger, imports: Mapping[str, Any]) -> Floats:
    """An array of flows from set-points by name. An asset that is left out is at its baseline."""
    flows = ledger.baseline.copy()
    problems = list[str]()
    numbers = {name: n for n, name in enumerate(names)}
    for name, value in imports.items():
        try:
            kw = _set_point(value)
            if isinstance(name, str) and name in numbers:
                flows[numbers[name]] = kw
            else:
                problems.append(f"The site has no node {quote(name)}. {printable(suggest(name, names))}")
        except BadValue as bad:
            problems.append(f"{shorten(name)}: the set-point {bad}")
    if problems:
        raise SiteError.listing("The list of set-points", problems)
    return flows


def violations(names: tuple[str, ...], ledger: Ledger, bill: Bill) -> list[Violation]:
    """The limits that the bill's flows break, in the order of the nodes; and then the rules."""
    if bill.valid:
        return []
    owners = ledger.limits.owners()
    found = []
    for k in np.flatnonzero(bill.broken):
        row = ledger.limits.rows[k]
        found.append((owners[k], row["tier"] == AVERAGE, LIMITS[row["label"]], bill.broken[k]))
    for n in np.flatnonzero(bill.off_band):
        bands = ledger.bands.node(int(n))
        flow = bill.flows[n]
        limit = (
            "min_import" if flow < bands[0]["lo"] else "max_import" if flow > bands[-1]["hi"] else "allowed"
        )
        found.append((n, False, limit, abs(bill.off_band[n])))
    broken = []
    worst = dict[tuple[str, str], float]()
    for rule in ledger.rules:
        if (by := float(rule_excess(rule, bill.flows))) > rule_tolerance(rule):
            worst[rule.name, rule.limit] = max(by, worst.get((rule.name, rule.limit), 0.0))
    for n, average, limit, by in sorted(found):
        if (
            limit == "fuse_limit"
            and 3 * worst.get((names[n], "fuse_current"), 0.0) >= by - 3 * FLOW_TOLERANCE
        ):
            continue  # The tree holds a fuse_current as a limit on all three phases too.
        broken.append(Violation(node=names[n], limit=limit, by=float(by)))
        broken[-1].average = bool(average)
    return broken + [Violation(node=name, limit=limit, by=by) for (name, limit), by in worst.items()]


def _beyond(flow: float, window: tuple[float, float]) -> float:
    return max(window[0] - flow, flow - window[1])


def site_violations(site: Compiled, ledger: Ledger, bill: Bill) -> list[Violation]:
    """The `violations`, and the couplings such as `max_ramp` that the flows break.

    The ledger has such a coupling only as a narrower band, which gives way if the asset has no flow in it.
    """
    broken = violations(site.names, ledger, bill)
    for kind, n, value in site.keyed:
        name = site.names[n]
        flow = bill.flows.item(n)
        by = _beyond(flow, kind.window(site.arrays, n, value, is_careful=False))
        off_band = abs(bill.off_band.item(n))
        beyond_careful = _beyond(flow, kind.window(site.arrays, n, value, is_careful=True))
        if (
            off_band and beyond_careful >= off_band - FLOW_TOLERANCE
        ):  # It made the edge that the flow is beyond.
            broken = [violation for violation in broken if violation.node != name]
            by = max(by, off_band)
        elif by <= 2 * FLOW_TOLERANCE:
            continue
        broken.append(Violation(node=name, limit=kind.key, by=by))
    return broken


def describe(site: Site, bill: Bill) -> Evaluation:
    """A bill in the site's own names."""
    breakdown = dict(zip(PARTS, bill.parts.tolist(), strict=True))
    imports = dict(zip(site.names, bill.flows.tolist(), strict=True))
    form = compiled(site)
    return Evaluation(bill.cost, breakdown, imports, site_violations(form, form.ledger, bill), site)


@overload
def evaluate(site: Site, imports: Mapping[str, Any]) -> Evaluation: ...
@overload
def evaluate(site: "Scenario", imports: "Mapping[str, Any] | pd.DataFrame") -> "Plan": ...
def evaluate(site: Any, imports: Any) -> Any:
    """Price set-points, given as name to kW, and list the limits that they break.

    Parameters
    ----------
    site
        The site whose prices and limits count, or a `Scenario`.
    imports
        kW by name; export is negative. An asset that is left out is at its baseline. A set-point within
        tolerance of a jump or an edge is snapped to it. Flows of other nodes may be given, as in
        `Solution.imports`, but follow from the assets. For a scenario, each name has a kW for every step, in
        a mapping or a DataFrame; that of `Plan.to_frame` will do.

    Returns
    -------
    Evaluation or Plan
        The cost in EUR/h, every node's flow, and the broken limits. For a scenario, the schedule as a plan,
        which is "feasible" or "infeasible".

    Raises
    ------
    SiteError
        If a name is unknown, or a set-point is not a number.
    """
    if is_scenario(site):
        from .planning.plan import evaluate_schedule

        return evaluate_schedule(site, imports)
    compiled(site)  # It refuses anything but a Site.
    if not hasattr(imports, "items"):
        raise SiteError(f'Set-points map names to kW, like {{"solar": -90}}; found {quote(imports)}.')
    return describe(
        site, price(compiled(site).ledger, flows_by_name(site.names, compiled(site).ledger, imports))
    )
