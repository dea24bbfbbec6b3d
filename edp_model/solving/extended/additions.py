"""What a user has added to a model, which changes are refused, and whether values keep the additions."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.core.expr.numvalue import is_constant
from pyomo.repn import generate_standard_repn

from ...errors import SiteError, UnsupportedSite
from ...io.text import shorten
from ...kernels.curves.layout import FLOW_SHARE, FLOW_TOLERANCE
from ...notices import Notice, Violation
from ..formulations.origin import Origin

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Suffix)
_CHANGE_THE_SITE = "Change the site instead, and call to_pyomo again."


class Row(NamedTuple):
    """A user's constraint, or the bounds to which they narrowed or fixed one of the site's variables."""

    name: str
    lo: float | None
    body: Any
    hi: float | None


def _terms(expression: Any) -> Iterator[Any]:
    """The terms of a sum that are not plain numbers, through any nested sums."""
    stack = [expression]
    while stack:
        if isinstance(term := stack.pop(), SumExpression):
            stack += term.args
        elif not is_constant(term):
            yield term


def _objective_faults(model: Any, origin: Origin) -> Iterator[str]:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0] is not model.component("cost"):
        yield "model.cost must be its only active objective. Add your terms to it: model.cost.expr += ..."
    elif model.cost.sense != pyo.minimize:
        yield "model.cost is maximised, but a cost is minimised. Subtract what you want more of."
    elif not set(map(id, _terms(origin.cost))) <= set(map(id, _terms(model.cost.expr))):
        yield "model.cost no longer holds the site's cost as it was. Only add to it: model.cost.expr += ..."


def _site_faults(model: Any, origin: Origin) -> Iterator[str]:
    kinds = (pyo.Constraint, pyo.SOSConstraint, pyo.Expression, pyo.Var)
    present = set(map(id, model.component_data_objects(kinds, active=True)))
    variables = (built.variable for built in origin.variables)
    for part in (*(part for part, _ in origin.expressions), *origin.sets, *variables):
        if id(part) not in present:
            if part.parent_component() is None or part.model() is None:  # It has lost its name too.
                yield f"One of the site's own constraints or variables is deleted. {_CHANGE_THE_SITE}"
                return
            yield f"The site's own {shorten(part.name)} is deactivated. {_CHANGE_THE_SITE}"
    for part, expression in origin.expressions:
        if id(part) in present and part.expr is not expression:
            yield f"The site's own {shorten(part.name)} is changed. {_CHANGE_THE_SITE}"
    for variable, lo, hi, is_whole in origin.variables:
        is_lower = lo is not None and (variable.lb is None or variable.lb < lo)
        is_higher = hi is not None and (variable.ub is None or variable.ub > hi)
        if is_lower or is_higher or (is_whole and not variable.is_integer()):
            yield (
                f"{shorten(variable.name)} may take values that the site does not allow (it was from {lo} to "
                f"{hi}{', whole' * is_whole}). Only narrow it, or change the site."
            )


def _check_kinds(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            text = f"The model has a {kind.__name__}. State it with variables and constraints."
            raise UnsupportedSite(Notice(text, "model_additions"))


def _check_ownership(model: Any, origin: Origin) -> None:
    """Refuse additions that use the variables of another model."""
    known = set(map(id, model.component_data_objects(pyo.Var)))
    rows = [(part.name, part.body) for part in added_constraints(model, origin)]
    for name, body in (*rows, ("cost", model.cost.expr)):
        for variable in identify_variables(body):
            if id(variable) not in known:
                raise SiteError(
                    f"{shorten(name)} uses {shorten(variable.name)}, which is not a variable of this model."
                )


def _check_variables(model: Any, origin: Origin) -> None:
    own = {id(built.variable) for built in origin.variables}
    for variable in model.component_data_objects(pyo.Var):
        if variable.fixed and variable.value is None:
            raise SiteError(f"{shorten(variable.name)} is fixed without a value. Give it one.")
        if variable.fixed and id(variable) not in own:
            lo, hi = variable.bounds
            if (lo is not None and variable.value < lo) or (hi is not None and variable.value > hi):
                raise SiteError(f"{shorten(variable.name)} is fixed outside its bounds. Change either.")
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            text = f"{shorten(variable.name)} is neither continuous nor integer. Use binaries."
            raise UnsupportedSite(Notice(text, "model_additions"))


def check_additions(model: Any, origin: Origin) -> None:
    """Refuse a model that is more than the site's own with additions."""
    if faults := [*_objective_faults(model, origin), *_site_faults(model, origin)]:
        raise SiteError.listing("The model", faults)
    _check_kinds(model)
    _check_ownership(model, origin)
    _check_variables(model, origin)


def added_constraints(model: Any, origin: Origin) -> list[Any]:
    """The active constraints that are not the site's own."""
    own = {id(part) for part, _ in origin.expressions}
    return [part for part in model.component_data_objects(pyo.Constraint, active=True) if id(part) not in own]


def added_rows(model: Any, origin: Origin) -> list[Row]:
    """All that the user asks of the values, but for special ordered sets and their own variables' bounds."""
    rows = [Row(part.name, part.lb, part.body, part.ub) for part in added_constraints(model, origin)]
    for built in origin.variables:
        variable = built.variable
        if (variable.lb, variable.ub) != (built.lo, built.hi):
            rows.append(Row(variable.name, variable.lb, variable, variable.ub))
        if variable.fixed:
            rows.append(Row(variable.name, variable.value, variable, variable.value))
    return rows


def _tolerance(row: Row, level: float) -> float:
    """Each continuous variable may be off by the tolerance of a flow. A big M on a binary excuses nothing."""
    terms = generate_standard_repn(row.body, quadratic=False)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    weight = sum(abs(coefficient) for coefficient, variable in pairs if variable.is_continuous())
    if terms.nonlinear_expr is not None:
        weight += 1 + abs(pyo.value(terms.nonlinear_expr))
    return float(2 * FLOW_TOLERANCE * (weight or 1.0) + FLOW_SHARE * abs(level))


def broken_additions(model: Any, rows: list[Row]) -> list[Violation]:
    """The rows and special ordered sets that the variables' present values break."""
    broken = []
    for row in rows:
        value = pyo.value(row.body)
        for limit, side, level in (("min", -1, row.lo), ("max", 1, row.hi)):
            by = -math.inf if level is None else side * (value - level)
            if not by <= 0 and not by <= _tolerance(row, level or 0.0):
                broken.append(Violation(node=row.name, limit=limit, by=float(by)))
    for members in model.component_data_objects(pyo.SOSConstraint, active=True):
        sizes = [abs(v.value) for v, _ in sorted(members.get_items(), key=lambda item: item[1])]
        outside = sum(sizes) - max((sum(sizes[k : k + members.level]) for k in range(len(sizes))), default=0)
        if outside > 2 * FLOW_TOLERANCE * len(sizes):
            broken.append(Violation(node=members.name, limit="max", by=float(outside)))
    return broken
