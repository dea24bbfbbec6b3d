"""What the Pyomo models of a moment and of a period share."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import pyomo.environ as pyo

from ...errors import SiteError, UnsupportedSite, suggest
from ...io.text import quote
from ...kernels.curves.problem import Problem
from .forms import FORMS, Key
from .rules import rule_components

# Pyomo keeps state in globals while it builds, reads and solves models.
PYOMO_LOCK = threading.RLock()

_VARIABLES = {
    "fill": pyo.Reals,
    "away": pyo.NonNegativeReals,
    "weight": pyo.Reals,
    "passed": pyo.Binary,
    "chosen": pyo.Binary,
}
_CONSTRAINTS = ("balance", "curve", "distance", "full", "empty", "in_order", "choose_one", "whole")


@contextmanager
def _separate_stdout() -> Iterator[None]:
    """Give `sys.stdout` a descriptor of its own if it has that of standard error.

    Pyomo would otherwise redirect that descriptor twice, and wait minutes for a pipe that it left open.
    """
    try:
        is_shared = sys.stdout.fileno() == 2
    except (AttributeError, OSError, ValueError):
        is_shared = False
    if not is_shared:
        yield
        return
    with open(os.dup(2), "w", errors="backslashreplace") as copy, redirect_stdout(copy):
        yield


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Hold `PYOMO_LOCK` and silence Pyomo, which logs to standard output what it also raises or returns."""
    logger = logging.getLogger("pyomo")
    with PYOMO_LOCK, _separate_stdout():
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


def choose_formulation(formulation: object, has_sos2: bool = False) -> str:
    """The name of the form for non-convex curves, with "auto" resolved for a solver."""
    if formulation == "auto":
        return "sos2" if has_sos2 else "incremental"
    if not isinstance(formulation, str) or formulation not in FORMS:
        raise SiteError(
            f"There is no formulation {quote(formulation)}. {suggest(formulation, ['auto', *FORMS])}"
        )
    return formulation


def empty_model(names: tuple[str, ...], steps: int = 0) -> Any:
    """A model with every component that a curve may need, all still empty; with `steps`, for a period."""
    # The site's own name stays out: writers copy the model's name into files as it is.
    model = pyo.ConcreteModel(name="site")
    model.nodes = pyo.Set(initialize=names)
    index = [model.nodes]
    if steps:
        model.steps = pyo.RangeSet(0, steps - 1)
        index.append(model.steps)
    model.flow = pyo.Var(*index)
    model.node_cost = pyo.Expression(*index)
    for name, domain in _VARIABLES.items():
        model.add_component(name, pyo.Var(pyo.Any, domain=domain, dense=False))
    for name in _CONSTRAINTS:
        model.add_component(name, pyo.Constraint(pyo.Any))
    model.neighbours = pyo.SOSConstraint(*index, sos=2, rule=lambda model, *key: pyo.SOSConstraint.Skip)
    rule_components(model)
    return model


def drop_empty(model: Any) -> None:
    """Remove the components that the site turned out not to need."""
    for component in list(
        model.component_objects((pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Expression))
    ):
        if not len(component):
            model.del_component(component)


def bend(model: Any, problem: Problem, n: int, key: Key) -> Any:
    """The polynomial part of a curved asset's cost."""
    name = problem.names[n % len(problem.names)]
    optimum = float(problem.optimum[n])
    if n in problem.functions:
        raise UnsupportedSite(
            f"A Pyomo model cannot hold the Python function of {quote(name)}. Use a polynomial, or edp.solve."
        )
    flow = model.flow[key]
    cost = 0.0
    for side, coefficient, power in problem.terms.node(n).tolist():
        near, far = sorted((side * (flow.lb - optimum), side * (flow.ub - optimum)))
        if near >= 0:
            cost += coefficient * (side * (flow - optimum)) ** power
        elif far > 0:
            # The bend rises with the distance, so the least cost takes the least distance.
            index = (key, "up" if side > 0 else "down")
            model.away[index].setub(far)
            model.distance[index] = model.away[index] >= side * (flow - optimum)
            cost += coefficient * model.away[index] ** power
    return cost
