"""Saying why an asset's keys do not make a curve."""

from typing import TYPE_CHECKING

from ...io.text import quote
from ...io.values import BadValue
from ..arrays.rows import DOWN, POINTS, TERMS, UP
from ..compiled import tabulate
from . import bends

if TYPE_CHECKING:
    from .compiled import Compiled


def _worded(site: "Compiled", n: int) -> str:
    (fault, low, high) = site.tables.verdicts[n].item()
    values = site.stated[n]
    points = site.pairs(n, POINTS)
    span = f"it may run from {quote(low)} to {quote(high)} kW"
    match fault:
        case tabulate.NO_FLOW:
            limits = (f"{k} ({quote(values[k])} kW)" for k in ("min_import", "max_import") if k in values)
            if "allowed" in values:
                return f"no flow in allowed keeps to {' and '.join(limits)}. Widen one of them."
            return f"no flow that it can have keeps to {' and '.join(limits)}. Check that against its power."
        case tabulate.TOO_FAR:
            return f"its deviation's pieces reach beyond {tabulate.MOST_KW:g} kW. Check their lengths."
        case tabulate.NOT_ON_OFF:
            return "running_power is for an asset that is off or imports one flow, like allowed: [0, 2]."
        case tabulate.DISORDERED:
            return "its limits, bands or points are not in rising order. Check them."
    if len(points):
        covered = f"{quote(points.item(0, 0))} to {quote(points.item(-1, 0))} kW"
        return f"{span}, but cost_points covers {covered}. Add a point, or narrow its limits."
    if not len(site.pairs(n, DOWN)) + len(site.pairs(n, UP)):
        return f"{span}, but no cost is stated. Add a deviation (0 says that moving is free)."
    return (
        f"{span}, but its deviation has no {'down' if fault == tabulate.NO_COST_DOWN else 'up'} side "
        f"from the optimum ({quote(site.tables.optimum.item(n))} kW). Add one, or narrow its limits."
    )


def faults_of(site: "Compiled", n: int) -> list[str]:
    """What is wrong with node n's curve: what tabulating found, or a bend that is not convex."""
    fault, *ends = site.tables.verdicts[n].item()
    if fault:
        return [_worded(site, n)]
    try:
        for sign in (-1.0, 1.0):
            near, far = sorted(max(sign * (x - site.tables.optimum.item(n)), 0.0) for x in ends)
            if sign in site.functions.get(n, ()):
                bends.check_function(site.functions[n][sign], near, far)
            elif higher := [c for power, c in site.pairs(n, TERMS).tolist() if sign * power > 0]:
                bends.check_polynomial(higher, near, far)
    except BadValue as bad:
        return list(bad.args)
    return []
