"""Building the Pyomo model. Its components carry the names used in docs/maths.md."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from ...curves.assemble import assemble, without_limits
from ...curves.layout import Ledger
from ...curves.problem import Problem
from ...errors import SiteError, UnsupportedSite, suggest
from ...io.text import quote
from ...site.site import Site, compiled
from ..surges import fuses
from .forms import FORMS, incremental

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
def quiet_pyomo() -> Iterator[None]:
    """Hold `PYOMO_LOCK` and silence Pyomo, which logs to standard output what it also raises or returns."""
    logger = logging.getLogger("pyomo")
    with PYOMO_LOCK:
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


def empty_model(names: tuple[str, ...]) -> Any:
    """A model with every component that a curve may need, all still empty."""
    # The site's own name stays out: writers copy the model's name into files as it is.
    model = pyo.ConcreteModel(name="site")
    model.nodes = pyo.Set(initialize=names)
    model.flow = pyo.Var(model.nodes)
    model.node_cost = pyo.Expression(model.nodes)
    for name, domain in _VARIABLES.items():
        model.add_component(name, pyo.Var(pyo.Any, domain=domain, dense=False))
    for name in _CONSTRAINTS:
        model.add_component(name, pyo.Constraint(pyo.Any))
    model.neighbours = pyo.SOSConstraint(model.nodes, sos=2, rule=lambda model, name: pyo.SOSConstraint.Skip)
    return model


def _bend(model: Any, problem: Problem, n: int) -> Any:
    """The polynomial part of a curved asset's cost."""
    name, optimum = problem.names[n], float(problem.optimum[n])
    if n in problem.functions:
        raise UnsupportedSite(
            f"A Pyomo model cannot hold the Python function of {quote(name)}. Use a polynomial, or edp.solve."
        )
    flow, cost = model.flow[name], 0.0
    for side, coefficient, power in problem.terms.node(n).tolist():
        near, far = sorted((side * (flow.lb - optimum), side * (flow.ub - optimum)))
        if near >= 0:
            cost += coefficient * (side * (flow - optimum)) ** power
        elif far > 0:
            # The bend rises with the distance, so the least cost takes the least distance.
            index = (name, "up" if side > 0 else "down")
            model.away[index].setub(far)
            model.distance[index] = model.away[index] >= side * (flow - optimum)
            cost += coefficient * model.away[index] ** power
    return cost


def _tree(problem: Problem) -> "nx.DiGraph[str]":
    """The site's tree, with the fixed asset that stands for each `other_load`, in the problem's order."""
    tree: nx.DiGraph[str] = nx.DiGraph()
    names = problem.names
    tree.add_nodes_from(names)
    tree.add_edges_from((names[above], names[n]) for n, above in enumerate(problem.parent.tolist()) if n)
    return tree


def build(problem: Problem, formulation: str) -> Any:
    """The model of `problem`, with non-convex curves in the named form."""
    near = problem.totals(problem.baseline).tolist()
    with PYOMO_LOCK:
        model = empty_model(problem.names)
        for n, (name, children) in enumerate(_tree(problem).adjacency()):
            flow, runs = model.flow[name], problem.runs(n)
            flow.bounds = (runs[0][0].lo, runs[-1][-1].hi)
            if not problem.is_asset[n]:
                model.balance[name] = flow - pyo.quicksum(model.flow[child] for child in children) == 0
            if len(runs) == 1 and len(runs[0]) == 1:
                line = runs[0][0]
                model.node_cost[name] = line.cost(0.0) + line.slope * flow
                continue
            form = FORMS[formulation] if len(runs) > 1 else incremental
            on_curve, model.node_cost[name] = form(model, name, runs, near[n])
            model.curve[name] = flow == on_curve
        for n in problem.curved.tolist():
            node_cost = model.node_cost[problem.names[n]]
            node_cost.set_value(node_cost.expr + _bend(model, problem, n))
        model.cost = pyo.Objective(expr=pyo.quicksum(model.node_cost.values()))
        for name in (*_VARIABLES, *_CONSTRAINTS, "neighbours"):
            if not len(model.component(name)):
                model.del_component(name)
    return model


def _unreachable(site: Site, form: str) -> Any:
    """A limit that is out of reach cannot be the end of a curve, so all limits become constraints."""
    ledger = compiled(site).ledger
    relaxed = assemble(site.names, without_limits(ledger))
    assert relaxed is not None
    model = build(relaxed, form)
    model.limits = pyo.ConstraintList()
    for n, (side, bound, weight, lost, _, _) in zip(
        ledger.limits.owners(), ledger.limits.rows.tolist(), strict=True
    ):
        flow = model.flow[site.names[n]]
        model.limits.add(side * (flow - bound) <= 0)
        if lost:
            model.limits.add(side * (flow - bound) >= lost / weight)
    return model


def _room_for_surges(model: Any, names: tuple[str, ...], ledger: Ledger) -> Iterator[Any]:
    """The limits on the flow, with room for the assets below that draw more than their mean while on."""
    surges = defaultdict[int, list[Any]](list)
    for n in np.flatnonzero(ledger.running_power).tolist():
        mean = float(ledger.bands.node(n)[-1]["hi"])
        for k in fuses(ledger, n) if 0 < mean < ledger.running_power[n] else ():
            surges[k].append(float(ledger.running_power[n] / mean - 1) * model.flow[names[n]])
    for k, above_mean in surges.items():
        flow = model.flow[names[ledger.limits.owners()[k]]]
        yield flow + sum(above_mean) <= float(ledger.limits.rows[k]["bound"])


def to_pyomo(site: Site, formulation: str = "auto") -> Any:
    """The site as a Pyomo `ConcreteModel`, with `flow[name]` in kW and the objective `cost` in EUR/h.

    A convex site is a pure LP, or has its polynomials in the objective.

    Parameters
    ----------
    site
        The site to model.
    formulation
        The form of non-convex curves: "incremental", "multiple_choice" or "sos2". The default, "auto", gives
        "incremental".

    Returns
    -------
    pyomo.environ.ConcreteModel
        A new model, with a `balance[name]` constraint for each node that is not an asset.

    Raises
    ------
    SiteError
        If the formulation is unknown.
    UnsupportedSite
        If a cost is a Python function.
    """
    form, ledger = choose_formulation(formulation), compiled(site).ledger
    model = build(problem, form) if (problem := assemble(site.names, ledger)) else _unreachable(site, form)
    if rules := list(_room_for_surges(model, site.names, ledger)):
        model.running_power = pyo.ConstraintList(rule=rules)
    return model
